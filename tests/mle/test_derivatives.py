"""The analytic derivatives against differences, and the likelihoods against SciPy's distributions."""

import numpy as np
import pytest
from scipy import special, stats

import smoothinfer as si
from smoothinfer._mle import LATENTS
from smoothinfer._models.two_part.counts import count_derivatives
from tests.support import assert_close, table

STUDENTS = table("biochemists")[::5]
MODELS = [("polr", {"link": link}) for link in LATENTS] + [
    (function, {"family": family, "link": link})
    for function in ("zeroinfl", "hurdle")
    for family, link in [("poisson", "cauchit"), ("negative.binomial", "cloglog"), ("geometric", "probit")]
]


@pytest.mark.filterwarnings("ignore::smoothinfer.ConvergenceWarning")
@pytest.mark.parametrize(("function", "options"), MODELS)
def test_gradient_and_information(function, options):
    maximum = getattr(si, function)("art ~ fem + ment + offset(kid5)", STUDENTS, weights="phd", **options)._fit.maximum
    likelihood, position = maximum.likelihood, maximum.start + 0.1
    here = likelihood.expanded(position)
    ends = [[likelihood.expanded(position + sign * step) for sign in (1, -1)] for step in 1e-6 * np.eye(len(position))]
    assert_close(here.gradient, [(up.value - down.value) / 2e-6 for up, down in ends], 1e-6, 1e-5)
    assert_close(here.information, np.array([(down.gradient - up.gradient) / 2e-6 for up, down in ends]), 1e-6, 1e-5)
    assert_close(likelihood.row_scores(position).sum(axis=0), here.gradient * likelihood.mean_weight, atol=1e-9)


@pytest.mark.parametrize("theta", [1e-3, 2, 99, 101, 1e4])
def test_the_negative_binomial_on_both_sides_of_the_series(theta):
    y, eta = np.array([0, 1, 7, 300.0]), np.array([-1, 0, 2, 5.0])
    down, here, up = (count_derivatives(y, eta, np.log(theta) + step) for step in (-1e-4, 0, 1e-4))
    expected = stats.nbinom.logpmf(y, theta, theta / (theta + np.exp(eta)))
    assert_close(here.value - special.gammaln(y + 1), expected)
    assert_close(here.first[1], (up.value - down.value) / 2e-4, 1e-5, 1e-8)
    assert_close(here.second[1, 1], (up.first[1] - down.first[1]) / 2e-4, 1e-5, 1e-8)


@pytest.mark.parametrize(
    ("link", "law"),
    list(zip(LATENTS, [stats.logistic, stats.norm, stats.gumbel_l, stats.gumbel_r, stats.cauchy], strict=True)),
)
def test_the_latent_distributions(link, law):
    x = np.array([-30, -3, 0, 0.5, 3, 30])
    assert_close(LATENTS[link].at(x)[:3], np.array([law.logcdf(x), law.logsf(x), law.logpdf(x)]), atol=1e-15)
    assert_close(LATENTS[link].quantile(law.cdf(x[1:4])), x[1:4], atol=1e-12)


def test_a_search_that_is_cut_short_shows_no_p_value(monkeypatch):
    monkeypatch.setattr("smoothinfer._mle.search._MAX_STEPS", 1)
    with pytest.warns(si.ConvergenceWarning, match="where the search stopped"):
        fit = si.zeroinfl("art ~ ment", STUDENTS, family="negative.binomial")
    assert fit.pvalues.isna().all()
    assert "Log(theta)" not in str(fit.summary())
