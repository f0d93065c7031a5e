"""The text of a call gives the same fit when it is run."""

import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._results import fit_of
from tests.support import assert_close, table

DATA = table("warpbreaks").assign(block=np.arange(54) % 9)


@pytest.mark.parametrize("contrasts", ["sum", {"wool": "sum", "tension": np.array([[1, 0], [-1, 1], [0, -1]])}])
@pytest.mark.parametrize("formula", ["breaks ~ wool + tension", "breaks ~ . - wool", "breaks ~ block"])
def test_the_text_keeps_contrasts_and_the_sandwich(contrasts, formula):
    fit = si.lm("breaks ~ wool + tension + block", DATA, contrasts=contrasts).robust("cluster", groups="block", df=8)
    again = eval(fit_of(fit).call.text(formula=formula, robust=True), {"si": si, "data": DATA})
    assert_close(again.conf_int(), fit.update(formula).conf_int())
