"""Test for curvature by adding one square at a time, and Tukey's (1949) test for non-additivity."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from smoothinfer._core.working import LeastSquares
from smoothinfer._formula.values import Matrix
from smoothinfer._inference.sandwiches import Sandwich
from smoothinfer._numerics.qr import ALIAS_TOLERANCE, QR
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

FITTED = "(fitted)"


def _added_t(fit: LeastSquares, sandwich: Sandwich | None, values: Array) -> float | None:
    """Return the t statistic of the square of `values`, or None if the model has that square already."""
    values = values[fit.active]
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return None
    # With an intercept a shift changes nothing but the rounding error. An offset is outside the model's span.
    square = fit.whiten((values / np.abs(values).max()) ** 2)
    if fit.design.frame.intercept:
        centred = (values - values.mean()) / np.ptp(values)
        if np.linalg.norm(fit.qr.residual(white := fit.whiten(centred))) <= 1e-6 * np.linalg.norm(white):
            square = fit.whiten(centred**2)
    direction = fit.qr.residual(fit.qr.residual(square))
    if (length := np.linalg.norm(direction)) <= ALIAS_TOLERANCE * np.linalg.norm(square):
        return None
    direction /= length
    effect = float(direction @ fit.white_resid)
    if sandwich is None:
        variance = np.sum((fit.white_resid - effect * direction) ** 2) / (fit.df_resid - 1)
    else:
        qr, wider = fit.qr, replace(fit)
        basis = np.column_stack([qr.q, direction])
        vars(wider)["qr"] = QR(basis, linalg.block_diag(qr.r, 1), np.append(qr.kept, -1), qr.aliased, qr.alias)
        variance = sandwich.meat(wider)[-1, -1]
    return effect / float(np.sqrt(variance)) if variance > 0 else float(np.copysign(np.inf, effect))


def curvature_table(fit: LeastSquares, sandwich: Sandwich | None) -> pd.DataFrame:
    if fit.df_resid < 2:
        raise DataError("A test for curvature needs at least two residual degrees of freedom.")
    if sandwich is not None and sandwich.given is not None:
        raise DataError("A covariance that statsmodels computed cannot cover an added term. Call robust() first.")
    frame, candidates = fit.design.frame, {}
    for name in (term[0] for term in frame.terms if len(term) == 1):
        value = frame.variables[name]
        if isinstance(value, Matrix) and len(value.suffixes) == 1:
            value = value.values[:, 0]
        if isinstance(value, np.ndarray):
            candidates[name] = value
    df, rows = (sandwich and sandwich.df) or fit.df_resid - 1, {}
    for name, values in (candidates | {FITTED: fit.fitted}).items():
        if (t := _added_t(fit, sandwich, values)) is not None:
            rows[name] = t, 2 * (special.ndtr(-abs(t)) if name == FITTED else special.stdtr(df, -abs(t)))
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=["statistic", "p_value"], dtype=float)
