"""A parameter that cannot be shown in the data's units says so."""

import pytest

import smoothinfer as si
from tests.support import assert_close, table


@pytest.mark.parametrize(("structure", "unit"), [(si.cor_car1, 1e-4), (si.cor_car1, 1e17), (si.cor_ar1, 10**11)])
def test_phi_that_underflows_or_rounds_to_one(structure, unit):
    sleep = table("sleepstudy")
    with pytest.warns(si.SmoothinferWarning, match="too near [01] to show.*correlation of 0.8"):
        fit = si.gls("Reaction ~ Days", sleep.assign(t=sleep["Days"] * unit), correlation=structure("~ t | Subject"))
    assert "units of time" in " ".join(str(fit.summary()).split())
    rescaled = fit.update(correlation=si.cor_car1(f"~ I(t / {unit}) | Subject"))
    assert_close([rescaled.llf, *rescaled.correlation_params], [fit.llf, 0.7998], rtol=1e-3)
