"""Difference-based variances."""

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.case import Case, Peer


def _unsorted(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(5)
    x = rng.random(size)
    return pd.DataFrame({"x": x, "y": np.sin(10 * x) + rng.standard_normal(size)})


def _gsj(data: pd.DataFrame) -> tuple[float, float]:
    result = si.diff_variance("y ~ x", data)
    return result.scale, result.df


def _sorted_response(data: pd.DataFrame) -> np.ndarray:
    return data["y"].to_numpy()[np.argsort(data["x"].to_numpy())]


SORT = Peer("sorting y by x", _sorted_response)

CASES = [
    Case(
        "GSJ variance and df, unsorted x",
        1_000_000,
        _unsorted,
        _gsj,
        (Peer("numpy argsort", lambda data: np.argsort(data["x"].to_numpy()), target=1 / 5, tolerance=None),),
        bare_step=SORT,
    ),
    Case(
        "Exact moments of the SGW estimator",
        100_000,
        _unsorted,
        lambda data: si.diff_moments(data["x"], np.sin, method="sgw", skew=1, kurtosis=2).mse,
    ),
]
