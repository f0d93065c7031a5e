"""What the two robust regressions share as fits."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from smoothinfer._checks import rows_named
from smoothinfer._core import (
    Call,
    Diagonal,
    Estimates,
    GivenScores,
    Residuals,
    Sandwich,
    Scores,
    Simulated,
    Whitener,
    WhiteResiduals,
    Working,
    WorkingRegression,
    residual_noun,
)
from smoothinfer._core.checking import Candidate, Check, Convergence, Inquiry
from smoothinfer._inference.resistant.estimate import MMEstimate
from smoothinfer._inference.resistant.reweighting import MEstimate
from smoothinfer._models.robust_regression.changes import RobustChanges
from smoothinfer._models.robust_regression.leverage import NO_BREAD
from smoothinfer._numerics import QR
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_QUICK_WORK = 3_000  # rows × coefficients, up to which a report waits for a bootstrap
_REJECTED = 0.1  # over the number of rows: the weight up to which robustbase calls a row an outlier


def white_arrays(plain: Working) -> tuple[Array, Array]:
    """Give the columns that are not aliased, and the response less any offset, times the roots of the weights."""
    x = plain.whitener.whiten(plain.design.matrix()[plain.active])
    return x[:, plain.qr.kept] if len(plain.qr.aliased) else x, plain.white_target


@dataclass(frozen=True, eq=False, kw_only=True)
class RobustStep(Working):
    """The last step of reweighting. Its scores are psi's, so influence pays no heed to a rejected row."""

    plain: Working
    solution: Array
    robustness: Array
    final: QR  # of the kept columns under those weights

    @cached_property
    def weights(self) -> Array:
        return self.plain.weights * self.robustness

    @cached_property
    def whitener(self) -> Whitener:
        return Diagonal(self.weights)

    @cached_property
    def qr(self) -> QR:
        first = self.plain.qr
        return replace(self.final, kept=first.kept, aliased=first.aliased, alias=first.alias)

    @cached_property
    def coefficients(self) -> Array:
        return self.solution

    @cached_property
    def resid(self) -> Array:
        return self.target - self.design.matrix() @ np.nan_to_num(self.qr.spread(self.solution))

    @cached_property
    def white_resid(self) -> Array:
        return self.whiten(self.resid[self.active])

    @property
    def effects(self) -> Array:
        return self.qr.r @ self.solution


@dataclass(frozen=True, eq=False, kw_only=True)
class _Influence(GivenScores):
    """Each row's influence mixes all the columns, so only the last step shows which of them a cluster has to itself."""

    last: RobustStep

    def own_directions(self, codes: Array) -> Array:
        return self.last.own_directions(codes)


class RobustFit(WorkingRegression):
    """An estimator gives its solution, a root of its covariance, and each row's influence on the coefficients."""

    bootstrap_methods = ("case", "cluster", "block")
    usual_resamples = 199
    working: RobustStep

    def __init__(
        self,
        call: Call,
        step: RobustStep,
        solution: MEstimate | MMEstimate,
        root: Array,
        influence: tuple[Array, Array] | None,  # each row's contribution, and the bread
        sandwich: Sandwich | None,
    ) -> None:
        self.solution, triangle, variance = solution, step.information, solution.scale**2
        effects_root, scores = triangle.r @ root, None
        if influence is not None:
            parts: dict[str, Any] = {"solution": step.solution, "triangle": triangle, "hat": step.leverage}
            scores = _Influence(
                step.design, contributions=influence[0], bread=influence[1], variance=variance, last=step, **parts
            )
        estimates = Estimates.of(
            step, sandwich, scores=scores, scale=variance, own_covariance=effects_root @ effects_root.T
        )
        super().__init__(call, step.plain, step, estimates)

    def _state(self) -> dict[str, Any]:
        return {
            "call": self.call,
            "design": self.plain.design,
            "solution": vars(self.solution),
            "sandwich": self.sandwich,
        }

    @property
    def scores(self) -> Scores:
        if self.estimates.scores is None:
            raise DataError(NO_BREAD)
        return self.estimates.scores

    @property
    def convergence(self) -> Convergence:
        converged = self.solution.converged
        notes = [] if converged else ["The fit has not converged. Its estimates are where the search stopped."]
        return Convergence("model", notes, converged, not converged)

    @property
    def resamples_quickly(self) -> bool:
        return self.nobs * self.estimates.information.rank <= _QUICK_WORK

    @property
    def rejected(self) -> Array:
        """The positions among the active rows of those that have next to no weight."""
        return np.flatnonzero(self.working.robustness <= _REJECTED / self.nobs)

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        return {"Estimator": self.estimator, "Rows rejected": len(self.rejected)}

    @property
    @abstractmethod
    def estimator(self) -> str: ...

    @cached_property
    def residuals(self) -> Residuals:
        """The residuals in full, over the robust scale, so that the plots show the outliers."""
        frame = self.frame
        values = self.plain.whiten(self.resid[frame.active])
        standard, fitted = values / self.solution.scale, self.fitted[frame.active]
        return Residuals(self.plain.index, fitted, values, residual_noun(frame), standard, self.predictors)

    def simulated_residuals(self, errors: Array) -> Simulated:
        """Under normal errors the fit is nearly least squares."""
        rest = self.plain.residual(errors)
        rest /= np.sqrt(np.sum(rest**2, axis=0) / self.plain.df_resid)
        return Simulated(rest, rest)

    @cached_property
    def white(self) -> WhiteResiduals:
        """Least squares on the rows that the fit keeps, for which the usual tests hold."""
        plain = self.plain
        figures = plain.white_resid, self.fitted[plain.active], plain.df_resid, plain.leverage
        return WhiteResiduals(*figures, plain.basis, plain.whiten, plain.residual, True, self.rejected)

    @property
    def changes(self) -> RobustChanges:
        return RobustChanges(self.call)

    @property
    def misfit(self) -> float:
        return float(2 * self.nobs * np.log(self.solution.scale))

    @property
    def n_parameters(self) -> float:
        return self.estimates.information.rank + 1

    def _outliers(self, inquiry: Inquiry) -> Candidate:
        standard, index = self.residuals.standard, self.plain.index
        worst = int(np.abs(standard).argmax())
        evidence = f"The largest residual is {standard[worst]:.3g} times the scale, in {rows_named(index[[worst]])}."
        if len(self.rejected):
            evidence += f" The fit rejects {rows_named(index[self.rejected])}."
        limit = "Check such rows for mistakes. If many lie on one side, the response may need a log."
        return Candidate("", evidence, "The fit already gives outliers less weight.", limit)

    @property
    def checks(self) -> dict[str, Check | None]:
        return {
            "outliers": Check("outliers", self._outliers),
            "influence": None,
            "skewness": Check("skewed errors", _needs_likelihood),
        }


def _needs_likelihood(inquiry: Inquiry) -> Candidate:
    raise DataError("A robust fit sets the tails of its errors aside. See the Q-Q plot, or a report on si.lm.")
