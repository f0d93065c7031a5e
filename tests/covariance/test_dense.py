"""Whiteners, gradients and intervals against dense matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from statsmodels.tsa.arima_process import arma_acf

import smoothinfer as si
from smoothinfer._covariance.covariance import StructureDeviance
from tests.models.gls.models import dense_fit, fitted_model, prepared
from tests.support import assert_close

GENERAL = np.corrcoef(np.random.default_rng(0).normal(size=(9, 30)))


@pytest.fixture(scope="module")
def panel():
    """Shuffled groups of 1 to 9 rows, with gaps in time."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": np.repeat(np.arange(14), 9), "t": np.tile(np.arange(9), 14)})
    data = data[rng.random(len(data)) < np.linspace(0.1, 1.1, len(data))].sample(frac=1, random_state=1)
    size = len(data)
    data = data.assign(x=rng.uniform(1, 3, size), w=rng.uniform(1, 4, size), k=rng.choice(["a", "b", "c"], size))
    effects = rng.normal(size=(14, 2))[data["g"]]
    return data.assign(y=effects[:, 0] + effects[:, 1] * data["x"] + rng.normal(size=size) / 2)


def arma(ar, ma):
    structure = si.cor_arma("~ t | g", p=len(ar), q=len(ma), value=[*ar, *ma], fixed=True)
    return structure, lambda s, t: arma_acf(np.append(1, np.negative(ar)), [1, *ma], 400)[np.abs(s - t)]


CORRELATIONS = {
    "equal": (si.cor_comp_symm("~ 1 | g", value=0.4, fixed=True), lambda s, t: np.where(s == t, 1, 0.4)),
    "equal, negative": (si.cor_comp_symm("~ 1 | g", value=-0.1, fixed=True), lambda s, t: np.where(s == t, 1, -0.1)),
    "ar1": (si.cor_ar1("~ t | g", value=0.7, fixed=True), lambda s, t: 0.7 ** np.abs(s - t)),
    "ar1, negative": (si.cor_ar1("~ t | g", value=-0.7, fixed=True), lambda s, t: (-0.7) ** np.abs(s - t)),
    "ar1, zero": (si.cor_ar1("~ t | g", value=0, fixed=True), lambda s, t: 1.0 * (s == t)),
    "car1": (si.cor_car1("~ sqrt(t) | g", value=0.2, fixed=True), lambda s, t: 0.2 ** np.abs(s**0.5 - t**0.5)),
    "ar3": arma([1.2, -0.6, 0.1], []),
    "ma3": arma([], [0.5, -0.2, 0.1]),
    "ma1, near a unit root": arma([], [-0.999]),
    "arma13": arma([0.8], [0.4, 0.3, -0.2]),
    "ar2, opposite roots": arma([0, 0.8], []),
    "general": (
        si.cor_symm("~ t | g", value=GENERAL[np.triu_indices(9, 1)], fixed=True),
        lambda s, t: GENERAL[s, t],
    ),
}


def assert_whitens(fit, covariance):
    whitener, identity = fit._fit.working.whitener, np.eye(len(covariance))
    transform = whitener.whiten(identity.copy())
    assert_close(transform @ covariance @ transform.T, identity, 0, 1e-9)
    assert_close(whitener.colour(transform.copy()), identity, 0, 1e-9)
    assert_close(whitener.whiten(identity[1].copy()), transform[:, 1], 0, 1e-12)
    assert whitener.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-8)


def assert_matches_dense(fit, data, covariance):
    coefficients, _, scale, log_lik = dense_fit(
        sm.add_constant(data["x"].to_numpy()), data["y"].to_numpy(), covariance, fit.method
    )
    assert_close(fit.params, coefficients)
    assert (fit.scale, fit.llf) == pytest.approx((scale, log_lik))


def same_group(data):
    return data["g"].to_numpy()[:, None] == data["g"].to_numpy()


@pytest.mark.parametrize("name", CORRELATIONS)
def test_whitener(panel, name):
    structure, correlate = CORRELATIONS[name]
    variance = [si.var_power("~ x", value=0.7, fixed=True), si.var_exp("~ t", value=-0.1, fixed=True)]
    variance.append(si.var_ident("~ 1 | k", value={"a": 2, "c": 0.5}, fixed=True))
    fit = si.gls("y ~ x", panel, correlation=structure, variance=variance, weights="w")
    times = panel["t"].to_numpy()
    correlation = correlate(times[:, None], times) * same_group(panel)
    sd = panel["x"] ** 0.7 * np.exp(-0.1 * times) * panel["k"].map({"a": 2, "b": 1, "c": 0.5}) / np.sqrt(panel["w"])
    assert_whitens(fit, correlation * np.outer(sd, sd))
    assert_matches_dense(fit, panel, correlation * np.outer(sd, sd))
    assert_close(fit.resid_pearson, fit.resid / sd / fit.scale**0.5)
    order, inner = fit._fit.covariance.family.layout.order, fit._fit.working.whitener.sorted
    assert_close(inner.solve(correlation[np.ix_(order, order)]), np.eye(len(panel)), 0, 1e-9)


@pytest.mark.parametrize(("ar", "ma"), [([0.5, 0.3], [0.6]), ([], [0.99])])
def test_arma_filter_on_one_long_series(ar, ma):
    """It is long enough for the filter to forget its start."""
    rng = np.random.default_rng(2)
    times = np.flatnonzero(rng.random(390) < 0.9)
    data = pd.DataFrame({"g": 0, "t": times, "x": rng.normal(size=len(times)), "y": rng.normal(size=len(times))})
    structure, correlate = arma(ar, ma)
    assert_whitens(si.gls("y ~ x", data, correlation=structure), correlate(times[:, None], times))


@pytest.mark.parametrize(("ar", "ma"), [([0.7], [0.4]), ([0.5, 0.3], [0.6, -0.1]), ([0.99], [-0.5])])
def test_arma_filter_once_its_gains_have_settled(ar, ma):
    size = 2400
    data = pd.DataFrame(np.random.default_rng(3).normal(size=(size, 2)), columns=["x", "y"]).assign(g=0, t=range(size))
    fit = si.gls("y ~ x", data, correlation=arma(ar, ma)[0])
    assert_matches_dense(fit, data, linalg.toeplitz(arma_acf(np.append(1, np.negative(ar)), [1, *ma], size)))


@pytest.mark.parametrize("method", ["REML", "ML"])
def test_random_coefficients(panel, method):
    fit = si.lmer("y ~ x + (x | g)", panel, weights="w", method=method)
    z, cov_re = sm.add_constant(panel["x"].to_numpy()), fit.cov_re.to_numpy()
    covariance = (z @ cov_re @ z.T) * same_group(panel) / fit.scale + np.diag(1 / panel["w"])
    assert_whitens(fit, covariance)
    assert_matches_dense(fit, panel, covariance)
    for group in (1, 13):
        rows = (panel["g"] == group).to_numpy()
        gain = cov_re @ z[rows].T @ np.linalg.inv(fit.scale * covariance[np.ix_(rows, rows)])
        assert_close(fit.random_effects.loc[group], gain @ (panel["y"] - z @ fit.params)[rows])
        assert_close(fit.random_effects_cov.loc[group], cov_re - gain @ z[rows] @ cov_re)
    band = fit.band(panel, kind="prediction")
    spread = np.sqrt(band["se"] ** 2 + fit.scale * covariance.diagonal())
    assert_close(band["upper"] - band["fit"], stats.t.isf(0.025, fit.t_test(z).df_denom) * spread)


@pytest.mark.parametrize("name", ["symm_ident", "comp_symm_sleep", "ma1", "ar1_power_strata", "ident_fixed"])
@pytest.mark.parametrize("method", ["REML", "ML"])
def test_gradient(name, method):
    fit = fitted_model(name, method, "thinned")
    deviance = StructureDeviance(fit._fit.covariance, fit._fit.parameters)
    point = deviance.point(fit._fit.parameters) + 0.1
    assert_close(deviance(point)[1], approx_fprime(point, deviance.value, 1e-5, centered=True), 1e-5, 1e-6)


@pytest.mark.parametrize("method", ["REML", "ML"])
def test_intervals_follow_the_full_hessian(method):
    data = prepared("orthodont", thinned=True)
    structures = {"correlation": si.cor_car1("~ age | Subject"), "variance": si.var_power("~ age")}
    fit = si.gls("distance ~ age", data, method=method, **structures)
    age, subject, y = (data[name].to_numpy() for name in ("age", "Subject", "distance"))
    df = len(y) - 2 * (method == "REML")

    def log_lik(linked):
        phi, power, sigma = special.expit(linked[0]), linked[1], np.exp(linked[2])
        covariance = phi ** np.abs(age[:, None] - age) * (subject[:, None] == subject) * np.outer(age, age) ** power
        *_, scale, best = dense_fit(sm.add_constant(age), y, covariance, method)
        return best + df / 2 * (np.log(scale / sigma**2) + 1 - scale / sigma**2)

    intervals = fit.intervals()
    ours = intervals[["conf_low", "estimate", "conf_high"]].to_numpy()
    low, centre, high = np.array([special.logit(ours[0]), ours[1], np.log(ours[2])]).T
    errors = np.sqrt(np.linalg.inv(-approx_hess(centre, log_lik, 1e-3)).diagonal())
    assert_close([centre - low, high - centre], np.tile(stats.norm.isf(0.025) * errors, (2, 1)), 1e-4)


def test_prediction_band_follows_the_variance_function(panel):
    variance = [si.var_ident("~ 1 | k"), si.var_exp("~ x")]
    fit = si.gls("y ~ x", panel, correlation=si.cor_ar1("~ t | g"), variance=variance, weights="w", df="residual")
    new = pd.DataFrame({"x": [0.0, 5.0, 2.0], "k": ["c", "a", "b"], "w": [1, 2, 4]})
    ratios = [fit.variance_params.get(f"A.{level}", 1) for level in new["k"]]
    noise = fit.scale * (ratios * np.exp(fit.variance_params["B.expon"] * new["x"])) ** 2 / new["w"]
    x = sm.add_constant(new["x"].to_numpy())
    spread = np.sqrt(np.einsum("ij,jk,ik->i", x, fit.cov_params(), x) + noise)
    assert_close(fit.band(new, kind="prediction")["upper"], x @ fit.params + stats.t.isf(0.025, fit.df_resid) * spread)
    assert_close(fit.band(kind="prediction"), fit.band(panel, kind="prediction"))


def test_known_covariance_stays_aligned(panel):
    sigma = linalg.toeplitz(0.6 ** np.arange(len(panel))) * np.outer(panel["w"], panel["w"])
    data = panel.assign(y=panel["y"].mask(panel["t"] == 3))
    kept = ((data["t"] != 3) & (data["g"] != 9)).to_numpy()
    expected = sm.GLS(data["y"][kept], sm.add_constant(data["x"][kept]), sigma[np.ix_(kept, kept)]).fit()
    labelled = pd.DataFrame(sigma, data.index, data.index).sort_index().sort_index(axis=1, ascending=False)
    for given in (sigma, labelled):
        fit = si.gls("y ~ x", data, sigma=given, subset="g != 9", method="ML")
        assert_close([fit.params, fit.bse], np.array([expected.params, expected.bse]))
        assert fit.llf == pytest.approx(expected.llf)
        assert_close(fit.resid_pearson, fit.resid / data["w"][kept] / fit.scale**0.5)
