import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import smoothinfer as si
from tests.support import assert_close, numbers, reference, table

CASES = reference("diagnostics")


@pytest.mark.parametrize("case", CASES["terms"], ids=lambda case: case["formula"])
def test_each_type_against_r(case):
    fit = si.lm(case["formula"], table(case["data"]), weights=case["weights"], contrasts=case["contrasts"])
    for kind, expected in case["classical"].items():
        ours = si.anova(fit, type=int(kind))
        assert list(ours.index) == expected["rows"]
        assert list(ours["df"]) == expected["df"]
        assert_close(ours["sum_sq"], np.nan_to_num(numbers(expected["sum_sq"])))
        assert_close(ours[["statistic", "p_value"]].T, [expected["statistic"], expected["p"]])
    for kind, expected in (case["robust"] or {}).items():
        ours = si.anova(fit.robust("HC3"), type=int(kind))
        assert_close(ours[["df", "statistic", "p_value"]].T, [expected["df"], expected["statistic"], expected["p"]])


@pytest.mark.parametrize("case", CASES["nested"], ids=lambda case: case["formulas"][0])
def test_nested_fits_in_either_order(case):
    fits = [si.lm(formula, table(case["data"]), weights=case["weights"]) for formula in case["formulas"]]
    ours = si.anova(*fits)
    expected = [case["table"][name] for name in ("df", "sum_sq", "statistic", "p")]
    assert_close(ours[["df", "sum_sq", "statistic", "p_value"]].T, expected)
    pd.testing.assert_frame_equal(si.anova(*reversed(fits)), ours)


def test_wald_tests_follow_the_covariance():
    data = table("prestige")
    small = si.lm("prestige ~ education", data, weights="census")
    large = si.lm("prestige ~ education + income + women", data, weights="census").robust("HC3")
    expected = CASES["robust_nested"]
    assert_close(si.anova(small, large)[["statistic", "p_value"]].T, [expected["statistic"], expected["p"]])
    test, expected = large.f_test("education = 4, income + 0.01 * women = 0"), CASES["restriction"]
    assert_close([test.fvalue, test.pvalue], [expected["statistic"][1], expected["p"][1]])


def test_statsmodels_fits_are_extended():
    data = table("mtcars")
    small, large = smf.ols("mpg ~ wt", data).fit(), smf.ols("mpg ~ wt + hp", data).fit()
    assert_close(si.anova(small, large)["statistic"].iloc[1], large.compare_f_test(small)[0])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (("Temp ~ Wind", {}), ("Temp ~ Wind + Ozone", {}), "different rows .153 and 116.*rows 4, 9"),
        (("Temp ~ Day", {}), ("Temp ~ Wind + Month", {}), "not nested.*'Day'"),
        (("Temp ~ Day", {}), ("Temp ~ Wind", {}), "not nested"),
        (("Temp ~ offset(Day)", {}), ("Temp ~ Wind", {}), "not nested.*the offset"),
        (("Temp ~ Day", {}), ("log(Temp) ~ Day + Wind", {}), "different responses"),
        (("Temp ~ Day", {}), ("Temp ~ Day + Wind", {"weights": "Month"}), "different weights"),
        (("Temp ~ Day", {}), ("Temp ~ I(2 * Day)", {}), "same model"),
    ],
)
def test_fits_that_cannot_be_compared(first, second, message):
    fits = [si.lm(formula, table("airquality"), **options) for formula, options in (first, second)]
    with pytest.raises(si.DataError, match=message):
        si.anova(*fits)


def test_bad_arguments():
    data = table("mtcars")
    small, large = si.lm("mpg ~ wt", data), si.lm("mpg ~ wt + I(2 * wt) + hp", data)
    for arguments, options, message in [
        ([small], {"type": 4}, "type=4"),
        ([small], {"method": "exact"}, "method= has no effect"),
        ([small, large], {"type": 2}, "type= has no effect"),
        ([[small, large]], {}, "given a list"),
        ([], {}, "given nothing"),
        ([large], {"type": 3}, "aliased 'I\\(2 \\* wt\\)'"),
        ([small.robust(), large], {}, "Only some fits"),
    ]:
        with pytest.raises(si.SmoothinferError, match=message):
            si.anova(*arguments, **options)
