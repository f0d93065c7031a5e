"""The fits that have coefficients: any estimator, and those whose last step is least squares."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._core.call import Call
from smoothinfer._core.estimates import Estimates
from smoothinfer._core.fit import MeanFit
from smoothinfer._core.likelihood import Likelihood
from smoothinfer._core.link import LinkFunction
from smoothinfer._core.perfect import require_noise
from smoothinfer._core.residuals import Residuals, Simulated, WhiteResiduals, predictors_of, residual_noun
from smoothinfer._core.sandwich import Sandwich
from smoothinfer._core.scores import Scores
from smoothinfer._core.whiteners import Dense
from smoothinfer._core.working import Working
from smoothinfer._formula import Factor, NewRows, is_split, new_weights
from smoothinfer._typing import Array
from smoothinfer.errors import NotOfferedError, OptionError

# A refit of a resample costs about rows × (100 + columns²) operations. This many take a few seconds for 999 resamples.
_QUICK_WORK = 2e7


class Regression(MeanFit):
    """A model supplies its `Estimates`, its residuals and `refit`, and its likelihood if it has one."""

    bootstrap_methods: tuple[str, ...] = ("case", "cluster", "block", "parametric")

    def __init__(self, call: Call, plain: Working, estimates: Estimates) -> None:
        self.call, self.estimates, self.frame = call, estimates, plain.frame
        self.plain = plain  # the design with only what was known of the covariance, from which resamples are drawn

    @abstractmethod
    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        """Estimate the same model on a resample. Unless only the response is new, `drawn` gives rows and clusters."""

    @property
    def scores(self) -> Scores:
        if self.estimates.scores is None:
            raise NotOfferedError(f"This needs each row's own score, which this {self.title.lower()} does not have.")
        return self.estimates.scores

    @cached_property
    def likelihood(self) -> Likelihood:
        raise NotOfferedError(f"This needs a likelihood, which this {self.title.lower()} does not have.")

    @property
    def sandwich(self) -> Sandwich | None:
        return self.estimates.sandwich

    @property
    def covariance_name(self) -> str:
        return "classical" if self.sandwich is None else self.sandwich.name

    @property
    def link(self) -> LinkFunction | None:
        return self.estimates.link

    @property
    def has_normal_errors(self) -> bool:
        return False

    def with_sandwich(self, sandwich: Sandwich | None, arguments: dict[str, Any] | None = None) -> Self:
        """Return the same fit under another covariance, which ``robust(**arguments)`` gives."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), estimates=replace(self.estimates, sandwich=sandwich))
        other.call = replace(self.call, robust=arguments)
        return other

    def for_means(self) -> Self:
        """Return the fit whose `Estimates` serve averages of predictions. The mean of absorbed effects is then one."""
        return self

    def require_residuals(self, purpose: str) -> None:
        if self.estimates.scores is not None:
            self.estimates.scores.with_residuals(purpose)

    def check_resampling(self) -> None:
        """Refuse if no bootstrap would be right for this fit."""

    def usual_errors(self) -> dict[str, Any]:
        """Give the arguments of the sandwich that a report shows beside the model's own errors."""
        return {"kind": "HC1" if self.scores.leverage is None else "HC3"}

    @property
    def misfit(self) -> float:
        return -2 * self.likelihood.by("ML").value

    @property
    def n_parameters(self) -> float:
        return self.likelihood.n_parameters

    def check_repeatable(self) -> None:
        if self.sandwich and not self.call.robust and not self.call.obstacle:
            raise OptionError(
                f"This fit cannot be updated. Its {self.sandwich.name} covariance would be lost, because only those of "
                "robust() are repeated. Update the plain fit, and ask for that covariance again."
            )

    def intervals(self, alpha: float) -> pd.DataFrame | None:
        """Give intervals for the parameters of the covariance, if the model has them."""
        return None

    def splits(self, clusters: Array) -> Array:
        """Say which rows these clusters part from a row that the model correlates them with."""
        return np.zeros(len(clusters), dtype=bool) if self.groups is None else is_split(self.groups, clusters)

    @property
    def nobs(self) -> int:
        return self.plain.nobs

    @property
    def scale(self) -> float:
        return self.estimates.scale

    @property
    def n_reported(self) -> int:
        """How many of the coefficients, from the first, a table shows."""
        return len(self.estimates.names)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        return self.estimates.tidy(alpha).iloc[: self.n_reported].copy()

    @property
    def slopes(self) -> Array:
        """Contrasts that are zero if no term has an effect."""
        columns = [column for term in self.estimates.terms if term.variables for column in term.columns]
        kept = self.estimates.information.kept
        return np.eye(len(kept))[np.isin(kept, columns)]

    @property
    def effect_terms(self) -> list[tuple[str, ...]]:
        """The sets of variables that act on the mean together."""
        return self.frame.terms

    @property
    def smoothed_variables(self) -> set[str]:
        """Those whose effect may have any shape."""
        return set()

    @property
    def formula_terms(self) -> list[tuple[str, ...]]:
        """The terms that a selection may drop, each as its variables."""
        return self.frame.terms

    @property
    def comparable_options(self) -> dict[str, Any]:
        """The options to change before the likelihood is compared with that of other terms."""
        return {}

    @property
    def _refit_work(self) -> int:
        return self.nobs * (100 + len(self.estimates.names) ** 2)

    @property
    def resamples_quickly(self) -> bool:
        """Whether a report should wait for a bootstrap."""
        return self._refit_work <= _QUICK_WORK

    @property
    def usual_resamples(self) -> int:
        """How many a report draws. A model that needs several steps for each takes fewer on a large table."""
        return 999 if self.least_squares is not None or self._refit_work <= _QUICK_WORK / 20 else 199

    @property
    def fitted(self) -> Array:
        """The fitted means on all rows."""
        return self.estimates.mean_of(self.estimates.at(None).values)

    @property
    def resid(self) -> Array:
        return self.frame.response - self.fitted

    def noise(self, rows: NewRows | None, mean: Array, weights: Any) -> Array:
        """Return the variance of a new observation around `mean`. Without `rows`, on the rows used."""
        raise OptionError(
            "A new observation is not normal about the linear predictor of this model, so it has no prediction band. "
            "Pass kind='pointwise' for its mean."
        )

    @cached_property
    def white(self) -> WhiteResiduals:
        """Take the design out of the residuals, as the fit itself roughly does."""
        plain, values = self.plain, self.residuals.values
        figures = plain.residual(values), self.residuals.fitted, plain.df_resid, plain.leverage
        return WhiteResiduals(*figures, plain.basis, plain.whiten, plain.residual, True)


class WorkingRegression(Regression):
    """A fit with one linear predictor, which solves a least-squares problem once its weights are settled."""

    def __init__(self, call: Call, plain: Working, working: Working, estimates: Estimates) -> None:
        super().__init__(call, plain, estimates)
        self.working = working

    @property
    def has_normal_errors(self) -> bool:
        return True

    @property
    def is_correlated(self) -> bool:
        return self.working.structure is not None

    @property
    def slopes(self) -> Array:
        return self.working.slopes @ self.working.information.r

    @property
    def fitted(self) -> Array:
        return self.working.fitted

    @property
    def resid(self) -> Array:
        return self.working.resid

    @property
    def relative_variance(self) -> Array:
        """Each row's error variance over σ², apart from its weight."""
        structure = self.working.structure
        if isinstance(structure, Dense):
            return np.einsum("ij,ij->i", structure.root, structure.root)
        return np.ones(len(self.frame))

    @property
    def deviations(self) -> Array:
        """The standard deviation of each active row's error."""
        return np.sqrt(self.scale * self.relative_variance[self.frame.active] / self.working.weights)

    @property
    def pearson(self) -> Array:
        """The active rows' residuals over their standard deviations."""
        return self.resid[self.frame.active] / self.deviations

    def new_variance(self, rows: NewRows | None, mean: Array) -> tuple[Any, Any]:
        """Give a new observation's variance over σ²: the part that its weight divides, and the rest."""
        return 1, 0

    def noise(self, rows: NewRows | None, mean: Array, weights: Any) -> Array:
        if not self.has_normal_errors:
            return super().noise(rows, mean, weights)
        given = new_weights(self.frame, rows and rows.data, weights)
        own, shared = self.new_variance(rows, mean)
        with np.errstate(divide="ignore"):  # a row of zero weight has infinite variance
            return self.scale * (shared + own / given)

    @cached_property
    def residuals(self) -> Residuals:
        working, frame = self.working, self.frame
        require_noise(working.is_perfect)
        values, noun = working.white_resid, residual_noun(frame)
        if working.structure is not None:
            values, noun = self.pearson, "Pearson residual"
        fitted, predictors = self.fitted[frame.active], self.predictors
        return Residuals(working.index, fitted, values, noun, working.cases.rstandard, predictors, self.is_correlated)

    @property
    def independent_residuals(self) -> tuple[Array, str]:
        if self.working.structure is None:
            return super().independent_residuals
        require_noise(self.working.is_perfect)
        return self.working.white_resid / np.sqrt(self.working.scale), "Normalised residual"

    @cached_property
    def white(self) -> WhiteResiduals:
        working = self.working
        figures = working.white_resid, working.fitted[working.active], working.df_resid, working.leverage
        return WhiteResiduals(*figures, working.basis, working.whiten, working.residual, working.penalty is None)

    def simulated_residuals(self, errors: Array) -> Simulated:
        drawn = super().simulated_residuals(errors)
        if self.working.structure is None:
            return drawn
        return drawn._replace(values=self.working.whitener.colour(drawn.values) / self.deviations[:, None])

    @property
    def predictors(self) -> dict[str, Array | Factor]:
        return predictors_of(replace(self.frame, terms=self.effect_terms), self.frame.active)
