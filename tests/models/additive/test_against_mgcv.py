"""The same call gives mgcv's fit, unless ours has found a lower minimum of the same criterion."""

import numpy as np
import pytest

from tests.models.additive.cases import STORED, TABLES, refitted
from tests.support import assert_close, numbers

# Where mgcv stops in a higher valley. These are compared at its smoothing parameters.
LOWER = ["by factor ML", "nested GCV", "nested REML", "nested ML", "poisson sqrt ML", "Gamma log GCV"]
# And where it stops short in the same valley. Told to go on, in the cases named "tight", it reaches our fit.
SHORT = ["mixed margins GCV", "logistic GCV", "logistic REML"]


def compared(name):
    return refitted(name, at_r=name in LOWER + SHORT), STORED[name]


@pytest.mark.parametrize("name", LOWER + SHORT)
def test_where_the_minima_differ_ours_is_lower(name):
    assert refitted(name).score < STORED[name]["score"] - 1e-6 * (name in LOWER)
    assert_close(refitted(name, at_r=True).score, STORED[name]["score"], 1e-7)


@pytest.mark.parametrize("name", STORED)
def test_fit(name):
    fit, r = compared(name)
    assert list(fit.params.index) == r["names"]
    assert fit.converged
    assert_close(fit.fittedvalues.iloc[r["rows"]], r["fitted"], 0, 1e-3 * max(fit.fittedvalues.std(), 1))
    assert_close(fit.hat_diag.iloc[r["rows"]], r["hat"], 1e-2)
    assert -1e-3 < fit.score - r["score"] < 1e-7 * max(abs(r["score"]), 1)
    assert_close([fit.scale, fit.deviance, fit.rsquared_adj], [r["scale"], r["deviance"], r["r_squared"]], 1e-4)
    if "~ 0" not in r["formula"]:  # without an intercept, mgcv's null model depends on the method
        assert_close(fit.deviance_explained, r["explained"], 1e-4)
    if "theta" in r:
        assert_close(fit.theta, r["theta"], 1e-4)


@pytest.mark.parametrize("name", STORED)
def test_summary(name):
    fit, r = compared(name)
    smooths, parametric = numbers(r["smooths"] or []).reshape(-1, 4), numbers(r["parametric"])
    assert list(fit.smooth_terms.index) == r["labels"]
    assert_close(fit.smooth_terms[["edf", "ref_df"]], smooths[:, :2], 1e-2)
    assert_close(fit.smooth_terms["statistic"], smooths[:, 2], 2e-2)
    p_values = fit.smooth_terms.get("p_value_mgcv", fit.smooth_terms["p_value"])
    assert_close(p_values, smooths[:, 3], 2e-2, 3e-5)  # mgcv's tails are good to 2e-5
    assert_close(fit.tidy()[["estimate", "std_error", "statistic", "p_value"]], parametric, 2e-3, 1e-4)


@pytest.mark.parametrize("name", [name for name, case in STORED.items() if "new" in case])
def test_predictions_inside_and_beyond_the_data(name):
    (fit, r), new = compared(name), TABLES["new"]
    band, r = fit.band(new), r["new"]
    assert_close(band["fit"], r["mean"], 2e-3, 2e-3)
    assert_close(band["se"], r["se"], 1e-2)
    assert_close(fit.predict(new), band["fit"])
    assert list(fit.predict_terms(new).columns) == r["names"]
    assert_close(fit.predict_terms(new), r["terms"], 2e-3, 3e-3)
    assert_close(fit.predict_terms(new, se=True), r["term_se"], 3e-2, 5e-3)


# mgcv's figure is no likelihood under a known Gaussian scale or the inverse Gaussian: it fixes the sum of squares.
@pytest.mark.parametrize(
    "name", [n for n in STORED if not n.startswith(("known scale", "inverse", "quasi", *LOWER, *SHORT))]
)
def test_likelihood_and_its_df(name):
    fit, r = compared(name)
    assert_close(fit.llf, r["log_lik"], 0, 1e-2)
    assert_close(fit.aic / 2 + fit.llf, r["df"], 1e-2)


@pytest.mark.parametrize("name", [name for name, case in STORED.items() if "concurvity" in case])
def test_concurvity(name):
    fit, r = compared(name)
    assert_close(fit.concurvity().T, r["concurvity"], 0, 2e-3)


@pytest.mark.parametrize("name", ["cubic REML", "p-spline REML", "tensor REML", "random REML", "thin plate REML"])
def test_coefficients_and_smoothing_parameters(name):
    fit, r = compared(name)
    size = np.abs if "s(x) " in r["formula"] else np.asarray  # the sign of an eigenvector is arbitrary
    assert_close(size(fit.params), size(numbers(r["coefficients"])), 1e-4, 1e-6)
    assert_close(fit.sp, r["sp"], 1e-4)
