"""The methods of a fit whose errors may have correlation and variance structures."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._core import row_series
from smoothinfer._inference import acf_table
from smoothinfer._inference.variogram import variogram_table
from smoothinfer._results.regression.likelihood import LikelihoodResults


class StructureMethods(LikelihoodResults):
    """The face of a fit that has `structures`, `normalized` residuals and their `spread`."""

    _fit: Any

    @property
    def correlation_params(self) -> pd.Series:
        """The correlation structure's parameters, on their natural scale and with nlme's names."""
        return self._fit.structures.correlation_params

    @property
    def variance_params(self) -> pd.Series:
        """The variance functions' parameters. For `var_ident`, standard deviations over the first stratum's."""
        return self._fit.structures.variance_params

    @property
    def resid_normalized(self) -> pd.Series:
        """The residuals with their correlation removed as well. R: ``residuals(fit, type = "normalized")``."""
        return row_series(self._fit.frame, self._fit.frame.on_all_rows(self._fit.normalized, np.nan))

    def acf(self, kind: str = "normalized", *, lags: int | None = None, groups: Any = None) -> pd.DataFrame:
        """Give the autocorrelation of the residuals within groups. R: ``nlme::ACF(fit, resType = )``.

        Parameters
        ----------
        kind : {"normalized", "pearson"}
            Which residuals. Under the right structure, the normalised ones are uncorrelated. Random effects leave
            them a small negative correlation, which ``plot("acf")`` takes out as well.
        lags : int, optional
            The last lag. As in R, a lag counts rows in time order, whatever the gaps between them.
        groups : str or array, optional
            Groups whose rows are in time order, in place of the correlation's groups and times.

        Returns
        -------
        DataFrame
            Columns ``lag``, ``acf`` and ``n_pairs``. Without correlation, ``acf`` has a standard error of about
            1 / sqrt(``n_pairs``).

        Examples
        --------
        >>> import smoothinfer as si
        >>> ovary = si.read_table("validation/data/ovary.csv")
        >>> fit = si.gls("follicles ~ sin(2 * pi * Time)", ovary, correlation=si.cor_ar1("~ 1 | Mare"))
        >>> fit.acf("pearson", lags=2)["acf"].round(2).tolist()
        [1.0, 0.74, 0.64]
        """
        return acf_table(self._fit, kind, lags, groups, self._fit.normalized)

    def variogram(
        self,
        form: str | None = None,
        *,
        residuals: str = "pearson",
        bins: int = 20,
        max_distance: float | None = None,
        robust: bool = False,
        metric: str | None = None,
    ) -> pd.DataFrame:
        """Show how the residuals of two rows differ as their distance grows. R: ``nlme::Variogram(fit)``.

        ``plot("variogram")`` takes the same options, and draws each spatial correlation's curve through the points.

        Parameters
        ----------
        form : str, optional
            The coordinates, as in ``"~ east + north | group"``. The default is those of the fit's correlation, and
            the default groups are the fit's.
        residuals : {"pearson", "normalized"}
            Under the right structure, the normalised ones have a semivariance of 1 at every distance.
        bins : int
            Into how many bins of about equal count the distances are cut.
        max_distance : float, optional
            Leave out the pairs that are farther apart.
        robust : bool
            Use Cressie and Hawkins' estimate, which outliers move less.
        metric : {"euclidean", "maximum", "manhattan"}, optional
            The default is that of the fit's correlation.

        Returns
        -------
        DataFrame
            For each bin the median ``distance``, the ``semivariance`` and ``n_pairs``, and ``model`` if the fit says
            what to expect. Of more than five million pairs, a fixed sample of that many is used.

        Examples
        --------
        >>> import smoothinfer as si
        >>> wheat = si.read_table("validation/data/wheat2.csv")
        >>> si.gls("yield ~ variety", wheat).variogram("~ latitude + longitude").head(2).round(2)
           distance  semivariance  n_pairs
        0      4.30          0.36     1254
        1      5.61          0.40     1259
        """
        return variogram_table(self._fit.spread, form, residuals, bins, max_distance, robust, metric)
