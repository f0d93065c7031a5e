"""Generalised mixed fits against the stored output of lme4, glmmTMB and performance."""

import numpy as np
import pytest

import smoothinfer as si
from tests.models.mixed.generalised.cases import CBPP, HERDS, as_stored, herds
from tests.support import assert_close, numbers, reference

LME4, TMB, SHARES = reference("glmer"), reference("glmmtmb"), reference("nakagawa") or {}
DETAILS = LME4["details"]


def assert_same_maximum(fit, case, constant=0.0):
    assert -1e-7 < fit.llf - constant - case["log_lik"] < 1e-5
    assert_close((fit.params - case["coefficients"]) / fit.bse, np.zeros(len(fit.params)), 0, 1e-3)
    assert_close(fit.bse, case["std_errors"], 1e-3)
    assert_close(fit.fittedvalues[:6], case["fitted"], 1e-3)


@pytest.mark.parametrize("name", LME4["fits"])
def test_lme4(name):
    case = LME4["fits"][name]
    fit = as_stored(case, information="expected")
    assert list(fit.params.index) == case["terms"]
    if "n_agq" in case:  # lme4 then leaves out the saturated likelihood, which is what a glm adds to its deviance
        pooled = si.glm(fit.formula.rpartition(" + (1")[0], fit.augment(), family=case["family"])
        assert_same_maximum(fit, case, pooled.llf + pooled.deviance / 2)
    else:
        assert_same_maximum(fit, case)
        assert_close([fit.aic, fit.bic], case["criteria"], 0, 2e-5)
    assert_close(fit.variance_components["sdcor"], case["components"], 1e-3)
    assert_close(fit.deviance, case["deviance"], 1e-4)
    assert_close(fit.resid_pearson[:6], case["pearson"], 0, 1e-3)
    assert_close(fit.ranef()["estimate"][:6], case["modes"], 0, 1e-3)
    assert_close(fit.ranef()["std_error"][:6], case["mode_errors"], 1e-3)


@pytest.mark.parametrize("name", TMB)
def test_glmmtmb(name):
    fit, case = as_stored(TMB[name]), TMB[name]
    assert_same_maximum(fit, case)
    assert_close(fit.aic, case["aic"], 0, 2e-5)
    assert_close(np.sort(np.diag(fit.cov_re)), case["variances"], 1e-3)
    if case["sigma"]:
        assert_close(fit.theta or fit.scale**0.5, case["sigma"], 1e-3)


@pytest.mark.parametrize("name", SHARES)
def test_performance(name):
    found = as_stored(SHARES[name]).glance()[["r_squared_marginal", "r_squared_conditional", "icc"]]
    assert_close(found, SHARES[name]["shares"], 0, 1e-4)


def test_profiles():
    """lme4 interpolates its limits."""
    limits = numbers(DETAILS["profile"])
    assert_close(herds().intervals()[["conf_low", "conf_high"]], limits[0], 0, 1e-3)
    assert_close(herds().conf_int(method="profile"), limits[1:], 0, 1e-3)


def test_likelihood_ratios():
    assert_close(herds().drop1()["statistic"].iloc[1], DETAILS["drop1"], 1e-6)
    pooled = si.glm(HERDS.removesuffix(" + (1 | herd)"), CBPP, family="binomial")
    assert_close(si.anova(herds(), pooled)["statistic"].iloc[1], DETAILS["against_glm"], 1e-6)


def test_marginal_means():
    means = herds(df="asymptotic").emmeans("~ period", type="response").tidy()
    assert_close(means["estimate"], DETAILS["means"], 1e-4)
    assert_close(means["std_error"], DETAILS["mean_errors"], 1e-3)
    assert_close(means[["conf_low", "conf_high"]], DETAILS["mean_limits"], 1e-3)


def test_predictions():
    new = {"period": [2, 4], "herd": [3, 99]}
    assert_close(herds().predict(new, allow_new_groups=True), DETAILS["own_groups"], 1e-4)
    assert_close(herds().predict(new, level="population", which="linear"), DETAILS["typical"], 1e-4)
    with pytest.raises(si.DataError, match="has not seen the herd"):
        herds().predict(new)
