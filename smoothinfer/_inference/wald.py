"""Tests and bands that need only coefficients and their covariance."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_unused, listing
from smoothinfer._core import BAND_KINDS, Estimates, Regression, band_frame, f_quantile, f_tail, t_quantile
from smoothinfer._formula import linear_restrictions
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def wald_f(estimates: Estimates, contrasts: Array, values: Any = 0.0) -> tuple[float, int, float, float]:
    """Test ``contrasts @ coefficients = values``. Return F, its two degrees of freedom and the p-value."""
    if estimates.is_hidden(contrasts).any():
        raise DataError(f"What is tested has no error, and so no Wald test: {estimates.hidden_reason}.")
    basis, triangle = np.linalg.qr((contrasts @ estimates.information.r_inverse).T)
    gap = np.linalg.solve(triangle.T, contrasts @ estimates.coefficients - values)
    covariance = basis.T @ estimates.effects_cov @ basis
    size = len(contrasts)
    if not np.isfinite(covariance).all() or not covariance.any():
        return np.nan, size, estimates.df_resid, np.nan  # a perfect fit, which has warned
    variances, directions = np.linalg.eigh(covariance)
    estimates.check_testable(variances)
    df = estimates.joint_df(contrasts)
    statistic = float(((directions.T @ gap) ** 2 / variances).sum() / size) * estimates.joint_scale(contrasts, df)
    return statistic, size, df, f_tail(statistic, size, df)


def term_f(estimates: Estimates, contrasts: Array) -> tuple[float, int, float, float]:
    """Test a term for a table, in which one that has no test is NaN."""
    if not len(contrasts) or estimates.is_hidden(contrasts).any():
        return np.nan, len(contrasts), np.nan, np.nan
    return wald_f(estimates, contrasts)


def overall_f(fit: Regression) -> tuple[float, int, float, float]:
    """Test all the terms but the intercept."""
    if not fit.estimates.df_model:
        return np.nan, 0, fit.estimates.df_resid, np.nan
    return wald_f(fit.estimates, fit.slopes)


def read_restrictions(estimates: Estimates, given: Any) -> tuple[Array, Array]:
    """Read restrictions as text or as a matrix, and return them on the kept columns."""
    names, root = estimates.names, estimates.information
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] == root.rank:
        return given.astype(float), np.zeros(len(given))  # built from `model`, which has no aliased column
    matrix, values = linear_restrictions(given, names)
    if not estimates.estimable(matrix).all():
        raise DataError(f"The data cannot test this, because of the aliased {listing(estimates.aliased)}.")
    return matrix[:, root.kept], values


def term_predictions(estimates: Estimates, new: Any, gives_errors: bool) -> pd.DataFrame:
    design, kept = estimates.design, estimates.information.kept
    _, matrix, _, index = estimates.linear_at(new)
    centre = design.matrix()[:, kept].mean(axis=0) * design.frame.intercept
    columns = {}
    for term in (term for term in design.terms if term.variables):
        own = (matrix - centre) * np.isin(kept, term.columns)
        columns[term.name] = np.sqrt(estimates.variance(own)) if gives_errors else own @ estimates.coefficients
    table = pd.DataFrame(columns, index=index)
    table.attrs["constant"] = float(centre @ estimates.coefficients)
    return table


def regression_band(
    fit: Regression, new: Any, *, kind: str, alpha: float, weights: Any = None, is_linear: bool = False
) -> pd.DataFrame:
    """Give a band for the mean, or for the linear predictor."""
    check_choice("kind", kind, BAND_KINDS)
    if kind != "prediction":
        check_unused(f"on a {kind} band", weights=weights)
    estimates, rank = fit.estimates, fit.estimates.information.rank
    rows, matrix, mean, index = estimates.at(new)
    variance = estimates.variance(matrix) + estimates.absorbed_variance(rows, kind)
    if kind == "simultaneous":
        df = estimates.joint_df(np.eye(rank))
        multiple = np.sqrt(rank * f_quantile(alpha, rank, df) / estimates.joint_scale(np.eye(rank), df))
    else:
        multiple = t_quantile(alpha, estimates.contrast_df(matrix))
    noise = fit.noise(rows, mean, weights) if kind == "prediction" else 0
    band = band_frame(mean, np.sqrt(variance), multiple * np.sqrt(variance + noise), index)
    return band if is_linear else estimates.mean_band(band)
