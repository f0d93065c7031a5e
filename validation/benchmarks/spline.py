"""The smoothing spline."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.case import Case, Peer

GRID = np.linspace(0.01, 0.99, 200)


def _wave(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(4)
    x = rng.random(size)
    return pd.DataFrame({"x": x, "y": np.sin(8 * x) + 0.5 * rng.standard_normal(size)})


def _curve(data: pd.DataFrame) -> pd.Series:
    return si.smooth_spline("y ~ x", data).predict(GRID)


def _scatter_smooth(data: pd.DataFrame) -> np.ndarray:
    from scatter_smooth import SplineSmoother

    smoother = SplineSmoother(data["x"].to_numpy(), n_knots=200)
    smoother.solve_gcv(data["y"].to_numpy())
    return smoother.predict(GRID)


def _band(data: pd.DataFrame, **options: Any) -> np.ndarray:
    fit = si.smooth_spline("y ~ x", data, **options)
    return np.append(fit.band(GRID, kind="simultaneous"), [fit.edf, fit.df_resid])


CASES = [
    Case(
        "Spline by GCV",
        100_000,
        _wave,
        _curve,
        (
            Peer("R smooth.spline", "predict(smooth.spline(d$x, d$y), seq(0.01, 0.99, length.out = 200))$y", 8, 1e-3),
            Peer("scatter-smooth, 200 knots", _scatter_smooth, 10, 1e-3),
        ),
    ),
    Case("Spline by GCV, with df and a 200-point band", 100_000, _wave, _band, memory_target=(1_000_000, 2000)),
    Case(
        "All-knot spline of 10 df, with a 200-point band",
        100_000,
        _wave,
        partial(_band, df=10, knots="all"),
        memory_target=(1_000_000, 2000),
    ),
]
