"""The deviance of a covariance V, with the coefficients and σ² at their best (Pinheiro and Bates 2000, ch. 5).

Everything follows from log det V and the triangular factor of the whitened columns [X y].
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from smoothinfer._checks import count
from smoothinfer._core.likelihood import scale_df
from smoothinfer._core.working import Working
from smoothinfer._numerics import threads_for
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

LIKELIHOOD_METHODS = ("REML", "ML")
_NARROW = 32  # columns, up to which SciPy's checks can take longer than the factorisation
_UPPER = np.tri(_NARROW).T


class Profile(NamedTuple):
    """`deviance` leaves out a constant.

    With M = [X y] @ `rotation` held fixed, log det V + tr(M' V⁻¹ M) has the same gradient as the deviance.
    """

    deviance: float
    scale: float
    rotation: Array


def triangle_of(columns: Array) -> Array:
    """Give R of a QR factorisation, and perhaps overwrite the columns."""
    rows, width = columns.shape
    with threads_for(columns):
        if not (rows and 0 < width <= _NARROW):
            return linalg.qr(columns, mode="raw", overwrite_a=True, check_finite=False)[1]
        return lapack.dgeqrf(columns, overwrite_a=True)[0][:width] * _UPPER[: min(rows, width), :width]


def profile(triangle: Array, log_determinant: float, rows: int, method: str) -> Profile:
    df = scale_df(rows, len(triangle) - 1, method)
    lengths = np.abs(triangle.diagonal())
    scale = lengths[-1] ** 2 / df
    rotation, failure = lapack.dtrtri(triangle)
    if failure:
        raise np.linalg.LinAlgError("The whitened columns are dependent.")
    rotation[:, -1] *= np.sqrt(df)
    deviance = log_determinant + df * np.log(scale)
    if method == "ML":
        return Profile(deviance, scale, rotation[:, -1:])
    return Profile(deviance + 2 * np.log(lengths[:-1]).sum(), scale, rotation)


def standard_columns(working: Working) -> Array:
    """Replace the weighted [X y] by orthogonal columns. The deviance moves by a constant, and loses its units."""
    if working.is_perfect:
        raise DataError(
            f"The mean model fits its {count(working.nobs, 'row')} exactly, so no residuals are left to estimate a "
            "covariance from. Use fewer terms."
        )
    columns = np.empty((working.nobs, working.qr.rank + 1), order="F")
    columns[:, :-1], columns[:, -1] = working.qr.q, working.white_resid / np.sqrt(working.scale)
    return columns


def check_same_rank(plain: Working, whitened: Working) -> None:
    if not np.array_equal(plain.qr.kept, whitened.qr.kept):
        name = plain.design.names[np.setxor1d(plain.qr.kept, whitened.qr.kept)[0]]
        raise DataError(
            f"Under the estimated covariance, {name!r} can no longer be told from the other columns. Centre the "
            "predictors, or use a simpler covariance."
        )
