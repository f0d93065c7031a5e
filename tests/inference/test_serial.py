"""The tests of Durbin and Watson, of Breusch and Godfrey, and RESET."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import smoothinfer as si
from smoothinfer._numerics import upper_tail
from tests.support import assert_close, reference, table

R = reference("robust")["tests"]
AIR = table("airquality").dropna().assign(when=lambda d: np.arange(1, len(d) + 1) * 37 % 113)
FIRMS = table("grunfeld")
CASES = {
    "dw": lambda fit: fit.dw_test(),
    "dw_ordered": lambda fit: fit.dw_test(order_by="when"),
    "dw_weighted": lambda fit: fit.update(weights="Month").dw_test(),
    "bg": lambda fit: fit.bg_test(),
    "bg_3": lambda fit: fit.bg_test(order=3),
    "bg_weighted": lambda fit: fit.update(weights="Month").bg_test(2),
    "bg_f": lambda fit: fit.bg_test(2, kind="F", order_by="when"),
    "bg_dropped": lambda fit: fit.bg_test(2, fill=None),
    "reset": lambda fit: fit.reset_test(),
    "reset_4": lambda fit: fit.reset_test([2, 4]),
    "reset_regressor": lambda fit: fit.reset_test(kind="regressor"),
    "reset_princomp": lambda fit: fit.reset_test(kind="princomp"),
    "reset_hc3": lambda fit: fit.robust("HC3").reset_test(),
}


@pytest.mark.parametrize("size", R)
@pytest.mark.parametrize("name", CASES)
def test_against_r(size, name):
    test = CASES[name](si.lm("Ozone ~ Wind + Temp + factor(Day > 15)", AIR[: int(size)]))
    assert_close([test.statistic, test.pvalue], R[size][name], 1e-6)


@pytest.mark.parametrize("side", ["greater", "less", "two.sided"])
def test_each_side_of_durbin_watson(side):
    test = si.lm("Ozone ~ Wind + Temp + factor(Day > 15)", AIR[:30]).dw_test(order_by="when", alternative=side)
    assert_close([test.statistic, test.pvalue], R["30"]["sides"][side], 1e-6)


@pytest.mark.parametrize(
    ("length", "rho", "formula"),
    [(600, 0.05, "y ~ x + t"), (600, 0.7, "y ~ 0 + x"), (2, 0.2, "y ~ x"), (7, 0.3, "y ~ x + factor(g)")],
)
def test_long_series_and_panels_have_the_dense_p_value(length, rho, formula):
    rng, t = np.random.default_rng(0), np.arange(600)
    noise = rng.normal(size=601)
    data = pd.DataFrame({"t": t, "g": t // length, "x": rng.normal(size=600), "y": noise[1:] + rho * noise[:-1]})
    fit = si.lm(formula, data.sample(frac=1, random_state=0))
    test = fit.dw_test(order_by="t", groups="g" if length < 600 else None)
    steps = np.diff(np.eye(600), axis=0)[np.diff(data.g) == 0]
    resid, space = fit.resid.sort_index(), linalg.null_space(si.lm(formula, data).model.exog.T)
    statistic = np.square(steps @ resid).sum() / fit.ssr
    pvalue = upper_tail(0, statistic - np.linalg.eigvalsh((steps @ space).T @ (steps @ space)))
    assert_close([test.statistic, test.pvalue], [statistic, pvalue], 1e-7)


def test_a_panels_lags_stay_within_each_series():
    fit = si.lm("inv ~ value", FIRMS)
    lags = {f"e{k}": fit.resid.groupby(FIRMS.firm).shift(k, fill_value=0) for k in (1, 2)}
    expected = 200 * si.lm("e ~ value + e1 + e2", FIRMS.assign(e=fit.resid, **lags)).rsquared
    shuffled = fit.update(data=FIRMS.sample(frac=1, random_state=0))
    assert_close(shuffled.bg_test(2, groups="firm", order_by="year").statistic, expected)


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6))
def test_the_units_of_the_response_do_not_matter(shift, scale):
    fits = (si.lm("y ~ Wind + Temp", AIR.assign(y=y)) for y in (AIR.Ozone, (AIR.Ozone + shift) * scale))
    assert_close(*([fit.dw_test().pvalue, fit.bg_test(2).pvalue, fit.reset_test().pvalue] for fit in fits), 1e-6)


def test_reset_is_the_test_of_the_added_powers_under_any_weights_and_covariance():
    fit = si.lm("inv ~ value + capital", FIRMS, weights="firm").robust("CR2", groups="year")
    wider = fit.update(". ~ . + I(f^2) + I(f^3)", data=FIRMS.assign(f=fit.fittedvalues / 1000))
    assert_close(fit.reset_test().pvalue, wider.f_test(np.eye(5)[3:]).pvalue, 1e-6)


@pytest.mark.parametrize("method", ["dw_test", "bg_test"])
def test_tied_times_are_named(method):
    test = getattr(si.lm("inv ~ value", FIRMS), method)
    with pytest.raises(si.DataError, match="tied times.*groups="):
        test(order_by="year")
    with pytest.raises(si.DataError, match="tied times within a series"):
        test(order_by="year", groups="firm > 5")
    with pytest.raises(si.DataError, match="single cluster"):
        test(groups="0 * firm")


@pytest.mark.parametrize(
    ("formula", "rows", "call", "message"),
    [
        ("inv ~ value", 3, lambda fit: fit.dw_test(), "design fixes"),
        ("inv ~ value", 9, lambda fit: fit.dw_test(alternative="up"), "not offered"),
        ("inv ~ value", 9, lambda fit: fit.bg_test(0), "from 1 to 8"),
        ("inv ~ value", 9, lambda fit: fit.bg_test(7), "no degrees of freedom"),
        ("inv ~ value", 9, lambda fit: fit.reset_test(1), "from 2 to 12"),
        ("inv ~ value", 4, lambda fit: fit.reset_test(), "perfect"),
        ("inv ~ factor(firm)", 60, lambda fit: fit.reset_test(), "spans the powers"),
    ],
)
def test_a_test_that_cannot_run_says_why(formula, rows, call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call(si.lm(formula, FIRMS[:rows]))
