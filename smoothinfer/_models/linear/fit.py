"""A linear model: least squares under a covariance that is known up to σ²."""

from dataclasses import replace
from typing import Any, Self

from smoothinfer._core import (
    Call,
    Dense,
    Estimates,
    NormalLikelihood,
    Projection,
    Sandwich,
    Smoothing,
    Working,
)
from smoothinfer._core.change import Changes
from smoothinfer._formula import GivenDesign, NewRows
from smoothinfer._inference.comparison import LeastSquaresFit
from smoothinfer._results import recovered_call
from smoothinfer._results.statsmodels import FIXED_SCALE
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_FROM_STATSMODELS = (
    "statsmodels built its columns, by rules that are not R's. Change the model there and call si.extend again, or "
    "fit it with si.lm."
)


class LinearFit(LeastSquaresFit, kind="linear.fit"):
    title = "Linear model"
    bootstrap_methods = ("case", "residual", "wild", "cluster", "block", "parametric")
    likelihood: NormalLikelihood

    def __init__(self, call: Call | None, working: Working, sandwich: Sandwich | None = None) -> None:
        if call is None:
            obstacle = _FROM_STATSMODELS if isinstance(working.design, GivenDesign) else None
            call = replace(recovered_call("lm", working.design, sandwich), obstacle=obstacle)
        super().__init__(call, working, working, Estimates.of(working, sandwich))
        self.likelihood = NormalLikelihood(working)

    def _state(self) -> dict[str, Any]:
        return {"call": self.call, "working": self.working, "sandwich": self.sandwich}

    _changed_in = 2

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        structure = None if state["sigma_root"] is None else Dense(state["sigma_root"])
        return cls(None, Working(state["design"], structure), state["sandwich"])

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        return type(self)(call, plain, sandwich)

    def noise(self, rows: NewRows | None, mean: Array, weights: Any) -> Array:
        if self.is_correlated and weights is None:
            raise DataError("A prediction from a GLS fit needs weights=: σ² over each new row's variance.")
        return super().noise(rows, mean, weights)

    @property
    def changes(self) -> Changes:
        from smoothinfer._models.linear.changes import LinearChanges

        return Changes(self.call) if self.is_correlated else LinearChanges(self.call)

    @property
    def smoothing(self) -> Smoothing:
        return Projection(self.working, self.sandwich is not None)

    @property
    def scale(self) -> float:
        """σ², as estimated or as the user fixed it."""
        is_fixed = self.estimates.cov_type == FIXED_SCALE
        return float(self.estimates.effects_cov[0, 0]) if is_fixed else self.likelihood.scale
