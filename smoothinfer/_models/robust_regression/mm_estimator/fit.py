"""The MM estimator as a fit."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np

from smoothinfer._core import Call, Sandwich, Working
from smoothinfer._inference.resistant.estimate import MMEstimate, mm_estimate, mm_refit
from smoothinfer._models.robust_regression.fit import RobustFit, RobustStep, white_arrays
from smoothinfer._models.robust_regression.mm_estimator.r_squared import robust_r_squared
from smoothinfer._models.robust_regression.mm_estimator.uncertainty import mm_uncertainty
from smoothinfer._typing import Array


class MMFit(RobustFit, kind="lmrob.fit"):
    title = "Robust regression"
    solution: MMEstimate

    def __init__(
        self, call: Call, plain: Working, solve: Callable[[Array, Array], MMEstimate], sandwich: Sandwich | None = None
    ) -> None:
        x, y = white_arrays(plain)
        solution = solve(x, y)
        found = mm_uncertainty(x, y, solution)
        self.is_indefinite = found.is_indefinite
        step = RobustStep(
            plain.design, plain=plain, solution=solution.coefficients, robustness=found.weights, final=found.qr
        )
        super().__init__(call, step, solution, found.root, (found.contributions, found.bread), sandwich)

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        solution = MMEstimate(**state["solution"])
        return cls(state["call"], Working(state["design"]), lambda x, y: solution, state["sandwich"])

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        rng = np.random.default_rng(0)
        if plain.design.names != self.plain.design.names:  # a resample gave its clusters new dummies
            return type(self)(call, plain, partial(mm_estimate, rng=rng), sandwich)
        return type(self)(call, plain, partial(mm_refit, original=self.solution, rng=rng), sandwich)

    @property
    def estimator(self) -> str:
        return "MM"

    @property
    def covariance_name(self) -> str:
        return "MM" if self.sandwich is None else self.sandwich.name

    @property
    def r_squared(self) -> tuple[float, float]:
        """R², and R² adjusted for the number of coefficients."""
        frame, rank = self.frame, self.estimates.information.rank
        response, resid = frame.response[frame.active], self.resid[frame.active]
        return robust_r_squared(response, resid, self.working.robustness, rank, has_intercept=frame.intercept)

    @property
    def has_robust_errors(self) -> bool:
        return True
