import pickle

import pytest

import smoothinfer as si
from tests.support import assert_close, reference, table

CASES = reference("formulas")


@pytest.mark.parametrize("case", CASES["fits"], ids=lambda case: case["formula"])
def test_names_coefficients_and_predictions(case):
    data = table(case["data"])
    fit = si.lm(case["formula"], data, subset=case["subset"], contrasts=case["contrasts"])
    assert list(fit.params.index) == case["names"]
    assert fit.nobs == case["nobs"]
    assert_close(fit.params, case["coefficients"], atol=1e-12)
    # Three rows alone would give other bases, breaks and levels, were those not kept from the fit.
    assert_close(pickle.loads(pickle.dumps(fit)).predict(data.iloc[case["rows"]]), case["predictions"], atol=1e-12)


def test_levels_sort_as_in_an_english_locale():
    levels = CASES["sorted_levels"]
    data = {"g": sorted(levels) * 2, "y": range(2 * len(levels))}
    assert list(si.lm("y ~ 0 + g", data).params.index) == [f"g{level}" for level in levels]
