"""pscl's errors come from a numerical Hessian, so they are good to about five digits."""

from functools import cache

import numpy as np
import pytest

import smoothinfer as si
from tests.support import assert_close, numbers, reference, table

ALL_CASES = reference("two_part")
CASES = {name: case for name, case in ALL_CASES.items() if "short_log_lik" not in case}
DATA = table("biochemists").assign(w=np.resize([1, 2, 0, 3, 1], 915), lab=np.resize(np.arange(41), 915))
DATA.loc[[2, 499], "phd"] = np.nan


@cache
def fitted(name):
    case = ALL_CASES[name]
    options = {option: case[option] for option in ("family", "link", "weights", "offset") if option in case}
    return getattr(si, case["fitter"])(case["formula"], DATA, **options)


@pytest.mark.parametrize("name", CASES)
def test_estimates(name):
    fit, case = fitted(name), CASES[name]
    errors = fit.bse.to_numpy()
    assert list(fit.params.index) == case["names"]
    assert_close((fit.params - case["coefficients"]) / errors, 0 * errors, atol=1e-4)
    assert_close((fit.params - case["default"]) / errors, 0 * errors, atol=1e-2)
    units = np.outer(errors, errors)
    assert_close(fit.cov_params() / units, numbers(case["covariance"]) / units, atol=1e-4)
    assert_close([fit.llf, fit.aic, fit.bic, fit.df_resid], [case[k] for k in ("log_lik", "aic", "bic", "df_residual")])
    if "theta" in case:
        assert_close([fit.theta, fit.theta_se / fit.theta], [case["theta"], case["se_log_theta"]], 1e-4)


@pytest.mark.parametrize("name", CASES)
def test_predictions_and_residuals(name):
    fit, case = fitted(name), CASES[name]
    rows = fit.resid_quantile().index[:4]
    for which, expected in case["predictions"].items():
        options = {"which": which, "at": range(5) if which == "prob" else None}
        assert_close(fit.predict(**options).loc[rows], expected, 1e-4, 1e-7)
        assert_close(fit.predict(DATA.loc[rows], **options), expected, 1e-4, 1e-7)
    assert_close(fit.fittedvalues[rows], case["predictions"]["mean"], 1e-4)
    assert_close(fit.resid_pearson[rows], case["pearson"], 1e-4)


@pytest.mark.parametrize("name", CASES)
def test_sandwiches(name):
    case = CASES[name]
    fit = fitted(name).update(robust_theta=False) if "theta" in case else fitted(name)
    assert_close(fit.robust("HC0").bse, case["HC0"], 2e-4)
    assert_close(fit.robust("cluster", groups="lab").bse, case["cluster"], 2e-4)


@pytest.mark.parametrize("name", [name for name in CASES if "means" in CASES[name]])
def test_means_and_ratio_tests(name):
    fit, case = fitted(name), CASES[name]
    means = fit.emmeans("~ fem").tidy()
    assert_close(means[["estimate", "std_error"]].T, [case["means"]["emmean"], case["means"]["SE"]], 1e-4)
    expected = case["ratio_without_zero_kid5"]
    assert_close(si.anova(fit, type=2).loc["zero_kid5", "statistic"], expected, 1e-6, 1e-6)
    assert_close(si.anova(fit, fit.update(". ~ . | . - kid5"))["statistic"].iloc[1], expected, 1e-6, 1e-6)


def test_weights_reach_the_maximum_that_pscl_finds_only_for_repeated_rows():
    name = "zeroinfl negative.binomial weights"
    fit, case = fitted(name), ALL_CASES[name]
    assert_close(fit.llf, case["log_lik"])
    assert_close([*fit.params, *fit.bse**2], [*case["coefficients"], *np.diag(case["covariance"])], 1e-4)
    assert fit.llf >= case["short_log_lik"] - 1e-8
