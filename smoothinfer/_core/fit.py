"""The protocol between the models and everything else.

A fit is a plain object that holds parts. Each class here and in `regression` says which parts its fits have, so mypy
checks that code asks only for those. A part that only some of a class's fits have refuses with the reason. Whatever
else differs between models is a method, which shared code calls without knowing which model answers.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from smoothinfer._core.call import Call
from smoothinfer._core.change import Changes
from smoothinfer._core.checking import Check, Convergence, OwnTable, RowGroups
from smoothinfer._core.curve import Curve
from smoothinfer._core.link import LinkFunction
from smoothinfer._core.residuals import Residuals, Simulated, WhiteResiduals
from smoothinfer._core.sandwich import Sandwich
from smoothinfer._core.smoothing import Smoothing
from smoothinfer._core.working import Working
from smoothinfer._formula import Layout, ModelFrame
from smoothinfer._numerics import by_row
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class Fit(Stored):
    """Anything that has a table of estimates."""

    title: str  # the kind of model, in words

    @property
    def covariance_name(self) -> str:
        """What is behind the standard errors."""
        return ""

    @property
    def method(self) -> str:
        """The kind of likelihood, if the model gives a choice and they cannot be compared."""
        return ""

    @property
    def link(self) -> LinkFunction | None:
        return None

    @property
    def ratios(self) -> str:
        """What the exponentiated coefficients are, if they have a meaning."""
        return self.link.ratios if self.link else ""

    @property
    def convergence(self) -> Convergence | None:
        """How the search ended, unless the fit has a closed form."""
        return None

    @property
    def converged(self) -> bool:
        return self.convergence is None or self.convergence.converged

    @property
    def notes(self) -> list[str]:
        """Why the estimates are no regular solution."""
        return [] if self.convergence is None else self.convergence.notes

    @property
    def n_dropped(self) -> int:
        """How many rows had a missing value."""
        return 0

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        """What a table of models shows below the coefficients."""
        return {}


class FormulaFit(Fit, ABC):
    """A fit that was made from a formula and a table."""

    call: Call

    @cached_property
    def frame(self) -> ModelFrame:
        return self.call.frame

    @cached_property
    @abstractmethod
    def residuals(self) -> Residuals: ...

    @property
    def independent_residuals(self) -> tuple[Array, str]:
        """Residuals that would be independent if the model were right, and their name."""
        return self.residuals.values, self.residuals.noun

    @property
    def n_dropped(self) -> int:
        return len(self.call.frame.missing)

    @property
    def label(self) -> str:
        """The model in one line."""
        return self.call.frame.formula

    @property
    def carried_options(self) -> dict[str, Any]:
        """Options of the call that follow the terms by position, in a form that keeps its meaning for other terms."""
        return {}

    def check_repeatable(self) -> None:
        """Refuse if making the call again would lose part of the fit."""


class MeanFit(FormulaFit):
    """A model of the response's mean. The shared checks and the reference bands of plots are written against it."""

    groups: Array | None = None  # numbers the groups of active rows that the model takes as independent of each other
    layout: Layout | None = None  # the rows in order of group and time, if the model has structures that could use it
    is_timed = False  # whether the model gives `layout` an order in time

    @cached_property
    @abstractmethod
    def white(self) -> WhiteResiduals: ...

    @property
    def smoothing(self) -> Smoothing:
        raise OptionError(
            "This needs a fit that is linear in its response: one from si.lm, a smoother, or a Gaussian si.gam with "
            f"the identity link, and not this {self.title.lower()}."
        )

    @property
    def least_squares(self) -> Working | None:
        """The least-squares problem, if that is all that the model is: it has no penalty and estimates no weights."""
        return None

    @property
    def sandwich(self) -> Sandwich | None:
        return None

    @property
    def is_correlated(self) -> bool:
        """Whether the errors are correlated, and not merely unequal."""
        return False

    @property
    def has_normal_errors(self) -> bool:
        """Whether the model takes the response as its mean plus normal errors."""
        return True

    def check_residuals(self) -> None:
        """Refuse if the residuals say nothing of the errors, as those of a perfect fit do not."""
        _ = self.residuals

    def simulated_residuals(self, errors: Array) -> Simulated:
        """Pass columns of whitened errors through the fit. The values may be on any scale."""
        rest = self.white.of_errors(errors)
        rest = rest / np.sqrt(np.sum(rest**2, axis=0) / self.white.df)
        return Simulated(rest, rest / np.sqrt(np.maximum(1 - self.white.leverage, 1e-8))[:, None])

    @property
    def checks(self) -> Mapping[str, Check | None]:
        """The model's own checks for its report. None drops a shared one."""
        return {}

    @property
    def own_tables(self) -> Mapping[str, OwnTable]:
        """The model's own tables for its report."""
        return {}

    @property
    def changes(self) -> Changes:
        """How the model would allow for each fault."""
        return Changes(self.call)

    @property
    def random_groups(self) -> list[RowGroups]:
        """The groups to which the model gives random effects."""
        return []

    @property
    def absorbed_groups(self) -> list[RowGroups]:
        """The groups whose fixed effects the model has, though they are not among its terms."""
        return []

    @property
    def has_robust_errors(self) -> bool:
        """Whether the standard errors hold under unequal variances."""
        return self.sandwich is not None

    @property
    def misfit(self) -> float:
        """Minus twice the log likelihood, or what stands in for it. It compares fits of one kind to the same rows."""
        values, weights = self.white.values, self.frame.weights
        spread = 0 if weights is None else np.log(weights[self.frame.active]).sum()
        return float(len(values) * (np.log(2 * np.pi * np.mean(values**2)) + 1) - spread)

    @property
    def n_parameters(self) -> float:
        """How many parameters `misfit` has used."""
        return len(self.white.values) - self.white.df + 1


class CurveFit(MeanFit):
    """A smoother of numeric predictors."""

    curve: Curve

    @property
    def smoothing(self) -> Curve:
        return self.curve

    @cached_property
    def white(self) -> WhiteResiduals:
        curve, operator = self.curve, self.curve.operator
        root = np.sqrt(operator.weights)

        def of_errors(errors: Array) -> Array:
            return errors - by_row(root, errors) * operator.apply(errors / by_row(root, errors))

        fitted, no_basis = curve.fitted[self.frame.active], np.empty((len(root), 0))
        whiten = partial(np.multiply, root)
        return WhiteResiduals(
            curve.resid * root, fitted, operator.residual_trace, curve.hat, no_basis, whiten, of_errors
        )
