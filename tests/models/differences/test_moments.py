import itertools

import numpy as np
import pytest

import smoothinfer as si
from tests.models.differences import dense
from tests.support import assert_close
from validation.studies.differences import coverage


@pytest.mark.parametrize("method", ["hkt", "sgw"])
def test_moments_equal_those_over_every_outcome_of_two_point_errors(method):
    x, weights = np.array([0, 1, 1, 2.5, 3, 7]), np.array([1, 2, 0.5, 1, 3, 1])
    outcomes = np.array(list(itertools.product([-1, 4], repeat=6)))  # variance 4, skewness 1.5, kurtosis 0.25
    chances = np.where(outcomes > 0, 0.2, 0.8).prod(axis=1)
    options = {"weights": weights, "method": method}
    estimates = np.array([si.diff_variance(x=x, y=x**2 + e / weights**0.5, **options).scale for e in outcomes])
    moments = si.diff_moments(x, np.square, scale=4, skew=1.5, kurtosis=0.25, **options)
    assert_close([moments.bias, moments.mse], [chances @ estimates - 4, chances @ (estimates - 4) ** 2])


def test_hkt_on_the_sine_of_table_2_by_simulation():
    x = (np.arange(100) + 0.5) / 100
    mean = 2 * np.sin(4 * np.pi * x)
    ys = mean + np.random.default_rng(0).standard_normal((20_000, 100))
    losses = (np.mean((ys @ dense.sliding(100, dense.GOLDEN).T) ** 2, axis=1) - 1) ** 2
    assert abs(si.diff_moments(x, mean, method="hkt").mse - losses.mean()) < 3 * losses.std() / 20_000**0.5


def test_the_comparison_has_a_row_for_each_choice():
    x, y, _ = dense.sample()
    found = si.diff_compare(x, y, scale=2, methods=["rice", {"method": "hkt", "order": 4}, [1, -2, 1]])
    assert list(found.index) == ["rice", "hkt, order=4", "[1, -2, 1]"]
    mse = [
        si.diff_moments(x, y, scale=2, method=m, order=k).mse for m, k in [("rice", 1), ("hkt", 4), ("gsj-simple", 2)]
    ]
    assert_close(found[["mse", "relative_mse"]].T, np.array([mse, mse / np.min(mse)]))


def test_the_default_comparison_keeps_what_suits_the_design():
    assert list(si.diff_compare([1, 2], 0).index) == ["rice"]
    assert list(si.diff_compare(np.random.default_rng(0).random((20, 2)), 0).index) == ["plane"]


@pytest.mark.parametrize(("smoothness", "scale"), [(1, 1e-3), (1, 10), (2, 0.01)])
def test_no_delta_on_a_grid_beats_the_optimum(smoothness, scale):
    x = dense.sample(size=30)[0]

    def mse(delta):
        return si.diff_moments(x, np.sin(9 * x), scale=scale, method="sgw", smoothness=smoothness, delta=delta).mse

    best = si.diff_optimal_delta(x, np.sin(9 * x), scale=scale, smoothness=smoothness)
    assert mse(best) <= min(map(mse, [*np.linspace(-3, 3, 31), best - 1e-3, best + 1e-3]))


def test_several_deltas_tend_to_the_asymptotic_ones():
    assert_close(si.diff_optimal_delta(np.arange(2000), 0, order=3, smoothness=1), [2.448 / 4.423, 1 / 4.423], 2e-3)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (si.diff_moments, {"mean": [1, 2]}, "each of the 5 rows"),
        (si.diff_moments, {"mean": [1, 2, np.nan, 4, 5]}, "missing in row 2"),
        (si.diff_moments, {"mean": "sin"}, "numeric"),
        (si.diff_moments, {"mean": [1e200, 0, 0, 0, 0]}, "overflow"),
        (si.diff_moments, {"x": 5}, "x must be one column"),
        (si.diff_moments, {"scale": 0}, "above 0"),
        (si.diff_moments, {"skew": 2}, "No distribution"),
        (si.diff_compare, {"methods": "gsj"}, "must be a list"),
        (si.diff_compare, {"methods": [{"oder": 3}]}, "'oder'"),
        (si.diff_compare, {"x": [1]}, "needs at least"),
        (si.diff_optimal_delta, {"order": 2}, "above smoothness"),
        (si.diff_optimal_delta, {"x": [1, 1, 2, 2, 3]}, "more distinct points"),
    ],
)
def test_bad_input(function, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        function(**{"x": range(5), "mean": 0, **options})


@pytest.mark.parametrize("method", ["gsj", "lagged"])
def test_exact_intervals_cover_at_their_level(method):
    errors = np.random.default_rng(0).standard_normal((40_000, 15))
    assert_close(coverage(np.linspace(0, 1, 15), 0, errors, method)["exact"], 95, atol=0.35)
