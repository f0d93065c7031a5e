"""The penalised least-squares problem at the solution, which gives an additive model its `Scores`.

With R'R = X'WX + S, the Bayesian covariance of the coefficients is φ R⁻¹R⁻ᵀ (Wood 2017, section 6.10), just as for
least squares. So R serves as the triangle of a QR, whose "Q" is W^½ X R⁻¹. Its rows give the leverages, and its columns
fall short of orthonormal by the penalty's share. A sandwich keeps that share, and so still allows for the bias of
smoothing, as mgcv's does.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from smoothinfer._core import Whitener, gram, is_rounding
from smoothinfer._families import Family, Linearised, LinkedEstimates
from smoothinfer._models.additive.design import AdditiveDesign
from smoothinfer._models.additive.problem import Choice, Problem
from smoothinfer._models.additive.selection import Penalised
from smoothinfer._models.additive.selection.penalised import Quadratic
from smoothinfer._numerics import QR, solve_upper, threads_for
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_LEAST_DIVISOR = 0.1  # of Fletcher's estimate of the scale


@dataclass(frozen=True, eq=False, kw_only=True)
class PenalisedWorking(Linearised):
    design: AdditiveDesign
    problem: Problem
    choice: Choice
    family: Family
    position: Array  # the solution, in the problem's coordinates
    score: float  # the criterion there, on mgcv's scale
    known_gram: Array | None  # X'WX in those coordinates, if the search had it under the expected weights

    @classmethod
    def of(cls, problem: Problem, choice: Choice) -> Self:
        objective = problem.objective(choice.family)
        if not (trial := objective.at(choice.log_sp) or objective.approached(choice.log_sp)):
            raise DataError("The penalised likelihood has no maximum under these smoothing parameters.")
        is_expected = choice.family.is_canonical or not objective.criterion.is_marginal
        return cls(
            design=problem.design,
            problem=problem,
            choice=choice,
            family=choice.family,
            position=trial.solved.position,
            score=objective.criterion.reported(trial.value),
            known_gram=trial.solved.quadratic.gram if is_expected else None,
        )

    @cached_property
    def coefficients(self) -> Array:
        return self.problem.coordinates.transform @ self.position

    @property
    def smoothing_parameters(self) -> Array:
        """One for each penalty, whether it was given or chosen."""
        every = self.problem.given.copy()
        every[np.isnan(every)] = np.exp(self.choice.log_sp)
        return every

    def spread(self, values: Array) -> Array:
        """Put rows of zeros in the places of the aliased columns."""
        full = np.zeros((len(self.design.names), *values.shape[1:]))
        full[self.problem.kept] = values
        return full

    @cached_property
    def eta(self) -> Array:
        eta = self.design.columns @ self.spread(self.coefficients)
        return eta if self.frame.offset is None else eta + self.frame.offset

    @cached_property
    def white_resid(self) -> Array:
        return self.whiten(self.resid[self.active])

    @cached_property
    def penalty(self) -> Array:
        root = np.linalg.solve(self.problem.coordinates.transform, self.r_inverse)
        return self.scale * root.T * self.solved.penalty @ root

    @property
    def error_model(self) -> Whitener | None:
        return None if self.problem.is_linear else super().error_model

    def cluster_adjustment(self, df_resid: float) -> float:
        return (self.nobs - 1) / df_resid if self.problem.is_linear else 1.0

    @property
    def effects(self) -> Array:
        return self.qr.r @ self.coefficients

    @cached_property
    def solved(self) -> Penalised:
        """The small matrices of the solution, under the expected information."""
        if (information := self.known_gram) is None:
            information = gram(columns := self.problem.columns(), self.weights, columns)
        quadratic = Quadratic(information, self.position, np.zeros(len(information)), self.deviance)
        return Penalised(quadratic, self.problem.coordinates, self.choice.log_sp)

    @cached_property
    def r_inverse(self) -> Array:
        with threads_for(self.solved.root):
            return linalg.rq(self.problem.coordinates.transform @ self.solved.root, mode="r")

    @cached_property
    def qr(self) -> QR:
        problem, width = self.problem, len(self.design.names)
        q = self.design.columns[self.active] @ self.spread(self.r_inverse)
        q *= np.sqrt(self.weights)[:, None]
        aliased, alias = np.setdiff1d(np.arange(width), problem.kept), np.empty((len(problem.kept), 0))
        if len(aliased):
            basis, triangle = np.linalg.qr(problem.augmented[:, problem.kept])
            alias = solve_upper(triangle, basis.T @ problem.augmented[:, aliased])
        qr = QR(solve_upper(self.r_inverse, np.eye(len(problem.kept))), problem.kept, aliased, alias, q)
        vars(qr)["r_inverse"] = self.r_inverse
        return qr

    @cached_property
    def _own_parts(self) -> tuple[Array, Array, Array]:
        return self.qr.q, self.white_resid, self.qr.leverage

    @cached_property
    def term_df(self) -> Array:
        """Each smooth's part of tr(F), and below it of tr(2F - F²), where F = (X'WX + S)⁻¹X'WX."""
        size, owners = self.problem.coordinates.size, self.problem.coordinates.owners
        shrinkage = self.solved.inverse[:size, :size] * self.solved.penalty[:size]
        widths = np.array([len(self.problem.kept_in(span)) for span in self.design.spans])
        losses = shrinkage.diagonal(), np.einsum("ij,ji->i", shrinkage, shrinkage)
        return np.maximum([widths - np.bincount(owners, loss, len(widths)) for loss in losses], 0.0)

    @property
    def plain_df(self) -> int:
        return len(self.problem.kept_in(slice(0, len(self.design.parametric.names))))

    @property
    def edf(self) -> float:
        return self.plain_df + float(self.term_df[0].sum())

    @cached_property
    def deviance(self) -> float:
        return self.family.deviance(self.problem.y, self.mean[self.active], self.problem.weights)

    @property
    def scale_df(self) -> float:
        return np.inf if self.problem.scale else self.df_resid

    @property
    def sandwich_df(self) -> float:
        return self.scale_df

    @cached_property
    def dispersion(self) -> float:
        """Pearson's estimate of the scale, with Fletcher's (2012) correction for skewness."""
        mean, family = self.mean[self.active], self.family
        skew = np.mean(family.variance_slope(mean) * (self.problem.y - mean) / family.variance(mean))
        return self.rss / self.df_resid / max(1 + float(skew), _LEAST_DIVISOR)

    @property
    def scale(self) -> float:
        return self.problem.scale or self.dispersion

    @cached_property
    def is_perfect(self) -> bool:
        return self.df_resid < 1e-2 or is_rounding(self.rss, 1e4 * self.mean_squares)

    def with_response(self, response: Array) -> Self:
        raise DataError("Another response has other smoothing parameters, so the model must be fitted again.")


@dataclass(frozen=True, eq=False, kw_only=True)
class PenalisedEstimates(LinkedEstimates):
    """The coefficients with their Bayesian covariance, whose intervals allow for the bias of smoothing."""

    scores: PenalisedWorking

    @property
    def df_model(self) -> float:
        return self.scores.edf - self.design.frame.intercept

    @cached_property
    def covariance_root(self) -> Array:
        """C with C C' the covariance, and a row for each column of the design."""
        if self.sandwich is None:
            return self.scores.spread(self.information.r_inverse) * np.sqrt(self.scale)
        variances, axes = np.linalg.eigh(self.effects_cov)
        if variances[0] < -1e-8 * variances[-1]:
            self.check_testable(variances)
        return self.scores.spread(self.information.r_inverse @ axes) * np.sqrt(np.maximum(variances, 0))
