import pickle

import numpy as np
import pytest
from scipy import stats

import smoothinfer as si
from tests.inference.cases import DATA, FITTERS, W, fit_of, matrices, positive_chance, residual_form, sample, whitened
from tests.support import assert_close


def test_the_region_of_a_linear_fit_is_the_usual_ellipsoid():
    fit = fit_of("linear")
    region, curve = fit.confidence_region(alpha=0.1), 2 * DATA["x"]
    assert_close([region.rank, region.critical_value], [4, 4 * stats.f.isf(0.1, 4, 56)])
    assert_close(region.statistic(curve[::-1]), W @ (fit.fittedvalues - curve) ** 2 / fit.scale)
    assert not region.contains(fit.fittedvalues + 0.01 * fit.resid)  # close, but not a cubic


@pytest.mark.parametrize("name", FITTERS)
def test_the_statistic_and_its_distribution_against_dense_algebra(name):
    fit, matrix = fit_of(name), matrices(name)[0]
    region, errors = fit.confidence_region(), np.random.default_rng(1).standard_normal(60)
    right, form = np.linalg.svd(whitened(matrix))[2][: region.rank], residual_form(matrix)
    curve = fit.fittedvalues - fit.smoother_matrix() @ (errors / np.sqrt(W))
    assert_close(region.statistic(curve), ((right @ errors) ** 2).sum() / fit.scale, rtol=1e-5)
    assert_close(positive_chance(right.T @ right - region.critical_value / form.trace() * form), 0.05, rtol=1e-5)


@pytest.mark.parametrize("name", ["loess", "knn"])
def test_a_region_on_many_rows_keeps_its_level(name):
    fit = FITTERS[name](sample(600, decimals=9))
    region, matrix = fit.confidence_region(), fit.smoother_matrix()
    right, form = region._range.right, residual_form(matrix, np.ones(600))
    assert_close(positive_chance(right @ right.T - region.critical_value / form.trace() * form), 0.05, rtol=1e-3)
    errors = np.random.default_rng(1).standard_normal(600)
    assert_close(region.statistic(fit.fittedvalues - matrix @ errors), ((errors @ right) ** 2).sum() / fit.scale, 1e-6)


def test_samples_are_the_normal_draws_that_the_region_accepts():
    fit = FITTERS["loess"](DATA.assign(w=np.where(np.arange(60) == 3, 0, W)), weights="w")
    region = fit.confidence_region(alpha=0.3)
    curves = region.sample(400, rng=1)
    assert curves.shape == (400, 60)
    assert_close(pickle.loads(pickle.dumps(region)).sample(400, rng=1), curves)
    shares = stats.chi2.cdf([region.statistic(curve) for curve in curves], region.rank)
    limit = stats.chi2.cdf(region.critical_value, region.rank)
    assert shares.max() <= limit
    assert stats.kstest(shares / limit, "uniform").pvalue > 0.01
    assert_close(curves.std(axis=0), fit.band()["se"], rtol=0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.confidence_region(alpha=1), "alpha must"),
        (lambda fit: fit.confidence_region().contains([1, 2]), "each of the 60 rows"),
        (lambda fit: fit.confidence_region().contains(np.full(60, np.nan)), "finite number"),
        (lambda fit: fit.confidence_region().sample(0), "size must"),
        (lambda fit: fit.confidence_region().sample(1, rng="a"), "rng must"),
        (lambda fit: fit.confidence_region(alpha=0.99999).sample(1), "too few draws"),
        (lambda fit: fit.robust().confidence_region(), "robust"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call(fit_of("linear"))
