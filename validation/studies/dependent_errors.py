"""The level of tests when the errors are clustered or serially correlated.

Each figure is the percentage of data sets in which a true slope is rejected at the 5% level, so it should be 5. There
are 1,000 data sets, which gives a figure near 5 a standard error of 0.7. All values are normal.

In the first table the clusters have from 2 to 40 rows, and half the variance of both the predictor and the error is
shared within a cluster. *Cluster* has the residual df, and *cluster, G − 1* one less than the number of clusters.

In the second the predictor and the error are both AR(1) series. *Prewhitened* has the quadratic-spectral kernel and the
adjustment, as R's `kernHAC` has by default. *Blocks* is the studentized interval of a block bootstrap of the classical
fit, with the default length and 199 resamples.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import smoothinfer as si

DRAWS = 1000


def clustered(clusters: int, rng: np.random.Generator) -> dict[str, Any]:
    g = np.repeat(np.arange(clusters), rng.integers(2, 41, clusters))
    x, y = rng.normal(size=(2, clusters))[:, g] + rng.normal(size=(2, len(g)))
    fit = si.lm("y ~ x", {"x": x, "y": y, "g": g})
    fits = {
        "classical": fit,
        "cluster": fit.robust("cluster", groups="g", df=fit.df_resid),
        "cluster, G − 1": fit.robust("cluster", groups="g", df=clusters - 1),
        "CR2": fit.robust("CR2", groups="g"),
        "CR3": fit.robust("CR3", groups="g"),
    }
    return {name: each.pvalues["x"] for name, each in fits.items()}


def serial(rows: int, rho: float, rng: np.random.Generator) -> dict[str, Any]:
    x, y = signal.lfilter([1], [1, -rho], rng.normal(size=(2, rows + 100)))[:, 100:]
    fit = si.lm("y ~ x", {"x": x, "y": y})
    prewhitened = fit.robust("HAC", kernel="quadratic-spectral", prewhite=True, adjust=True)
    with warnings.catch_warnings(action="ignore", category=si.SmoothinferWarning):
        blocks = fit.bootstrap("block", n_resamples=199, rng=rng).tidy(method="studentized")["p_value"].iloc[1]
    fits = {"classical": fit, "Newey-West": fit.robust("HAC"), "prewhitened": prewhitened}
    return {name: each.pvalues["x"] for name, each in fits.items()} | {"blocks": blocks}


def run(draws: int) -> dict[str, pd.DataFrame]:
    def table(trial: Any, cases: list[dict[str, Any]]) -> pd.DataFrame:
        rng = np.random.default_rng(0)
        found = [(pd.DataFrame(trial(*case.values(), rng) for _ in range(draws)) <= 0.05).mean() for case in cases]
        return pd.DataFrame(cases).join(100 * pd.DataFrame(found))

    return {
        "Clusters": table(clustered, [{"clusters": size} for size in (5, 10, 30)]),
        "Series": table(serial, [{"rows": rows, "ρ": rho} for rows in (50, 400) for rho in (0.4, 0.8)]),
    }
