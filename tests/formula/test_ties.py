"""Values that differ only by rounding are tied in every method, as they are in a factor."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._formula import as_factor, tied
from tests.support import assert_close

RNG = np.random.default_rng(0)
STEPS = RNG.permutation(np.repeat(np.arange(1, 25), 4))
CLEAN = pd.DataFrame(
    {"x": STEPS / 10, "z": RNG.integers(1, 8, 96) / 10, "y": np.sin(STEPS / 4) + RNG.normal(0, 0.3, 96)}
)
ROUNDED = CLEAN.assign(**{name: CLEAN[name] * RNG.choice([1 - 2e-16, 1, 1 + 2e-16], 96) for name in "xz"})


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.tuples(st.integers(-9, 9), st.integers(-8, 8)), min_size=1), st.sampled_from([0.1, 1 / 7, 3e-9, 1e5])
)
def test_the_ties_are_the_levels_of_a_factor(pairs, unit):
    x = np.array([k * unit * (1 + ulps * 2.0**-52) for k, ulps in pairs])
    assert np.unique(tied(x), return_inverse=True)[1].tolist() == as_factor(x).codes.tolist()
    assert_close(tied(x), x, rtol=1e-14)


def test_whole_numbers_are_never_tied():
    assert len(set(tied(1.7e15 + np.arange(5)))) == 5


@pytest.mark.parametrize("right", ["x", "log(x)", "x + z"])
@pytest.mark.parametrize(
    "fit",
    [
        si.diff_variance,
        partial(si.diff_variance, method="plane"),
        partial(si.loess, surface="direct", span=0.5),
        si.kernel_smooth,
        partial(si.kernel_smooth, kernel="uniform", degree=0),
        si.knn_smooth,
    ],
)
def test_rounding_changes_no_variance(fit, right):
    assert_close(fit(f"y ~ {right}", ROUNDED).scale, fit(f"y ~ {right}", CLEAN).scale)


@pytest.mark.parametrize(
    "fit",
    [
        partial(si.diff_variance, ties="sequential", method="rice"),
        partial(si.diff_variance, method="sgw"),
        si.smooth_spline,
        partial(si.smooth_spline, knots="all", spar=0.5),
    ],
)
def test_rounding_changes_no_variance_along_one_predictor(fit):
    assert_close(fit("y ~ x", ROUNDED).scale, fit("y ~ x", CLEAN).scale, rtol=1e-6)


def test_a_rounded_lattice_is_a_lattice():
    grid = pd.DataFrame([(a / 10, b * 0.1 if a % 2 else b / 10, np.sin(a * b)) for a in range(6) for b in range(8)])
    grid.columns = ["a", "b", "y"]
    assert_close(si.diff_variance("y ~ a + b", grid).scale, si.diff_variance("y ~ a + b", grid.round({"b": 5})).scale)


@pytest.mark.parametrize("right", ["x", "poly(x, 2)"])
def test_pure_error_is_the_residual_of_a_factor(right):
    fit = si.lm(f"y ~ {right}", ROUNDED)
    test = si.f_test(fit, si.lm("y ~ factor(x)", ROUNDED))
    assert_close(fit.lack_of_fit("pure").statistic, test.statistic)


def test_a_smoother_matrix_knows_its_points_to_within_rounding():
    fit = si.linear_smoother([1.0, 2, 4, 5], np.kron(np.eye(2), np.full((2, 2), 0.5)), x=[0.3, 0.1 * 3, 0.7, 0.7])
    assert_close(fit.predict([0.1 * 7, 0.1 * 3]), [4.5, 1.5])


def test_a_predictor_that_is_constant_to_within_rounding_is_refused():
    with pytest.raises(si.DataError, match="1 distinct value"):
        si.knn_smooth(x=[0.3, 0.1 * 3] * 5, y=np.arange(10))
