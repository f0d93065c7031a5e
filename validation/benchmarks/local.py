"""Loess, kernel and nearest-neighbour smoothers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.case import Case, Peer
from validation.benchmarks.differences import SORT


def wave(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.uniform(size=size)
    return pd.DataFrame({"x": x, "y": np.sin(8 * x) + 0.5 * rng.normal(size=size)})


def hills(size: int) -> pd.DataFrame:
    data, z = wave(size), np.random.default_rng(1).normal(size=size)
    return data.assign(z=z, y=data["y"] + np.cos(z))


def loess_surface(data: pd.DataFrame) -> Any:
    fit = si.loess("y ~ x + z", data)
    return np.r_[fit.edf, fit.fittedvalues]


def loess_errors(data: pd.DataFrame) -> Any:
    return si.loess("y ~ x", data).band()[["fit", "se"]].to_numpy()


def scikit_misc(data: pd.DataFrame) -> Any:
    from skmisc.loess import loess

    x = data["x"].to_numpy(copy=True)
    model = loess(x, data["y"].to_numpy(copy=True))
    model.fit()
    prediction = model.predict(x, stderror=True)
    return np.column_stack([prediction.values, prediction.stderr])


def with_band(smoother: Callable[..., si.SmootherResults], **options: Any) -> Callable[[pd.DataFrame], Any]:
    """The job is a fit, its df and a band at 200 points."""

    def run(data: pd.DataFrame) -> Any:
        fit = smoother("y ~ x", data, **options)
        return np.r_[fit.edf, fit.df_resid, fit.band(np.linspace(0.01, 0.99, 200))["upper"]]

    return run


MILLION = (1_000_000, 2000)

CASES = [
    # scikit-misc approximates its df by default, which moves its standard errors a little.
    Case("Loess with standard errors", 5000, wave, loess_errors, (Peer("scikit-misc", scikit_misc, 20, 1e-4),)),
    Case(
        "Loess in two predictors",
        20_000,
        hills,
        loess_surface,
        (Peer("R's loess", "fit <- loess(y ~ x + z, d); c(fit$trace.hat, fitted(fit))", 10, 1e-9),),
        memory_target=MILLION,
    ),
    Case("Loess, df and band", 100_000, wave, with_band(si.loess), memory_target=MILLION, bare_step=SORT),
    Case(
        "1,000 nearest neighbours, df and band", 100_000, wave, with_band(si.knn_smooth, k=1000), memory_target=MILLION
    ),
    Case("Nearest neighbours by CV, df and band", 100_000, wave, with_band(si.knn_smooth), memory_target=MILLION),
    Case(
        "Epanechnikov kernel, df and band",
        100_000,
        wave,
        with_band(si.kernel_smooth, bandwidth=0.05, kernel="epanechnikov"),
        memory_target=(100_000, 2000),
    ),
    Case(
        "Gaussian kernel by CV, df and band", 10_000, wave, with_band(si.kernel_smooth), memory_target=(100_000, 2000)
    ),
]
