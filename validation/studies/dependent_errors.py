"""The level of tests when the errors are clustered or serially correlated.

Each figure is the percentage of data sets in which a true slope is rejected at the 5% level, so it should be 5. There
are 1,000 data sets, which gives a figure near 5 a standard error of 0.7. All values are normal.

In the first table the clusters have from 2 to 40 rows, and half the variance of both the predictor and the error is
shared within a cluster. *Cluster* has one df less than the number of clusters, and *coeftest* the residual df.

In the second the predictor and the error are both AR(1) series. *HAC* is our default. *NeweyWest* has the same errors
with the residual df, as in R, and *plain* is not prewhitened. The ranges are over correlations of 0, 0.4 and 0.8.

In the third each unit of a panel has such series. For Driscoll-Kraay, the predictor and the error each get one more
series that all the units share. *vcovPL* has R's number of lags, the fourth root of the times, and the residual df.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import smoothinfer as si
from validation.pages import ranges

DRAWS = 1000


def clustered(clusters: int, rng: np.random.Generator) -> dict[str, Any]:
    g = np.repeat(np.arange(clusters), rng.integers(2, 41, clusters))
    x, y = rng.normal(size=(2, clusters))[:, g] + rng.normal(size=(2, len(g)))
    fit = si.lm("y ~ x", {"x": x, "y": y, "g": g})
    fits = {
        "classical": fit,
        "coeftest": fit.robust("cluster", groups="g", df="residual"),
        "cluster": fit.robust("cluster", groups="g"),
        "CR2": fit.robust("CR2", groups="g"),
        "CR3": fit.robust("CR3", groups="g"),
    }
    return {name: each.pvalues["x"] for name, each in fits.items()}


def _series(rng: np.random.Generator, rho: float, *shape: int) -> Any:
    return signal.lfilter([1], [1, -rho], rng.normal(size=(*shape[:-1], shape[-1] + 100)))[..., 100:]


def serial(rows: int, rho: float, rng: np.random.Generator) -> dict[str, Any]:
    x, y = _series(rng, rho, 2, rows)
    fit = si.lm("y ~ x", {"x": x, "y": y})
    fits = {"classical": fit, "plain": fit.robust("HAC", prewhite=False), "NeweyWest": fit.robust("HAC", df="residual")}
    return {name: each.pvalues["x"] for name, each in (fits | {"HAC": fit.robust("HAC")}).items()}


def panel(units: int, times: int, rho: float, rng: np.random.Generator) -> dict[str, Any]:
    own, found = _series(rng, rho, 2, units, times), {}
    for kind, (x, y) in {"HAC": own, "driscoll-kraay": own + _series(rng, rho, 2, 1, times)}.items():
        fit = si.lm("y ~ x", {"x": x.ravel(), "y": y.ravel(), "g": np.repeat(np.arange(units), times)})
        found[f"{kind}, vcovPL"] = fit.robust(kind, groups="g", lags=int(times**0.25)).pvalues["x"]
        found[kind] = fit.robust(kind, groups="g").pvalues["x"]
    return found


def run(draws: int) -> dict[str, pd.DataFrame]:
    def table(trial: Any, cases: list[dict[str, Any]]) -> pd.DataFrame:
        rng = np.random.default_rng(0)
        found = [(pd.DataFrame(trial(*case.values(), rng) for _ in range(draws)) <= 0.05).mean() for case in cases]
        return pd.DataFrame(cases).join(100 * pd.DataFrame(found))

    return {
        "Clusters": table(clustered, [{"clusters": size} for size in (5, 10, 30)]),
        "Series": table(serial, [{"rows": rows, "ρ": rho} for rows in (50, 200, 1000) for rho in (0, 0.4, 0.8)]),
        "Panels": table(panel, [{"units": 20, "times": times, "ρ": rho} for times in (10, 50) for rho in (0, 0.8)]),
    }


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return tables | {"Series": ranges(tables["Series"].drop(columns="ρ"), ["rows"])}
