"""Cluster-robust errors with Satterthwaite's degrees of freedom."""

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.case import Case, Peer
from validation.benchmarks.linear import FORMULA, regression


def clustered(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    data, clusters = regression(rows), rng.integers(50, size=rows)
    effects = rng.normal(size=50)[clusters]
    return data.assign(g=clusters, y=data["y"] - data.filter(like="x").sum(axis=1) - 1 + effects)


def errors_and_p_values(data: pd.DataFrame) -> np.ndarray:
    fit = si.lm(FORMULA, data).robust("CR2", groups="g")
    return np.append(fit.bse, fit.pvalues)


ESTIMATR = f'with(lm_robust({FORMULA}, d, clusters = g, se_type = "CR2"), c(std.error, p.value))'
CASES = [
    Case(
        "CR2 errors and p-values, 10 predictors, 50 clusters",
        20_000,
        clustered,
        errors_and_p_values,
        (Peer("R's estimatr", ESTIMATR, 30, 1e-8, ("estimatr",)),),
    ),
]
