"""The results of `feols` and `feglm`."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_flag, check_unused
from smoothinfer._core import Prediction
from smoothinfer._display import Summary
from smoothinfer._inference.comparison import deviance_terms
from smoothinfer._inference.selection import Neighbours, WaldNeighbours
from smoothinfer._models.absorbed.comparison import BY_ABSORBING, AbsorbedDevianceNeighbours, WithinNeighbours
from smoothinfer._models.absorbed.fit import (
    AbsorbedFit,
    AbsorbedGLMFit,
    InstrumentedFit,
    overall_r_squared,
    within_r_squared,
)
from smoothinfer._models.absorbed.instruments import anderson_rubin_set, first_stage_table, instrument_table
from smoothinfer._models.absorbed.script import absorbed_script
from smoothinfer._models.absorbed.summary import feglm_summary, feols_summary
from smoothinfer._plots import REGRESSION_PLOTS, RESIDUAL_PLOTS, PlotKind, basic_panels
from smoothinfer._results import augmented
from smoothinfer._results.regression import FamilyMethods, RobustMethods
from smoothinfer._results.statsmodels import StatsmodelsResults
from smoothinfer._to_r import Script
from smoothinfer.errors import OptionError


class AbsorbedResults(StatsmodelsResults, RobustMethods):
    _fit: AbsorbedFit
    _comparison = BY_ABSORBING
    _plots: ClassVar = {
        "diagnostics": PlotKind(basic_panels),
        **{name: REGRESSION_PLOTS[name] for name in (*RESIDUAL_PLOTS, "predictors", "coefficients")},
    }
    _refused: ClassVar = {
        "predict_terms": "The absorbed effects are no term of the design. Use predict() and fixed_effects."
    }

    def _script(self) -> Script:
        return absorbed_script(self._fit)

    def _at(self, new: Any, transform: bool, exog: Any = None) -> Prediction:
        if self._fit.frame.absorbed and not check_flag("transform", transform):
            raise OptionError("The columns of the design lack the absorbed effects. Predict for a table.")
        return super()._at(new, transform, exog)

    @property
    def dropped_rows(self) -> pd.Index:
        """The labels of the rows that were dropped: for missing values, zero weights, or as the summary says."""
        return self._fit.frame.dropped

    @property
    def fixed_effects(self) -> dict[str, pd.Series]:
        """The effect of each level, by factor. R: ``fixef(fit)``.

        The first factor carries the constant. Each later one is zero at the level of the first row in each connected
        set, and only effects within one such set can be compared.
        """
        return self._fit.fixed_effects

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values and residuals. R: ``broom::augment(fit, data)``.

        Returns
        -------
        DataFrame
            The added columns are ``.fitted``, ``.resid``, and ``.effects`` for the sum of the row's absorbed effects.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.feols("y ~ x | g", {"y": [1, 3, 4, 8, 5], "x": [0, 1, 0, 1, 0], "g": list("aabbb")})
        >>> fit.augment()[".effects"].round(2).tolist()
        [0.57, 0.57, 4.71, 4.71, 4.71]
        """
        fit, working = self._fit, self._fit.working
        effects = np.broadcast_to(working.levels.on_rows(working.absorbed_effects), fit.nobs).astype(float)
        return augmented(fit.frame, {"fitted": fit.fitted, "resid": fit.resid, "effects": effects})


class FEOLSResults(AbsorbedResults, kind="feols.results"):
    """A linear model with absorbed effects or instruments, from `feols`. R: the class ``fixest``.

    With instruments, the residuals, fitted values and R² are those of the predictors themselves, and not of the first
    stage's fitted values. Such a fit has no likelihood.

    Examples
    --------
    >>> import smoothinfer as si
    >>> states = si.read_table("validation/data/fatalities.csv")
    >>> si.feols("deaths ~ beertax | state", states).params.round(3).to_dict()
    {'beertax': -0.656}
    """

    @property
    def _neighbours(self) -> type[Neighbours]:  # type: ignore[override]
        return WaldNeighbours if self._fit.least_squares is None else WithinNeighbours

    def _summary(self) -> Summary:
        return feols_summary(self._fit)

    def _term_tests(self, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
        table = super()._term_tests(kind, options)
        return table.drop(columns=["sum_sq", "mean_sq"]) if self._fit.least_squares is None else table

    @property
    def _instrumented(self) -> InstrumentedFit:
        if not isinstance(self._fit, InstrumentedFit):
            raise OptionError("This fit has no instruments. Write them as in 'y ~ x | firm | price ~ tax'.")
        return self._fit

    @property
    def rsquared(self) -> float:
        """The share of the response's variation that the predictors and the effects explain. R: ``r2(fit, "r2")``."""
        return overall_r_squared(self._fit.working)

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for the coefficients and the effects. R: ``r2(fit, "ar2")``."""
        return overall_r_squared(self._fit.working, is_adjusted=True)

    @property
    def rsquared_within(self) -> float:
        """The share that the predictors explain of what the effects leave, or R² if there are none. R: ``"wr2"``."""
        return within_r_squared(self._fit.working) if self._fit.frame.absorbed else self.rsquared

    @property
    def ssr(self) -> float:
        """The weighted sum of the squared residuals."""
        return self._fit.working.rss

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``.

        Returns
        -------
        DataFrame
            Columns ``r_squared``, ``adj_r_squared``, ``within_r_squared``, ``sigma``, ``df_resid`` and ``nobs``.
            Without instruments there are ``log_lik``, ``aic`` and ``bic``, as `lm` has them with the dummies.

        Examples
        --------
        >>> import smoothinfer as si
        >>> firms = si.read_table("validation/data/grunfeld.csv")
        >>> si.feols("inv ~ value + capital | firm", firms).glance()["within_r_squared"].round(3).item()
        0.767
        """
        row = {"r_squared": self.rsquared, "adj_r_squared": self.rsquared_adj}
        row |= {"within_r_squared": self.rsquared_within, "sigma": self.scale**0.5}
        if self._fit.least_squares is not None:
            row |= {"log_lik": self.llf, "aic": self.aic, "bic": self.bic}
        return pd.DataFrame([row | {"df_resid": self.df_resid, "nobs": self.nobs}])

    def instrument_tests(self, *, all_rows: bool = False) -> pd.DataFrame:
        """Test the instruments, under the fit's own covariance. R: ``summary(ivreg(...), diagnostics = TRUE)``.

        A small first-stage F means weak instruments. Wu-Hausman tests whether least squares would do. Sargan tests
        whether the instruments agree, and needs more of them than endogenous predictors. Under robust errors it is
        Hansen's J.

        Parameters
        ----------
        all_rows : bool
            Whether the classical Sargan test counts all the rows, as R does. By default it takes away the absorbed
            effects, without which it rejects too often in a short panel.

        Returns
        -------
        DataFrame
            A row for each first stage, then ``"Wu-Hausman"`` and ``"Sargan"``. The columns are ``statistic``, ``df``,
            ``df_denom``, ``p_value`` and ``conditional_f``. The last is Sanderson and Windmeijer's F for what the
            instruments move of one predictor apart from the others, by which several must be judged.

        Examples
        --------
        >>> import smoothinfer as si
        >>> states = si.read_table("validation/data/cigarettes.csv")
        >>> fit = si.feols("log(packs) ~ 1 | state + year | log(price) ~ tax + taxs", states)
        >>> fit.instrument_tests().index.tolist()
        ['First stage: log(price)', 'Wu-Hausman', 'Sargan']
        """
        fit = self._instrumented
        return instrument_table(fit.working, fit.sandwich, check_flag("all_rows", all_rows))

    def first_stage(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the instruments' coefficients in each first stage. R: ``summary(fit, stage = 1)``.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            The columns of ``tidy()``, and ``predictor`` for the endogenous predictor.

        Examples
        --------
        >>> import smoothinfer as si
        >>> states = si.read_table("validation/data/cigarettes.csv")
        >>> si.feols("log(packs) ~ 1 | state + year | log(price) ~ tax", states).first_stage()["term"].tolist()
        ['tax']
        """
        fit = self._instrumented
        return first_stage_table(fit.working, fit.sandwich, check_alpha(alpha))

    def anderson_rubin(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give an interval for the one endogenous coefficient that holds however weak the instruments are.

        It has the values that Anderson and Rubin's test does not reject, under the fit's own covariance. R:
        ``ivmodel::AR.test``.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Returns
        -------
        DataFrame
            Columns ``conf_low`` and ``conf_high``, usually in one row. Weak instruments can give infinite limits, or
            several pieces. Instruments that contradict each other give no row.

        Examples
        --------
        >>> import smoothinfer as si
        >>> states = si.read_table("validation/data/cigarettes.csv")
        >>> fit = si.feols("log(packs) ~ 1 | state + year | log(price) ~ tax", states)
        >>> fit.anderson_rubin().round(2).to_numpy().tolist()
        [[-1.82, -1.02]]
        """
        fit = self._instrumented
        return anderson_rubin_set(fit.working, fit.sandwich, check_alpha(alpha))


class FEGLMResults(AbsorbedResults, FamilyMethods, kind="feglm.results"):
    """A Poisson or binomial regression with absorbed effects, from `feglm`. R: the class ``fixest``.

    Its null model has the effects.

    Examples
    --------
    >>> import smoothinfer as si
    >>> seizures = si.read_table("validation/data/epil.csv")
    >>> si.feglm("y ~ period | subject", seizures, subset="subject != 58").params.round(3).to_dict()
    {'period': -0.059}
    """

    _fit: AbsorbedGLMFit
    _neighbours = AbsorbedDevianceNeighbours

    def _summary(self) -> Summary:
        return feglm_summary(self._fit)

    def _term_tests(self, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
        test = options.pop("test", None)
        check_unused("on a glm", **options)
        return deviance_terms(self._fit, kind or 1, test)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``.

        Returns
        -------
        DataFrame
            Columns ``log_lik``, ``aic``, ``bic``, ``deviance``, ``df_resid`` and ``nobs``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"y": [1, 3, 4, 9, 2, 2, 5], "x": [0, 1, 0, 1, 0, 0, 1], "g": list("aabbccc")}
        >>> si.feglm("y ~ x | g", data).glance()["df_resid"].item()
        3
        """
        row = {"log_lik": self.llf, "aic": self.aic, "bic": self.bic, "deviance": self.deviance}
        return pd.DataFrame([row | {"df_resid": self.df_resid, "nobs": self.nobs}])
