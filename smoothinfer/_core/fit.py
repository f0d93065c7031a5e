"""The protocol between the models and everything else.

A fit is a plain object that offers some of the parts below. Inference, plots, checks and scripts are written against
a part. They may ask a fit whether it `offers` one, and never which model it is.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._core.call import Call
from smoothinfer._core.checking import Check, OwnTable
from smoothinfer._core.curve import Curve
from smoothinfer._core.estimates import Estimates, Sandwich
from smoothinfer._core.likelihood import Likelihood
from smoothinfer._core.perfect import require_noise
from smoothinfer._core.residuals import Residuals, predictors_of, residual_noun
from smoothinfer._core.smoothing import Smoothing
from smoothinfer._core.whiteners import Dense
from smoothinfer._core.working import Working
from smoothinfer._formula import NewRows, new_weights
from smoothinfer._formula.groups import Layout, is_split
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class Fit(Stored):
    """A part that a fit does not offer is an attribute that it lacks."""

    title: str  # the kind of model, in words
    covariance_name = ""  # what is behind the standard errors

    call: Call
    estimates: Estimates
    working: Working
    likelihood: Likelihood
    deviance: Any  # of a model with a family and a link
    smoothing: Smoothing
    curve: Curve  # `smoothing` itself, when its points are values of the predictors
    residuals: Residuals
    partitions: Any  # the way to the rows, if they are in a Dask DataFrame
    layout: Layout  # the rows in order of group and time
    checks: Mapping[str, Check | None]  # the model's own checks for the report. None drops a shared one
    own_tables: Mapping[str, OwnTable]  # the tables of its report, if it has no `working` for the shared ones
    term_tests: pd.DataFrame  # the table of anova, if the model tests its terms in its own way
    table_rows: dict[str, float | int | str]  # what a table of models shows below the coefficients

    def offers(self, part: str) -> bool:
        return hasattr(type(self), part) or part in vars(self)

    @property
    def label(self) -> str:
        """The model in one line."""
        return self.call.frame.formula

    def check_repeatable(self) -> None:
        """Refuse if making the call again would lose part of the fit."""


class Regression(Fit, ABC):
    """A fit that is least squares on whitened data, once its covariance structure is settled."""

    intercept_tests: tuple[int, ...] = (3,)  # the types of anova table in which R has a row for the intercept
    allows_sandwich = True
    is_timed = False  # whether the model gives `layout` an order in time
    groups: Array | None = None  # numbers the groups of active rows that the model takes as independent of each other

    def __init__(self, call: Call, plain: Working, estimates: Estimates, likelihood: Likelihood) -> None:
        self.call, self.estimates, self.likelihood = call, estimates, likelihood
        self.working, self.frame = estimates.working, plain.frame
        self.plain = plain  # the same design, with only what was known of the covariance

    @abstractmethod
    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        """Estimate the same model on a resample. Unless only the response is new, `drawn` gives rows and clusters."""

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
    def sandwich(self) -> Sandwich | None:
        return self.estimates.sandwich

    @property
    def covariance_name(self) -> str:  # type: ignore[override]
        return "classical" if self.sandwich is None else self.sandwich.name

    def with_sandwich(self, sandwich: Sandwich | None, arguments: dict[str, Any] | None = None) -> Self:
        """Return the same fit under another covariance, which ``robust(**arguments)`` gives."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), estimates=replace(self.estimates, sandwich=sandwich))
        other.call = replace(self.call, robust=arguments)
        return other

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        return self.estimates.tidy(alpha)

    @property
    def is_searched(self) -> bool:
        """Whether the covariance has parameters that a search of the likelihood settled."""
        return self.likelihood.outcome is not None

    @property
    def is_correlated(self) -> bool:
        """Whether the errors are correlated, and not merely unequal."""
        return self.working.structure is not None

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
        return np.sqrt(self.likelihood.scale * self.relative_variance[self.frame.active] / self.working.weights)

    @property
    def pearson(self) -> Array:
        """The active rows' residuals over their standard deviations."""
        return self.resid[self.frame.active] / self.deviations

    def new_variance(self, rows: NewRows | None, mean: Array) -> tuple[Any, Any]:
        """Give a new observation's variance over σ²: the part that its weight divides, and the rest."""
        return 1, 0

    def noise(self, rows: NewRows | None, mean: Array, weights: Any) -> Array:
        """Return the variance of a new observation around `mean`. Without `rows`, on the rows used."""
        given = new_weights(self.frame, rows and rows.data, weights)
        own, shared = self.new_variance(rows, mean)
        with np.errstate(divide="ignore"):  # a row of zero weight has infinite variance
            return self.likelihood.scale * (shared + own / given)

    @cached_property
    def residuals(self) -> Residuals:  # type: ignore[override]
        working, frame = self.working, self.frame
        require_noise(working.is_perfect)
        values, noun = working.white_resid, residual_noun(frame)
        if working.structure is not None:
            values, noun = self.pearson, "Pearson residual"
        fitted, predictors = self.fitted[frame.active], predictors_of(frame, frame.active)
        return Residuals(working.index, fitted, values, noun, working.cases.rstandard, predictors, self.is_correlated)
