import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._models.smoothers.local import windowed
from tests.models.smoothers.local.dense import SHAPES, assert_matches, kernel_matrix, knn_matrix, sample
from tests.support import assert_close, numbers, reference, table

NEW = np.array([[0.5, 0.4], [0.013, 0.7], [1.01, 0.5], [0.5, 0.4], [0.55, 0.45]])


def check_kernel(x, y, weights, bandwidth, degree, kernel, tolerance=1e-9, **options):
    fit = si.kernel_smooth(x=x, y=y, weights=weights, bandwidth=bandwidth, degree=degree, kernel=kernel, **options)
    new = NEW[:, : x.shape[1]]
    matrix = kernel_matrix(np.r_[new, x], x, weights, np.array(fit.bandwidth), degree, kernel)
    assert_matches(fit, matrix[len(new) :], new, matrix[: len(new)], tolerance)
    return fit


@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize("kernel", SHAPES)
def test_kernels_with_ties_and_weights(kernel, degree):
    check_kernel(*sample(60, decimals=2), 0.06 if kernel == "gaussian" else 0.253, degree, kernel)


@pytest.mark.parametrize(
    ("predictors", "bandwidth", "degree", "kernel"),
    [(1, 0.01, 2, "gaussian"), (1, 0.04, 1, "biweight"), (2, [0.2, 0.4], 1, "tricube"), (2, 0.4, 2, "gaussian")],
)
def test_kernels_over_many_blocks(predictors, bandwidth, degree, kernel):
    check_kernel(*sample(400, predictors), bandwidth, degree, kernel)


def test_one_bandwidth_counts_standard_deviations_unless_told_otherwise():
    x, y, _ = sample(50, 2)
    assert_close(si.kernel_smooth(x=x, y=y, bandwidth=2).bandwidth, 2 * x.std(axis=0, ddof=1))
    assert si.kernel_smooth(x=x, y=y, bandwidth=2, normalize=False).bandwidth == (2, 2)


def test_a_box_kernel_agrees_with_ksmooth():
    box = reference("loess")["box"]
    fit = si.kernel_smooth("accel ~ times", table("mcycle"), bandwidth=4.1 / 2, degree=0, kernel="uniform")
    assert_close(fit.predict(numbers(box["x"])), box["y"])


def test_a_gaussian_kernel_does_not_underflow_far_from_the_data():
    fit = si.kernel_smooth(x=[0, 1, 2, 3], y=[5, 6, 7, 9], bandwidth=1, degree=0)
    assert_close(fit.predict([-1000, 1000]), [5, 9])


def test_a_huge_bandwidth_gives_the_global_polynomial():
    x, y, _ = sample(40)
    fit = si.kernel_smooth(x=x, y=y, bandwidth=1e300, degree=2)
    assert_close(fit.fittedvalues, np.polyval(np.polyfit(x[:, 0], y, 2), x[:, 0]))


@pytest.mark.parametrize(
    ("predictors", "bandwidth", "kernel", "tolerance"),
    [(1, 0.15, "gaussian", 1e-7), (1, 0.9, "epanechnikov", 1e-2), (2, [0.4, 0.4], "gaussian", 1e-3)],
)
def test_binning_stays_near_the_definition(predictors, bandwidth, kernel, tolerance):
    x, y, weights = sample(500, predictors)
    x[:20] *= 1.3  # sparse cells, which keep their rows
    fit = check_kernel(x, y, weights, bandwidth, 1, kernel, tolerance, binned=True)
    assert len(fit._fit.curve.operator.mass) < 300
    assert_close(fit.predict(x), fit.fittedvalues, 1e-10)


@pytest.mark.parametrize("degree", [1, 2])
def test_bins_shrink_where_two_predictors_are_nearly_collinear(degree):
    x, y, _ = sample(700, 2)
    x[:, 1] = x[:, 0] + 0.01 * x[:, 1]
    exact, binned = (si.kernel_smooth(x=x, y=y, bandwidth=0.6, degree=degree, binned=flag) for flag in (False, True))
    assert_close(binned.fittedvalues, exact.fittedvalues, atol=0.01 * exact.band()["se"].min())


def test_many_rows_are_binned_and_say_so():
    x, y, weights = sample(20_000)
    fit = si.kernel_smooth(x=x, y=y, weights=weights, bandwidth=0.02)
    assert fit.binned
    assert_close(fit.fittedvalues[:5], kernel_matrix(x[:5], x, weights, 0.02, 1, "gaussian") @ y, atol=1e-8)


def test_blocks_that_are_not_kept_change_only_the_probed_trace(monkeypatch):
    x, y, weights = sample(600, 2)
    kept = si.kernel_smooth(x=x, y=y, weights=weights, bandwidth=0.5)
    monkeypatch.setattr(windowed, "KEPT_CELLS", 1000)
    streamed = si.kernel_smooth(x=x, y=y, weights=weights, bandwidth=0.5)
    assert_close(streamed.band(NEW)[["fit", "se"]], kept.band(NEW)[["fit", "se"]])
    assert 0 < abs(streamed.df_resid - kept.df_resid) < 3 * np.sqrt(2 * kept.edf / windowed.PROBES)


@pytest.mark.parametrize("k", [2, 7, 120, 300])
@pytest.mark.parametrize(("predictors", "decimals"), [(1, 12), (1, 2), (2, 12), (2, 1)])
def test_neighbours(predictors, decimals, k):
    x, y, weights = sample(300, predictors, decimals=decimals)
    fit, new = si.knn_smooth(x=x, y=y, weights=weights, k=k, normalize=False), NEW[:, :predictors]
    assert_matches(fit, knn_matrix(x, x, weights, k), new, knn_matrix(new, x, weights, k))


def test_neighbours_scale_several_predictors():
    x, y, weights = sample(80, 2)
    x[:, 1] *= 100
    scaled = x / x.std(axis=0)
    assert_close(si.knn_smooth(x=x, y=y, k=6).fittedvalues, knn_matrix(scaled, scaled, 1 + 0 * weights, 6) @ y)


def test_running_sums_keep_light_rows_that_follow_heavy_ones():
    x, y, weights = sample(200)
    weights[x[:, 0] < 0.3] *= 1e12
    fit, new = si.knn_smooth(x=x, y=y, weights=weights, k=5), NEW[:, :1]
    assert_matches(fit, knn_matrix(x, x, weights, 5), new, knn_matrix(new, x, weights, 5))
