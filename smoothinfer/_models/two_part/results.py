"""The result of a zero-inflated or hurdle model."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_integer, check_unused
from smoothinfer._core import row_series
from smoothinfer._display import Summary
from smoothinfer._mle import LATENTS
from smoothinfer._models.two_part.fit import TwoPartFit
from smoothinfer._models.two_part.script import two_part_script
from smoothinfer._models.two_part.summary import two_part_summary
from smoothinfer._numerics import check_memory
from smoothinfer._results.regression.mle import MLEMethods
from smoothinfer._to_r import Script
from smoothinfer.errors import OptionError


class TwoPartResults(MLEMethods, kind="two_part.results"):
    """A model of counts with a part for the zeros, from `zeroinfl` or `hurdle`. R: pscl's ``zeroinfl`` and ``hurdle``.

    The names of its coefficients start with ``count_`` or ``zero_``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.zeroinfl("art ~ ment | 1", si.read_table("validation/data/biochemists.csv"))
    >>> fit.params.index.tolist()
    ['count_(Intercept)', 'count_ment', 'zero_(Intercept)']
    """

    _fit: TwoPartFit

    def _summary(self) -> Summary:
        return two_part_summary(self._fit)

    def _script(self) -> Script:
        return two_part_script(self._fit)

    @property
    def theta(self) -> float | None:
        """The θ of the count part, whose variance is μ + μ²/θ. The Poisson family gives None."""
        return None if self._fit.two_parts.family == "poisson" else self._fit.theta

    @property
    def theta_se(self) -> float | None:
        """The standard error of `theta` under the model. R's ``SE.logtheta`` is this over `theta`."""
        return self.theta and self.theta * self._fit.log_theta_error

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over their standard deviations, times the roots of the weights. R: ``residuals(fit)``."""
        return row_series(self._fit.frame, self._fit.frame.on_all_rows(self._fit.pearson, 0.0))

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``logLik(fit)``, ``AIC(fit)`` and ``fit$theta``.

        Returns
        -------
        DataFrame
            The family, the zero part's link, any ``theta``, ``n_parameters``, ``log_lik``, ``aic``, ``bic``,
            ``df_resid``, ``nobs`` and ``converged``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.hurdle("art ~ ment", si.read_table("validation/data/biochemists.csv"))
        >>> fit.glance()[["family", "n_parameters"]].to_dict("records")
        [{'family': 'poisson', 'n_parameters': 4}]
        """
        parts = self._fit.two_parts
        return self._glanced(family=parts.family, link=parts.link, **{"theta": self.theta} if self.theta else {})

    def predict(
        self, new: Any = None, transform: bool = True, *, exog: Any = None, which: str = "mean", at: Any = None
    ) -> pd.Series | pd.DataFrame:
        """Predict the mean, either part, or the chance of each count. R: ``predict(fit, new, type = )``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used. An offset is computed from its columns.
        transform : bool
            Must be True, because the model has two designs.
        exog : table, optional
            statsmodels' name for `new`.
        which : {"mean", "count", "zero", "prob"}
            The mean of the response, the count part's mean before any truncation, the zero part, or the chance of each
            count. For `zeroinfl`, the zero part is the chance of an extra zero. For `hurdle` it is, as in pscl, the
            ratio that turns the count part's mean into that of the response. The chance of any zero is column 0 of
            ``"prob"``.
        at : int or list of int, optional
            For ``"prob"``, the counts. The default is 0 to the largest that was seen.

        Returns
        -------
        Series or DataFrame
            With the labels of the rows. ``"prob"`` gives a column for each count.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.zeroinfl("art ~ ment", si.read_table("validation/data/biochemists.csv"))
        >>> fit.predict({"ment": [10]}, which="prob", at=[0, 1]).round(2).iloc[0].tolist()
        [0.24, 0.23]
        """
        check_choice("which", which, ("mean", "count", "zero", "prob"))
        if which != "prob":
            check_unused(f"with which={which!r}", at=at)
        fit, (predictors, index) = self._fit, self._linear_predictors(new, transform, exog)
        fitted = fit.distribution(*predictors)
        if which == "prob":
            counts = self._counts(at, len(index))
            return pd.DataFrame(fitted.pmf(counts[:, None]).T, index, counts)
        if which == "zero" and not fit.two_parts.is_truncated:
            return pd.Series(np.exp(LATENTS[fit.two_parts.link].at(predictors[1]).log_below), index)
        return pd.Series(
            {"mean": fitted.ratio * fitted.count, "count": fitted.count, "zero": fitted.ratio}[which], index
        )

    def _counts(self, at: Any, rows: int) -> Any:
        if at is not None and not np.size(at):
            raise OptionError("at is empty. Give at least one count, or leave it out.")
        if at is not None:
            return np.array([check_integer("at", count, 0) for count in np.ravel(at).tolist()])
        size = int(self._fit.maximum.likelihood.y.max()) + 1
        check_memory(32 * rows * size, f"The chances of {size:,} counts", "Choose some counts with at=.")
        return np.arange(size)
