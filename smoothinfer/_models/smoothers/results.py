"""The result that all smoothers share."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, warn
from smoothinfer._core import TIDY_COLUMNS
from smoothinfer._display import Summary
from smoothinfer._inference import curve_band, error_variance
from smoothinfer._inference.comparison import BY_SMOOTHING
from smoothinfer._inference.resampling import Runner, curve_plan, resample
from smoothinfer._models.smoothers.fit import SmootherFit
from smoothinfer._models.smoothers.script import smoother_script
from smoothinfer._models.smoothers.summary import smoother_summary
from smoothinfer._plots import CURVE_PLOTS
from smoothinfer._results import FormulaResult, SmoothingMethods, as_variance, augmented
from smoothinfer._results.bootstrap import BootstrapResults
from smoothinfer._to_r import Script
from smoothinfer.errors import ConvergenceWarning


class SmootherResults(SmoothingMethods, FormulaResult, kind="smoothers.results"):
    """A fitted linear smoother, from `smooth_spline`, `loess`, `kernel_smooth`, `knn_smooth` or `linear_smoother`.

    The smoother's own settings, such as ``lam``, ``span``, ``bandwidth`` or ``k``, are attributes too.
    R: the value of ``smooth.spline`` or ``loess``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
    >>> fit.k, round(fit.edf, 2)
    (3, 2.33)
    """

    _fit: SmootherFit
    _comparison = BY_SMOOTHING
    _plots = CURVE_PLOTS
    _rival_options = ("df", "lam", "spar", "bandwidth", "k", "criterion")

    def _script(self) -> Script:
        return smoother_script(self._fit.curve)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._fit.curve.method.settings:
            value = self._fit.curve.method.settings[name]
            return value.copy() if isinstance(value, np.ndarray | list) else value
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fit.curve.method.settings]

    @property
    def criterion(self) -> str | None:
        """The criterion that chose the smoothing parameter, or None if the parameter was given."""
        return self._fit.curve.criterion

    @property
    def nobs(self) -> int:
        """The number of rows used, without those of zero weight."""
        return len(self._fit.curve.points.y)

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve at each row."""
        return self._fit.curve.predict()

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted values, unweighted."""
        return self._fit.curve.sample.y - self.fittedvalues

    @property
    def ssr(self) -> float:
        """The weighted residual sum of squares."""
        return self._fit.curve.rss

    @property
    def scale(self) -> float:
        """The error variance σ² of a row with weight 1: the residual sum of squares over tr((I - S)'(I - S))."""
        return self._fit.curve.scale

    @property
    def df_resid(self) -> float:
        """The two-moment degrees of freedom of `scale`. R: ``predict(loess_fit, se = TRUE)$df``."""
        return self._fit.curve.df_resid

    def error_variance(self, method: str = "residual") -> tuple[float, float]:
        """Estimate σ². R: ``loess_fit$s^2`` is the default estimate.

        Parameters
        ----------
        method : str
            ``"residual"`` gives `scale` and `df_resid`. ``"trace"`` is the textbook estimate, the residual sum of
            squares over n - tr(S). Any method of `diff_variance`, such as ``"gsj"``, does not use the fit at all.

        Returns
        -------
        tuple of float
            The estimate and its degrees of freedom.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
        >>> [round(value, 2) for value in fit.error_variance("gsj")]
        [0.04, 2.87]
        """
        return error_variance(self._fit.curve, "method", as_variance(method))

    def predict(self, new: Any = None, *, deriv: int = 0) -> pd.Series:
        """Evaluate the curve. R: ``predict(fit, new)``.

        Parameters
        ----------
        new : table or array, optional
            A table goes through the formula. Bare numbers are values of the predictors as the formula transformed
            them. The default is the rows used.
        deriv : int
            The order of the derivative, for a smoother that has one.

        Returns
        -------
        Series
            One value for each row or point.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
        >>> fit.predict([4]).round(2).tolist()
        [3.9]
        """
        return self._fit.curve.predict(new, deriv)

    def band(
        self,
        new: Any = None,
        *,
        kind: str = "pointwise",
        alpha: float = 0.05,
        variance: Any = "residual",
        bias_correct: bool = False,
        deriv: int = 0,
        weights: Any = None,
    ) -> pd.DataFrame:
        """Give the curve with a band around it. R: ``predict(loess_fit, new, se = TRUE)``.

        A band covers the smoothed curve, which is the mean of the fit. That differs from the true curve by the bias
        of smoothing, unless `bias_correct` is set. The smoothing parameter is taken as given.

        Parameters
        ----------
        new : table or array, optional
            A table goes through the formula. Bare numbers are values of the predictors as the formula transformed
            them. The default is the rows used.
        kind : {"pointwise", "prediction", "simultaneous"}
            Cover the curve at each point, a new observation at each point, or the curve at all the points in `new`
            at once. To cover a whole range, pass a fine grid.
        alpha : float
            One minus the level.
        variance : str or DiffVarianceResults
            Any method of `error_variance`, a result of `diff_variance`, or ``"HC3"`` for unequal variances.
        bias_correct : bool
            Subtract an estimate of the bias from the curve, and widen the band for the error of that estimate.
        deriv : int
            The order of the derivative, for a smoother that has one.
        weights : number, str or array, optional
            For a prediction band, the weights of the new observations. By default the fit's own column or
            expression is evaluated in `new`.

        Returns
        -------
        DataFrame
            Columns ``fit``, ``se``, ``lower`` and ``upper``. ``se`` is the standard error of the fit.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
        >>> fit.band([4]).round(2)
           fit    se  lower  upper
        0  3.9  0.34   2.97   4.83
        """
        options = {"variance": as_variance(variance), "bias_correct": bias_correct, "deriv": deriv, "weights": weights}
        return curve_band(self._fit.curve, new, kind=kind, alpha=alpha, **options)

    def bootstrap(
        self,
        method: str = "wild",
        *,
        new: Any = None,
        n_resamples: int = 999,
        residuals: str | None = None,
        multipliers: str | None = None,
        rng: Any = None,
        n_jobs: int | None = None,
        batch_size: int | None = None,
        progress: bool = True,
    ) -> BootstrapResults:
        """Bootstrap the curve, with the smoothing parameter held fixed. The result's ``band()`` gives the band.

        Like the fit's own `band`, it covers the mean of the fitted curve, and leaves out the smoother's bias.
        R: ``boot::boot`` with a statistic that refits the curve.

        Parameters
        ----------
        method : {"wild", "residual"}
            Multiply each residual by a random factor, which allows for unequal variances, or draw residuals.
        new : table or array, optional
            Where to evaluate the curve. The default is the rows used.
        n_resamples : int
            How many resamples to draw.
        residuals : {"modified", "raw"}, optional
            By default each residual is divided by the root of one minus its leverage.
        multipliers : {"rademacher", "mammen", "webb"}, optional
            For ``"wild"``. The default is Rademacher's ±1.
        rng : int, Generator or RRandom, optional
            A seed or a generator, for resamples that can be repeated.
        n_jobs : int, optional
            The number of joblib workers, or -1 for every core.
        batch_size : int, optional
            How many resamples are handed out at once. Like `n_jobs`, it does not change the result.
        progress : bool
            Whether a long run shows a bar in a terminal or a notebook.

        Returns
        -------
        BootstrapResults
            The replicates of the curve at each point.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> x = np.linspace(0, 6, 60)
        >>> smooth = si.smooth_spline(x=x, y=np.sin(x) + np.cos(40 * x) / 4, df=6)
        >>> smooth.bootstrap("wild", new=[1, 3], rng=1).band(kind="simultaneous").round(1)
           fit   se  lower  upper
        0  0.8  0.0    0.7    0.9
        1  0.1  0.0    0.0    0.3
        """
        runner = Runner(n_jobs, batch_size, progress)
        plan = curve_plan(self._fit.curve, method, new, n_resamples, residuals=residuals, multipliers=multipliers)
        return BootstrapResults(resample(plan, n_resamples, rng, runner))

    def criterion_profile(self) -> pd.DataFrame:
        """Score the smoother over a grid of its parameter, by the criterion that chose it or else by GCV.

        R has no equivalent.

        Returns
        -------
        DataFrame
            Each row has the settings, ``edf`` and ``criterion``, from smooth to rough.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
        >>> list(fit.criterion_profile().columns)
        ['k', 'edf', 'criterion']
        """
        return self._fit.curve.method.profile(self._fit.curve.points)

    def summary(self) -> Summary:
        """Describe the fit. R: ``summary(loess_fit)``, or ``print(spline_fit)``.

        Returns
        -------
        Summary
            It prints the smoother's settings, its effective degrees of freedom and the residual standard error.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
        >>> "y ~ x" in str(fit.summary())
        True
        """
        return smoother_summary(self._fit.curve, self._fit.call)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the rows ``edf`` and ``sigma``, the latter with its chi-square interval. R has no equivalent.

        Parameters
        ----------
        alpha : float
            One minus the level of the interval.

        Returns
        -------
        DataFrame
            Columns ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and ``conf_high``.
            There are no tests.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
        >>> fit.tidy()["term"].tolist()
        ['edf', 'sigma']
        """
        tail, sigma, df = check_alpha(alpha) / 2, self.scale**0.5, self.df_resid or np.nan
        low, high = sigma * np.sqrt(df / special.chdtri(df, [tail, 1 - tail]))
        rows = [{"term": "edf", "estimate": self.edf}, {"term": "sigma", "estimate": sigma}]
        rows[1] |= {"std_error": sigma / np.sqrt(2 * df), "conf_low": low, "conf_high": high}
        return pd.DataFrame(rows, columns=TIDY_COLUMNS)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(spline_fit)``.

        Returns
        -------
        DataFrame
            Columns ``edf``, ``edf_variance``, ``sigma``, ``gcv``, ``deviance`` (the weighted residual sum of squares),
            ``df_resid`` and ``nobs``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
        >>> fit.glance()[["edf", "nobs"]].round(2)
            edf  nobs
        0  2.33     7
        """
        row = {"edf": self.edf, "edf_variance": self.edf_variance, "sigma": self.scale**0.5, "gcv": self.gcv}
        return pd.DataFrame([row | {"deviance": self.ssr, "df_resid": self.df_resid, "nobs": self.nobs}])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values, residuals and leverages. R: ``broom::augment(fit)``.

        Returns
        -------
        DataFrame
            The added columns are ``.fitted``, ``.resid`` and ``.hat``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
        >>> fit.augment()[".fitted"].round(1).tolist()
        [3.0, 3.0, 3.7, 3.9, 3.6, 2.9, 2.9]
        """
        curve = self._fit.curve
        hat = curve.frame.on_all_rows(curve.hat, 0.0)
        return augmented(curve.frame, {"fitted": curve.fitted, "resid": self.resid, "hat": hat})


def checked_smoother(fit: SmootherFit) -> SmootherResults:
    """Give a new fit its result, with a warning if it has degenerated."""
    if fit.curve.degeneracy:
        warn(fit.curve.degeneracy, ConvergenceWarning)
    return SmootherResults(fit)
