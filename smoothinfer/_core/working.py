"""The least-squares problem that a fit solves on whitened data, which is how least squares computes its `Scores`.

A covariance structure is a whitener T, and T X is factorised once as Q R. All that follows works in the basis Q, where
the design is orthonormal: Q'Ty are the effects, and a row's squared length in Q is its leverage. So sandwiches,
influence and score tests lose nothing to an ill-conditioned design, and never need to know where T came from.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from smoothinfer._core.operator import FULL_LEVERAGE, LowRank
from smoothinfer._core.perfect import is_rounding
from smoothinfer._core.scores import Deletion, Scores
from smoothinfer._core.whiteners import Dense, Diagonal, Whitener
from smoothinfer._numerics import ALIAS_TOLERANCE, QR, Triangle, factorise, is_worth_refining, refined
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class Cases(NamedTuple):
    """Statistics of the active rows. All but `hat` and `sigma` are NaN at leverage 1 and in a perfect fit."""

    hat: Array
    sigma: Array  # the residual standard error without the row
    rstandard: Array
    rstudent: Array
    cooks_d: Array
    one_minus_hat: Array
    basis: Array  # the row of Q
    pull: Array  # the studentized residual that moves the coefficients. In a linear model it is `rstudent`


@dataclass(frozen=True, eq=False)
class Working(Scores, Stored, kind="core.working"):
    """Everything is computed when first asked for, and only once.

    `whitener`, `qr`, `index` and every whitened array refer to the frame's active rows alone.
    """

    structure: Whitener | None = None  # takes the place of the frame's weights

    alias_tolerance: ClassVar[float] = ALIAS_TOLERANCE

    @property
    def information(self) -> Triangle:
        return self.qr

    @property
    def basis(self) -> Array:
        return self.qr.q

    @property
    def leverage(self) -> Array:
        return self.qr.leverage

    @property
    def step(self) -> Self:
        return self

    def cluster_adjustment(self, df_resid: float) -> float:
        return (self.nobs - 1) / df_resid

    @cached_property
    def weights(self) -> Array:
        weights = self.frame.weights
        return np.ones(len(self.frame)) if weights is None else weights[self.active]

    @cached_property
    def whitener(self) -> Whitener:
        return self.structure or Diagonal(None if self.frame.weights is None else self.weights)

    @property
    def error_model(self) -> Whitener | None:
        """The covariance that the model itself gives the response. Weights alone are none: they may be for sampling."""
        return self.structure

    @cached_property
    def target(self) -> Array:
        """The response less the offset, on all rows."""
        frame = self.frame
        return frame.response if frame.offset is None else frame.response - frame.offset

    def whiten(self, values: Array) -> Array:
        """Whiten a copy of values on the active rows."""
        return self.whitener.whiten(np.array(values, dtype=float))

    @cached_property
    def qr(self) -> QR:
        with np.errstate(over="ignore", invalid="ignore"):
            qr = factorise(self.whitener.whiten(self.design.matrix()[self.active]), self.alias_tolerance)
        if not np.isfinite(qr.r).all() or not np.isfinite(qr.alias).all():
            raise DataError("The design overflows. Rescale the predictors or the weights.")
        return qr

    @cached_property
    def white_target(self) -> Array:
        return self.whiten(self.target[self.active])

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        # A second pass removes the rounding error that a response far from zero leaves in the first.
        q = self.qr.q
        effects = q.T @ self.white_target
        rest = self.white_target - q @ effects
        correction = q.T @ rest
        rest -= q @ correction
        return effects + correction, rest if self.df_resid else np.zeros_like(rest)

    @property
    def effects(self) -> Array:
        return self._projection[0]

    @property
    def white_resid(self) -> Array:
        return self._projection[1]

    @cached_property
    def coefficients(self) -> Array:
        """The coefficients of the kept columns."""
        coefficients = self.qr.solve(self.effects)
        if not is_worth_refining(self.qr):
            return coefficients
        columns = self.whiten(self.design.matrix()[self.active][:, self.qr.kept])
        return refined(self.qr, columns, self.white_target, coefficients)

    @cached_property
    def resid(self) -> Array:
        """The residuals on all rows."""
        active = self.whitener.colour(self.white_resid.copy())
        if isinstance(self.active, slice):
            return active
        resid = self.target - self.design.matrix()[:, self.qr.kept] @ self.coefficients
        resid[self.active] = active
        return resid

    @property
    def fitted(self) -> Array:
        return self.frame.response - self.resid

    @cached_property
    def rss(self) -> float:
        return float(self.white_resid @ self.white_resid)

    @property
    def scale_df(self) -> float:
        return self.df_resid

    @property
    def scale(self) -> float:
        return self.rss / self.df_resid if self.df_resid else np.nan

    @property
    def log_determinant(self) -> float:
        return self.whitener.log_determinant

    @cached_property
    def constant_effects(self) -> Array:
        """The effects that a response of all ones would have."""
        return self.qr.q.T @ self.whiten(np.ones(self.nobs))

    @cached_property
    def slopes(self) -> Array:
        """An orthonormal basis for the effects that the constant does not have."""
        if not self.frame.intercept:
            return np.eye(self.information.rank)
        return np.linalg.qr(self.constant_effects[:, None], mode="complete")[0][:, 1:].T

    def log_likelihood(self, log_variance: float, df: int) -> float:
        """Return the normal log likelihood at the variance that `df` degrees of freedom estimate, given as its log."""
        return float(-(df * (np.log(2 * np.pi) + log_variance + 1) + self.log_determinant) / 2)

    @property
    def is_perfect(self) -> bool:
        return is_rounding(self.rss, float(self.effects @ self.effects))

    @cached_property
    def _own_parts(self) -> tuple[Array, Array, Array]:
        """Each row's part of Q and of the residuals, and its leverage.

        Leaving out a row is the same as giving it a mean of its own. Under a dense covariance that dummy is whitened
        into a mix of rows, and the usual formulas hold along its direction (Martin 1992).
        """
        if not isinstance(self.structure, Dense):
            return self.qr.q, self.white_resid, self.qr.leverage
        dummies = self.whiten(np.eye(self.nobs))
        dummies /= np.linalg.norm(dummies, axis=0)
        basis = dummies.T @ self.qr.q
        return basis, dummies.T @ self.white_resid, np.einsum("ij,ij->i", basis, basis)

    @cached_property
    def hat(self) -> Array:
        return np.where(self._own_parts[2] > FULL_LEVERAGE, 1, self._own_parts[2])

    @cached_property
    def cases(self) -> Cases:
        """What leaving out each row would change, in closed form (Belsley, Kuh and Welsch 1980)."""
        return self._cases(self._own_parts[1], self.rss)

    def _cases(self, resid: Array, total: float) -> Cases:
        basis, hat = self._own_parts[0], self.hat
        one_minus_hat = np.where((hat == 1) | self.is_perfect, np.nan, 1 - hat)
        scaled = resid / np.sqrt(one_minus_hat)
        # Without the row the fit may be perfect. Rounding must not then make the sum of squares negative.
        rss = np.maximum(total - np.nan_to_num(scaled**2), 0)
        df = np.where(hat == 1, self.df_resid, self.df_resid - 1)
        sigma = np.sqrt(rss / np.where(df > 0, df, np.nan))
        with np.errstate(divide="ignore", invalid="ignore"):
            rstandard, rstudent = scaled / np.sqrt(self.scale), scaled / sigma
            cooks_d = rstandard**2 * hat / (one_minus_hat * self.edf)
        return Cases(hat, sigma, rstandard, rstudent, cooks_d, one_minus_hat, basis, rstudent)

    @property
    def deletion(self) -> Deletion:
        return self.deletion_of(self.cases)

    def deletion_of(self, cases: Cases) -> Deletion:
        steps, df = cases.pull / np.sqrt(cases.one_minus_hat), self.df_resid or np.nan
        statistics = {name: getattr(cases, name) for name in ("hat", "rstandard", "rstudent", "cooks_d")}
        with np.errstate(invalid="ignore", divide="ignore"):
            statistics["dffits"] = steps * np.sqrt(cases.hat)
            statistics["covratio"] = (df / (df - 1 + cases.pull**2)) ** self.edf / cases.one_minus_hat
        return Deletion(cases.basis, steps, statistics)

    @cached_property
    def operator(self) -> LowRank:
        """The fit as a linear smoother of `target`. Its points are rows of the design matrix."""
        qr, root = self.qr, np.sqrt(self.weights)[:, None]
        return LowRank(
            qr.q / root, np.eye(qr.rank), qr.q * root, self.weights, lambda rows: rows[:, qr.kept] @ qr.r_inverse
        )

    def response_with(self, errors: Array) -> Array:
        """Return the response, on all rows, that the fitted values and these whitened errors give."""
        response = self.fitted
        response[self.active] += self.whitener.colour(errors)
        return response

    def with_response(self, response: Array) -> Self:
        """Fit another response, given on all rows, with the same factorisation."""
        other = replace(self, design=replace(self.design, frame=replace(self.frame, response=response)))
        vars(other)["qr"] = self.qr
        return other
