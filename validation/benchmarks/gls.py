"""Generalised least squares and random coefficients."""

import warnings

import numpy as np
import pandas as pd
from scipy import signal

import smoothinfer as si
from validation.benchmarks.case import Case, Peer

SLOPES = "y ~ x + (x | g)"


def series(rows: int) -> pd.DataFrame:
    """One series with AR(1) errors."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=rows)
    errors = signal.lfilter([1], [1, -0.6], rng.normal(size=rows))
    return pd.DataFrame({"t": np.arange(1, rows + 1), "x": x, "y": 1 + 2 * x + errors})


def panel(rows: int) -> pd.DataFrame:
    """Groups of 10 rows, each with its own intercept and slope."""
    rng = np.random.default_rng(2)
    g, x = np.arange(rows) // 10, rng.normal(size=rows)
    effects = rng.multivariate_normal([1, 2], [[1, 0.2], [0.2, 0.5]], size=g[-1] + 1)[g]
    return pd.DataFrame({"g": g, "x": x, "y": effects[:, 0] + effects[:, 1] * x + rng.normal(size=rows)})


def figures(fit: si.GLSResults | si.MixedResults) -> np.ndarray:
    return np.concatenate([fit.params, fit.bse, [fit.scale**0.5]])


def autoregression(data: pd.DataFrame) -> np.ndarray:
    return figures(si.gls("y ~ x", data, correlation=si.cor_ar1("~ t")))


def random_slopes(data: pd.DataFrame) -> np.ndarray:
    return figures(si.lmer(SLOPES, data))


def by_mixedlm(data: pd.DataFrame) -> np.ndarray:
    import mixedlm

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = mixedlm.lmer(SLOPES, data)
    return np.concatenate([fit.beta, np.sqrt(np.diag(fit.vcov())), [fit.sigma]])


NLME = "fit <- gls(y ~ x, d, corAR1(form = ~t)); c(coef(fit), sqrt(diag(vcov(fit))), sigma(fit))"
LME4 = f"fit <- lmer({SLOPES}, d); c(fixef(fit), sqrt(diag(as.matrix(vcov(fit)))), sigma(fit))"
MILLION = (1_000_000, 2000)

CASES = [
    Case("GLS, AR(1) on one series", 2_000, series, autoregression, (Peer("nlme::gls", NLME, 20, 1e-4, ("nlme",)),)),
    Case("GLS, AR(1) on one long series", 100_000, series, autoregression, memory_target=MILLION),
    Case(
        "GLS, ARMA(1, 1) on one long series",
        20_000,
        series,
        lambda data: figures(si.gls("y ~ x", data, correlation=si.cor_arma("~ t", p=1, q=1))),
    ),
    Case(
        "GLS, ARMA(2, 1) on a series with gaps",
        2_000,
        lambda rows: series(rows * 5 // 4).sample(rows, random_state=1),
        lambda data: figures(si.gls("y ~ x", data, correlation=si.cor_arma("~ t", p=2, q=1))),
    ),
    Case(
        "Random intercept and slope, groups of 10",
        50_000,
        panel,
        random_slopes,
        (Peer("lme4::lmer", LME4, 10, 1e-4, ("lme4",)), Peer("mixedlm", by_mixedlm, 1, 1e-4)),
    ),
    Case("Random intercept and slope, many groups of 10", 100_000, panel, random_slopes, memory_target=MILLION),
]
