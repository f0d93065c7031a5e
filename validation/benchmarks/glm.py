"""Logistic regression, from the table to the standard errors."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

import smoothinfer as si
from validation.benchmarks.case import Case, Peer
from validation.benchmarks.linear import FORMULA


def binary(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 10))
    return pd.DataFrame(x).add_prefix("x").assign(y=rng.binomial(1, special.expit(x @ np.linspace(-1, 1, 10) - 0.5)))


def figures(fit: si.GLMResults) -> np.ndarray:
    return np.append(fit.params, fit.bse)


def by_glm(data: pd.DataFrame) -> np.ndarray:
    return figures(smf.glm(FORMULA, data, family=sm.families.Binomial()).fit())


def by_logit(data: pd.DataFrame) -> np.ndarray:
    return figures(smf.logit(FORMULA, data).fit(disp=False))


CASES = [
    Case(
        "Logistic regression with errors, 10 predictors",
        1_000_000,
        binary,
        lambda data: figures(si.glm(FORMULA, data, family="binomial")),
        (Peer("statsmodels' GLM", by_glm, 4, 1e-8), Peer("statsmodels' Logit", by_logit, tolerance=1e-8)),
        memory_target=(1_000_000, 1000),
    ),
]
