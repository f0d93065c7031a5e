"""Logistic mixed models, with the standard errors."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import smoothinfer as si
from validation.benchmarks.case import Case, Peer

GROUPED, CROSSED = "y ~ x + z + (1 | g)", "y ~ x + z + (1 + x | subject) + (1 | item)"


def grouped(rows: int) -> pd.DataFrame:
    """Groups of 10 rows."""
    rng, g = np.random.default_rng(0), np.arange(rows) // 10
    x, z = rng.normal(size=(2, rows))
    eta = -0.5 + 0.7 * x - 0.3 * z + rng.normal(size=g[-1] + 1)[g]
    return pd.DataFrame({"g": g, "x": x, "z": z, "y": rng.binomial(1, special.expit(eta))})


def crossed(rows: int) -> pd.DataFrame:
    """Each subject answers the same 100 items."""
    rng, (subject, item) = np.random.default_rng(0), np.divmod(np.arange(rows), 100)
    (x, z), (level, slope) = rng.normal(size=(2, rows)), rng.normal(size=(2, subject[-1] + 1))[:, subject]
    eta = -0.5 + (0.7 + 0.4 * slope) * x - 0.3 * z + level + 0.6 * rng.normal(size=100)[item]
    return pd.DataFrame({"subject": subject, "item": item, "x": x, "z": z, "y": rng.binomial(1, special.expit(eta))})


def _ours(formula: str, data: pd.DataFrame) -> np.ndarray:
    fit = si.glmer(formula, data, family="binomial")
    return np.append(fit.params, fit.bse)


def _glmm(formula: str, data: pd.DataFrame) -> np.ndarray:
    import glmm

    fit = glmm.fit(data, formula, family="binomial")
    return np.append(fit.beta, fit.se)


def _peers(formula: str) -> tuple[Peer, ...]:
    code = f"fit <- glmer({formula}, d, binomial); c(fixef(fit), sqrt(diag(as.matrix(vcov(fit)))))"
    return Peer("lme4::glmer", code, 40, 2e-3, ("lme4",)), Peer("glmm", partial(_glmm, formula), 1, 1e-4)


CASES = [
    Case(
        "Logistic, groups of 10",
        50_000,
        grouped,
        partial(_ours, GROUPED),
        _peers(GROUPED),
        memory_target=(1_000_000, 2000),
    ),
    Case("Logistic, subjects with slopes by 100 items", 20_000, crossed, partial(_ours, CROSSED), _peers(CROSSED)),
]
