"""The methods that the two robust regressions share."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from smoothinfer._checks import rows_named
from smoothinfer._display import quantile_lines
from smoothinfer._inference.comparison import BY_WALD
from smoothinfer._inference.selection import WaldNeighbours
from smoothinfer._models.robust_regression.fit import RobustFit
from smoothinfer._plots import (
    REGRESSION_PLOTS,
    RESIDUAL_PLOTS,
    Panel,
    PlotKind,
    basic_panels,
    label_rows,
    notable,
    scatter,
)
from smoothinfer._results import augmented, note_lines
from smoothinfer._results.regression import RobustMethods
from smoothinfer._results.statsmodels import StatsmodelsResults


def _weight_panels(fit: RobustFit, *, labels: int = 3) -> list[Panel]:
    weights, rows = fit.working.robustness, fit.frame.rows[fit.frame.active]

    def paint(ax: Any) -> None:
        scatter(ax, rows, weights)
        ax.set(xlabel="Position of the row", ylabel="Robustness weight", ylim=(-0.05, 1.05))
        label_rows(ax, rows, weights, fit.plain.index, notable(fit.residuals.standard, labels))

    return [Panel(paint)]


def weight_lines(fit: RobustFit) -> list[str]:
    rejected, weights = fit.plain.index[fit.rejected], fit.working.robustness
    found = f"The fit rejects {rows_named(rejected)}." if len(rejected) else "No row is rejected."
    return ["Robustness weights:", *quantile_lines(weights), *note_lines([found])]


def residual_lines(fit: RobustFit) -> list[str]:
    title = "Residuals:" if fit.frame.weights is None else "Weighted Residuals:"
    return [title, *quantile_lines(fit.residuals.values)]


class RobustRegressionResults(StatsmodelsResults, RobustMethods):
    _fit: RobustFit
    _plots: ClassVar = {
        "diagnostics": PlotKind(basic_panels),
        **{name: REGRESSION_PLOTS[name] for name in ("curve", *RESIDUAL_PLOTS, "pairs", "predictors", "coefficients")},
        "weights": PlotKind(
            _weight_panels,
            "Robustness weights",
            "A row at 1 counts in full, and a row at 0 not at all. Look at the data of those that are low.",
        ),
    }
    _comparison = BY_WALD
    _neighbours = WaldNeighbours
    _refused: ClassVar = {
        "llf aic bic info_criteria": "A robust regression has no likelihood. Use si.anova or drop1()."
    }

    def _term_tests(self, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
        return super()._term_tests(kind, options).drop(columns=["sum_sq", "mean_sq"])

    @property
    def scale(self) -> float:
        """The square of the robust scale, which estimates σ² for a row with weight 1. R: ``sigma(fit)^2``."""
        return self._fit.scale

    @property
    def converged(self) -> bool:
        """Whether the iteration reached a solution."""
        return self._fit.converged

    @property
    def robustness_weights(self) -> pd.Series:
        """How much each row counts, from 0 to 1, without rows of zero weight. R: ``fit$rweights`` or ``fit$w``."""
        return pd.Series(self._fit.working.robustness, index=self._fit.plain.index, copy=True)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``.

        Returns
        -------
        DataFrame
            Columns ``sigma``, ``df_resid``, ``nobs`` and ``converged``. `lmrob` has ``r_squared`` and
            ``adj_r_squared`` too.

        Examples
        --------
        >>> import smoothinfer as si
        >>> stars = si.read_table("validation/data/stars.csv")
        >>> si.lmrob("log.light ~ log.Te", stars).glance()["sigma"].round(3).item()
        0.471
        """
        row = {"sigma": self.scale**0.5, "df_resid": self.df_resid, "nobs": self.nobs, "converged": self.converged}
        return pd.DataFrame([self._measures() | row])

    def _measures(self) -> dict[str, float]:
        return {}

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values, residuals and robustness weights. R: ``broom::augment(fit)``.

        Returns
        -------
        DataFrame
            The added columns are ``.fitted``, ``.resid``, ``.std_resid`` (over the robust scale) and ``.weight``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> stars = si.read_table("validation/data/stars.csv")
        >>> si.lmrob("log.light ~ log.Te", stars).augment().query("`.weight` == 0").index.tolist()
        [10, 19, 29, 33]
        """
        fit, frame = self._fit, self._fit.frame
        columns = {"fitted": fit.fitted, "resid": fit.resid}
        columns["std_resid"] = frame.on_all_rows(fit.residuals.standard, np.nan)
        columns["weight"] = frame.on_all_rows(fit.working.robustness, np.nan)
        return augmented(frame, columns)
