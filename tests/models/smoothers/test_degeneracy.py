"""A fit that has degenerated says so, in a warning and in its summary, and the advice works."""

import pickle
from functools import partial

import numpy as np
import pytest

import smoothinfer as si
from tests.support import assert_close, table

CHOOSERS = {
    "nadaraya-watson": partial(si.kernel_smooth, degree=0),
    "local line": partial(si.kernel_smooth, kernel="epanechnikov", criterion="gcv"),
    "spline": partial(si.smooth_spline, criterion="loocv"),
}


def flagged(make, words):
    with pytest.warns(si.ConvergenceWarning, match=words) as heard:
        fit = make()
    assert heard[0].filename == __file__
    assert str(heard[0].message) in " ".join(str(pickle.loads(pickle.dumps(fit)).summary()).split())
    return fit


def wave(size=70):
    rng = np.random.default_rng(5)
    x = rng.uniform(0, 9, size)
    return {"x": x, "y": np.cos(x) + 0.15 * rng.normal(size=size)}


@pytest.mark.parametrize("copies", [1, 3])
def test_a_spline_through_every_distinct_point(copies):
    cars = table("mtcars").loc[np.repeat(np.arange(32), copies)]
    fit = flagged(
        lambda: si.smooth_spline("mpg ~ wt", cars, criterion="plain-gcv"),
        "29 distinct points.*almost through every point",
    )
    assert fit.predict([4.5]).item() < 0
    assert 10 < fit.update(df=4).predict([4.5]).item() < 20


def test_the_advice_to_use_reml_works():
    cars = table("mtcars")
    fit = flagged(lambda: si.smooth_spline("mpg ~ wt", cars, criterion="plain-gcv"), "'reml', which chooses 3.4 df")
    assert round(fit.update(criterion="reml").edf, 1) == 3.4


@pytest.mark.parametrize("smoother", CHOOSERS.values(), ids=CHOOSERS)
def test_a_row_that_is_far_in_x(smoother):
    data = wave()
    data["x"][7], data["y"][7] = 60, 0
    fit = flagged(lambda: smoother("y ~ x", data), "too smooth.*Without row 7 it")
    assert fit.update(subset="x < 60").ssr < fit.ssr / 3


@pytest.mark.parametrize("smoother", [*CHOOSERS.values(), si.knn_smooth, si.smooth_spline])
def test_a_row_that_is_far_in_y(smoother):
    data = wave()
    assert "outlying" not in str(smoother("y ~ x", data).summary())
    data["x"][9], data["y"][9] = 4.5, 300
    flagged(lambda: smoother("y ~ x", data), "Without row 9 it")


def test_a_far_row_among_two_predictors():
    x = np.random.default_rng(1).uniform(0, 4, (150, 2))
    y = np.sin(2 * x[:, 0]) * x[:, 1] + 0.1 * np.sin(np.arange(150) ** 2)
    x[4] = 30
    flagged(lambda: si.kernel_smooth(x=x, y=y, degree=0), "Without row 4 it")


@pytest.mark.parametrize("level", [0, 7])
@pytest.mark.parametrize("surface", ["interpolate", "direct"])
def test_a_robust_scale_of_zero(level, surface):
    x = np.arange(60.0)
    y = level + np.where(x > 47, x - 47 + np.cos(x * x), 0)
    fit = flagged(lambda: si.loess(x=x, y=y, span=0.4, family="symmetric", surface=surface), "scale fell to zero")
    assert_close(fit.update(family="gaussian").fittedvalues.iloc[-1], y[-1], atol=1.5)


def test_a_robust_fit_that_ignores_much_of_the_data():
    x = np.arange(60.0)
    y = np.where(x % 3, 0.01, 5) * np.sin(x * x)
    flagged(lambda: si.loess(x=x, y=y, family="symmetric"), "ignores .* of the 60 rows")
