"""Weights, subsets, offsets and groups are all read one way, whatever habits they are written with."""

import datetime

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.formula.panel import PANEL, SHUFFLED, WEEK
from tests.support import assert_close

W, FIRST_OF_MAY, IDS = PANEL["w"], datetime.date(2020, 5, 1), [10**17, 10**17 + 1]


@pytest.mark.parametrize(
    "subset",
    [
        "day < '2020-05-01'",
        "'2020-05-01' > t",
        "zoned < as.Date('2020-05-01')",
        "t < FIRST_OF_MAY",
        "t.dt.month == 4",
        "format(day, '%m') == '04'",
        "quarter <= '2020Q2'",
        "span < '2 days'",
        "day - min(day) <= 7",
        "single <= 0.2",
        "half <= 0.2",
        "single %in% c(0.1, 0.2)",
        "abs(single) <= 0.2",
        "np.log(single) <= log(0.2)",
        "ifelse(bad, 0, single) <= 0.2",
        "single + (1.6e9 + 0 * x) < 1600000000.25",
        "long_id <= 100000000000000001",
        "long_id %in% IDS",
        "unsigned - 9223372036854775808 < 2",
        "round_id %in% c('100000', '200000')",
        "category %in% c(10, 20)",
        "~(week > 1)",
        "~week.isin([2, 3])",
        "~ week < 2",
        "bad | ~(week != 1)",
    ],
)
def test_subsets_that_mean_the_first_two_weeks(subset):
    assert list(si.lm("y ~ x", PANEL, subset=subset).resid.index) == list(np.flatnonzero(WEEK < 2))


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("~ bad", "could start a formula"),
        ("~week > 1", "could start a formula"),
        ("week == 0 | 1", "%in%"),
        ("week == c(0, 1)", "%in%"),
        ("week in [0, 1]", "%in%"),
        ("week > 0 and x > 0", "'&'"),
        ("week > 0 && x > 0", "'&'"),
        ("not bad", "'!'"),
        ("week = 1", "'=='"),
        ("week <> 1", "'!='"),
        ("x != np.nan", r"is\.na"),
        ("bad == 'True'", "without quotes"),
        ("day < 2020-05-01", "in quotes"),
        ("day < '01/05/2020'", "Write one as '2020-04-20'"),
        ("g > 1", "compared with text"),
        ("category > 10", "ordered"),
        (lambda data: data["bad"], "no function"),
    ],
)
def test_habits_that_are_refused(subset, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.lm("y ~ x", PANEL, subset=subset)


@pytest.mark.parametrize(
    "given",
    [W, "W", "~ W", "1 / (1 / W)", "PANEL['w']", "PANEL$w", "PANEL.w", "np.abs(W)", "W.abs()"],
    ids=lambda given: str(given)[:12],
)
def test_a_series_keeps_its_index_wherever_it_comes_from(given):
    assert_close(si.lm("y ~ x", SHUFFLED, weights=given).params, si.lm("y ~ x", PANEL, weights="w").params)
    assert_close(si.lm("y ~ x", SHUFFLED, offset=given).params, si.lm("I(y - w) ~ x", PANEL).params)
    if isinstance(given, str):
        term = given.lstrip("~ ")
        assert_close(
            si.lm(f"y ~ I({term})", SHUFFLED, subset=f"{term} > 1").params, si.lm("y ~ w", PANEL[W > 1]).params
        )
        by_series, by_column = (si.gls("y ~ x", SHUFFLED, variance=si.var_power(f"~ {v}")) for v in (term, "w"))
        assert_close(by_series.llf, by_column.llf)


def test_a_sum_of_groups_is_two_ways():
    fit = si.lm("y ~ x", PANEL)
    assert_close(fit.robust("cluster", groups="firm + g").bse, fit.robust("cluster", groups=["firm", "g"]).bse)


def test_an_earlier_fit_follows_its_rows():
    holed = PANEL.assign(x=PANEL["x"].mask(PANEL.index == 3))
    first = si.lm("y ~ x", holed)
    by_hand = holed.assign(r=first.resid, f=first.fittedvalues)
    fit = si.lm("abs(residuals(first)) ~ g", holed.loc[SHUFFLED.index], weights="exp(fitted(first))")
    assert_close(fit.params, si.lm("abs(r) ~ g", by_hand, weights="exp(f)").params)
    assert list(fit.dropped_rows) == [3]


def test_a_default_contrast_leaves_a_chosen_one_alone():
    fit = si.lm("y ~ C(g, sum) + factor(week)", PANEL, contrasts="helmert")
    assert_close(fit.params, si.lm("y ~ C(g, sum) + C(factor(week), helmert)", PANEL).params)


def test_the_callers_function_goes_before_a_newer_one_of_rs():
    def rank(x):
        return x**3

    assert_close(si.lm("y ~ rank(x)", PANEL).params, si.lm("y ~ I(x^3)", PANEL).params)


def test_a_bare_random_term():
    assert_close(si.lmer("y ~ 1 | week", PANEL).llf, si.lmer("y ~ 1 + (1 | week)", PANEL).llf)


NEW = pd.DataFrame({"x": [0.5], "w": [3.0], "g": ["b"]})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("w / sum(w)", 3 / 96),
        ("w / w.sum()", 3 / 96),
        ("w / np.mean(w)", 1.5),
        ("1 / ave(w, g)", 0.5),
        ("w / len(w)", 1 / 16),
    ],
)
def test_new_rows_get_weights_and_offsets_as_the_fit_did(text, value):
    fit = si.lm("y ~ x", PANEL, weights=text)
    assert_close(fit.band(NEW, kind="prediction"), fit.band(NEW, kind="prediction", weights=[value]))
    for fit in (si.lm("y ~ x", PANEL, offset=text), si.lm(f"y ~ x + offset({text})", PANEL)):
        assert_close(fit.predict(NEW), fit.params @ [1, 0.5] + value)


@pytest.mark.parametrize(
    "text", ["W", "PANEL$w", "PANEL.w", "w.rank()", "rank(w)", "rep(1:2, 24)", "exp(fitted(first))"]
)
@pytest.mark.parametrize("new", [NEW, SHUFFLED], ids=["one row", "as many rows"])
def test_new_rows_get_nothing_from_elsewhere(text, new):
    first = si.lm("y ~ x", PANEL)  # noqa: F841
    with pytest.raises(si.SmoothinferError, match="needs weights="):
        si.lm("y ~ x", PANEL, weights=text).band(new, kind="prediction")
    with pytest.raises(si.SmoothinferError, match="column"):
        si.lm("y ~ x", PANEL, offset=text).predict(new)
