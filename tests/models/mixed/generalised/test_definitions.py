"""The likelihood, its derivatives and what follows from them, against brute force."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import smoothinfer as si
from smoothinfer._models.mixed.engine import Grouped, Links, NormalEquations, Reweighable
from smoothinfer._numerics import jacobian
from smoothinfer._results import fit_of
from tests.models.mixed.generalised.cases import CBPP, SLEEP, TICKS, herds, simulated
from tests.support import assert_close

DATA = simulated(1)


@pytest.mark.parametrize(("sizes", "is_dense"), [((9, 4, 3), True), ((300, 170, 90), False)])
def test_normal_equations_are_those_of_the_dense_matrix(sizes, is_dense):
    rng, rows, spans = np.random.default_rng(0), 2 * sizes[0], (slice(0, 2), slice(2, 4), slice(4, 5))
    factors = [Grouped("", rng.permutation(rows) % size, size, span) for size, span in zip(sizes, spans, strict=True)]
    columns = Reweighable(Links(factors), rng.normal(size=(rows, 5)))
    assert columns.links.is_dense == is_dense
    factor, weights = np.tril(rng.normal(size=(5, 5))) / 2, rng.uniform(size=rows)
    equations = NormalEquations(columns, factor, weights)
    loaded = np.array([columns.scaled(factor.T, row) for row in columns.z.toarray()])
    whole, right = np.eye(loaded.shape[1]) + loaded.T * weights @ loaded, rng.normal(size=loaded.shape[1])
    assert_close(equations.log_determinant, np.linalg.slogdet(whole)[1])
    assert_close(whole @ equations.solve(right), right, 0, 1e-10)
    leverages = equations.trace_slopes(equations.inverse())[0]
    assert_close(leverages, np.sum(loaded.T * np.linalg.solve(whole, loaded.T), axis=0))


@pytest.mark.filterwarnings("ignore::smoothinfer.errors.ConvergenceWarning")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("answer ~ x + (x | g) + (1 | h)", {"link": "cauchit"}),
        ("answer ~ x + (x | g)", {"link": "probit", "n_agq": 3, "information": "expected"}),
        ("n ~ x + (x | g)", {"family": "negative.binomial", "n_agq": 3}),
        ("amount ~ x + (x || g) + (x | h)", {"family": "Gamma", "link": "log"}),
    ],
)
def test_the_gradient_is_the_slope_of_the_value(formula, options):
    fit = fit_of(si.glmer(formula, DATA, **options))
    deviance, point = fit.solution.deviance(fit.random)
    assert_close(deviance(point)[0], -2 * fit.likelihood.value)
    point += np.random.default_rng(0).normal(0, 0.05, len(point))
    assert_close(deviance(point)[1], jacobian(lambda at: deviance(at)[0], point), 1e-5, 1e-6)


@pytest.mark.parametrize(
    ("response", "family", "density"),
    [
        ("n", "negative.binomial", lambda fit, y, mean: stats.nbinom.logpmf(y, fit.theta, 1 / (1 + mean / fit.theta))),
        ("amount", "Gamma", lambda fit, y, mean: stats.gamma.logpdf(y, 1 / fit.scale, scale=mean * fit.scale)),
        (
            "amount",
            "inverse.gaussian",
            lambda fit, y, mean: stats.invgauss.logpdf(y, mean * fit.scale, scale=1 / fit.scale),
        ),
    ],
)
def test_quadrature_gives_the_integral(response, family, density):
    fit = si.glmer(f"{response} ~ x + (1 | g)", DATA, family=family, link="log", n_agq=40)
    u, fixed = np.linspace(-8, 8, 801), fit.predict(level="population", which="linear").to_numpy()
    each = density(fit, DATA[[response]].to_numpy(), np.exp(fixed[:, None] + fit.cov_re.iloc[0, 0] ** 0.5 * u))
    by_group = each.reshape(12, 8, -1).sum(axis=1) + stats.norm.logpdf(u)
    assert_close(fit.llf, special.logsumexp(by_group, axis=1, b=u[1] - u[0]).sum(), 0, 1e-4)


def test_quadrature_gives_the_integral_over_intercepts_and_slopes():
    fit = si.glmer("n ~ x + (x | g)", DATA, family="poisson", n_agq=9)
    u = np.reshape(np.meshgrid(*[np.linspace(-5, 5, 101)] * 2), (2, -1))
    effects = np.column_stack([np.ones(len(DATA)), DATA["x"]]) @ np.linalg.cholesky(fit.cov_re) @ u
    means = fit.predict(level="population").to_numpy()[:, None] * np.exp(effects)
    by_group = stats.poisson.logpmf(DATA[["n"]], means).reshape(12, 8, -1).sum(axis=1) + stats.norm.logpdf(u).sum(
        axis=0
    )
    assert_close(fit.llf, special.logsumexp(by_group, axis=1, b=0.1**2).sum(), 0, 1e-3)


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_the_average_over_groups_is_the_integral(link):
    fit = si.glmer("answer ~ x + (x || g)", DATA, link=link)
    inverse = special.expit if link == "logit" else lambda eta: -np.expm1(-np.exp(eta))
    eta, sd = fit.params @ [1, 2], np.sqrt(np.diag(fit.cov_re) @ [1, 4])
    expected = integrate.quad(lambda u: inverse(eta + sd * u) * stats.norm.pdf(u), -9, 9)[0]
    assert_close(fit.predict({"x": [2]}, level="average"), expected, 1e-7)


def test_the_band_of_the_average_is_the_delta_methods():
    """Under the log link the average is exp(β + σ²/2)."""
    result = si.glmer("TICKS ~ 1 + (1 | BROOD)", TICKS, family="poisson")
    deviance, point = fit_of(result).solution.deviance(fit_of(result).random)
    slopes = jacobian(lambda at: deviance.coefficients(at)[0] + deviance.sigma(at).item() / 2, point)
    variance = 2 * slopes @ np.linalg.solve(jacobian(lambda at: deviance(at)[1], point), slopes)
    band = result.band(TICKS[:1], level="average", which="linear")
    assert_close(band[["fit", "se"]], [result.params.iloc[0] + result.cov_re.iloc[0, 0] / 2, variance**0.5], 1e-4)


@pytest.mark.parametrize("options", [{"family": "poisson", "n_agq": 5}, {"family": "negative.binomial"}])
def test_the_working_problem_has_the_scores_of_the_marginal_likelihood(options):
    result = si.glmer("n ~ x + (1 | g)", DATA, **options)
    working, added = fit_of(result).working, DATA["h"].to_numpy(dtype=float)
    assert_close(working.coefficients, result.params, 1e-6)
    ahead, behind = (result.update(offset=step * added).llf for step in (1e-3, -1e-3))
    assert_close(working.whiten(added) @ working.white_resid, (ahead - behind) / 2e-3, 1e-4)


def test_tests_between_balanced_groups_are_those_of_the_groups_means():
    """Amounts that vary little are normal on the log scale, where the exact tests are known."""
    rng, g = np.random.default_rng(0), np.repeat(np.arange(10), 6)
    data = {"g": g, "arm": np.array(list("abc"))[g % 3], "z": rng.normal(size=10)[g]}
    data["y"] = np.exp(rng.normal(0, 0.002, 10)[g] + rng.normal(0, 0.001, 60))
    fit = si.glmer("y ~ z + arm + (1 | g)", data, family="Gamma", link="log")
    exact = si.lm("log(y) ~ z + arm", fit.augment().groupby(["g", "arm"], as_index=False)[["y", "z"]].mean())
    assert_close(fit.conf_int().diff(axis=1)[1], exact.conf_int().diff(axis=1)[1], 2e-3)
    ours, theirs = si.anova(fit).loc["arm"], si.anova(exact).loc["arm"]
    assert_close(
        ours["statistic"] / stats.f.isf(0.05, 2, ours["df_denom"]), theirs["statistic"] / stats.f.isf(0.05, 2, 6), 5e-3
    )
    assert_close(fit.update(df="asymptotic").pvalues, 2 * stats.norm.sf(fit.tvalues.abs()))


def test_simulations_have_the_means_of_the_model():
    fit, rng = fit_of(herds()), np.random.default_rng(0)
    for likelihood, level in ((fit.likelihood, "average"), (fit.holding_effects().likelihood, "group")):
        draws = np.array([likelihood.simulate(rng.normal(size=len(CBPP))) for _ in range(250)])
        scores = (draws.mean(axis=0) - herds().predict(level=level)) / draws.std(axis=0) * np.sqrt(len(draws))
        assert scores.abs().max() < 4
        assert (np.corrcoef(draws[:, 0], draws[:, 1])[0, 1] > 0.2) == (level == "average")


def test_wald_intervals_of_amounts_are_near_those_of_their_logs():
    fit = si.glmer("Reaction ~ Days + (Days | Subject)", SLEEP, family="Gamma", link="log")
    linear = si.lmer("log(Reaction) ~ Days + (Days | Subject)", SLEEP, method="ML")
    assert_close(fit.intervals(method="wald").iloc[:, 1:], linear.intervals(method="wald").iloc[:, 1:], 0.03, 0.01)


def test_the_profile_of_theta_ends_where_the_likelihood_has_fallen():
    fit = si.glmer("n ~ x + (1 | g)", DATA, family="negative.binomial")
    for limit in fit.intervals().loc["theta", ["conf_low", "conf_high"]]:
        assert_close(2 * (fit.llf - fit.update(theta=limit).llf), stats.chi2.isf(0.05, 1), 1e-4)
