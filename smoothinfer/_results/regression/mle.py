"""The methods of a fit that searched the likelihood of a discrete response."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_flag, check_rng, check_unused
from smoothinfer._inference.comparison.maxima import BY_MAXIMA, ratio_terms
from smoothinfer._inference.mle_profiles import mle_profile_limits
from smoothinfer._inference.selection.maxima import MLENeighbours
from smoothinfer._mle import MLEFit
from smoothinfer._plots import FREQUENCY_PLOT, PREDICTOR_PLOT, REGRESSION_PLOTS, RESIDUAL_PLOTS, Panel, PlotKind
from smoothinfer._results.base import augmented
from smoothinfer._results.regression.coefficients import chosen_limits
from smoothinfer._results.regression.robust import RobustMethods
from smoothinfer._results.statsmodels import StatsmodelsResults
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


def _diagnostic_panels(fit: MLEFit, *, labels: int = 3, band: bool = True, alpha: float = 0.05) -> list[Panel]:
    panels = FREQUENCY_PLOT.panels(fit, alpha=alpha)
    for name in () if fit.is_weighted else ("residuals", "qq", "scale_location"):
        panels += RESIDUAL_PLOTS[name].panels(fit, labels=labels, band=band, alpha=alpha)
    return panels


def _unless_weighted(kind: PlotKind) -> PlotKind:
    return kind if kind.suits else kind._replace(suits=lambda fit: not fit.is_weighted)


class MLEMethods(StatsmodelsResults, RobustMethods):
    """The face of an `MLEFit`."""

    _fit: MLEFit
    _plots: ClassVar = {
        "diagnostics": PlotKind(_diagnostic_panels),
        "frequencies": FREQUENCY_PLOT,
        **{name: _unless_weighted(kind) for name, kind in (RESIDUAL_PLOTS | {"predictors": PREDICTOR_PLOT}).items()},
        "coefficients": REGRESSION_PLOTS["coefficients"],
    }
    _comparison = BY_MAXIMA
    _neighbours = MLENeighbours

    def _term_tests(self, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
        check_unused("on the tests of these terms", **{name: v for name, v in options.items() if name != "test"})
        return ratio_terms(self._fit, kind or 1, options.get("test"))

    def _linear_predictors(self, new: Any, transform: bool, exog: Any) -> tuple[list[Array], pd.Index]:
        if not check_flag("transform", transform):
            raise OptionError(
                "transform=False needs a model with one linear predictor. Pass a table, and leave it out."
            )
        return self._fit.estimates.linear_predictors(self._new_table(new, exog))

    def _glanced(self, **own: Any) -> pd.DataFrame:
        row = {"n_parameters": self._fit.n_parameters, "log_lik": self.llf, "aic": self.aic, "bic": self.bic}
        return pd.DataFrame([own | row | {"df_resid": self.df_resid, "nobs": self.nobs, "converged": self.converged}])

    @property
    def converged(self) -> bool:
        """Whether the estimates are a regular maximum of the likelihood. If not, they have no errors and no tests."""
        return self._fit.converged

    def conf_int(self, alpha: float = 0.05, cols: Sequence[int] | None = None, *, method: str = "wald") -> pd.DataFrame:
        """Give a confidence interval for each coefficient. R: ``confint(fit)``, which for polr is the profile.

        Parameters
        ----------
        alpha : float
            One minus the level.
        cols : list of int, optional
            The positions of the coefficients to keep.
        method : {"wald", "profile"}
            Wald's interval agrees with the p-value. The profile follows the likelihood, and is better where the data
            say little, as they often do of a zero part. One of its limits may then be infinite.

        Returns
        -------
        DataFrame
            One row for each of `params`, with the limits in columns 0 and 1 as statsmodels has them.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.polr("rating ~ temp + contact", si.read_table("validation/data/wine.csv"))
        >>> fit.conf_int(method="profile").loc["tempwarm"].round(2).tolist()
        [1.51, 3.6]
        """
        check_choice("method", method, ("wald", "profile"))
        if method == "wald":
            return super().conf_int(alpha, cols)
        return chosen_limits(pd.DataFrame(mle_profile_limits(self._fit, alpha), index=self.params.index), cols)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False, method: str = "wald") -> pd.DataFrame:
        """Give one row for each coefficient, and then any thresholds. R: ``broom::tidy(fit, conf.int = TRUE)``.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        exponentiate : bool
            Under the logit link, show the estimates and limits as odds ratios, and those of a count part as ratios of
            means. As in broom, the standard errors and tests stay on the scale of the link.
        method : {"wald", "profile"}
            The kind of interval. That of a threshold is always Wald's.

        Returns
        -------
        DataFrame
            Columns ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.polr("rating ~ temp + contact", si.read_table("validation/data/wine.csv"))
        >>> fit.tidy(exponentiate=True)["estimate"].round(1).tolist()[:2]
        [12.2, 4.6]
        """
        if check_flag("exponentiate", exponentiate) and not self._fit.ratios:
            raise OptionError("exponentiate=True gives ratios only under the logit link. Leave it out.")
        table = self._fit.estimates.tidy(alpha)
        limits = self.conf_int(alpha, method=method).to_numpy()
        table.loc[table.index < len(limits), ["conf_low", "conf_high"]] = limits
        return self._exponentiated(table, exponentiate)

    def resid_quantile(self, *, rng: Any = 0) -> pd.Series:
        """Give residuals that are standard normal if the model is right. R: ``topmodels::qresiduals(fit)``.

        Each is the normal quantile of the response's place in its fitted distribution. A count or a level covers a
        range of places, so one is drawn at random. A weighted row has one residual, however many cases it stands for.

        Parameters
        ----------
        rng : int or Generator
            For the draws. The default gives the residuals that the plots show.

        Returns
        -------
        Series
            One value for each row of positive weight.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.polr("rating ~ temp + contact", si.read_table("validation/data/wine.csv"))
        >>> len(fit.resid_quantile())
        72
        """
        return pd.Series(self._fit.outcomes.quantile_resid(check_rng(rng)), index=self._fit.plain.index)

    def frequencies(self) -> pd.DataFrame:
        """Count the cases with each count or level, beside what the model expects. R: ``topmodels::rootogram(fit)``.

        Returns
        -------
        DataFrame
            Columns ``observed``, ``expected`` and ``sd``, which is the standard deviation of a frequency if the fitted
            model were the true one. Large counts share rows, and the last row has no upper end.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.zeroinfl("art ~ ment", si.read_table("validation/data/biochemists.csv"))
        >>> fit.frequencies().loc["0", ["observed", "expected"]].round().tolist()
        [275.0, 273.0]
        """
        return self._fit.outcomes.frequencies()

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted means and residuals. R: ``broom::augment(fit)``.

        Returns
        -------
        DataFrame
            The added columns are ``.fitted``, ``.resid`` (the response less that) and ``.quantile_resid``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.zeroinfl("art ~ ment", si.read_table("validation/data/biochemists.csv"))
        >>> list(fit.augment().columns[-3:])
        ['.fitted', '.resid', '.quantile_resid']
        """
        fit, frame = self._fit, self._fit.frame
        scores = frame.on_all_rows(fit.residuals.values, np.nan)
        return augmented(frame, {"fitted": fit.fitted, "resid": fit.resid, "quantile_resid": scores})
