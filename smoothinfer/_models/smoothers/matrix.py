"""A smoother that is given as its matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from smoothinfer._checks import listing, rows_named
from smoothinfer._core import Curve, Method, Operator, Points
from smoothinfer._formula import build_sample, tied
from smoothinfer._models.smoothers.fit import SmootherFit
from smoothinfer._models.smoothers.results import SmootherResults
from smoothinfer._models.smoothers.script import check_rows
from smoothinfer._numerics import blocks
from smoothinfer._to_r import Script, on_arrays
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class _Explicit(Operator):
    """A dense or sparse S, which gives the curve at the data's own points and nowhere else."""

    def __init__(self, matrix: Any, points: Points) -> None:
        self.matrix, self.weights = matrix, points.weights
        self.first = np.flatnonzero(~_keys(tied(points.x)).duplicated())
        self.known = points.x[self.first]

    def rows(self, points: Array) -> Array:
        keys = _keys(tied(np.vstack([self.known, points])))
        found = keys[: len(self.known)].get_indexer(keys[len(self.known) :])
        if (found < 0).any():
            raise DataError(
                f"A smoother matrix gives the curve only at the data's own points, and not at "
                f"{listing(points[found < 0].squeeze(axis=1) if points.shape[1] == 1 else points[found < 0])}."
            )
        return self.first[found]

    def apply(self, y: Array) -> Array:
        return self.matrix @ y

    def transpose(self, v: Array) -> Array:
        return self.matrix.T @ v

    def kernels(self, points: Array) -> Array:
        rows = self.matrix[self.rows(points)]
        return rows.toarray() if sparse.issparse(rows) else rows

    def predict(self, points: Array, y: Array) -> Array:
        return self.apply(y)[self.rows(points)]

    def variance(self, points: Array, noise: Array) -> Array:
        return self.matrix[self.rows(points)] ** 2 @ noise

    @cached_property
    def diagonal(self) -> Array:
        return self.matrix.diagonal()

    @cached_property
    def gram_trace(self) -> float:
        return float(self.weights @ (self.matrix**2 @ (1 / self.weights)))

    @cached_property
    def residual_square_trace(self) -> float:
        root = np.sqrt(self.weights)
        rest = sparse.eye_array(len(root)) - sparse.diags_array(root) @ self.matrix @ sparse.diags_array(1 / root)
        return float(((rest.T @ rest) ** 2).sum())


def _keys(points: Array) -> pd.Index:
    return pd.Index(points[:, 0]) if points.shape[1] == 1 else pd.MultiIndex.from_arrays(list(points.T))


@dataclass(frozen=True, eq=False)
class Given(Method, kind="smoothers.matrix"):
    matrix: Array | tuple[Array, Array, Array]  # dense, or the three arrays of a compressed sparse row matrix
    has_x: bool
    criterion: None = None

    @property
    def title(self) -> str:
        return "Linear smoother"

    @property
    def settings(self) -> dict[str, Any]:
        return {}

    @property
    def has_predictors(self) -> bool:
        return self.has_x

    @property
    def is_continuous(self) -> bool:
        return False

    def script(self, curve: Curve) -> Script:
        script = on_arrays(curve.frame, predictors=False)
        entries = sparse.csr_array(self.matrix, (len(curve.index),) * 2).tocoo()
        script.attach("smoother", row=entries.row + 1, column=entries.col + 1, value=entries.data)
        script.run("by_row <- split(smoother, factor(smoother$row, seq_along(y)))")
        script.run("weights_at <- function(i) with(by_row[[i]], replace(0 * y, column, value))")
        return check_rows(script, curve)

    def recovered(self, operator: Operator) -> tuple[str, dict[str, Any]]:
        return "linear_smoother", {}

    def operator(self, points: Points) -> _Explicit:
        is_sparse = isinstance(self.matrix, tuple)
        return _Explicit(sparse.csr_array(self.matrix, (len(points.y),) * 2) if is_sparse else self.matrix, points)


def _read_matrix(given: Any, size: int) -> Array | tuple[Array, Array, Array]:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        matrix: Any
        matrix = sparse.csr_array(given, dtype=float, copy=True) if sparse.issparse(given) else np.array(given, float)
    except (TypeError, ValueError):
        raise DataError("S must be a dense or sparse matrix of real numbers.") from None
    if matrix.shape != (size, size):
        raise DataError(
            f"S needs a row and a column for each of the {size:,} values of y, but has shape {matrix.shape}."
        )
    if len(bad := np.flatnonzero(~np.isfinite(abs(matrix).sum(axis=1)))):
        raise DataError(f"S is missing or infinite in {rows_named(bad)}, counting from 0.")
    return (matrix.data, matrix.indices, matrix.indptr) if sparse.issparse(matrix) else matrix


def _check_ties(operator: _Explicit, x: Array, index: pd.Index) -> None:
    first = operator.rows(x)
    tied, matrix = np.flatnonzero(first != np.arange(len(x))), operator.matrix
    for part in blocks(len(tied), len(x)):
        rows = matrix[tied[part]]
        if (differs := abs(rows - matrix[first[tied[part]]]).sum(axis=1) > 1e-6 * abs(rows).sum(axis=1)).any():
            raise DataError(
                f"In {rows_named(index[tied[part][differs]])}, S differs from an earlier row with the same x, so the "
                "fit is not a function of x. Leave x out."
            )


def linear_smoother(y: Any, S: Any, *, x: Any = None, weights: Any = None) -> SmootherResults:
    """Give any smoother matrix the bands, regions and tests that the built-in smoothers have. R has no equivalent.

    The fitted values are ``S @ y``. For the inference to hold, S must not depend on y.

    Parameters
    ----------
    y : array or Series
        The response, with no missing values.
    S : array or sparse matrix
        n by n. Its rows and columns match `y` by position.
    x : array, Series or DataFrame, optional
        The predictors, for plots and difference-based variances. Without them, a point is a row's position. The
        curve is known only at the data's own points.
    weights : array or Series, optional
        A row's variance is σ² over its weight. They must be positive, and do not change the fitted values.

    Returns
    -------
    SmootherResults
        The fit, which predicts only at the data's own points.

    Examples
    --------
    >>> import numpy as np
    >>> import smoothinfer as si
    >>> pair_means = np.kron(np.eye(3), np.full((2, 2), 0.5))
    >>> fit = si.linear_smoother([1.0, 2.0, 4.0, 5.0, 2.0, 3.0], pair_means)
    >>> fit.edf, fit.scale, fit.df_resid
    (3.0, 0.5, 3.0)
    """
    if np.ndim(y) != 1:
        raise DataError(f"y must be one-dimensional, but has shape {np.shape(y)}. The call is linear_smoother(y, S).")
    positions = pd.Series(np.arange(len(y)), index=y.index if isinstance(y, pd.Series) else None, name="row")
    sample = build_sample(None, None, positions if x is None else x, y, weights=weights)
    if len(dropped := sample.frame.dropped):
        raise DataError(f"A value is missing in {rows_named(dropped)}. S is for all rows, so none can be dropped.")
    if len(zero := sample.frame.idle):
        raise DataError(f"weights must be positive here, but are zero in {rows_named(sample.frame.index[zero])}.")
    method = Given(_read_matrix(S, len(y)), x is not None)
    operator = method.operator(Points(sample.x, sample.y, sample.weights))
    _check_ties(operator, sample.x, sample.frame.index)
    return SmootherResults(SmootherFit(None, sample, method, operator))
