"""Test for curvature by adding one square at a time, and Tukey's (1949) test for non-additivity."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from smoothinfer._core import Sandwich, Working
from smoothinfer._formula import Matrix
from smoothinfer._numerics import ALIAS_TOLERANCE, QR
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

FITTED = "(fitted)"


def _added_t(working: Working, sandwich: Sandwich | None, values: Array) -> float | None:
    """Return the t statistic of the square of `values`, or None if the model has that square already."""
    values = values[working.active]
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return None
    # With an intercept a shift changes nothing but the rounding error. An offset is outside the model's span.
    square = working.whiten((values / np.abs(values).max()) ** 2)
    if working.frame.intercept:
        centred = (values - values.mean()) / np.ptp(values)
        if np.linalg.norm(working.qr.residual(white := working.whiten(centred))) <= 1e-6 * np.linalg.norm(white):
            square = working.whiten(centred**2)
    direction = working.qr.residual(working.qr.residual(square))
    if (length := np.linalg.norm(direction)) <= ALIAS_TOLERANCE * np.linalg.norm(square):
        return None
    direction /= length
    effect = float(direction @ working.white_resid)
    if sandwich is None:
        variance = np.sum((working.white_resid - effect * direction) ** 2) / (working.df_resid - 1)
    else:
        qr, wider = working.qr, replace(working)
        basis = np.column_stack([qr.q, direction])
        vars(wider)["qr"] = QR(basis, linalg.block_diag(qr.r, 1), np.append(qr.kept, -1), qr.aliased, qr.alias)
        variance = sandwich.meat(wider)[-1, -1]
    return effect / float(np.sqrt(variance)) if variance > 0 else float(np.copysign(np.inf, effect))


def curvature_table(working: Working, sandwich: Sandwich | None) -> pd.DataFrame:
    if working.with_residuals("a test for curvature").df_resid < 2:
        raise DataError("A test for curvature needs at least two residual degrees of freedom.")
    if sandwich is not None and not sandwich.is_repeatable:
        raise DataError("A covariance that statsmodels computed cannot cover an added term. Call robust() first.")
    frame, candidates = working.frame, {}
    for name in (term[0] for term in frame.terms if len(term) == 1):
        value = frame.variables[name]
        if isinstance(value, Matrix) and len(value.suffixes) == 1:
            value = value.values[:, 0]
        if isinstance(value, np.ndarray):
            candidates[name] = value
    df, rows = (sandwich and sandwich.df) or working.df_resid - 1, {}
    for name, values in (candidates | {FITTED: working.fitted}).items():
        if (t := _added_t(working, sandwich, values)) is not None:
            rows[name] = t, 2 * (special.ndtr(-abs(t)) if name == FITTED else special.stdtr(df, -abs(t)))
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=["statistic", "p_value"], dtype=float)
