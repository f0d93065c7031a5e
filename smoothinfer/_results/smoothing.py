"""What a fit offers because its fitted values are S y. Linear fits and smoothers share it."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, listing, rows_named, warn
from smoothinfer._core.operator import FULL_LEVERAGE, Operator
from smoothinfer._core.working import LeastSquares
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._inference.influence import case_statistics
from smoothinfer._inference.region import MAX_ARRAY_CELLS, ConfidenceRegion
from smoothinfer._numerics.blocks import blocks
from smoothinfer._numerics.spectrum import Probes
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


class Smoothing:
    """The face of a fit's operator. The active rows are those of positive weight, and the operator sees them alone."""

    @property
    @abstractmethod
    def _operator(self) -> Operator: ...

    @property
    @abstractmethod
    def _frame(self) -> ModelFrame: ...

    @property
    @abstractmethod
    def _residuals(self) -> Array:
        """The unweighted residuals of the active rows."""

    @property
    @abstractmethod
    def _linearised(self) -> tuple[Operator, Array]:
        """The operator and response behind σ² and the F tests. They are the fit's own, unless it resists outliers."""

    @abstractmethod
    def _locate(self, new: Any) -> tuple[Array, pd.Index]:
        """Return the operator's points for `new`, or for the rows used, and their labels."""

    @property
    def _active(self) -> Array | slice:
        weights = self._frame.weights
        return slice(None) if weights is None or weights.all() else weights > 0

    @property
    def _rss(self) -> float:
        return float(self._operator.weights @ self._residuals**2)

    @cached_property
    def _linear_rss(self) -> float:
        operator, response = self._linearised
        if operator is self._operator:
            return self._rss
        return float(operator.weights @ (response - operator.apply(response)) ** 2)

    @property
    def _interpolates(self) -> bool:
        return self._operator.residual_trace <= 1e-9 * len(self._operator.weights)

    def _order(self) -> Array:
        """Sort the active rows by their predictors, which does not depend on how the data was ordered."""
        return np.lexsort([self._operator.weights, *self._locate(None)[0][self._active].T[::-1]])

    def _probes(self) -> Probes:
        return Probes(self._order())

    def _require_noise(self, purpose: str) -> None:
        """Refuse inference that needs the classical residual variance, if the fit has none."""
        if self._interpolates:
            raise DataError(
                f"The fit passes through every point, which leaves no residuals for {purpose}. Smooth more."
            )
        response = self._frame.response[self._active]
        if self._rss <= 1e-26 * (self._operator.weights @ response**2):
            raise DataError(f"The fit is perfect, so its residuals are rounding error and cannot support {purpose}.")

    @property
    def edf(self) -> float:
        """The effective degrees of freedom, tr(S)."""
        return self._operator.trace

    @property
    def edf_variance(self) -> float:
        """tr(S'S), the summed variance of the fitted values in units of the errors' variances."""
        return self._operator.gram_trace

    @property
    def hat_diag(self) -> pd.Series:
        """The leverages: the diagonal of S, without rows of zero weight. R: ``hatvalues(fit)``."""
        return pd.Series(self._operator.diagonal, index=self._frame.index[self._active], copy=True)

    @property
    def gcv(self) -> float:
        """Generalised cross-validation: the weighted mean of the squared residuals, over (1 - edf / n)²."""
        weights = self._operator.weights
        if self._interpolates:
            warn("The fit passes through every point, so its GCV score is NaN.")
            return np.nan
        return self._rss / float(weights.sum()) / (1 - self.edf / len(weights)) ** 2

    @property
    def loocv(self) -> float:
        """Leave-one-out cross-validation: the weighted mean of (residual / (1 - leverage))²."""
        leverages = self._operator.diagonal
        if (isolated := leverages > FULL_LEVERAGE).any():
            warn(f"Leverage is 1 in {rows_named(self.hat_diag.index[isolated])}, so the LOOCV score is NaN.")
            return np.nan
        return float(np.average((self._residuals / (1 - leverages)) ** 2, weights=self._operator.weights))

    def _kernels(self, points: Array) -> Array:
        """Return the weights at `points` for all rows used, with zeros for those of zero weight."""
        size = len(self._frame)
        if len(points) * size > MAX_ARRAY_CELLS:
            raise DataError(
                f"A matrix of {len(points):,} by {size:,} weights would take {len(points) * size * 8e-9:,.1f} GB. "
                f"Ask effective_kernel for at most {max(MAX_ARRAY_CELLS // size, 1):,} points at a time."
            )
        kernels = np.zeros((len(points), size))
        for part in blocks(len(points), size):
            kernels[part, self._active] = self._operator.kernels(points[part])
        return kernels

    def effective_kernel(self, x0: Any) -> pd.Series | pd.DataFrame:
        """Give the weight that each row's response has in the fit at `x0`.

        Parameters
        ----------
        x0 : number, array or table
            One point or several.

        Returns
        -------
        Series or DataFrame
            For one point, a Series labelled by row. For several, a frame with one row for each point.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4], "y": [1.2, 1.9, 3.3, 3.8]})
        >>> fit.effective_kernel(4).round(2).tolist()
        [-0.2, 0.1, 0.4, 0.7]
        """
        if x0 is None:
            raise OptionError("x0 must be a point or several. For the rows used, call smoother_matrix().")
        points, labels = self._locate(x0)
        kernels, rows = self._kernels(points), self._frame.index
        return pd.Series(kernels[0], index=rows) if len(points) == 1 else pd.DataFrame(kernels, labels, rows)

    def smoother_matrix(self) -> Array:
        """Return the n-by-n array S for which ``S @ y`` is the fitted values. Up to about 15,000 rows.

        For a linear fit it is the hat matrix, and acts on the response less any offset.
        """
        return self._kernels(self._locate(None)[0])

    def confidence_region(self, *, alpha: float = 0.05) -> ConfidenceRegion:
        """Give Powell's confidence region for the whole smoothed curve at the rows used.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [1.2, 1.9, 3.3, 3.8, 5.1]})
        >>> region = fit.confidence_region()
        >>> region.contains([1, 2, 3, 4, 5]), region.contains([3, 3, 3, 3, 3])
        (True, False)
        """
        self._require_noise("a confidence region")
        return ConfidenceRegion(self, check_alpha(alpha))


class LinearSmoothing(Smoothing):
    """Least squares as a smoother."""

    _fit: LeastSquares
    _sandwich: Any

    @property
    def _operator(self) -> Operator:
        if self._fit.structure is not None:
            raise DataError("This needs independent errors, and the fit has a covariance matrix. Use weights instead.")
        return self._fit.operator

    @property
    def _frame(self) -> ModelFrame:
        return self._fit.design.frame

    @property
    def _residuals(self) -> Array:
        return self._fit.resid[self._fit.active]

    @property
    def _linearised(self) -> tuple[Operator, Array]:
        return self._operator, self._fit.target[self._fit.active]

    @property
    def edf(self) -> float:
        """The effective degrees of freedom, tr(S): the number of estimated coefficients."""
        return float(self._fit.qr.rank)

    @property
    def hat_diag(self) -> pd.Series:
        """The leverages, without rows of zero weight. R: ``hatvalues(fit)``."""
        return pd.Series(case_statistics(self._fit).hat, index=self._fit.index)

    def _locate(self, new: Any) -> tuple[Array, pd.Index]:
        if new is None:
            return self._fit.design.matrix(), self._frame.index
        if np.isscalar(new) or isinstance(new, list | tuple | np.ndarray | pd.Series):
            if len(columns := self._frame.sources(self._frame.variables)) != 1:
                raise DataError(
                    f"Give the point as a table or a dict, with values of {listing(columns) or 'anything'}."
                )
            new = {columns[0]: new}
        rows = self._fit.design.at(new)
        return rows.matrix, rows.data.index

    def _require_noise(self, purpose: str) -> None:
        if self._sandwich is not None:
            raise OptionError(f"A robust covariance has no part in {purpose}. Use the fit from before robust().")
        super()._require_noise(purpose)
