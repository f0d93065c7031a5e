"""A spatial range is a peak of the likelihood, or an error."""

from functools import partial

import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist

import smoothinfer as si
from tests.support import assert_close, table

pytestmark = pytest.mark.filterwarnings("ignore::smoothinfer.ConvergenceWarning")
WHEAT, PLACES = table("wheat2"), "~ latitude + longitude"


def test_the_wheat_gets_its_highest_peak():
    fit = si.gls("yield ~ variety - 1", WHEAT, correlation=si.cor_spher(PLACES, nugget=True))
    # nlme: gls(yield ~ variety - 1, Wheat2, corSpher(c(37, 0.17), ~ latitude + longitude, nugget = TRUE))
    assert_close([*fit.correlation_params, fit.bse.iloc[0]], [37.376997, 0.1720537, 4.275903], rtol=1e-4)
    assert fit.llf == pytest.approx(-533.742485, abs=1e-5)
    lower = fit.update(correlation=si.cor_spher(PLACES, nugget=True, value=[28, 0.2]))
    assert_close([*lower.correlation_params, lower.bse.iloc[0]], [27.457478, 0.2093144, 3.437352], rtol=1e-4)


@pytest.mark.parametrize("function", [si.cor_exp, si.cor_spher])
def test_a_likelihood_without_a_peak_is_refused_and_its_range_can_be_held(function):
    g, t = np.divmod(np.arange(40), 10)
    data = {"g": g, "t": t, "z": np.cos(3 * t), "y": t + 0.1 * np.sin(np.arange(40) ** 2)}
    for fitter in (si.gls, partial(si.lme, random="~ 0 + z | g", df="satterthwaite")):
        with pytest.raises(si.DataError, match="cannot be estimated.*largest distance, 9.*fixed=True"):
            fitter("y ~ factor(g)", data, correlation=function("~ t | g"))
        held = fitter("y ~ factor(g)", data, correlation=function("~ t | g", value=1e4, fixed=True))
        assert_close(held.correlation_params, [1e4])


def test_a_long_range_that_many_groups_determine_is_kept():
    t = np.arange(4.0)
    distances = cdist(t[:, None], t[:, None])
    y = np.random.default_rng(0).normal(size=(100, 4)) @ np.linalg.cholesky(np.exp(-distances / 200)).T

    def deviance(log_range):
        matrix = np.exp(-distances / np.exp(log_range))
        return y.size * np.log(np.sum(y.T * np.linalg.solve(matrix, y.T))) + len(y) * np.linalg.slogdet(matrix)[1]

    data = {"y": np.r_[y, -y].ravel(), "t": np.tile(t, 200), "g": np.repeat(np.arange(200), 4)}  # so the mean is 0
    fit = si.gls("y ~ 1", data, correlation=si.cor_exp("~ t | g"), method="ML")
    assert_close(fit.correlation_params, [np.exp(optimize.minimize_scalar(deviance, bounds=(3, 8)).x)], rtol=1e-4)


def test_errors_without_correlation_do_not_inflate_the_mean():
    rng = np.random.default_rng(0)
    for _ in range(10):
        data = {"t": np.arange(30), "y": (-1) ** np.arange(30) + 0.3 * rng.normal(size=30)}
        fit = si.gls("y ~ 1", data, correlation=si.cor_exp("~ t", nugget=True, value=[300, 0.5]))
        assert_close(fit.bse, si.lm("y ~ 1", data).bse, rtol=1e-3)
