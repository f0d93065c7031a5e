"""What a fit offers because its fitted values are S y. Linear fits and smoothers share it."""

from typing import Any

import pandas as pd

from smoothinfer._core import MeanFit
from smoothinfer._inference import ConfidenceRegion, gcv_score, kernel_matrix, loocv_score, region_of
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class SmoothingMethods:
    """The face of a `Smoothing` part."""

    _fit: MeanFit

    @property
    def edf(self) -> float:
        """The effective degrees of freedom, tr(S). For a linear fit they are the number of estimated coefficients."""
        return self._fit.smoothing.edf

    @property
    def edf_variance(self) -> float:
        """tr(S'S), the summed variance of the fitted values in units of the errors' variances."""
        return self._fit.smoothing.operator.gram_trace

    @property
    def hat_diag(self) -> pd.Series:
        """The leverages: the diagonal of S, without rows of zero weight. R: ``hatvalues(fit)``."""
        return pd.Series(self._fit.smoothing.hat, index=self._fit.smoothing.index, copy=True)

    @property
    def gcv(self) -> float:
        """Generalised cross-validation: the weighted mean of the squared residuals, over (1 - edf / n)²."""
        return gcv_score(self._fit.smoothing)

    @property
    def loocv(self) -> float:
        """Leave-one-out cross-validation: the weighted mean of (residual / (1 - leverage))²."""
        return loocv_score(self._fit.smoothing)

    def effective_kernel(self, x0: Any) -> pd.Series | pd.DataFrame:
        """Give the weight that each row's response has in the fit at `x0`. R has no equivalent.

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
        points, labels = self._fit.smoothing.locate(x0)
        kernels, rows = kernel_matrix(self._fit.smoothing, points), self._fit.smoothing.frame.index
        return pd.Series(kernels[0], index=rows) if len(points) == 1 else pd.DataFrame(kernels, labels, rows)

    def smoother_matrix(self) -> Array:
        """Give the matrix S for which ``S @ y`` is the fitted values. R has no equivalent.

        For a linear fit it is the hat matrix, and acts on the response less any offset.

        Returns
        -------
        ndarray
            An n-by-n array, for up to about 15,000 rows.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.smoother_matrix().trace().round(6).item()
        2.0
        """
        return kernel_matrix(self._fit.smoothing, self._fit.smoothing.locate(None)[0])

    def confidence_region(self, *, alpha: float = 0.05) -> ConfidenceRegion:
        """Give Powell's confidence region for the whole smoothed curve at the rows used. R has no equivalent.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Returns
        -------
        ConfidenceRegion
            Its ``contains`` says whether the data allow a curve.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [1.2, 1.9, 3.3, 3.8, 5.1]})
        >>> region = fit.confidence_region()
        >>> region.contains([1, 2, 3, 4, 5]), region.contains([3, 3, 3, 3, 3])
        (True, False)
        """
        return region_of(self._fit, alpha)
