from collections import Counter

import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._core import Points
from smoothinfer._models.smoothers.local import knn, sliding
from tests.models.smoothers.local.dense import SHAPES, criterion, kernel_matrix, knn_matrix, sample
from tests.support import assert_close


def two_scales(size):
    """A slow wave under a fast one, so that the criterion has a local minimum for each."""
    rng = np.random.default_rng(1)
    x = np.linspace(0, 1, size)[:, None]
    return x, (np.sin(5 * x) + 0.6 * np.sin(110 * x))[:, 0] + 0.3 * rng.normal(size=size), np.ones(size)


@pytest.mark.parametrize("name", ["loocv", "gcv"])
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "uniform"])
@pytest.mark.filterwarnings("ignore:.*almost through every point")
def test_the_bandwidth_passes_a_local_minimum(kernel, name):
    x, y, weights = two_scales(150)

    def score(bandwidth):
        shares = SHAPES[kernel](np.abs(x - x.T) / bandwidth)
        return criterion(shares / shares.sum(axis=1, keepdims=True), y, weights, name)

    scores = np.array([score(bandwidth) for bandwidth in np.geomspace(0.002, 1, 100)])
    assert scores[50:].argmin() not in (0, 49)
    fit = si.kernel_smooth(x=x, y=y, degree=0, kernel=kernel, criterion=f"plain-{name}")
    assert score(fit.bandwidth * (1 + 1e-12)) <= scores.min() * (1 + 1e-5) < scores[50:].min()


def test_the_criterion_is_that_of_leaving_each_row_out():
    x, y, weights = sample(30, 2)
    fit = si.kernel_smooth(x=x, y=y, weights=weights, criterion="plain-loocv")
    errors = [
        y[i] - kernel_matrix(x[[i]], x, weights * (np.arange(30) != i), np.array(fit.bandwidth), 1, "gaussian")[0] @ y
        for i in range(30)
    ]
    assert_close(fit.loocv, np.average(np.square(errors), weights=weights))
    assert fit.loocv <= fit.criterion_profile()["criterion"].min()


def test_a_binned_search_finds_the_minimum_of_the_exact_criterion():
    x, y, _ = sample(800)
    fit = si.kernel_smooth(x=x, y=y)
    assert not fit.binned
    assert all(fit.loocv < si.kernel_smooth(x=x, y=y, bandwidth=fit.bandwidth * f).loocv for f in (0.98, 1.02))


@pytest.mark.parametrize("name", ["loocv", "gcv"])
@pytest.mark.parametrize(("predictors", "decimals"), [(1, 12), (1, 2), (2, 1)])
def test_k_is_the_best_of_all(predictors, decimals, name):
    x, y, weights = sample(70, predictors, decimals=decimals)
    scores = [criterion(knn_matrix(x, x, weights, k), y, weights, name) for k in range(1, 71)]
    fit = si.knn_smooth(x=x, y=y, weights=weights, criterion=name, normalize=False)
    assert_close(scores[fit.k - 1], min(scores))


def test_the_search_for_k_on_many_rows_passes_a_local_minimum(monkeypatch):
    x, y, _ = two_scales(600)
    best = si.knn_smooth(x=x, y=y)
    monkeypatch.setattr(knn, "EVERY_K", 100)
    assert_close(si.knn_smooth(x=x, y=y).loocv, best.loocv)


@pytest.mark.parametrize("name", ["loocv", "gcv"])
@pytest.mark.parametrize("shape", [lambda x: x, lambda x: x.round(1), lambda x: x.round(2) * 0.1 + 100, np.argsort])
def test_the_sliding_scores_are_those_of_the_dense_smoother(shape, name, monkeypatch):
    monkeypatch.setattr(sliding, "_CACHE_CELLS", 7)
    x, y, _ = sample(60)
    x, weights = np.sort(shape(x[:, 0]))[:, None] / 3, np.full(60, 2.0)
    scores = sliding.SlidingScores(Points(x, y, weights), name)
    for k in range(2, 61):
        matrix = knn_matrix(x, x, weights, k)
        assert_close(scores(k), [criterion(matrix, y, weights, name), matrix.trace()])
    assert (scores(1) is None) == (len(np.unique(x)) == 60 or (name == "loocv" and min(Counter(x[:, 0]).values()) == 1))


@pytest.mark.parametrize("smoother", [si.kernel_smooth, si.knn_smooth])
def test_each_response_of_a_refit_chooses_for_itself(smoother):
    x, y, weights = sample(30)
    fit = smoother(x=x, y=y, weights=weights, criterion="plain-loocv")
    responses = np.c_[y, y[::-1], np.sin(15 * x)]
    matrices = [
        knn_matrix(x, x, weights, row.k) if "k" in row else kernel_matrix(x, x, weights, row.bandwidth, 1, "gaussian")
        for _, row in fit.criterion_profile().astype(object).iterrows()
    ]
    found = fit._fit.curve.method.refit(fit._fit.curve.points, responses)
    for response, rss, trace in zip(responses.T, found.rss, found.trace, strict=True):
        best = min(matrices, key=lambda matrix, response=response: criterion(matrix, response, weights))
        assert_close([rss, trace], [weights @ (response - best @ response) ** 2, best.trace()], 1e-7)


def test_an_exact_fit_chooses_the_smoothest():
    x = sample(40)[0]
    assert si.kernel_smooth(x=x, y=3 * x[:, 0]).edf < 2.001
    assert si.knn_smooth(x=x, y=np.full(40, 0.1)).k == 40


def test_a_choice_that_an_isolated_row_forces_is_flagged():
    x, y, _ = sample(200)
    x[0], y[0] = 3, 0
    with pytest.warns(si.ConvergenceWarning, match="isolated rows"):
        si.kernel_smooth(x=x, y=y, degree=0)
