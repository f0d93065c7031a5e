import numpy as np
import pytest
from scipy import stats

from smoothinfer._models.robust_regression.lmrob.estimate import mm_estimate
from smoothinfer._models.robust_regression.lmrob.r_squared import robust_r_squared
from smoothinfer._models.robust_regression.lmrob.uncertainty import mm_uncertainty, mm_weights
from smoothinfer._models.robust_regression.rlm.estimate import RLM_PSI, m_estimate
from smoothinfer._models.robust_regression.rlm.uncertainty import (
    m_bread,
    m_covariance_root,
    m_leverage,
    m_scores,
    m_weights,
)
from tests.models.robust_regression.cases import arrays
from tests.support import assert_close, numbers, reference, table

LMROB, RLM = reference("lmrob"), reference("rlm")


def assert_same_matrix(ours, stored):
    """Compare on the scale of the diagonal, since a covariance may be zero."""
    stored = numbers(stored)
    sizes = np.sqrt(np.outer(stored.diagonal(), stored.diagonal()))
    assert_close(ours / sizes, stored / sizes, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", LMROB)
def test_lmrob(name):
    case = LMROB[name]
    given = arrays(case)
    x, y = given.x, given.y
    fit = mm_estimate(x, y, np.random.default_rng(0))
    assert fit.converged
    coefficients = numbers(case["coefficients"])
    assert_close(fit.coefficients, coefficients[~np.isnan(coefficients)])
    assert_close(fit.s_coefficients, case["s_coefficients"])
    assert_close(fit.scale, case["scale"], rtol=1e-10)
    covariance = mm_uncertainty(x, y, fit).covariance
    assert_same_matrix(covariance, case["covariance"])
    assert case["df_residual"] == len(y) - x.shape[1]
    p_values = 2 * stats.t.sf(np.abs(fit.coefficients) / np.sqrt(covariance.diagonal()), case["df_residual"])
    assert_close(p_values, case["p_values"], rtol=1e-6)

    weights, stored = mm_weights(x, y, fit), numbers(case["robustness_weights"])
    if len(stored) > len(y):
        stored = stored[table(case["data"])[case["weights"]] > 0]
    assert_close(weights, stored, atol=1e-9)
    residuals = (y - x @ fit.coefficients) / given.roots
    has_intercept = "(Intercept)" in case["names"]
    r_squared = robust_r_squared(given.response, residuals, weights, x.shape[1], has_intercept=has_intercept)
    assert_close(r_squared, [case["r_squared"], case["adj_r_squared"]])


@pytest.mark.parametrize("name", LMROB)
def test_every_seed_finds_rs_minimum(name):
    case = LMROB[name]
    given = arrays(case)
    scales = [mm_estimate(given.x, given.y, np.random.default_rng(seed)).scale for seed in range(5)]
    assert_close(scales, [case["scale"]] * 5, rtol=1e-10)


@pytest.mark.parametrize("name", RLM)
def test_rlm(name):
    case = RLM[name]
    given, psi = arrays(case), RLM_PSI[case["psi"]]
    fit = m_estimate(given.x, given.y, psi)
    parts = given.x, given.y, psi, fit
    assert fit.converged
    assert_close(fit.coefficients, case["coefficients"])
    assert_close(fit.scale, case["scale"])
    root = m_covariance_root(*parts)
    assert_same_matrix(root @ root.T, case["covariance"])
    weights = m_weights(*parts)
    assert_close(weights, case["robustness_weights"], atol=1e-9)
    if weights.all():  # R's hatvalues fails otherwise
        assert_close(m_leverage(*parts), case["leverage"], atol=1e-10)


@pytest.mark.parametrize("name", [name for name in RLM if "sandwich" in RLM[name]])
def test_rlm_sandwiches(name):
    case = RLM[name]
    given, psi, stored = arrays(case), RLM_PSI[case["psi"]], case["sandwich"]
    parts = given.x, given.y, psi, m_estimate(given.x, given.y, psi)
    scores, bread = m_scores(*parts), m_bread(*parts)
    assert_close(scores, stored["estfun"], atol=1e-8)
    assert_same_matrix(bread, stored["bread"])
    influence = scores @ bread / len(scores)
    assert_same_matrix(influence.T @ influence, stored["HC0"])
    if m_weights(*parts).all():
        inflated = influence / (1 - m_leverage(*parts))[:, None]
        assert_same_matrix(inflated.T @ inflated, stored["HC3"])
    labels = given.data[case["cluster"]].to_numpy()
    sums = np.array([influence[labels == label].sum(axis=0) for label in np.unique(labels)])
    assert_same_matrix(sums.T @ sums * len(sums) / (len(sums) - 1), stored["CL"])
