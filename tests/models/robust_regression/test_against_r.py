import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._inference.resistant.estimate import mm_estimate
from tests.models.robust_regression.cases import arrays
from tests.support import assert_close, numbers, reference, table

LMROB, RLM = reference("lmrob"), reference("rlm")


def assert_same_matrix(ours, stored):
    """Compare on the scale of the diagonal, since a covariance may be zero."""
    stored = numbers(stored)
    sizes = np.sqrt(np.outer(stored.diagonal(), stored.diagonal()))
    assert_close(ours / sizes, stored / sizes, rtol=0, atol=1e-8)


def fitted(function, case, **options):
    return function(case["formula"], table(case["data"]), weights=case.get("weights"), **options)


def assert_as_in_r(fit, case):
    assert fit.converged
    coefficients = numbers(case["coefficients"])
    assert_close(fit.params.dropna(), coefficients[~np.isnan(coefficients)])
    assert_close(fit.scale**0.5, case["scale"])
    assert_same_matrix(covariance_of(fit), case["covariance"])
    assert fit.df_resid == case["df_residual"]
    assert_close(fit.pvalues.dropna(), case["p_values"], rtol=1e-6)
    weights = numbers(case["robustness_weights"])
    if len(weights) > fit.nobs:
        weights = weights[table(case["data"])[case["weights"]] > 0]
    assert_close(fit.robustness_weights, weights, atol=1e-9)
    if case["new"]:
        assert_close(fit.band(case["new"])["se"], case["predicted_se_from_covariance"])
        if "offset" not in case["formula"]:  # R's predictions leave it out, or take the fit's own
            assert_close(fit.predict(case["new"]), case["predicted"])


def covariance_of(fit):
    return fit.cov_params().dropna(how="all").dropna(axis="columns").to_numpy()


@pytest.mark.parametrize("name", LMROB)
def test_lmrob(name):
    fit = fitted(si.lmrob, case := LMROB[name])
    assert list(fit.params.index) == case["names"]
    assert_as_in_r(fit, case)
    assert_close([fit.rsquared, fit.rsquared_adj], [case["r_squared"], case["adj_r_squared"]])


@pytest.mark.parametrize("name", LMROB)
def test_every_seed_finds_rs_minimum(name):
    case = LMROB[name]
    given = arrays(case)
    scales = [mm_estimate(given.x, given.y, np.random.default_rng(seed)).scale for seed in range(5)]
    assert_close(scales, [case["scale"]] * 5, rtol=1e-10)


@pytest.mark.parametrize("name", RLM)
def test_rlm(name):
    fit = fitted(si.rlm, case := RLM[name], psi=case["psi"])
    assert_as_in_r(fit, case)
    if "leverage" in case:  # R's hatvalues fails on a fit that rejects a row
        assert_close(fit.influence()["hat"], case["leverage"], atol=1e-10)


@pytest.mark.parametrize("name", [name for name in RLM if "sandwich" in RLM[name] and RLM[name]["psi"] == "huber"])
def test_rlm_sandwiches(name):
    """Where psi descends, R's bread has the wrong sign. test_behaviour checks ours by differentiation."""
    fit = fitted(si.rlm, case := RLM[name])
    for kind in ("HC0", "HC3"):
        assert_same_matrix(covariance_of(fit.robust(kind)), case["sandwich"][kind])
    clustered = fit.robust("cluster", groups=case["cluster"], df=5)
    assert_same_matrix(covariance_of(clustered), case["sandwich"]["CL"])
