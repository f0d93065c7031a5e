"""GLS against nlme's stored output."""

import numpy as np
import pytest
from scipy.spatial.distance import squareform
from statsmodels.tsa.arima_process import arma_acf

import smoothinfer as si
from tests.models.gls.models import MEANS, MODELS, assert_same_words, dense_fit, fitted_model, prepared
from tests.support import assert_close, numbers, reference, table

STORED = reference("gls")
BETTER = ["symm REML thinned", "symm_ident REML thinned", "symm_ident ML thinned"]
# Each model is fitted twice here, and the slower ARMA models once. validation/checks/test_gls.py fits the rest.
ARMA = ("ar2", "ma2", "arma11", "arma12_exp_fitted", "arma21_exp")
CASES = [c for c in STORED["fits"] if c.endswith((" REML whole", " ML thinned")) and c.split()[0] not in ARMA]
CASES = [c for c in CASES if c not in BETTER] + ["ar2 ML thinned", "arma11 REML whole", "arma12_exp_fitted REML whole"]
SLOW = [case for case in STORED["fits"] if case not in CASES + BETTER]


def assert_agrees(case):
    name, expected = case.split()[0], STORED["fits"][case]
    fit = fitted_model(*case.split())
    assert fit.llf == pytest.approx(expected["log_lik"], abs=1e-6)
    assert (fit.aic, fit.bic) == pytest.approx((expected["aic"], expected["bic"]), abs=2e-6)
    assert_close(fit.params, expected["coefficients"], 1e-4)
    assert_close(fit.bse, expected["std_errors"], 1e-4)
    assert_close(fit.scale**0.5, expected["sigma"], 1e-4)
    assert_close(fit.resid_pearson[:4], expected["pearson"], 0, 1e-4)
    assert_close(fit.resid_normalized[:12], expected["normalized"], 0, 1e-4)
    # R lists only the variance parameters that it estimated.
    assert_close(fit.variance_params[~fit._fit.covariance.variances.held], expected["variance"], 1e-3)
    if name != "arma12_exp_fitted":
        assert_close(fit.correlation_params, expected["correlation"], 1e-4)


@pytest.mark.parametrize("case", CASES)
def test_fit(case):
    assert_agrees(case)


@pytest.mark.parametrize("case", BETTER)
def test_a_higher_peak_than_nlmes_is_real(case):
    fit, data = fitted_model(*case.split()), prepared("orthodont", thinned=True)
    step, subject = data["step"].to_numpy(dtype=int) - 1, data["Subject"].to_numpy()
    correlation = squareform(fit.correlation_params)[np.ix_(step, step)] + np.eye(len(data))
    sd = [fit.variance_params.get(str(age), 1) for age in data["age"]]
    covariance = correlation * np.outer(sd, sd) * (subject[:, None] == subject)
    x = si.lm(MEANS["orthodont"], data).model.exog
    assert fit.llf == pytest.approx(dense_fit(x, data["distance"].to_numpy(), covariance, fit.method)[3])
    assert fit.llf > STORED["fits"][case]["log_lik"] + 0.1


def test_acf_within_other_groups():
    fit = fitted_model("comp_symm", "REML", "whole")
    assert_close(
        fit.acf("pearson", groups="Subject")["acf"], STORED["details"]["comp_symm REML"]["pearson_acf"], 0, 1e-5
    )
    assert list(fit.acf(groups="Sex", lags=1)["n_pairs"]) == [108, 106]


def test_arma_coefficients_give_nlmes_correlations_where_its_own_do_not():
    """With q > p > 0, nlme fits the same correlations but prints coefficients that do not produce them."""
    expected = STORED["fits"]["arma12_exp_fitted REML whole"]

    def correlations(phi, *theta):
        return arma_acf([1, -phi], [1, *theta], 10)

    assert_close(
        correlations(*fitted_model("arma12_exp_fitted", "REML", "whole").correlation_params), expected["by_lag"], 1e-5
    )
    assert np.abs(correlations(*expected["correlation"]) - expected["by_lag"]).max() > 0.05


@pytest.mark.parametrize("case", STORED["details"])
def test_inference(case):
    fit, expected = fitted_model(*case.split(), "whole", "residual"), STORED["details"][case]
    assert list(fit.params.index) == expected["terms"]
    assert_close(np.log(fit.pvalues), np.log(expected["p_values"]), 1e-4)
    assert_close(fit.conf_int(0.1), expected["conf_int"], 0, 1e-4)
    assert_close(fit.acf()["acf"], expected["acf"], 0, 1e-5)
    assert_close(fit.acf("pearson")["acf"], expected["pearson_acf"], 0, 1e-5)
    assert_close(si.anova(fit)["statistic"], expected["sequential"], 1e-4)
    assert_close(si.anova(fit, type=3)["statistic"], expected["marginal"], 1e-4)
    # nlme's Hessian comes from coarse differences. test_dense.py holds ours to a tighter standard.
    intervals, limits = fit.intervals(0.1), numbers(expected["intervals"])
    assert list(intervals.index) == expected["parameters"]
    gaps = np.abs(intervals[["conf_low", "conf_high"]].to_numpy() - limits[:, [0, 2]])
    assert (gaps < (1e-9 if case.startswith("none") else 0.02) * np.ptp(limits, axis=1)[:, None]).all()


@pytest.mark.parametrize("method", ["REML", "ML"])
def test_likelihood_ratios(method):
    data, expected = prepared("orthodont"), STORED["comparisons"][method]
    if method == "REML":
        smaller = [fitted_model("comp_symm", method, "whole"), si.lm(MEANS["orthodont"], data)]
    else:
        smaller = [si.gls("distance ~ age", data, method="ML", **MODELS["comp_symm"][1])]
    result = si.anova(fitted_model("symm_ident", method, "whole"), *smaller)
    for column, values in expected.items():
        assert_close(result[column], values, 1e-6)


def test_cluster_sandwich():
    fit = fitted_model("combined", "REML", "whole")
    assert_close(fit.robust().bse, STORED["clustered"], 1e-5)
    assert_close(fit.robust("cluster", groups="Subject").bse, STORED["clustered"], 1e-5)


def test_summary_is_laid_out_as_nlmes():
    options = MODELS["comp_symm_sleep"][1]
    ours = str(si.gls("Reaction ~ Days", table("sleepstudy"), df="residual", **options).summary()).splitlines()
    assert_same_words(ours, [line for line in STORED["summary"] if not line.startswith("  Data:")])


def test_a_higher_peak_is_found_from_a_weak_correlation():
    """From a strong correlation the search ends at -608.31. nlme::gls gives -603.2121."""
    options = MODELS["ar1_power_strata"][1]
    assert si.gls("weight ~ Time", table("bodyweight"), **options).llf == pytest.approx(-603.2121, abs=1e-4)


def test_even_gaps_do_not_trap_the_search_at_zero():
    """Ages step by 2, so the likelihood is flat at φ = 0, which is where nlme starts and stays."""
    data = prepared("orthodont")
    by_age = si.gls("distance ~ age", data, correlation=si.cor_ar1("~ age | Subject"))
    by_step = si.gls("distance ~ age", data, correlation=si.cor_ar1("~ step | Subject"))
    assert by_age.llf == pytest.approx(by_step.llf, abs=1e-8)
    assert_close(by_age.correlation_params**2, by_step.correlation_params, 1e-6)
