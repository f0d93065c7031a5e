"""What becomes of a spatial range that the data hardly bound.

Each data set has 40 places, drawn from the uniform distribution on the unit square, and is fitted by `gls` with a
constant mean. A *field* has an exponential correlation with a range of 0.5 and a nugget of 0.15. A *trend* is a slope
of 3 along one coordinate, with independent errors of standard deviation 0.5, so the model is wrong and its likelihood
often has no peak. Each of the five structures gets 40 data sets, and the tables give the range over the structures.

*Refused* is the percentage of fits that raise an error. The other columns describe the fits that are returned: their
median and longest range, and the largest standard error of the mean, in standard deviations of the response.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import smoothinfer as si
from validation import pages

DRAWS = 40
STRUCTURES = (si.cor_exp, si.cor_gaus, si.cor_spher, si.cor_lin, si.cor_ratio)
_SIZE = 40


def field(rng: np.random.Generator) -> pd.DataFrame:
    places = rng.uniform(size=(_SIZE, 2))
    correlation = 0.85 * np.exp(-cdist(places, places) / 0.5) + 0.15 * np.eye(_SIZE)
    y = np.linalg.cholesky(correlation) @ rng.standard_normal(_SIZE)
    return pd.DataFrame(places, columns=["east", "north"]).assign(y=y)


def trend(rng: np.random.Generator) -> pd.DataFrame:
    data = pd.DataFrame(rng.uniform(size=(_SIZE, 2)), columns=["east", "north"])
    return data.assign(y=3 * data["east"] + 0.5 * rng.standard_normal(_SIZE))


def ranges(simulate: Callable[[np.random.Generator], pd.DataFrame], structure: Any, draws: int) -> dict[str, float]:
    rng, found = np.random.default_rng(0), []
    for _ in range(draws):
        data = simulate(rng)
        try:
            with warnings.catch_warnings(action="ignore", category=si.ConvergenceWarning):
                fit = si.gls("y ~ 1", data, correlation=structure, progress=False)
        except si.DataError:
            continue
        found.append((fit.correlation_params["range"], fit.bse.iloc[0] / data["y"].std()))
    fits = pd.DataFrame(found, columns=["range", "error"], dtype=float)
    return {
        "refused": 100 * (1 - len(fits) / draws),
        "median range": fits["range"].median(),
        "longest range": fits["range"].max(),
        "largest error": fits["error"].max(),
    }


def run(draws: int) -> dict[str, pd.DataFrame]:
    return {
        heading: pd.DataFrame(
            {"structure": function.__name__, "nugget": "yes" if nugget else "no"}
            | ranges(simulate, function("~ east + north", nugget=nugget), draws)
            for function in STRUCTURES
            for nugget in (False, True)
        )
        for heading, simulate in {"A field": field, "A trend": trend}.items()
    }


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {heading: pages.ranges(table, ["nugget"]) for heading, table in tables.items()}
