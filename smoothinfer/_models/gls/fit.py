"""A GLS fit: least squares under the structures' estimated covariance."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._core import Call, Estimates, NormalLikelihood, Outcome, Sandwich, Working
from smoothinfer._covariance import (
    Covariance,
    CovarianceRegression,
    FittedStructures,
    StructureDeviance,
    check_same_rank,
    estimate_again,
    estimate_structures,
    interval_frame,
    read_request,
)
from smoothinfer._formula import NewRows
from smoothinfer._inference.variogram import Spread
from smoothinfer._models.gls.changes import GLSChanges
from smoothinfer._models.gls.estimates import GLSEstimates
from smoothinfer._numerics.search import hessian
from smoothinfer._results import recovered_call
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


class GLSFit(CovarianceRegression, kind="gls.fit"):
    title = "Generalised least squares"
    structures: FittedStructures

    def __init__(
        self, call: Call, structures: FittedStructures, outcome: Outcome, sandwich: Sandwich | None = None
    ) -> None:
        covariance, parameters = structures.covariance, structures.parameters
        self.structures, self.covariance, self.parameters, self.outcome = structures, covariance, parameters, outcome
        self.request, self.layout = covariance.request, covariance.family.layout
        working = Working(covariance.plain.design, covariance.whitener(parameters))
        check_same_rank(covariance.plain, working)
        # The estimates take the unbiased σ², as nlme does even under ML.
        self.likelihood = NormalLikelihood(working, self.request.method, outcome, int(covariance.loose.sum()))
        self.has_own_df = bool(self.likelihood.searched) and call.options.get("df") != "residual"
        if self.has_own_df:
            estimates: Estimates = GLSEstimates.of(working, sandwich, structures=structures)
        else:
            estimates = Estimates.of(working, sandwich)
        super().__init__(call, covariance.plain, working, estimates)
        if self.request.correlation is not None:
            self.groups, self.is_timed = covariance.group, structures.is_timed

    def _state(self) -> dict[str, Any]:
        state = {"call": self.call, "parameters": self.parameters, "outcome": self.outcome, "sandwich": self.sandwich}
        return state | {"design": self.working.design, "request": self.request}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        covariance = Covariance(state["request"], Working(state["design"]))
        return cls(
            state["call"], FittedStructures(covariance, state["parameters"]), state["outcome"], state["sandwich"]
        )

    _changed_in = 3

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        if version == 1:
            old, root = state["request"], state["request"].sigma_root  # it held the structures as users have them
            options = {"correlation": old.correlation, "variance": old.variance or None, "method": old.method}
            call = recovered_call(
                "gls", state["design"], state["sandwich"], sigma=None if root is None else root @ root.T, **options
            )
            state = state | {"call": call, "request": read_request(old.method, old.correlation, old.variance, root)}
        # Up to format 2 the tests took the residual df, and a stored fit keeps its numbers.
        return cls._restore(
            state | {"call": replace(state["call"], options=state["call"].options | {"df": "residual"})}
        )

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        if drawn is not None and self.request.sigma_root is not None:
            raise OptionError("A fit with sigma= has no cluster bootstrap. Use method='parametric', or robust().")
        start = None if self.outcome.notes else self.parameters
        if drawn is not None:
            covariance = Covariance(self.request, plain, self.covariance, drawn[1])
        else:
            covariance = self.covariance.with_response(plain)
            if start is not None:
                return type(self)(call, *estimate_again(covariance, start, self._curvature), sandwich)
        return type(self)(call, *estimate_structures(covariance, start), sandwich)

    @cached_property
    def _curvature(self) -> Array:
        deviance = StructureDeviance(self.covariance, self.parameters)
        return hessian(deviance, deviance.point(self.parameters))

    @property
    def label(self) -> str:
        return ", ".join([self.frame.formula, *map(repr, self.request.structures)])

    @property
    def is_correlated(self) -> bool:
        return self.request.correlation is not None or self.request.sigma_root is not None

    def splits(self, clusters: Array) -> Array:
        if self.request.sigma_root is None:
            return super().splits(clusters)
        return np.any((self.request.sigma_root != 0) & (clusters != clusters[:, None]), axis=1)

    @property
    def changes(self) -> GLSChanges:
        return GLSChanges(self.call)

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        return self.structures.table_rows

    def intervals(self, alpha: float) -> pd.DataFrame:
        return interval_frame(self.structures, self.likelihood, alpha)

    @cached_property
    def relative_variance(self) -> Array:
        return self.structures.relative_variance if self.request.sigma_root is None else super().relative_variance

    @property
    def normalized(self) -> Array:
        """The active rows' residuals with their correlation removed."""
        return self.working.white_resid / np.sqrt(self.likelihood.scale)

    @property
    def spread(self) -> Spread:
        return Spread(self.structures, {"pearson": self.pearson, "normalized": self.normalized})

    def new_variance(self, rows: NewRows | None, mean: Array) -> tuple[Any, Any]:
        return self.relative_variance if rows is None else self.structures.new_variance(rows, mean), 0

    def noise(self, rows: NewRows | None, mean: Array, weights: Any) -> Array:
        if self.request.sigma_root is not None and rows is not None and weights is None:
            raise DataError("A prediction from a fit with sigma= needs weights=: 1 over each new row's entry in sigma.")
        return super().noise(rows, mean, weights)
