"""Read a covariance matrix that the user knows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import lapack

from smoothinfer._checks import rows_named
from smoothinfer._formula import ModelFrame
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _by_label(sigma: pd.DataFrame, frame: ModelFrame) -> Array:
    places = []
    for labels in (sigma.index, sigma.columns):
        if labels.equals(frame.data.index):
            places.append(frame.rows)
        elif labels.is_unique and frame.index.is_unique and frame.index.isin(labels).all():
            places.append(labels.get_indexer(frame.index))
        else:
            raise DataError(
                "sigma is a DataFrame, so its index and its columns must both hold the data's row labels, once "
                "each. Pass an array to match by position."
            )
    return sigma.to_numpy()[np.ix_(*places)]


def _on_rows_used(sigma: Any, frame: ModelFrame) -> Array:
    if isinstance(sigma, pd.DataFrame):
        return _by_label(sigma, frame)
    matrix, size = sigma.toarray() if sparse.issparse(sigma) else np.asarray(sigma), len(frame.data)
    if matrix.shape != (size, size):
        hint = " For variances alone, use weights=1 / sigma." if matrix.ndim == 1 else ""
        raise DataError(
            f"sigma needs a row and a column for each of the data's {size:,} rows, but has shape {matrix.shape}.{hint}"
        )
    return matrix[np.ix_(frame.rows, frame.rows)]


def sigma_root(sigma: Any, frame: ModelFrame) -> Array:
    """Return the lower Cholesky factor of `sigma` on the rows used."""
    matrix = _on_rows_used(sigma, frame)
    try:
        matrix = matrix.astype(float, casting="unsafe" if matrix.dtype == object else "same_kind", copy=False)
    except (TypeError, ValueError):
        raise DataError("sigma must hold real numbers.") from None
    if (bad := ~np.isfinite(matrix).all(axis=1)).any():
        raise DataError(f"sigma is missing or infinite in {rows_named(frame.index[bad])}.")
    sizes = np.sqrt(np.abs(matrix.diagonal()))
    if (bad := (np.abs(matrix - matrix.T) > 1e-8 * np.outer(sizes, sizes)).any(axis=1)).any():
        raise DataError(f"sigma is not symmetric in {rows_named(frame.index[bad])}.")
    root, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    singular = [failed - 1] if failed else np.flatnonzero(root.diagonal() < 1e-7 * sizes)[:1]
    if len(singular):
        raise DataError(
            f"sigma is not positive definite: given the rows before it, {rows_named(frame.index[singular])} has no "
            "variance left. Check for repeated rows, and for correlations of 1 or more."
        )
    return root
