"""What leaving out each row would change, in closed form (Belsley, Kuh and Welsch 1980)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import rows_named, warn
from smoothinfer._core.operator import FULL_LEVERAGE
from smoothinfer._core.whiteners import Dense
from smoothinfer._core.working import LeastSquares
from smoothinfer._typing import Array


class Cases(NamedTuple):
    """Statistics of the active rows. All but `hat` and `sigma` are NaN at leverage 1 and in a perfect fit."""

    hat: Array
    sigma: Array  # the residual standard error without the row
    rstandard: Array
    rstudent: Array
    cooks_d: Array
    room: Array  # 1 - hat
    basis: Array  # the row of Q


def _own_parts(fit: LeastSquares) -> tuple[Array, Array]:
    """Return each row's part of Q and of the residuals.

    Leaving out a row is the same as giving it a mean of its own. Under a dense covariance that dummy is whitened
    into a mix of rows, and the usual formulas hold along its direction (Martin 1992).
    """
    if not isinstance(fit.structure, Dense):
        return fit.qr.q, fit.white_resid
    dummies = fit.whiten(np.eye(fit.nobs))
    dummies /= np.linalg.norm(dummies, axis=0)
    return dummies.T @ fit.qr.q, dummies.T @ fit.white_resid


def case_statistics(fit: LeastSquares) -> Cases:
    basis, resid = _own_parts(fit)
    hat = np.einsum("ij,ij->i", basis, basis)
    hat[isolated := hat > FULL_LEVERAGE] = 1
    room = np.where(isolated | fit.is_perfect, np.nan, 1 - hat)
    scaled = resid / np.sqrt(room)
    # Without the row the fit may be perfect. Rounding must not then make the sum of squares negative.
    rss = np.maximum(fit.rss - np.nan_to_num(scaled**2), 0)
    df = np.where(isolated, fit.df_resid, fit.df_resid - 1)
    sigma = np.sqrt(rss / np.where(df > 0, df, np.nan))
    with np.errstate(divide="ignore", invalid="ignore"):
        rstandard, rstudent = scaled / np.sqrt(fit.scale), scaled / sigma
        return Cases(hat, sigma, rstandard, rstudent, rstandard**2 * hat / (room * fit.qr.rank), room, basis)


def _warn_of_gaps(fit: LeastSquares) -> None:
    if fit.is_perfect:
        warn("The fit is perfect, so statistics that divide by the residual variance are NaN in every row.")
    elif fit.isolated.any():
        warn(f"Leverage is 1 in {rows_named(fit.index[fit.isolated])}. Statistics that leave such a row out are NaN.")
    elif fit.df_resid == 1:
        warn("With one residual degree of freedom, statistics that leave a row out are NaN.")


def influence_table(fit: LeastSquares) -> pd.DataFrame:
    _warn_of_gaps(fit)
    cases, qr = case_statistics(fit), fit.qr
    names = ["hat", "rstandard", "rstudent", "cooks_d", "dffits", "covratio"]
    table = np.empty((fit.nobs, len(names) + qr.rank), order="F")
    step = cases.rstudent / np.sqrt(cases.room)
    directions = qr.r_inverse / np.linalg.norm(qr.r_inverse, axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        covratio = (cases.sigma**2 / fit.scale) ** qr.rank / cases.room
        for column, values in enumerate(
            [cases.hat, cases.rstandard, cases.rstudent, cases.cooks_d, step * np.sqrt(cases.hat), covratio]
        ):
            table[:, column] = values
        np.multiply((directions @ cases.basis.T).T, step[:, None], out=table[:, len(names) :])
    names += [f"dfbetas_{fit.design.names[i]}" for i in qr.kept]
    return pd.DataFrame(table, index=fit.index, columns=names, copy=False)


def outlier_table(fit: LeastSquares, alpha: float) -> pd.DataFrame:
    _warn_of_gaps(fit)
    rstudent = case_statistics(fit).rstudent
    p_values = 2 * special.stdtr(fit.df_resid - 1, -np.abs(rstudent))
    adjusted = np.minimum(p_values * np.count_nonzero(~np.isnan(rstudent)), 1)
    order = np.argsort(-np.abs(rstudent), kind="stable")[: max(np.count_nonzero(adjusted <= alpha), 1)]
    columns = {"rstudent": rstudent, "p_value": p_values, "p_bonferroni": adjusted}
    return pd.DataFrame({name: values[order] for name, values in columns.items()}, index=fit.index[order])
