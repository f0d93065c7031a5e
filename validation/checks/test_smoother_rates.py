"""Quick versions of the studies of smoothers' tests and bands."""

import numpy as np
import pytest

from validation.studies import smoother_bands as bands
from validation.studies import smoother_tests as sizes


@pytest.mark.parametrize("case", [0, 6])
def test_the_default_test_holds_its_level_where_the_lectures_does_not(case):
    null, _, fitter = sizes.FIXED[case]
    found = sizes.fixed_size(
        null, fitter, np.random.default_rng(0).standard_normal((100, 20_000)), ("default", "trace")
    )
    assert 4.5 <= found["default"] <= 5.5
    assert abs(found["trace"] - 5) > 0.5


def test_the_bootstrap_holds_its_level_when_gcv_chooses():
    found = sizes.chosen_size("line", sizes.spline(), 2000, np.random.default_rng(0))
    assert 3.8 <= found["default"] <= 6.2 < 12 < found["trace"]


@pytest.mark.parametrize("name", ["spline, 8 df", "loess, span 0.5", "local linear, bandwidth 0.05", "kNN, k = 20"])
def test_bands_and_regions_cover(name):
    errors = bands.SD * np.random.default_rng(0).standard_normal((200, 5000))
    found = bands.smoothed_coverage(bands.FIXED[name], errors) | bands.region_coverage(bands.FIXED[name], errors)
    for kind in ("pointwise", "simultaneous", "prediction", "simultaneous, GSJ", "exact, constant"):
        assert 94 <= found[kind] <= 96.5


def test_hc3_covers_under_unequal_variances():
    found = bands.unequal_coverage(bands.spline(df=8), 40, np.random.default_rng(0))
    assert 93 <= found["HC3, pointwise"] <= 98
    assert found["HC3, simultaneous"] >= 88 > found["residual, simultaneous"]


def test_bias_correction_covers_the_true_curve():
    errors = bands.SD * np.random.default_rng(0).standard_normal((200, 500))
    found = bands.true_coverage(bands.spline(df=5), bands.sine, errors)
    assert found["plain, pointwise"] < 90 < 93.5 < found["corrected, pointwise"]


@pytest.mark.parametrize("curve", [bands.sine, bands.faint, bands.steep])
@pytest.mark.parametrize("name", ["spline, GCV", "local linear, LOOCV", "Nadaraya-Watson, LOOCV", "kNN, LOOCV"])
def test_bias_correction_covers_when_the_data_choose(name, curve):
    errors = bands.SD * np.random.default_rng(0).standard_normal((80, 1000))
    found = bands.true_coverage(bands.CHOSEN[name], curve, errors)
    assert found["corrected, pointwise"] > 92
    assert found["corrected, simultaneous"] > 90


@pytest.mark.parametrize("fitter", [sizes.spline(), sizes.kernel(criterion="gcv")], ids=["spline", "kernel"])
def test_the_bootstrap_holds_its_level_where_the_guard_acts(fitter):
    assert 3.8 <= sizes.chosen_size("line", fitter, 3000, np.random.default_rng(0), 20)["default"] <= 6.2
