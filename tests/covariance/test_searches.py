"""The shortcuts of a search give what the long ways do."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.numdiff import approx_fprime

import smoothinfer as si
from smoothinfer._covariance import StructureDeviance
from smoothinfer._models.mixed.identify import _traces
from smoothinfer._numerics.search import follow, minimise
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::smoothinfer.errors.ConvergenceWarning")


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": np.repeat(np.arange(30), 9), "t": np.tile(np.arange(9), 30)})
    data = data.assign(x=rng.normal(size=270), a=rng.random(270), b=rng.random(270), w=rng.uniform(1, 3, 270))
    noise = np.convolve(rng.normal(size=271), [1, 0.5], "valid")
    data["within"] = 5 + data["x"] + np.sin(9 * data["a"]) + noise
    data["y"] = data["within"] + rng.normal(size=30)[data["g"]]
    return data[rng.random(270) < 0.8].sample(frac=1, random_state=1)


def deviance_of(data, structure):
    fit = si.gls("within ~ x", data, correlation=structure)._fit
    return StructureDeviance(fit.covariance, fit.parameters)


@pytest.mark.parametrize(
    ("structure", "point"),
    [
        (si.cor_ar1("~ t | g"), [0.6]),
        (si.cor_ar1("~ t | g"), [-0.6]),
        (si.cor_ar1("~ t | g"), [0.0]),
        (si.cor_car1("~ sqrt(t) | g"), [0.3]),
        (si.cor_arma("~ t | g", p=1), [0.3]),
        (si.cor_arma("~ t | g", q=2), [0.3, -0.4]),
        (si.cor_arma("~ t | g", p=1, q=1), [4.0, -2.0]),
        (si.cor_arma("~ I(t + 11 * g)", p=3, q=1), [0.9, -0.4, 0.2, 0.5]),
        (si.cor_exp("~ a + b", nugget=True), [0.2, -0.3]),
        (si.cor_ratio("~ a | g", nugget=True), [0.2, -0.3]),
    ],
    ids=repr,
)
def test_gradient_across_gaps(panel, structure, point):
    deviance, point = deviance_of(panel, structure), np.array(point)
    assert_close(deviance(point)[1], approx_fprime(point, deviance.value, 1e-5, centered=True).ravel(), 1e-5, 1e-5)


@pytest.mark.parametrize("form", ["~ a", "~ a | g"])
def test_a_kept_range_has_the_deviance_of_its_neighbour(panel, form):
    deviance = deviance_of(panel[:100], si.cor_gaus(form, nugget=True))
    point = np.array([deviance.family.log_ranges()[12], -0.4])
    kept, factorised = deviance(point), deviance(point + 1e-12)
    assert_close(np.append(*kept), np.append(*factorised), 1e-8, 1e-8)
    whitener, eye = deviance.family.search_whitener(point), np.eye(100)
    assert point[0] in deviance.family._spectra
    assert_close(whitener.colour(whitener.whiten(eye)), eye, 0, 1e-10)
    assert_close(whitener.solve(eye), deviance.family.whitener(point).solve(eye), 0, 1e-9)


MODELS = {
    "arma": lambda d: si.gls("y ~ x", d, correlation=si.cor_arma("~ t | g", p=2)),
    "held": lambda d: si.gls("y ~ x", d, correlation=si.cor_ar1("~ t | g", value=0.5, fixed=True)),
    "mean": lambda d: si.gls("y ~ x", d, variance=si.var_exp("~ fitted(.)"), weights="w"),
    "lmer": lambda d: si.lmer("y ~ x + (x | g)", d, weights="w"),
    "lme": lambda d: si.lme("y ~ x", d, random="~ 1 | g"),
    "lme, structures": lambda d: si.lme(
        "y ~ x", d, random="~ 1 | g", correlation=si.cor_ar1("~ t | g"), variance=si.var_exp("~ t"), weights="w"
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_replicate_is_the_fit_to_its_response(panel, name):
    def figures(fit):
        return np.r_[fit.params, fit.bse, fit.llf, fit.resid_pearson[:3]]

    def gaps(refit):
        fresh = MODELS[name](panel.assign(y=refit.fittedvalues + refit.resid))
        return np.abs(figures(refit) - figures(fresh)).max()

    boot = MODELS[name](panel).bootstrap("parametric", statistic=gaps, n_resamples=8, rng=1)
    assert boot.n_failed == 0
    assert boot.replicates.to_numpy().max() < 2e-5


def slanting(depth):
    """A valley that levels off towards the limit, unless `depth` puts a shallow minimum on the way."""

    def objective(point):
        rest, across = np.exp(-point[0]), point[1] + point[0] / 2
        return rest**2 - depth * rest + across**2, np.array([depth * rest - 2 * rest**2 + across, 2 * across])

    return objective


def test_a_search_along_a_plateau_finds_a_shallow_minimum_and_otherwise_the_limit():
    start, limits = [np.zeros(2)], np.full(2, 8.0)
    found = minimise(slanting(2 * np.exp(-6)), start, limits, 100)
    assert found.converged
    assert_close(found.at, [6, -3], 1e-3)
    found = minimise(slanting(0), start, limits, 100)
    assert found.converged
    assert_close(found.at, [8, -4], 1e-5)


def test_a_neighbours_curvature_is_not_trusted_on_a_plateau():
    start, limits = np.zeros(2), np.full(2, 30.0)
    assert follow(slanting(0), start, limits, 100, np.eye(2)) is None
    assert_close(follow(slanting(1), start, limits, 100, np.eye(2)).at, np.log(2) * np.array([1, -0.5]), 1e-4)


@pytest.mark.parametrize("count", [1, 6])
def test_overlaps_of_random_terms(count):
    rng = np.random.default_rng(2)
    left, right = (m + m.transpose(0, 2, 1) for m in (rng.normal(size=(count, k, k)) for k in (3, 4)))
    shared = rng.normal(size=(3, 4, 7))
    assert_close(_traces(left, shared, right), np.einsum("mac,cdg,tdb,abg->mt", left, shared, right, shared))
