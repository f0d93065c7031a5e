"""A small awkward sample, every kind of fit on it, and dense algebra to check them by."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import integrate

import smoothinfer as si

FITTERS = {
    "linear": partial(si.lm, "y ~ poly(x, 3)"),
    "spline": partial(si.smooth_spline, "y ~ x", df=6),
    "loess": partial(si.loess, "y ~ x", span=0.5),
    "direct loess": partial(si.loess, "y ~ x", span=0.4, degree=1, surface="direct"),
    "kernel": partial(si.kernel_smooth, "y ~ x", bandwidth=0.1, degree=0),
    "knn": partial(si.knn_smooth, "y ~ x", k=9),
}
SMOOTHERS = list(FITTERS)[1:]


def sample(size=60, seed=0, decimals=2):
    """Unsorted and weighted, with ties, and labels that are not positions."""
    rng = np.random.default_rng(seed)
    x, w = rng.uniform(size=size).round(decimals), rng.uniform(0.5, 3, size)
    y = 2 * x + 0.3 * np.sin(7 * x) + 0.5 * rng.standard_normal(size) / np.sqrt(w)
    return pd.DataFrame({"x": x, "y": y, "w": w}, index=rng.permutation(size) + 100)


DATA = sample()
Y, W = DATA["y"].to_numpy(), DATA["w"].to_numpy()
GRID = np.linspace(0.1, 0.9, 9)


@cache
def fit_of(name):
    return FITTERS[name](DATA, weights="w")


@cache
def matrices(name):
    """Return S, and L on the grid, by fitting each unit vector."""
    fits = [FITTERS[name](DATA.assign(y=unit), weights="w") for unit in np.eye(len(DATA))]
    return np.column_stack([f.fittedvalues for f in fits]), np.column_stack([f.predict({"x": GRID}) for f in fits])


def whitened(matrix, weights=W):
    return np.sqrt(weights)[:, None] * matrix / np.sqrt(weights)


def residual_form(matrix, weights=W):
    rest = np.eye(len(matrix)) - whitened(matrix, weights)
    return rest.T @ rest


def positive_chance(form):
    """Return P(z' form z > 0) by Imhof's (1961) integral."""
    values = np.linalg.eigvalsh(form)
    values /= np.linalg.norm(values)

    def integrand(u):
        return np.sin(np.arctan(values * u).sum() / 2) * np.exp(-np.log1p((values * u) ** 2).sum() / 4) / u

    return 0.5 + integrate.quad(integrand, 0, np.inf, epsabs=1e-12, epsrel=1e-12, limit=500)[0] / np.pi
