"""Additive models with four smooths, by REML."""

from functools import partial

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.case import Case, Peer

NAMES = ["x0", "x1", "x2", "x3"]


def four_effects(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(rows, 4))
    bumps = 0.2 * x[:, 2] ** 11 * (10 * (1 - x[:, 2])) ** 6 + 10 * (10 * x[:, 2]) ** 3 * (1 - x[:, 2]) ** 10
    mean = 2 * np.sin(np.pi * x[:, 0]) + np.exp(2 * x[:, 1]) + bumps + 0.3 * np.cos(5 * x[:, 3])
    return pd.DataFrame(x, columns=NAMES).assign(y=mean + 2 * rng.standard_normal(rows))


def _formula(basis: str) -> str:
    return "y ~ " + " + ".join(f"s({name}, bs = '{basis}')" for name in NAMES)


def _fitted(basis: str, data: pd.DataFrame) -> pd.Series:
    return si.gam(_formula(basis), data, method="REML").fittedvalues


def _mgcv(function: str, basis: str, options: str, target: float | None = None) -> Peer:
    """bam takes its knots from 10,000 of the rows, so it fits another model than gam, and only its time is compared."""
    name = f"mgcv::{function}" + ", discrete" * ("discrete" in options)
    code = f"fitted({function}({_formula(basis)}, data = d, {options}))"
    return Peer(name, code, target, 1e-3 if function == "gam" else None, ("mgcv",))


def _mgcv_rust(data: pd.DataFrame) -> np.ndarray:
    from mgcv_rust import Gam

    model = Gam(NAMES, method="REML", predictor_basis_map=dict.fromkeys(NAMES, "cr"))
    model.fit(data[NAMES], data["y"])
    return model.predict(data[NAMES])


CASES = [
    Case(
        "Additive model by REML, 4 thin-plate smooths",
        100_000,
        four_effects,
        partial(_fitted, "tp"),
        (_mgcv("gam", "tp", "method = 'REML'", 25), _mgcv("bam", "tp", "method = 'fREML'")),
        memory_target=(1_000_000, 2000),
    ),
    Case(
        "Additive model by REML, 4 cubic smooths",
        100_000,
        four_effects,
        partial(_fitted, "cr"),
        (
            Peer("mgcv-rust", _mgcv_rust, 1, 1e-3),
            _mgcv("bam", "cr", "method = 'fREML'"),
            _mgcv("bam", "cr", "discrete = TRUE"),
        ),
        memory_target=(1_000_000, 2000),
    ),
]
