"""The fit under test, as the checks see it.

A sandwich changes no residual, so it cannot mend the mean or the scale. It says that the errors may be unequal or
dependent. The checks then judge the rest under a working model for that: a random intercept for each cluster, an AR(1)
process along any time, and a variance function.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from smoothinfer._core import MeanFit, Regression, Sandwich, Working, WorkingRegression
from smoothinfer._core.change import Change, Changes
from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._diagnosis.brief import Brief
from smoothinfer._diagnosis.roles import Roles
from smoothinfer._diagnosis.weights import are_counted, as_frequencies
from smoothinfer._families import Deviance, FamilyRegression, WithFamily
from smoothinfer._formula import Factor, Layout, ModelFrame, is_split, within
from smoothinfer._inference.blocks import independent_blocks
from smoothinfer._inference.residual_tests import Errors, GroupEffects, SerialPairs, best_variance, variance_trends
from smoothinfer._results import fit_of
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, SmoothinferError

T = TypeVar("T")

FITTED = "the fitted values"
_FEWEST_DF = 4
_MOST_RATINGS = 11  # as on a scale from 0 to 10
_LARGE_ROWS, _SKETCH_ROWS = 50_000, 20_000
_SMALL_EFFECT = 0.02  # Cohen's (1988) small f²
_AIC = 2  # what a parameter of the working model must save


@dataclass(eq=False)
class Examined:
    """Arrays cover the active rows."""

    result: Any
    brief: Brief
    assumed: Sandwich | None = None  # robust errors that the route will end with, and that the result lacks so far
    source: "Examined | None" = None  # the fit of which this one is a rival
    _known: dict[Any, Any] = field(default_factory=dict)
    _changed: dict[str, Self] = field(default_factory=dict)

    def once(self, compute: Callable[["Examined"], T]) -> T:
        """Share a computation between checks."""
        if compute not in self._known:
            self._known[compute] = compute(self)
        return self._known[compute]

    def after(self, change: Change) -> Self:
        """Fit a rival, and keep back its warnings."""
        if change.text not in self._changed:
            with overheard():
                self._changed[change.text] = type(self)(change.apply(self.result), self.brief, source=self)
        return self._changed[change.text]

    def rival(self, change: Change) -> MeanFit:
        return self.after(change).fit

    def assuming(self, sandwich: Sandwich | None) -> Self:
        if sandwich is self.assumed:
            return self
        other = replace(self, assumed=sandwich, _known={})
        vars(other).update({name: getattr(self, name) for name in ("fit", "roles", "plain")})
        return other

    @property
    def alpha(self) -> float:
        return self.brief.alpha

    @cached_property
    def fit(self) -> MeanFit:
        """The result's own, unless that is of a table of frequencies, whose rows are then written out."""
        return fit_of(as_frequencies(self.result) or self.result)

    @property
    def is_repeated(self) -> bool:
        return self.fit is not fit_of(self.result)

    @property
    def changes(self) -> Changes:
        return fit_of(self.result).changes

    @property
    def regression(self) -> Regression:
        """The fit, for a check that needs its coefficients."""
        assert isinstance(self.fit, Regression)
        return self.fit

    @property
    def working(self) -> Working | None:
        return self.fit.working if isinstance(self.fit, WorkingRegression) else None

    @property
    def family(self) -> Deviance | None:
        """The fit's family and deviance, unless its errors are normal."""
        fit = self.fit
        return fit.deviance if isinstance(fit, FamilyRegression) and not fit.has_normal_errors else None

    @property
    def given_effects(self) -> Deviance | None:
        """The same, or that of a mixed model given its random effects."""
        fit = self.fit
        return fit.deviance if isinstance(fit, WithFamily) and not fit.has_normal_errors else None

    @property
    def has_constant(self) -> bool:
        return self.frame.intercept or bool(self.fit.absorbed_groups)

    @property
    def frame(self) -> ModelFrame:
        return self.fit.frame

    @cached_property
    def roles(self) -> Roles:
        return Roles(self.fit, self.brief, self.is_repeated)

    @cached_property
    def index(self) -> pd.Index:
        return self.frame.index[self.frame.active]

    @property
    def nobs(self) -> int:
        return len(self.index)

    def name_rows(self, rows: Any) -> str:
        return self.brief.name_rows(self.index[rows].unique() if self.is_repeated else self.index[rows])

    @property
    def response(self) -> Array:
        return self.frame.response[self.frame.active]

    @cached_property
    def is_two_valued(self) -> bool:
        """Whether the response takes no value between its least and its greatest."""
        y = self.response
        return bool(np.isin(y, [y.min(), y.max()]).all())

    @cached_property
    def is_rating(self) -> bool:
        """Whether the response takes only a few whole values in a row, from 1 or lower."""
        y = self.response
        is_narrow = y.min() <= 1 and 2 <= np.ptp(y) < _MOST_RATINGS and not (y % 1).any()
        return bool(is_narrow and len(y) > 3 * np.ptp(y) and len(np.unique(y)) >= max(np.ptp(y), 3))

    @property
    def predictors(self) -> dict[str, Array | Factor]:
        return self.fit.residuals.predictors

    @property
    def fitted(self) -> Array:
        """The linear predictor, without any random effects."""
        return self.fit.white.predictor

    @property
    def scale_name(self) -> str:
        """The function of the mean that the coefficients describe."""
        if self.fit.link:
            return self.fit.link.name
        return "identity" if self.fit.has_normal_errors else self.fit.title

    @property
    def sandwich(self) -> Sandwich | None:
        return self.assumed or self.fit.sandwich

    @cached_property
    def blocks(self) -> list[Array]:
        """Codes of the sets of rows within which the robust errors allow dependence, for each way of clustering."""
        return independent_blocks(self.sandwich, self.nobs)

    def covers(self, codes: Array) -> bool:
        """Say whether the robust errors allow for any dependence within these groups."""
        return self.sandwich is not None and any(not is_split(codes, way).any() for way in self.sandwich.clusters)

    @cached_property
    def doubts_weights(self) -> bool:
        """Whether the weights are not what the model takes them for, and so may be frequencies or a survey's."""
        weights = self.frame.weights
        if weights is None or self.fit.has_robust_errors:
            return False
        if self.family and self.family.family.has_known_scale:
            return not are_counted(self.family)
        trends = variance_trends(self.plain, {"weights": weights[self.frame.active]})
        rise = next((trend for trend in trends if trend.shape == "rise"), None)
        if rise is None or rise.p_value > self.alpha / 10:
            return False
        return bool(np.corrcoef(rise.log_variance, weights[self.frame.active][self.plain.known])[0, 1] > 0)

    @property
    def allows_any_variance(self) -> bool:
        return self.assumed is not None or self.fit.has_robust_errors or self.doubts_weights

    @property
    def is_rough(self) -> bool:
        """Whether the tests of least squares hold only roughly, as for a smoother, a working model or a family."""
        return not self.fit.has_normal_errors or self.sandwich is not None or not self.fit.white.is_projection

    @cached_property
    def plain(self) -> Errors:
        """The errors under the model's own covariance."""
        self.fit.check_residuals()
        if (errors := Errors.of(self.fit.white)).df < _FEWEST_DF:
            raise DataError(f"It needs {_FEWEST_DF} residual degrees of freedom, and the fit has {errors.df:.3g}.")
        return errors

    @cached_property
    def spread_variables(self) -> dict[str, Array | Factor]:
        """What the variance could depend on."""
        is_line = isinstance(self.fit, Regression) and len(self.predictors) == 1 == self.fit.estimates.df_model
        variables = ({} if is_line else {FITTED: self.fitted}) | self.predictors
        weights = self.frame.weights
        return variables if weights is None else variables | {"the weights": weights[self.frame.active]}

    def _series(self, sandwich: Sandwich) -> list[Layout]:
        if not sandwich.covers_series:
            return [time.layout for time in self.roles.times if time.unit and self.covers(time.unit.codes)]
        units = sandwich.clusters[0] if sandwich.clusters else np.zeros(self.nobs, dtype=np.intp)
        times = np.arange(self.nobs) if sandwich.periods is None else sandwich.periods
        if within(units, times).max() + 1 < self.nobs:
            return [time.layout for time in self.roles.times]
        return [Layout.of(units, times.astype(float))]

    @cached_property
    def independent(self) -> Errors:
        """The errors under the working model for their dependence."""
        errors, sandwich = self.plain, self.sandwich
        if sandwich is None or not sandwich.covers_dependence or self.fit.is_correlated:
            return errors
        for codes in sandwich.clusters:
            if (effects := GroupEffects(errors, codes)).deviance > _AIC:
                errors = effects.whitened()
        pairs = max(
            (SerialPairs(errors, one) for one in self._series(sandwich)), key=lambda p: p.deviance, default=None
        )
        return pairs.whitened() if pairs and pairs.deviance > _AIC else errors

    @cached_property
    def errors(self) -> Errors:
        """The errors under the whole working model."""
        errors, variables = self.independent, self.spread_variables
        if not self.allows_any_variance or (self.family and self.family.is_binary and not self.doubts_weights):
            return errors
        for _ in range(2):
            trends = variance_trends(errors, variables)
            if not trends or (best := best_variance(errors, variables, trends)).gain <= 0:
                break
            errors = best.whitened(errors)
        return errors

    def gain(self, deviance: float, parameters: float) -> float:
        """Give the fall in BIC of a model that lowers the deviance by so much, with so many more parameters."""
        return float(deviance - parameters * np.log(self.nobs))

    def is_worth(self, deviance: float, parameters: float) -> bool:
        """Say whether a rival gains enough to matter, whatever it does to the estimates."""
        return self.gain(deviance, parameters) >= _SMALL_EFFECT * self.nobs

    def compared(self, change: Change, jacobian: float = 0.0) -> tuple[float, float]:
        """Fit a rival to the same rows, each under its working model. Give its fall in deviance and further parameters.

        `jacobian` is the log of that of any transform of the response.
        """
        rival = self.after(change).assuming(self.assumed)
        if rival.nobs != self.nobs or not rival.fit.converged:
            raise DataError("The rival model cannot be fitted to the same rows.")
        misfits = [one.fit.misfit + one.errors.deviance - one.plain.deviance for one in (self, rival)]
        sizes = [one.fit.n_parameters + one.errors.parameters for one in (self, rival)]
        return misfits[0] - misfits[1] + 2 * jacobian, sizes[1] - sizes[0]

    @property
    def is_large(self) -> bool:
        return self.nobs > _LARGE_ROWS * (4 if self.fit.is_correlated else 1)

    @cached_property
    def sketch(self) -> Self | None:
        """The same model on some of the rows of a large fit, to screen many tests with."""
        if self.is_large and not self.is_repeated and isinstance(self.fit, Regression):
            rows = np.random.default_rng(0).choice(self.frame.rows[self.frame.active], _SKETCH_ROWS, replace=False)
            with suppress(SmoothinferError), overheard():
                return type(self)(self.result.update(data=self.frame.data.iloc[np.sort(rows)]), self.brief)
        return None
