"""Lags, dropped rows, updates, refusals and invariants."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._models.absorbed import scoring
from smoothinfer.cli import main
from tests.models.absorbed.cases import COMPLETE, PANEL, fitted, quietly
from tests.support import assert_close

BY_FIRM = {"panel": "~ firm + year"}
TIMES = {
    "every fifth year": lambda year: 5 * year,
    "quarters as fractions": lambda year: year / 4,
    "months": lambda year: pd.to_datetime({"year": 2020, "month": year - 2000, "day": 1}),
    "ends of months": lambda year: TIMES["months"](year) + pd.offsets.MonthEnd(),
    "weeks": lambda year: pd.Timestamp("2020-03-01") + pd.to_timedelta(7 * (year - 2000), "D"),
    "dates as text": lambda year: TIMES["months"](year).astype(str),
    "periods": lambda year: TIMES["months"](year).dt.to_period("M"),
    "an ordered factor": lambda year: pd.Categorical(-year, range(-2001, -2009, -1), ordered=True),
}


@pytest.mark.parametrize("time", TIMES)
def test_a_lag_is_the_same_units_value_one_step_before(time):
    data = COMPLETE.query("year != 2004")  # a time that no unit has is still a gap
    by_hand = data.merge(data.assign(year=data["year"] + 1)[["firm", "year", "x"]], on=["firm", "year"])
    fit = si.feols("y ~ l(x) | firm", data.assign(year=TIMES[time](data["year"])), **BY_FIRM)
    expected = si.feols("y ~ x_y | firm", by_hand)
    assert fit.nobs == expected.nobs
    assert_close(fit.params, expected.params)


def test_a_lag_reaches_rows_that_the_fit_leaves_out():
    fit = si.feols("y ~ l(x) + tax | firm", PANEL, subset="year > 2004", **BY_FIRM)
    assert (fit.augment()["year"] == 2005).any()
    assert_close(fit.drop1().loc["l(x)", "p_value"], fit.pvalues["l(x)"])
    with pytest.warns(si.SmoothinferWarning, match="lacks a lag"):
        predicted = fit.predict(PANEL.query("firm in @fit.fixed_effects['firm'].index"))
    assert_close(predicted[fit.resid.index], fit.fittedvalues)


def test_means_add_up_the_lags():
    fit = si.feols("y ~ l(x, 0:1) + d(tax) | firm", PANEL, **BY_FIRM)
    assert_close(fit.emmeans("~ x", at={"x": [1, 0]}).pairs()["estimate"], fit.params[:2].sum())


def test_singletons_go_in_turn_and_are_counted():
    chain = pd.DataFrame({"firm": [50, 50, 51], "year": [2001, 2050, 2050], "x": [1, 2, 4], "y": [3, 1, 2]})
    data = pd.concat([COMPLETE, chain], ignore_index=True)
    fit, kept = (si.feols("y ~ x | firm + year", data, keep_singletons=keep) for keep in (False, True))
    assert list(fit.dropped_rows) == list(data.index[-3:])
    assert "3 observations dropped, alone in a level" in str(fit)
    assert (kept.nobs, kept.df_resid) == (fit.nobs + 3, fit.df_resid)
    assert_close(fit.tidy().iloc[:, 1:], kept.tidy().iloc[:, 1:])


def test_what_the_effects_absorb_is_named():
    with pytest.warns(si.SmoothinferWarning, match="make 'size', 'I\\(size \\+ year\\)' redundant"):
        fit = si.feols("y ~ size + x + I(size + year) + I(x + size) | firm + year", COMPLETE)
    assert fit.aliased == ["size", "I(size + year)", "I(x + size)"]
    assert_close(fit.predict(COMPLETE[:5]), fit.fittedvalues[:5])
    with pytest.warns(si.SmoothinferWarning, match="because of the aliased"):
        assert fit.predict(COMPLETE[:1].assign(size=9)).isna().all()
    with pytest.warns(si.SmoothinferWarning, match="no effect for the level of 'firm'"):
        assert fit.predict(COMPLETE[:1].assign(firm=99)).isna().all()


@pytest.mark.parametrize(
    ("response", "family", "link"),
    [
        ("count", "poisson", None),
        ("won", "binomial", "logit"),
        ("won", "binomial", "probit"),
        ("won", "binomial", "cloglog"),
    ],
)
def test_rows_that_are_predicted_with_certainty_are_dropped_with_a_warning(response, family, link):
    data = COMPLETE.assign(odd=(COMPLETE[response] == (family == "binomial")) & (COMPLETE["tax"] > 1))
    with pytest.warns(si.SmoothinferWarning) as caught:
        fit = si.feglm(f"{response} ~ x + odd | firm + year", data, family=family, link=link)
    said = " ".join(str(warning.message) for warning in caught)
    assert "groups whose responses are all zero" in said
    assert "with certainty" in said
    assert "'oddTRUE'" in said
    rest = quietly(si.feglm, f"{response} ~ x | firm + year", data[~data["odd"]], family=family, link=link)
    assert fit.nobs == rest.nobs
    assert_close(fit.params, [rest.params["x"], np.nan])


def test_zeros_that_two_factors_separate_together_are_dropped():
    data = pd.DataFrame(
        {"a": [1, 1, 2, 2, 1, 1], "b": [1, 1, 2, 2, 2, 2], "x": [0, 1, 0, 1, 0, 1], "y": [1, 2, 3, 7, 0, 0]}
    )
    with pytest.warns(si.SmoothinferWarning, match="rows 4, 5"):
        assert_close(si.feglm("y ~ x | a + b", data).params, np.log(9 / 4))


def test_a_group_that_is_fitted_to_rounding_error_does_not_stop_the_fit():
    far = pd.DataFrame({"firm": 99, "x": [-170.0, -150, 120, 200, 310], "won": [0, 0, 1, 1, 1]})
    fit = quietly(si.feglm, "won ~ x | firm", pd.concat([COMPLETE, far], ignore_index=True), family="binomial")
    assert_close(fit.params, quietly(si.feglm, "won ~ x | firm", COMPLETE, family="binomial").params)


def test_a_glm_that_has_not_converged_is_an_error(monkeypatch):
    monkeypatch.setattr(scoring, "MOST_STEPS", 2)
    with pytest.raises(si.DataError, match="not converged"):
        si.feglm("count ~ x | firm", COMPLETE)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("log(. + 20) ~ . + z", "log(y + 20) ~ x + z | firm | price ~ tax"),
        (". ~ . | . + state^year", "y ~ x | firm + state^year | price ~ tax"),
        (". ~ . | 0", "y ~ x | price ~ tax"),
        (". ~ . | . ~ . + cost", "y ~ x | firm | price ~ tax + cost"),
        ("~ . + price | . - firm + year | 0 ~ 0", "y ~ x + price | year"),
    ],
)
def test_update_changes_each_part(change, expected):
    fit = si.feols("y ~ x | firm | price ~ tax", COMPLETE).robust("cluster", groups="state").update(change)
    assert (fit.formula, fit.cov_type) == (expected, "cluster")


def test_a_dot_leaves_out_the_columns_of_the_other_parts():
    fit = si.feols("y ~ . | firm | price ~ tax", COMPLETE[["y", "x", "z", "firm", "price", "tax"]])
    assert list(fit.update(". ~ . - z").params.index) == ["fit_price", "x"]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x | firm | price + wage ~ tax", {}, "too few instruments: 2 endogenous predictors and 1 instrument"),
        ("y ~ x | firm | price ~ x", {}, "too few instruments.*determine 'x'"),
        ("y ~ x | firm | price ~ size", {}, "absorb the instrument 'size'"),
        ("y ~ x | firm | size ~ tax", {}, "determine the endogenous 'size'"),
        ("y ~ price | firm | price ~ tax", {}, "cannot also be an exogenous predictor"),
        ("y ~ x | firm | price ~ price + tax", {}, "cannot also be an instrument"),
        ("y ~ x | price ~ tax | firm", {}, "instruments come last"),
        ("y ~ x | firm | year", {}, "not the parts"),
        ("y ~ x | firm[x]", {}, "Slopes cannot be absorbed"),
        ("y ~ x | firm * year", {}, "firm\\^year"),
        ("y ~ x | firm^year", {}, "No row is left"),
        ("y ~ x | firm^year", {"keep_singletons": True}, "no residual degrees of freedom"),
        ("y ~ l(x) | firm", {}, "Pass panel="),
        ("y ~ l(x) | firm", {"panel": "~ state + year"}, "repeat the same unit and time"),
        ("y ~ l(x) | firm", {"panel": "~ firm"}, "the unit and the time"),
        ("y ~ l(x) | firm", {"panel": "~ firm + yaer"}, "Did you mean 'year'"),
        ("y ~ l(x) | firm", {"panel": "~ year + state"}, "numbers, dates or an ordered factor"),
        ("y ~ l(x, 0.5) | firm", BY_FIRM, "whole number"),
        ("y ~ i(year, arm) | firm", {}, "Numbers are needed"),
        ("y ~ i(year, ref=1999) | firm", {}, "none of the levels"),
    ],
)
def test_bad_input_is_named(formula, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.feols(formula, COMPLETE, **options)


def test_what_a_fit_cannot_give_is_refused():
    fit = fitted("two_way")
    for refused, message in [
        (fit.instrument_tests, "no instruments"),
        (fitted("iv_two").anderson_rubin, "one endogenous predictor"),
        (fit.robust("HC1").band, "error of each absorbed effect"),
        (lambda: si.anova(fitted("one_way").robust("HC1"), fit.robust("HC1")), "differ in their absorbed effects"),
        (lambda: si.anova(fit, fit.update(". ~ . | firm + batch")), "effects of 'year'"),
        (lambda: si.feglm("count ~ x | price ~ tax", COMPLETE), "Instruments need a linear model"),
        (lambda: si.lm("y ~ x | firm", COMPLETE), "si.feols"),
        (lambda: si.lm("y ~ factor(id)", {"y": np.zeros(6000), "id": np.arange(6000)}), "si.feols"),
    ]:
        with pytest.raises(si.SmoothinferError, match=message):
            refused()


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(1e-6, 1e6))
def test_row_order_units_origins_and_names_change_nothing(seed, unit):
    fit = si.feols("y ~ l(x) | firm + batch | price ~ tax + cost", COMPLETE, **BY_FIRM).robust("cluster", groups="firm")
    other = COMPLETE.sample(frac=1, random_state=seed % 2**31).eval(f"x = (x + 1e5) * {unit!r}")
    other["the firm"] = "no. " + other.pop("firm").astype(str)
    again = si.feols("y ~ l(x) | batch + `the firm` | price ~ cost + tax", other, panel=["the firm", "year"])
    again = again.robust("cluster", groups="the firm")
    assert_close(again.tvalues, fit.tvalues, 1e-7)
    assert_close(again.instrument_tests(), fit.instrument_tests(), 1e-6)
    assert_close(again.anderson_rubin(), fit.anderson_rubin(), 1e-7)
    assert_close(again.fittedvalues[fit.resid.index], fit.fittedvalues, atol=1e-8)


def test_a_pickle_keeps_the_panel_and_the_effects():
    fit = fitted("iv_lag")
    again = pickle.loads(pickle.dumps(fit))
    assert_close(again.robust("HAC", lags=1).bse, fit.robust("HAC", lags=1).bse)
    assert_close(again.fixed_effects["year"], fit.fixed_effects["year"])


def test_a_table_names_the_effects():
    text = str(si.table([fitted("one_way"), fitted("two_way")]))
    assert [line.count("Yes") for line in text.splitlines() if line.startswith("Effects of")] == [2, 1]


@pytest.mark.parametrize(
    ("words", "call"),
    [
        (["y ~ l(x) | firm | price ~ tax", "--panel", "firm + year", "--cluster", "firm"], "Wu-Hausman"),
        (["share ~ x | firm", "--family", "binomial", "--weights", "trials"], "feglm(formula"),
    ],
)
def test_the_command_knows_a_bare_bar(words, call, tmp_path, capsys):
    COMPLETE.to_csv(tmp_path / "panel.csv", index=False)
    assert main(["report", str(tmp_path / "panel.csv"), *words, "--resamples", "0"]) == 0
    assert call in capsys.readouterr().out
