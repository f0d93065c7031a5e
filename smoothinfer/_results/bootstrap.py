"""The result of a bootstrap."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, check_choice, count, warn
from smoothinfer._core import band_frame
from smoothinfer._display import Summary
from smoothinfer._inference.resampling import (
    Quantiles,
    Record,
    Resampled,
    Runner,
    bootstrap_summary,
    regression_plan,
    resample,
)
from smoothinfer._plots import BOOTSTRAP_PLOTS
from smoothinfer._results.base import Result, fit_of
from smoothinfer._to_r import Script, bootstrap_script
from smoothinfer.errors import OptionError


class BootstrapResults(Result, kind="resampling.results"):
    """Replicates and the inference from them, from `bootstrap` or a fit's method of that name. R: ``boot::boot``.

    A resample fails if the model cannot be fitted to it with all its coefficients, or if the statistic is not
    finite there. It is never redrawn: it keeps its row in `replicates`, `n_failed` counts it, and each figure
    uses the finite replicates that are left.

    Examples
    --------
    >>> import numpy as np, smoothinfer as si
    >>> boot = si.bootstrap([3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487], np.mean, rng=si.RRandom(1))
    >>> boot.bse.round(1).to_dict()
    {'mean': 39.5}
    """

    _fit: Resampled
    _plots = BOOTSTRAP_PLOTS

    @property
    def _record(self) -> Record:
        return self._fit.record

    def _script(self) -> Script:
        return bootstrap_script(self._record)

    @property
    def params(self) -> pd.Series:
        """The estimates from the original data. R: ``boot$t0``."""
        return self._record.params.copy()

    @property
    def replicates(self) -> pd.DataFrame:
        """One row for each resample, and a column for each estimate. R: ``boot$t``."""
        return pd.DataFrame(self._record.values, columns=self._record.params.index, copy=True)

    @property
    def n_resamples(self) -> int:
        """The number of resamples drawn, with those that failed."""
        return self._record.stream.count

    @property
    def n_failed(self) -> int:
        """The number of resamples that did not give every estimate."""
        return int((~self._record.complete).sum())

    @property
    def bias(self) -> pd.Series:
        """The mean of the replicates less the estimate."""
        return self._record.bias

    @property
    def bse(self) -> pd.Series:
        """The standard deviations of the replicates."""
        return self._record.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values for zero that go with the default intervals. `tidy` gives others."""
        return self._record.labelled(self._record.asked_intervals(0.5, None).p_values(0.0))

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the replicates, over the resamples that did not fail. R: ``vcov(boot)``.

        Returns
        -------
        DataFrame
            A row and a column for each estimate.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> boot = si.bootstrap([3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487], np.mean, rng=si.RRandom(1))
        >>> boot.cov_params().round(1)
                mean
        mean  1559.5
        """
        record, labels = self._record, self._record.params.index
        values = np.where(record.defined, record.values[record.complete], np.nan)
        return pd.DataFrame(np.atleast_2d(np.cov(values, rowvar=False)), index=labels, columns=labels)

    def conf_int(
        self, alpha: float = 0.05, method: str | None = None, *, acceleration: str | None = None
    ) -> pd.DataFrame:
        """Return intervals, with the limits in columns 0 and 1. R: ``boot::boot.ci`` and ``confint(boot)``.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"bca", "percentile", "basic", "normal", "studentized", "t"}, optional
            The default is BCa, or for clusters and blocks ``"t"``, which holds its level when they are few. It is the
            estimate ± t times the bootstrap error or, if that is larger, the error of the best sandwich or jackknife.
            Where many replicates are tied with the estimate, the default is the percentile interval.
            The normal interval is corrected for bias, as in R. The studentized one divides each replicate by
            its own standard error: the fit's kind for coefficients, and ``std_error`` for another statistic.
        acceleration : {"jackknife", "regression"}, optional
            For BCa. The default is the exact jackknife, which calls a statistic once more for each row.
            ``"regression"`` is R's default, and needs more resamples than rows.

        Returns
        -------
        DataFrame
            One row for each estimate.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> hours = [3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487]
        >>> boot = si.bootstrap(hours, np.mean, rng=si.RRandom(1))
        >>> boot.conf_int(method="percentile").round(1).loc["mean"].tolist()
        [45.8, 201.4]
        """
        limits = self._record.asked_intervals(alpha, method, acceleration).limits(alpha)
        return pd.DataFrame(limits, index=self._record.params.index)

    def mc_error(
        self, alpha: float = 0.05, method: str | None = None, *, acceleration: str | None = None
    ) -> pd.DataFrame:
        """Return the Monte Carlo error of each limit of `conf_int`: its standard deviation from seed to seed.

        R has no equivalent.

        It halves with four times the resamples.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"bca", "percentile", "basic", "normal", "studentized", "t"}, optional
            The kind of interval, as in `conf_int`.
        acceleration : {"jackknife", "regression"}, optional
            How BCa estimates its acceleration. The default is the jackknife.

        Returns
        -------
        DataFrame
            The errors of the lower and upper limits, in columns 0 and 1.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> boot = si.bootstrap([3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487], np.mean, rng=si.RRandom(1))
        >>> boot.mc_error().round(1)
                0     1
        mean  2.0  11.4
        """
        rules = self._record.asked_intervals(alpha, method, acceleration).rules
        errors = [(np.nan, np.nan) if rule is None else rule.mc_error(alpha) for rule in rules]
        return pd.DataFrame(np.array(errors), index=self._record.params.index)

    def band(self, *, kind: str = "pointwise", alpha: float = 0.05) -> pd.DataFrame:
        """Give the estimates, such as the points of a curve, with a band around them. R: ``boot::envelope``.

        For clusters and blocks the band rests on the t interval. Otherwise it is studentized if each replicate has
        a standard error, as those of a smoother do, or else rests on the basic interval.

        Parameters
        ----------
        kind : {"pointwise", "simultaneous"}
            Cover each estimate, or all at once by one multiple of their standard errors.
        alpha : float
            One minus the level.

        Returns
        -------
        DataFrame
            Columns ``fit``, ``se``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> boot = si.bootstrap([3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487], np.mean, rng=si.RRandom(1))
        >>> boot.band().round(1)
                fit    se  lower  upper
        mean  108.1  39.5   14.8  170.4
        """
        check_choice("kind", kind, ("pointwise", "simultaneous"))
        record = self._record
        fit, se, is_t = record.params.to_numpy(), record.moments[1], record.usual_method == "t"
        errors = None if is_t else record.get("errors")
        if kind == "pointwise":
            method = "t" if is_t else "basic" if errors is None else "studentized"
            lower, upper = record.asked_intervals(alpha, method).limits(alpha).T
            return band_frame(fit, se, se, record.params.index).assign(lower=lower, upper=upper)
        if check_alpha(alpha) >= 0.5:
            raise OptionError(f"A simultaneous band needs alpha below 0.5, not {alpha!r}.")
        unit, ratios = (se, record.ratios(se)) if errors is None else (record.std_errors, record.ratios(errors))
        distances = np.fmax.reduce(np.abs(ratios[record.complete]), axis=1, initial=0)
        largest = Quantiles(np.sort(distances))
        if largest.is_extreme(2 * alpha):
            warn(
                f"Too few resamples for a {100 * (1 - alpha):g}% band: it rests on the most extreme of "
                f"{count(len(distances), 'replicate')}. Raise n_resamples."
            )
        multiple = largest.limits(2 * alpha)[1]
        if is_t:  # each t interval gets the level that the multiple would have on the normal scale
            level = min(2 * special.ndtr(-multiple), alpha)
            return band_frame(
                fit, se, record.asked_intervals(level, "t").limits(level)[:, 1] - fit, record.params.index
            )
        return band_frame(fit, se, multiple * unit, record.params.index)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Give the bias and standard errors, and four kinds of interval. R: ``summary(boot)``, ``confint(boot)``.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Returns
        -------
        Summary
            Text that prints as two tables.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> boot = si.bootstrap([3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487], np.mean, rng=si.RRandom(1))
        >>> print(str(boot.summary()).splitlines()[0])
        Bootstrap of 12 rows
        """
        return bootstrap_summary(self._record, check_alpha(alpha))

    def tidy(
        self, alpha: float = 0.05, method: str | None = None, *, acceleration: str | None = None, null: float = 0.0
    ) -> pd.DataFrame:
        """Give one row for each estimate, with the interval of `conf_int` and the test that goes with it.

        R: ``broom::tidy(boot, conf.int = TRUE)``.

        The p-value is the `alpha` at which the interval would just reach `null`. Except by the normal and t methods,
        it is never below 2 / (resamples + 1). The statistic is the distance from `null` in standard errors.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"bca", "percentile", "basic", "normal", "studentized", "t"}, optional
            The kind of interval, as in `conf_int`.
        acceleration : {"jackknife", "regression"}, optional
            How BCa estimates its acceleration. The default is the jackknife.
        null : float
            The value that each estimate is tested against.

        Returns
        -------
        DataFrame
            The term, its estimate and standard error, the test and the limits.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> boot = si.bootstrap([3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487], np.mean, rng=si.RRandom(1))
        >>> boot.tidy(null=50).round(2)
           term  estimate  std_error  statistic  p_value  conf_low  conf_high
        0  mean    108.08      39.49       1.47     0.02     57.51     248.56
        """
        return self._fit.tidy(alpha, method, acceleration, null)

    def glance(self) -> pd.DataFrame:
        """Give one row that counts the resamples. R has no equivalent.

        Returns
        -------
        DataFrame
            The columns ``n_resamples`` and ``n_failed``.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> boot = si.bootstrap([3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487], np.mean, rng=si.RRandom(1))
        >>> boot.glance()
           n_resamples  n_failed
        0          999         0
        """
        return pd.DataFrame([{"n_resamples": self.n_resamples, "n_failed": self.n_failed}])

    def augment(self) -> pd.DataFrame:
        """Give the replicates, with a column ``.failed`` that marks the resamples which `n_failed` counts.

        R: ``as.data.frame(boot$t)``.

        Returns
        -------
        DataFrame
            One row for each resample.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> boot = si.bootstrap([3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487], np.mean, rng=si.RRandom(1))
        >>> boot.augment().head(2).round(1)
           mean  .failed
        0  68.1    False
        1  81.5    False
        """
        return self.replicates.assign(**{".failed": ~self._record.complete})


def bootstrap_regression(
    result: Any, method: str, n_resamples: int, rng: Any, run: tuple[Any, ...], **options: Any
) -> BootstrapResults:
    """`run` holds the arguments of a `Runner`, and `options` the rest of the plan's."""
    runner = Runner(*run)
    plan = regression_plan(fit_of(result), type(result), method, **options)
    return BootstrapResults(resample(plan, n_resamples, rng, runner))
