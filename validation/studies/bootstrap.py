"""Coverage of bootstrap intervals.

Each figure is the percentage of 500 simulated data sets in which a nominal 95% interval, from 999 resamples,
covered the truth. Its standard error is about 1.0 near 95 and 1.8 near 80. All methods see the same data sets.

**Slope.** The model is y = 1 + x + e, with x drawn afresh from an exponential distribution, so a few rows have high
leverage. The errors are normal, skewed (a centred exponential), unequal (normal with standard deviation
proportional to 0.2 + x), or both skewed and unequal. The wild bootstrap has Rademacher multipliers. The studentized
interval uses classical standard errors. The ranges are over normal and skewed errors, and over 30 and 200 rows.

**Clusters.** Clusters have 10 rows. Half of the variance of x, and half of that of the normal errors, is shared
within a cluster. The wild bootstrap draws one of Webb's multipliers for each cluster.

**Curve.** A smoothing spline with 8 df is fitted to 200 equally spaced points of sin(2πx). Unequal errors have a
standard deviation that rises fivefold across the range. The truth is the mean of the fitted curve at 25 points, and
the table gives the lowest and the mean pointwise coverage over those points. Its ranges are over skewed and unequal
errors.
"""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.pages import ranges

DRAWS = 500
INTERVALS = ("percentile", "basic", "normal", "bca", "studentized")


def _percentages(hits: dict[str, dict[str, list[bool]]], **labels: Any) -> pd.DataFrame:
    rows = [labels | {"Resampling": name} | {k: 100 * np.mean(v) for k, v in row.items()} for name, row in hits.items()]
    return pd.DataFrame(rows)


def _record(hits: dict[str, list[bool]], boot: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Too few resamples")
        for method in INTERVALS:
            low, high = boot.conf_int(method=method).to_numpy()[1]
            hits[method].append(low <= 1 <= high)


def coverage(errors: str, size: int, draws: int) -> pd.DataFrame:
    rng, hits = np.random.default_rng(size), defaultdict(lambda: defaultdict(list))
    for draw in range(draws):
        x = rng.exponential(size=size)
        noise = rng.exponential(size=size) - 1 if "skewed" in errors else rng.normal(size=size)
        fit = si.lm("y ~ x", {"x": x, "y": 1 + x + noise * (0.2 + x if "unequal" in errors else 1)})
        for method in ("case", "wild", "residual"):
            _record(hits[method], fit.bootstrap(method, rng=draw))
    return _percentages(hits, Errors=errors, Rows=size)


def cluster_coverage(clusters: int, draws: int) -> pd.DataFrame:
    rng, hits = np.random.default_rng(clusters), defaultdict(lambda: defaultdict(list))
    groups = np.repeat(np.arange(clusters), 10)
    for draw in range(draws):
        x, noise = rng.normal(size=(2, clusters))[:, groups] + rng.normal(size=(2, len(groups)))
        fit = si.lm("y ~ x", {"x": x, "y": 1 + x + noise})
        _record(hits["case"], fit.bootstrap("case", rng=draw))
        _record(hits["cluster"], fit.bootstrap("cluster", groups=groups, rng=draw))
        _record(hits["wild"], fit.bootstrap("wild", groups=groups, multipliers="webb", rng=draw))
    return _percentages(hits, Clusters=clusters)


def curve_coverage(errors: str, draws: int) -> pd.DataFrame:
    rng, x, grid = np.random.default_rng(0), np.linspace(0, 1, 200), np.linspace(0, 1, 25)
    mean, spread = np.sin(2 * np.pi * x), 0.1 + 0.4 * x if "unequal" in errors else 0.3
    exact = si.smooth_spline(x=x, y=mean, df=8)
    truth, hits = exact.predict(grid), defaultdict(lambda: defaultdict(list))
    for draw in range(draws):
        noise = rng.exponential(size=200) - 1 if "skewed" in errors else rng.normal(size=200)
        smooth = si.smooth_spline(x=x, y=mean + spread * noise, lam=exact.lam)
        for method in ("wild", "residual"):
            boot = smooth.bootstrap(method, new=grid, rng=draw)
            for kind in ("pointwise", "simultaneous"):
                band = boot.band(kind=kind)
                hits[method][kind].append(truth.between(band["lower"], band["upper"]).to_numpy())
    rows = []
    for method, found in hits.items():
        at_points = 100 * np.mean(found["pointwise"], axis=0)
        row = {"Errors": errors, "Resampling": method, "pointwise, lowest": at_points.min()}
        row["pointwise, mean"] = at_points.mean()
        rows.append(row | {"simultaneous": 100 * np.all(found["simultaneous"], axis=1).mean()})
    return pd.DataFrame(rows)


def run(draws: int) -> dict[str, pd.DataFrame]:
    kinds = ("normal", "skewed", "unequal", "skewed, unequal")
    return {
        "Slope": pd.concat(coverage(errors, size, draws) for errors in kinds for size in (30, 200)),
        "Clusters": pd.concat(cluster_coverage(clusters, draws) for clusters in (10, 50)),
        "Curve": pd.concat(curve_coverage(errors, draws) for errors in kinds[1:]),
    }


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    slope = tables["Slope"].drop(columns="Rows")
    slope.insert(0, "Variances", np.where(slope["Errors"].str.contains("unequal"), "unequal", "equal"))
    short = {"Slope": ranges(slope, ["Variances", "Resampling"]), "Curve": ranges(tables["Curve"], ["Resampling"])}
    return tables | short
