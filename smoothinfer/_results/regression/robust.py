"""The inference that does not rest on a model's variances, for a fit whose rows it takes as independent."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from smoothinfer._inference import choose_sandwich, influence_table, robust_arguments, warn_of_sandwich
from smoothinfer._results.regression.coefficients import CoefficientResults

if TYPE_CHECKING:
    from smoothinfer._results.bootstrap import BootstrapResults


class RobustMethods(CoefficientResults):
    """What a fit has because each of its rows has a score: sandwiches, the bootstrap and influence."""

    def robust(
        self,
        kind: str = "HC3",
        *,
        groups: Any = None,
        lags: int | None = None,
        order_by: Any = None,
        prewhite: bool | None = None,
        adjust: bool | None = None,
        df: float | str | None = None,
        kernel: str | None = None,
        bandwidth: float | None = None,
        fix: bool | None = None,
        all_errors: bool | None = None,
    ) -> Self:
        """Return the same fit with a sandwich covariance behind its errors, tests and bands.

        R: ``lmtest::coeftest(fit, vcov. = )`` with ``sandwich::vcovHC``, ``vcovCL``, ``NeweyWest``, ``kernHAC`` or
        ``vcovPL``, and ``clubSandwich::coef_test`` and ``Wald_test`` for CR2 and CR3.

        Parameters
        ----------
        kind : str
            For unequal variances: ``"HC0"`` to ``"HC5"`` or ``"HC4m"``. For clusters: ``"CR2"``, which holds its
            level with few of them, the jackknife ``"CR3"``, or ``"cluster"``, which can cluster in several ways.
            CR2 and CR3 give each contrast Satterthwaite's df, and test several at once by Hotelling's T².
            For series: ``"HAC"``, or ``"driscoll-kraay"`` for panels that are correlated with each other too.
        groups : str, array or a list of them
            The cluster of each row. For ``"cluster"``, two columns cluster in two ways. For ``"HAC"`` and
            ``"driscoll-kraay"``, the series of each row in a panel. ``"HAC"`` takes the series as independent.
        lags : int, optional
            For series: the last lag that gets weight, which sets `bandwidth` to one more. The default is Newey and
            West's automatic choice. In a panel it is 1.3 √N, for N rows or, for Driscoll-Kraay, N times.
        order_by : str or array, optional
            For series: the time of each row. A lag counts the distinct times. The default is the order of the rows.
        prewhite : bool, optional
            For ``"HAC"`` of one series: remove a VAR(1) fit from the scores first. On unless you give a width.
        adjust : bool, optional
            Apply the small-sample factors. On for ``"cluster"`` and ``"driscoll-kraay"``, and off for ``"HAC"``.
            `feols` and `feglm` have fixest's factors and df, and the factors are on for ``"HAC"`` too.
        df : float or "residual", optional
            Degrees of freedom for every t and F. ``"residual"`` gives ``coeftest``'s, as do the HC kinds, and series
            with `lags`, `bandwidth` or `prewhite`. Other series count their independent stretches. ``"cluster"`` has
            one less than the number of clusters, of the way that has fewest.
        kernel : {"bartlett", "quadratic-spectral", "parzen", "tukey-hanning", "truncated"}, optional
            For series: how the weight falls with the lag. The default is Bartlett's. If you name one for a single
            series, the default bandwidth is Andrews'.
        bandwidth : float, optional
            For series: what divides the lag in the kernel.
        fix : bool, optional
            For ``"cluster"`` in several ways: set the negative eigenvalues of the covariance to zero.
        all_errors : bool, optional
            Give R's errors also for terms that one cluster, time or row determines alone, such as its dummy. No
            residual shows their variance, so those errors are far too small. By default they are NaN.

        Returns
        -------
        result
            A new result of the same class, with the same coefficients.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(fit.robust("HC3").bse.round(3).tolist())
        [0.523, 0.228]
        """
        options = {"groups": groups, "lags": lags, "order_by": order_by, "prewhite": prewhite, "adjust": adjust}
        options |= {"df": df, "kernel": kernel, "bandwidth": bandwidth, "fix": fix, "all_errors": all_errors}
        sandwich = choose_sandwich(self._fit.scores, kind, **options)
        fit = self._fit.with_sandwich(sandwich, robust_arguments(self._fit.frame, kind, options))
        warn_of_sandwich(fit.estimates)
        return type(self)(fit)

    def bootstrap(
        self,
        method: str = "case",
        *,
        n_resamples: int = 999,
        statistic: Callable[[Self], Any] | None = None,
        std_error: Callable[[Self], Any] | None = None,
        groups: Any = None,
        residuals: str | None = None,
        multipliers: str | None = None,
        strata: Any = None,
        block_length: int | None = None,
        order_by: Any = None,
        rng: Any = None,
        n_jobs: int | None = None,
        batch_size: int | None = None,
        progress: bool = True,
    ) -> "BootstrapResults":
        """Bootstrap the coefficients, or any function of the fit.

        R: ``car::Boot(fit, f, R, method)``, ``boot::boot(strata = )`` and ``boot::tsboot(sim = "fixed")``.

        Parameters
        ----------
        method : {"case", "residual", "wild", "cluster", "block", "parametric"}
            Draw rows with their weights, draw residuals, multiply each residual by a random factor, draw whole
            clusters, draw blocks of consecutive times, or draw normal errors. ``"residual"`` and ``"parametric"``
            assume that the variances are as the weights say.
        n_resamples : int
            How many resamples to draw.
        statistic : callable, optional
            Takes a fit, and returns a number, or an array, Series or dict of numbers.
        std_error : callable, optional
            Takes a fit, and returns the standard error of `statistic`. Only studentized intervals need it.
        groups : str or array, optional
            For ``"cluster"``, and for ``"wild"`` with one factor a cluster: the cluster of each row. A fit from
            ``robust("cluster")`` supplies its own.
        residuals : {"modified", "raw"}, optional
            For ``"residual"`` and ``"wild"``. By default each is divided by the root of one minus its leverage.
        multipliers : {"rademacher", "mammen", "webb"}, optional
            For ``"wild"``. The default is Rademacher's ±1. Webb's six values suit few clusters.
        strata : str or array, optional
            For ``"case"`` and ``"cluster"``: draw within each of these groups, so that each keeps its size.
        block_length : int, optional
            For ``"block"``: how many consecutive times a block holds. The default grows with the length of the
            series and with its autocorrelation.
        order_by : str or array, optional
            For ``"block"``: the time of each row. Rows that share a time, as in a panel, are drawn together. The
            default is the times of a fit from ``robust("HAC")``, or else the order of the rows.
        rng : int, Generator or RRandom, optional
            ``RRandom(1)`` gives the replicates that follow R's ``set.seed(1)``.
        n_jobs : int, optional
            The number of joblib workers, or -1 for every core.
        batch_size : int, optional
            How many resamples are handed out at once. Like `n_jobs`, it does not change the result.
        progress : bool
            Whether a long run shows a bar in a terminal or a notebook.

        Returns
        -------
        BootstrapResults
            The replicates, with their standard errors, intervals and tests.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2, 7.7, 7.6]})
        >>> fit.bootstrap("residual", rng=si.RRandom(1)).bse.round(3).to_dict()
        {'(Intercept)': 0.5, 'x': 0.097}
        """
        from smoothinfer._results.bootstrap import bootstrap_regression

        options = {"statistic": statistic, "std_error": std_error, "groups": groups}
        options |= {"residuals": residuals, "multipliers": multipliers, "strata": strata}
        options |= {"block_length": block_length, "order_by": order_by}
        return bootstrap_regression(self, method, n_resamples, rng, (n_jobs, batch_size, progress), **options)

    def influence(self) -> pd.DataFrame:
        """Say what leaving out each row would change. R: ``influence.measures``, ``rstandard`` and ``rstudent``.

        Returns
        -------
        DataFrame
            Columns ``hat``, ``rstandard``, ``rstudent``, ``cooks_d``, ``dffits``, ``covratio`` and one
            ``dfbetas_<term>`` for each estimated coefficient. As in R, rows of zero weight are absent. A model that is
            not fitted by least squares lacks the columns that rest on its residuals.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.influence()["cooks_d"].round(2).tolist()
        [0.01, 0.03, 0.04, 0.07, 0.67, 1.02]
        """
        return influence_table(self._fit)
