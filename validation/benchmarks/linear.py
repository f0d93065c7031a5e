"""Least squares, from the table to robust errors and influence."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import smoothinfer as si
from validation.benchmarks.case import Case, Peer

FORMULA = "y ~ " + " + ".join(f"x{i}" for i in range(10))


def regression(rows: int, predictors: int = 10) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, predictors))
    return pd.DataFrame(x).add_prefix("x").assign(y=x.sum(axis=1) + rng.exponential(size=rows))


def from_arrays(data: pd.DataFrame) -> pd.Series:
    return sm.OLS(data["y"], sm.add_constant(data.drop(columns="y"))).fit(cov_type="HC3").bse


CASES = [
    Case(
        "HC3 errors, 10 predictors",
        1_000_000,
        regression,
        lambda data: si.lm(FORMULA, data).robust("HC3").bse,
        (
            Peer("statsmodels, by formula", lambda data: smf.ols(FORMULA, data).fit(cov_type="HC3").bse, 5, 1e-8),
            Peer("statsmodels, from columns", from_arrays, tolerance=1e-8),
        ),
        extra_memory_target=(1_000_000, 3 * 11 * 8),  # three design matrices
    ),
    Case(
        "Influence table, 10 predictors",
        10_000,
        regression,
        lambda data: si.lm(FORMULA, data).influence().iloc[:, 6:],
        (
            Peer("statsmodels", lambda data: smf.ols(FORMULA, data).fit().get_influence().dfbetas, tolerance=1e-8),
            Peer("R's influence.measures", "influence.measures(lm(y ~ ., d))$infmat[, 1:11]", tolerance=1e-8),
        ),
    ),
    Case(
        "The default report as text, 10 predictors",
        3000,
        regression,
        lambda data: str(si.report(si.lm(FORMULA, data), rng=1)),
    ),
]
