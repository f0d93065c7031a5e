"""Calibration of difference-based variances.

All figures are percentages. The true curve is sin(2πx) on [0, 1] and σ is 0.5, unless a column says otherwise. The
designs are equally spaced, uniform at random (drawn once), or 10 equally spaced points with 3 replicates each. They
have 15 to 200 rows. The ranges are over the designs, and for coverage also over the methods and two surfaces.

- **Coverage** is that of 95% intervals for σ², from 20,000 samples (standard error 0.15 near 95). The intervals
  assume normal errors and no bias, and the second table shows the cost when either fails. A negative lagged
  estimate counts as a miss.
- **Lack of fit** is the rate at which a true line is rejected at the 5% level, from 2,000 samples (standard error
  0.5), with weights between 1 and 4. "F table" refers the same statistic and df to an F distribution.
- **The outlier screen** is run with GSJ at `alpha=0.05`, on 2,000 samples. The outlier is 8σ, in a random row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import smoothinfer as si
from validation.pages import ranges_by_figure

DRAWS = 20_000
SIGMA = 0.5
METHODS = ("gsj", "gsj-simple", "sgw", "rice", "hkt", "local-linear", "lagged")


def designs() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    return {
        "equal, n = 15": np.linspace(0, 1, 15),
        "random, n = 30": rng.random(30),
        "replicated, n = 30": np.linspace(0, 1, 10).repeat(3),
        "random, n = 200": rng.random(200),
    }


def sine(x: np.ndarray) -> np.ndarray:
    return np.sin(2 * np.pi * x)


def coverage(x: np.ndarray, mean: Any, errors: np.ndarray, method: str) -> dict[str, float]:
    """The limits are fixed multiples of the estimate, so one result serves all the samples."""
    result = si.diff_variance(x=x, y=np.random.default_rng(0).normal(size=len(x)), method=method)
    estimator = result._fit.differences.estimator
    form = np.array([estimator.apply(unit) for unit in np.eye(len(x))])
    ys = (mean + SIGMA * errors)[:, estimator.cells.order]
    estimates = np.sum(ys @ form * ys, axis=1)
    found = {}
    for kind in ("chi2", "exact"):
        lower, upper = np.outer(result.conf_int(method=kind), estimates / result.scale)
        found[kind] = 100 * np.mean((lower < SIGMA**2) & (upper > SIGMA**2))
    return found


def _flat(draws: int, rng: np.random.Generator) -> pd.DataFrame:
    cases = [(name, x, method) for name, x in designs().items() for method in METHODS]
    cases.append(("lattice, 6 by 6", np.indices((6, 6)).reshape(2, -1).T / 5, "gsj"))
    cases.append(("scattered, n = 50", rng.random((50, 2)), "plane"))
    return pd.DataFrame(
        {"design": name, "method": method, **coverage(x, 0, rng.standard_normal((draws, len(x))), method)}
        for name, x, method in cases
    )


def _departures(draws: int, rng: np.random.Generator) -> pd.DataFrame:
    x = np.linspace(0, 1, 50)
    normal = rng.standard_normal((draws, 50))
    settings = {
        "sine": (sine(x), normal),
        "sine, 5 times as high": (5 * sine(x), normal),
        "sine, t₆ errors": (sine(x), rng.standard_t(6, normal.shape) / 1.5**0.5),
        "sine, χ²₆ errors": (sine(x), (rng.chisquare(6, normal.shape) - 6) / 12**0.5),
    }
    return pd.DataFrame(
        {"method": method} | {name: coverage(x, *setting, method)["exact"] for name, setting in settings.items()}
        for method in METHODS
    )


def _rates(draws: int, rng: np.random.Generator, trial: Callable[..., dict[str, bool]]) -> pd.DataFrame:
    return pd.DataFrame(
        {"design": name, **100 * pd.DataFrame(trial(x, rng) for _ in range(draws)).mean()}
        for name, x in designs().items()
    )


def _lack_of_fit(x: np.ndarray, rng: np.random.Generator) -> dict[str, bool]:
    weights = 1 + 3 * x
    fit = si.lm("y ~ x", {"x": x, "y": 2 * x + rng.normal(0, SIGMA / weights**0.5)}, weights=weights)
    test = fit.lack_of_fit("gsj")
    return {"GSJ": test.pvalue < 0.05, "GSJ, F table": stats.f.sf(test.statistic, *np.array(test.df)) < 0.05}


def _screen(x: np.ndarray, rng: np.random.Generator) -> dict[str, bool]:
    y, row = rng.normal(sine(x), SIGMA), rng.integers(len(x))
    clean = si.diff_variance(x=x, y=y).outliers()
    y[row] += 8 * SIGMA
    found = si.diff_variance(x=x, y=y).outliers().index
    return {
        "clean: any row listed": len(clean) > 0,
        "outlier listed": row in found,
        "other row listed": any(found != row),
    }


def run(draws: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(5)
    return {
        "Coverage with a flat curve and normal errors": _flat(draws, rng),
        "Coverage of the exact interval otherwise (equal spacing, n = 50)": _departures(draws, rng),
        "Lack of fit": _rates(draws // 10, rng, _lack_of_fit),
        "Outlier screen": _rates(draws // 10, rng, _screen),
    }


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    (flat, covered), (other, departures), (_, level), (_, listed) = tables.items()
    return {
        flat: ranges_by_figure({"range": covered}),
        other: departures,
        "Lack of fit and the outlier screen": ranges_by_figure({"range": level.merge(listed, on="design")}),
    }
