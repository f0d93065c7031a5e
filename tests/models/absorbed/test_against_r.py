"""Against the stored output of fixest and of AER's ivreg."""

import numpy as np
import pytest

import smoothinfer as si
from tests.models.absorbed.cases import MODELS, fitted, quietly
from tests.support import assert_close, numbers, reference, table

COVARIANCES = {
    "HC1": ("HC1", {}),
    "firm": ("cluster", {"groups": "firm"}),
    "state": ("cluster", {"groups": "state"}),
    "batch": ("cluster", {"groups": "batch"}),
    "two_way": ("cluster", {"groups": ["firm", "year"]}),
    "panel_hac": ("HAC", {"lags": 2}),
    "driscoll_kraay": ("driscoll-kraay", {"lags": 2}),
}


def having(key):
    return [name for name, case in MODELS.items() if key in case]


def tolerance(name):
    return 1e-5 if "family" in MODELS[name] else 1e-7  # fixest takes a glm's errors from the step before its last


@pytest.mark.parametrize("name", MODELS)
def test_rows_names_and_coefficients(name):
    fit, case = fitted(name), MODELS[name]
    assert list(fit.resid.index + 1) == case["rows"]
    assert list(fit.params.dropna().index) == case["names"]
    assert_close(fit.params.dropna(), case["coefficients"], tolerance(name))
    assert_close(fit.resid, case["residuals"], atol=10 * tolerance(name))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("covariance", ["classical", *COVARIANCES])
def test_covariances_and_p_values(name, covariance):
    fit, expected = fitted(name), MODELS[name]["errors"][covariance]
    if covariance in COVARIANCES:
        kind, options = COVARIANCES[covariance]
        fit = quietly(fit.robust, kind, all_errors=True, **options)
    kept, theirs = fit.params.notna(), numbers(expected["covariance"])
    assert_close(fit.cov_params().loc[kept, kept], theirs, tolerance(name), tolerance(name) * np.abs(theirs).max())
    assert_close(fit.pvalues[kept], expected["p_values"], atol=tolerance(name))


@pytest.mark.parametrize("name", having("HC3"))
def test_errors_that_need_the_leverage(name):
    assert_close(fitted(name).robust("HC3").bse.dropna(), MODELS[name]["HC3"], 1e-7)


@pytest.mark.parametrize("name", having("effects"))
def test_the_effects(name):
    ours, theirs = fitted(name).fixed_effects, MODELS[name]["effects"]
    assert list(ours) == list(theirs)
    for factor, effects in ours.items():
        labels = ["_".join(map(str, np.atleast_1d(label))) for label in effects.index]
        assert_close(effects, [theirs[factor][label] for label in labels], atol=1e-5)


@pytest.mark.parametrize("name", having("r_squared"))
def test_r_squared(name):
    fit = fitted(name)
    assert_close([fit.rsquared, fit.rsquared_adj, fit.rsquared_within], MODELS[name]["r_squared"])


@pytest.mark.parametrize("name", having("deviance"))
def test_deviance_and_likelihood(name):
    assert_close([fitted(name).deviance, fitted(name).llf], [MODELS[name]["deviance"], MODELS[name]["log_lik"]])


@pytest.mark.parametrize("name", having("statistics"))
def test_instrument_tests_are_fixests(name):
    fit, case = fitted(name), MODELS[name]
    tests = fit.instrument_tests(all_rows=True)
    assert_close(tests["statistic"], case["statistics"], 1e-7)
    assert_close(tests["p_value"], case["p"], 1e-6)
    assert_close(fit.robust("cluster", groups="firm").instrument_tests()["statistic"][:-2], case["clustered_f"], 1e-7)


@pytest.mark.parametrize("name", reference("ivreg"))
def test_against_ivreg(name):
    case = reference("ivreg")[name]
    fit = si.feols(case["formula"], table("cigarettes"))
    assert_close(fit.params, case["coefficients"])
    assert_close(fit.bse, case["errors"])
    assert_close(fit.fittedvalues, case["fitted"])
    assert_close(fit.rsquared, case["r_squared"])
    assert_close(fit.instrument_tests(all_rows=True)[["statistic", "p_value"]], case["tests"], 1e-6)
    robust, reduced = fit.robust("HC1"), fit.robust("CR2", groups="state")
    assert_close(robust.bse, case["HC1"])
    # ivreg leaves Sargan's test classical.
    assert_close(robust.instrument_tests()[["statistic", "p_value"]][:-1], case["HC1_tests"][:-1], 1e-6)
    assert_close(reduced.bse, case["CR2"], 1e-7)
    assert_close(reduced._fit.estimates.coefficient_df, case["CR2_df"], 1e-6)
