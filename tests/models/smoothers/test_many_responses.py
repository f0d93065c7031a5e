"""The shortcuts that a bootstrap takes give what the plain products give."""

from functools import partial

import numpy as np
import pytest

import smoothinfer as si
from tests.support import assert_close

SMOOTHERS = {
    "spline": (1, partial(si.smooth_spline, df=12)),
    "loess": (1, si.loess),
    "narrow loess": (1, partial(si.loess, span=0.15)),
    "loess surface": (2, si.loess),
    "kernel": (1, partial(si.kernel_smooth, bandwidth=3.0)),
    "neighbours": (1, partial(si.knn_smooth, k=9)),
}


def skewed(width):
    rng = np.random.default_rng(1)
    return rng, rng.lognormal(0, 1 / width**2, (300, width)).round(2), rng.normal(size=300), rng.uniform(0.2, 5, 300)


@pytest.mark.parametrize(("width", "smoother"), SMOOTHERS.values(), ids=SMOOTHERS)
def test_variances_for_many_noises_are_those_of_the_kernels(width, smoother):
    rng, x, y, weights = skewed(width)
    operator, noises = smoother(x=x, y=y, weights=weights)._fit.curve.operator, rng.chisquare(1, (20, 300))
    for points in (x, (x[:5] + x[5:10]) / 2):
        assert_close(operator.variances(points, noises), noises @ operator.kernels(points).T ** 2)


@pytest.mark.parametrize("power", [0, 1, 8])
def test_residual_squares_of_neighbours_are_those_of_each_fit(power):
    rng, x, y, weights = skewed(1)
    curve = si.knn_smooth(x=x, y=y, weights=weights**power)._fit.curve
    responses, factors = 1e4 + rng.normal(size=(300, 120)), rng.uniform(size=(2, 300))
    squares_of = curve.method.residual_squares(curve.points, responses)
    for operator in list(curve.operators())[::6]:
        assert_close(squares_of(operator, factors), factors @ (responses - operator.apply(responses)) ** 2)
