"""The result of a difference-based estimate of the error variance."""

import math

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, count
from smoothinfer._core import TIDY_COLUMNS
from smoothinfer._differences import DF_DIVISORS, Differences, screen
from smoothinfer._display import Summary, summary_of
from smoothinfer._models.differences.fit import DifferenceFit
from smoothinfer._models.differences.script import difference_script
from smoothinfer._numbers import format_number
from smoothinfer._plots import DIFFERENCE_PLOTS
from smoothinfer._results import FormulaResult, absent_lines, augmented, note_lines
from smoothinfer._to_r import Script

_PERFECT = "The differences are zero or only rounding error: the response is noiseless, or too coarse to show noise."


class DiffVarianceResults(FormulaResult, kind="differences.results"):
    """An estimate of the error variance from `diff_variance`. R: the value of ``sm::sm.sigma``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> v = si.diff_variance(x=[1, 2, 3, 4, 5, 6], y=[1.1, 1.9, 3.4, 3.5, 5.9, 5.2])
    >>> round(v.scale, 4), v.method, v.nobs
    (0.7229, 'gsj', 6)
    """

    _fit: DifferenceFit
    _plots = DIFFERENCE_PLOTS

    @property
    def _part(self) -> Differences:
        return self._fit.differences

    def _script(self) -> Script:
        return difference_script(self._part)

    @property
    def scale(self) -> float:
        """The error variance σ² of a row with weight 1."""
        return self._part.scale

    @property
    def df(self) -> float:
        """The degrees of freedom of `scale`."""
        return self._part.df

    @property
    def nobs(self) -> int:
        """The number of rows used, without those of zero weight."""
        return self._part.nobs

    @property
    def method(self) -> str:
        """The estimator's name, or ``"sequence"`` for your own."""
        return self._part.estimator.recipe.method

    @property
    def order(self) -> int:
        """The order of the differences, or the number of lags or of neighbours."""
        return self._part.estimator.recipe.order or 0

    @property
    def pseudo_resid(self) -> pd.Series:
        """The pseudo-residuals, labelled by row and sorted by the predictors. Each has variance σ².

        A difference is labelled by the row that has its largest coefficient under equal spacing, so the rows at
        the ends may have none. A pooled replicate gets its standardised distance from the mean of its cell. With
        ``"lagged"``, the differences are those at lag 1.
        """
        index = self._part.sample.frame.index[self._part.positions(self._part.pseudo.rows)]
        return pd.Series(self._part.pseudo.values, index=index, name="pseudo_resid", copy=True)

    def conf_int(self, alpha: float = 0.05, *, method: str = "chi2") -> tuple[float, float]:
        """Give an interval for σ². R has no equivalent.

        It assumes normal errors, and that the bias is negligible.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"chi2", "exact"}
            A chi-square distribution on `df` degrees of freedom, or the distribution of the quadratic form. Beyond
            1,000 distinct points, the latter is found from its first four cumulants.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> import smoothinfer as si
        >>> v = si.diff_variance(x=[1, 2, 3, 4, 5, 6], y=[1.1, 1.9, 3.4, 3.5, 5.9, 5.2])
        >>> [round(limit, 2) for limit in v.conf_int()]
        [0.21, 17.66]
        """
        return self._part.conf_int(alpha, method=method)

    def outliers(self, alpha: float = 0.05) -> pd.DataFrame:
        """List the rows that stand out from their neighbours, the worst first. R has no equivalent.

        Each pseudo-residual is divided by a robust estimate of σ and referred to a t distribution. One that is too
        large is traced to a single row, so that an outlier does not bring its neighbours into the list. The screen
        assumes normal errors of constant variance, and a jump in the curve sets it off too.

        Parameters
        ----------
        alpha : float
            An approximate bound, by Bonferroni's rule, on the chance that clean data has any row listed.

        Returns
        -------
        DataFrame
            Columns ``statistic``, ``p_value`` and ``p_bonferroni``. It is empty when no row stands out.

        Examples
        --------
        >>> import smoothinfer as si
        >>> y = [x + (x * x % 7) / 10 + 9 * (x == 12) for x in range(30)]
        >>> si.diff_variance(x=range(30), y=y).outliers().index.tolist()
        [12]
        """
        rows, statistics, p_values, tests = screen(self._part.estimator, self._part.z, check_alpha(alpha))
        columns = {"statistic": statistics, "p_value": p_values, "p_bonferroni": p_values * tests}
        return pd.DataFrame(columns, index=self._part.sample.frame.index[self._part.positions(rows)])

    def local_variance(self, *, span: float = 0.3, by: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the variance along a predictor, as a running mean of the squared pseudo-residuals.

        R has no equivalent.

        Parameters
        ----------
        span : float
            The share of the pseudo-residuals in a window. Windows are centred, and so shrink at the ends.
        by : str, optional
            The predictor. The default is the first.
        alpha : float
            Sets the approximate pointwise limits.

        Returns
        -------
        DataFrame
            Columns ``x``, ``scale``, ``df``, ``lower`` and ``upper``, with a row for each distinct x that has a
            pseudo-residual.

        Examples
        --------
        >>> import smoothinfer as si
        >>> v = si.diff_variance(x=range(30), y=[x * (-1) ** x for x in range(30)])
        >>> scale = v.local_variance()["scale"]
        >>> bool(scale.iloc[-1] > 10 * scale.iloc[0])
        True
        """
        return self._part.local_variance(span=span, by=by, alpha=alpha)

    def summary(self) -> Summary:
        """Describe the estimate. R has no equivalent.

        Returns
        -------
        Summary
            It prints the estimator, the variance with its interval, and the rows used.

        Examples
        --------
        >>> import smoothinfer as si
        >>> v = si.diff_variance(x=[1, 2, 3, 4, 5, 6], y=[1.1, 1.9, 3.4, 3.5, 5.9, 5.2])
        >>> print(v.summary())
        Difference-based variance: y ~ x
        ...
        """
        estimator, frame = self._part.estimator, self._part.sample.frame
        lower, upper = map(format_number, self.conf_int())
        rule = "" if self._part.df_rule == "box" else f", by the rule (n - 2)/{DF_DIVISORS[self._part.df_rule]}"
        head = [f"Difference-based variance: {frame.formula}", f"Estimator: {estimator.recipe.title}"]
        if estimator.recipe.weighting == "optimal":
            head[-1] += ", optimal weighting"
        if frame.weights is not None:
            head.append(f"Weights: {frame.weights_name or 'given'} (the variance is that of a row with weight 1)")
        lines = [
            f"Variance: {format_number(self.scale)} on {format_number(self.df)} degrees of freedom{rule}",
            f"95% interval: {lower} to {upper} (chi-square approximation)",
            f"Standard deviation: {format_number(self.scale**0.5)}",
            count(self.nobs, "observation"),
        ]
        if estimator.cells.pure_df:
            lines[-1] += f" at {count(len(estimator.cells), 'point')}"
            lines[-1] += f"; pure error gives {estimator.cells.pure_df} of the degrees of freedom"
        return summary_of(head, lines + absent_lines(frame), note_lines([_PERFECT] * self._part.is_perfect))

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give one row for σ², with its standard error under normal errors. R has no equivalent.

        Parameters
        ----------
        alpha : float
            One minus the level of the interval.

        Returns
        -------
        DataFrame
            Columns ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and ``conf_high``.
            There is no test, so ``statistic`` and ``p_value`` are NaN.

        Examples
        --------
        >>> import smoothinfer as si
        >>> v = si.diff_variance(x=[1, 2, 3, 4, 5, 6], y=[1.1, 1.9, 3.4, 3.5, 5.9, 5.2])
        >>> v.tidy()[["term", "estimate"]].round(3)
            term  estimate
        0  scale     0.723
        """
        row = ["scale", self.scale, self.scale * math.sqrt(2 / self.df), np.nan, np.nan, *self.conf_int(alpha)]
        return pd.DataFrame([row], columns=TIDY_COLUMNS)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the estimate. R has no equivalent.

        Returns
        -------
        DataFrame
            Columns ``method``, ``order``, ``scale``, ``sigma``, ``df``, ``df_pure`` (the part of ``df`` that replicates
            give) and ``nobs``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> v = si.diff_variance(x=[1, 2, 3, 4, 5, 6], y=[1.1, 1.9, 3.4, 3.5, 5.9, 5.2])
        >>> v.glance()[["method", "order", "nobs"]]
          method  order  nobs
        0    gsj      2     6
        """
        row = {"method": self.method, "order": self.order, "scale": self.scale, "sigma": self.scale**0.5}
        return pd.DataFrame([row | {"df": self.df, "df_pure": self._part.estimator.cells.pure_df, "nobs": self.nobs}])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their pseudo-residuals. R has no equivalent.

        Returns
        -------
        DataFrame
            The added column is ``.pseudo_resid``. It is NaN in a row that has none.

        Examples
        --------
        >>> import smoothinfer as si
        >>> v = si.diff_variance(x=[1, 2, 3, 4, 5, 6], y=[1.1, 1.9, 3.4, 3.5, 5.9, 5.2])
        >>> v.augment()[".pseudo_resid"].round(2).tolist()
        [nan, -0.29, 0.57, -0.94, 1.27, nan]
        """
        column = np.full(len(self._part.sample.y), np.nan)
        column[self._part.positions(self._part.pseudo.rows)] = self._part.pseudo.values
        return augmented(self._part.sample.frame, {"pseudo_resid": column})
