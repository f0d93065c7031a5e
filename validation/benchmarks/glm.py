"""Generalised linear models, from the table to the standard errors."""

import warnings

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


def with_factors(rows: int, levels: int = 5) -> pd.DataFrame:
    """Give numbers x, z and v, text factors f and h, and three responses. Levels of few rows are often separated."""
    rng = np.random.default_rng(1)
    x, z, v, f, h = *rng.uniform(size=(2, rows)), rng.normal(size=rows), *rng.integers([[levels], [4]], size=(2, rows))
    eta = 0.5 * x + 0.3 * z + 0.2 * v + 0.3 * rng.normal(size=levels)[f] + 0.1 * h
    data = pd.DataFrame({"x": x, "z": z, "v": v, "f": [f"f{i:04d}" for i in f], "h": np.array(list("abcd"))[h]})
    return data.assign(
        b=rng.binomial(1, special.expit(eta - 0.5)),
        c=rng.poisson(np.exp(eta)),
        nb=rng.negative_binomial(2, 2 / (2 + np.exp(eta))),
    )


def separated_slopes(data: pd.DataFrame) -> pd.Series:
    with warnings.catch_warnings(action="ignore", category=si.ConvergenceWarning):
        return si.glm("b ~ x + z + f + h", data, family="binomial").params[["x", "z"]]


def tiny_fits(data: pd.DataFrame) -> pd.Series:
    return [si.glm("c ~ x + z + h", data, family="poisson").pvalues for _ in range(500)][-1]


CASES = [
    Case(
        "Logistic regression with errors, 10 predictors",
        1_000_000,
        binary,
        lambda data: figures(si.glm(FORMULA, data, family="binomial")),
        (Peer("statsmodels' GLM", by_glm, 4, 1e-8), Peer("statsmodels' Logit", by_logit, tolerance=1e-8)),
        memory_target=(1_000_000, 1000),
    ),
    Case(
        "Logistic regression with a separated factor, 5,000 rows",
        500,
        lambda levels: with_factors(5000, levels),
        separated_slopes,
        (Peer("R's glm", "coef(suppressWarnings(glm(b ~ x + z + f + h, binomial, d)))[2:3]", target=10),),
        unit="levels",
        grows=False,
    ),
    Case(
        "500 Poisson fits with p-values",
        50,
        with_factors,
        tiny_fits,
        (Peer("R's glm", "for (i in 1:500) p <- coef(summary(glm(c ~ x + z + h, poisson, d)))[, 4]; p", 1, 1e-4),),
        grows=False,
    ),
]
