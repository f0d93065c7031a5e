"""Invariances, the ends of the ranges, and bad input."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from tests.support import assert_close, table

CARS = table("cars")
OPTIONS = [{"df": 6}, {"spar": 0.8}, {"lam": 0.01}, {}, {"criterion": "reml"}, {"criterion": "loocv"}]


@settings(max_examples=15)
@given(
    seed=st.integers(0, 99),
    options=st.sampled_from(OPTIONS),
    knots=st.sampled_from([None, "all"]),
    units=st.tuples(*[st.floats(-9, 9).map(lambda power: 10**power)] * 3),
    shift=st.floats(-100, 100),
)
def test_row_order_and_units_do_not_matter(seed, options, knots, units, shift):
    rng = np.random.default_rng(seed)
    x, weights, order = rng.random(400).round(3), rng.uniform(1, 3, 400), rng.permutation(400)
    y = np.sin(6 * x) + 0.3 * rng.normal(size=400)
    fit = si.smooth_spline(x=x, y=y, weights=weights, knots=knots, **options)
    changed = {"x": (x + shift) * units[0], "y": y * units[1], "weights": weights * units[2]}
    other = si.smooth_spline(**{name: values[order] for name, values in changed.items()}, knots=knots, **options)
    assert_close([other.edf, other.lam, other.spar], [fit.edf, fit.lam, fit.spar], rtol=1e-7)
    assert_close(other.fittedvalues / units[1], fit.fittedvalues.to_numpy()[order], rtol=0, atol=1e-8)


def test_whole_weights_act_as_copies_and_zero_weights_as_nothing():
    weights = np.arange(len(CARS)) % 3
    weighted = si.smooth_spline("dist ~ speed", CARS, weights=weights, df=5)
    copied = si.smooth_spline("dist ~ speed", CARS.loc[CARS.index.repeat(weights)], df=5)
    assert_close(weighted.fittedvalues, copied.predict(CARS))


@pytest.mark.parametrize("nudge", [0, 1e-7])
def test_the_ends_of_the_range_of_df(nudge):
    data = CARS.assign(speed=CARS["speed"] + nudge * (CARS.index == 2))
    line = si.smooth_spline("dist ~ speed", data, df=2, knots="all")
    assert_close(line.fittedvalues, si.lm("dist ~ speed", data).fittedvalues, rtol=0, atol=1e-6)
    means = si.smooth_spline("dist ~ speed", data, df=data["speed"].nunique(), knots="all")
    assert_close(means.fittedvalues, data.groupby("speed")["dist"].transform("mean"), rtol=1e-6)


def test_values_that_differ_by_rounding_are_ties():
    x, y = np.array([0, 0.1, 0.2, 0.3, 0.1 + 0.2, 0.4, 0.5]), np.array([1.0, 3, 2, 5, 3, 6, 4])
    fit = si.smooth_spline(x=x, y=y, df=4, knots="all")
    assert fit.n_knots == 6
    assert_close(fit.fittedvalues, si.smooth_spline(x=x.round(1), y=y, df=4).fittedvalues)


def test_an_interquartile_range_of_zero_is_no_obstacle():
    x = np.r_[np.zeros(40), np.arange(1, 9)]
    assert si.smooth_spline(x=x, y=np.cos(np.arange(48)), df=4).n_knots == 9


@pytest.mark.parametrize("knots", [None, "all", 8])
def test_pickle(knots):
    fit = si.smooth_spline("dist ~ speed", CARS, weights="speed", criterion="reml", knots=knots)
    loaded = pickle.loads(pickle.dumps(fit))
    assert (loaded.lam, loaded.criterion) == (fit.lam, "reml")
    assert_close(loaded.band([3, 12]), fit.band([3, 12]), rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"df": 1.5}, "at least df=2"),
        ({"df": 19.5}, r"at most df=19\.$"),
        ({"df": 11, "knots": 8}, "at most df=10, or knots='all'"),
        ({"df": "5"}, "df must be a finite number"),
        ({"df": np.nan}, "df must be a finite number"),
        ({"lam": 0}, "lam must be"),
        ({"spar": 50}, "spar must be"),
        ({"df": 5, "lam": 1}, "lam= has no effect when df= is given"),
        ({"spar": 1, "criterion": "gcv"}, "criterion= has no effect"),
        ({"criterion": "aic"}, "'gcv', 'loocv', 'reml'"),
        ({"knots": "every"}, "'all'"),
        ({"knots": 3}, "at least 4"),
        ({"knots": True}, "whole number"),
        ({"knots": [5, 10, 15, 20]}, "whole number"),
        ({"knots": 30}, "at most 19, or knots='all'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(si.OptionError, match=message):
        si.smooth_spline("dist ~ speed", CARS, **options)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("mpg ~ cyl", {}, "at least 4 distinct x values, and these data have 3"),
        ("mpg ~ wt", {"weights": np.arange(32.0) // 30}, "these data have 2"),
        ("mpg ~ I(0 * wt)", {}, "these data have 1"),
        ("mpg ~ wt + hp", {}, "one predictor, and these are 'wt', 'hp'"),
        ("mpg ~ 1", {}, "one predictor, and there is none"),
    ],
)
def test_bad_data(formula, options, message):
    with pytest.raises(si.DataError, match=message):
        si.smooth_spline(formula, table("mtcars"), **options)


def test_no_fourth_derivative():
    with pytest.raises(si.OptionError, match="from 0 to 3"):
        si.smooth_spline("dist ~ speed", CARS, df=4).predict([10], deriv=4)


def test_extreme_weights_warn():
    x = np.arange(20.0)
    with pytest.warns(si.SmoothinferWarning, match="weights differ"):
        si.smooth_spline(x=x, y=np.sin(x), weights=10 ** (x * 0.6), df=4)
