"""The Scores part: each row's contribution to the estimating equations, with their bread (Zeileis 2006).

The part works in the coordinates of the effects, R β, where R'R is the information. There the model's own covariance is
σ² I and the bread is the identity, so a sandwich is only a meat, and an ill-conditioned design costs no digits until
the last step. Row i contributes ``white_resid[i] * basis[i]``. In least squares those are its residual and its row of
Q. Any other model passes its contributions and its bread to `GivenScores`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from smoothinfer._core.operator import FULL_LEVERAGE
from smoothinfer._formula import Design, ModelFrame
from smoothinfer._numerics import N_MARKS, Triangle, confined_directions, marked_grams
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

if TYPE_CHECKING:
    from smoothinfer._core.sandwich import Sandwich
    from smoothinfer._core.working import Working


class Deletion(NamedTuple):
    """Leaving out row i takes ``steps[i] * basis[i]`` from the effects, in units of their standard error."""

    basis: Array
    steps: Array
    statistics: dict[str, Array]  # such as Cook's distance


class AddedTerms(NamedTuple):
    """Further columns, after one step from coefficients of zero."""

    basis: Array
    effects: Array  # their scores, of which each has the variance σ² under the model
    resid: Array  # the whitened residuals that they leave


def added_terms(white: Array, rest: Array, resid: Array, is_projection: bool, tolerance: float = 1e-6) -> AddedTerms:
    """`rest` is what a model leaves of whitened columns. A direction with less than `tolerance` left is aliased."""
    lengths = np.maximum(np.linalg.norm(white, axis=0), np.finfo(float).tiny)
    rest = rest / lengths
    # Under a penalty the fit is no projection, and what it leaves of a column understates the score's variance.
    scored = rest if is_projection else white / lengths
    sizes, axes = np.linalg.eigh(scored.T @ rest)
    is_new = sizes > tolerance**2
    turn = axes[:, is_new] / np.sqrt(sizes[is_new])
    basis, effects = rest @ turn, turn.T @ (scored.T @ resid)
    return AddedTerms(basis, effects, resid - basis @ effects)


def confined(basis: Array, leverage: Array | None, codes: Array) -> Array:
    """Give the directions of an orthonormal basis that lie in the rows of single clusters."""
    if leverage is not None and np.bincount(codes, leverage).max() <= FULL_LEVERAGE:
        return np.empty((0, basis.shape[1]))
    marks = np.random.default_rng(0).random((codes.max() + 1, N_MARKS))
    return confined_directions(marked_grams(basis, marks[codes]))


@dataclass(frozen=True, eq=False)
class Scores(ABC):
    """Every array covers the frame's active rows, and the columns that are not aliased."""

    design: Design
    # For a resample: each row's draw, and its cluster if any.
    drawn: tuple[Array, Array | None] | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def coefficients(self) -> Array:
        """The solution of the equations."""

    @property
    @abstractmethod
    def information(self) -> Triangle: ...

    @property
    @abstractmethod
    def basis(self) -> Array: ...

    @property
    @abstractmethod
    def white_resid(self) -> Array: ...

    @property
    def leverage(self) -> Array | None:
        return None

    @property
    def step(self) -> "Working | None":
        """The least-squares problem that has these scores, if there is one."""
        return None

    @property
    def penalty(self) -> Array | None:
        """What a penalty adds to the covariance of the effects. No row's score shows it."""
        return None

    @property
    def frame(self) -> ModelFrame:
        return self.design.frame

    @property
    def active(self) -> Array | slice:
        return self.frame.active

    @cached_property
    def index(self) -> pd.Index:
        return self.frame.index[self.active]

    @property
    def nobs(self) -> int:
        return len(self.index)

    @property
    def edf(self) -> float:
        """The number of coefficients, of which a penalised one counts only in part."""
        return self.information.rank

    @property
    def df_resid(self) -> float:
        return self.nobs - self.edf

    @property
    def scale(self) -> float:
        """The σ² of the model's own covariance."""
        return 1.0

    @property
    def scale_df(self) -> float:
        """The degrees of freedom behind `scale`, which are infinite if it is known."""
        return np.inf

    @property
    def sandwich_df(self) -> float:
        """The degrees of freedom that R's ``coeftest`` gives a sandwich's tests."""
        return self.scale_df

    def cluster_adjustment(self, df_resid: float) -> float:
        """The factor for the fitted coefficients in a cluster sandwich. As in R, only least squares has one."""
        return 1.0

    def cluster_factor(self, clusters: int, df_resid: float, ways: Sequence[Array]) -> float:
        """The whole small-sample factor for a meat of so many clusters, in a sandwich that has these `ways`."""
        return clusters / (clusters - 1) * self.cluster_adjustment(df_resid)

    def series_factor(self, times: int, df_resid: float) -> float:
        """The small-sample factor of a sandwich for series that have so many times."""
        return self.nobs / df_resid

    def sandwich_options(self, kind: str, given: dict[str, Any]) -> dict[str, Any]:
        """Add the model's own defaults to the options of ``robust``."""
        return given

    def usual_df(self, sandwich: "Sandwich") -> float | None:
        """The df of a sandwich that was given none."""
        return sandwich.df

    @property
    def n_absorbed(self) -> int:
        """How many effects the model has beside `basis`. `edf`, `leverage` and `residual` include them."""
        return 0

    def absorbed_leverage(self, clusters: Array | None) -> Array | float:
        """The leverage that comes from those effects, apart from any that lie inside the clusters."""
        return 0.0

    def absorbed_basis(self, clusters: Array | None) -> Array:
        """Orthonormal columns for the same effects, if `has_absorbed_basis` says that they are few enough."""
        return np.empty((self.nobs, 0))

    def has_absorbed_basis(self, clusters: Array | None) -> bool:
        return True

    @property
    def is_perfect(self) -> bool:
        return False

    def with_residuals(self, purpose: str) -> Self:
        """Return this, unless it has no residuals for `purpose` to work on."""
        if self.is_perfect:
            raise DataError(f"The fit is perfect, so it has no residuals for {purpose}.")
        return self

    @cached_property
    def isolated(self) -> Array:
        """Which rows have leverage 1. The fit passes through them whatever their response."""
        return np.zeros(self.nobs, dtype=bool) if self.leverage is None else self.leverage > FULL_LEVERAGE

    def own_directions(self, codes: Array) -> Array:
        """Give orthonormal rows that span the effects which single clusters determine, as each does its dummy.

        The fit follows a shift of one cluster's responses in such a direction, and no residual shows it.
        """
        return confined(self.basis, self.leverage, codes)

    @property
    def deletion(self) -> Deletion:
        """What leaving out each row would change, after one step of Newton's method."""
        steps, statistics = self.white_resid / np.sqrt(self.scale), {}
        if self.leverage is not None:
            steps = steps / np.where(self.isolated, np.nan, 1 - self.leverage)
            statistics["hat"] = self.leverage
        statistics["cooks_d"] = steps**2 * np.einsum("ij,ij->i", self.basis, self.basis) / self.edf
        return Deletion(self.basis, steps, statistics)

    def whiten(self, values: Array) -> Array:
        """Turn further columns of the linear predictor into columns like those of `basis`."""
        raise DataError("The model has no single linear predictor to which a term could be added.")

    def residual(self, white: Array) -> Array:
        """Give what the model's own columns leave of whitened ones."""
        return white - self.basis @ (self.basis.T @ white)

    def added(self, columns: Array, tolerance: float = 1e-6) -> AddedTerms:
        """Find what further columns add to the model."""
        white = self.whiten(columns)
        return added_terms(white, self.residual(white), self.white_resid, self.penalty is None, tolerance)


@dataclass(frozen=True, eq=False, kw_only=True)
class GivenScores(Scores):
    """The scores of any estimator, from what R's sandwich package calls ``estfun`` and ``bread``."""

    solution: Array
    triangle: Triangle  # the root of the information
    contributions: Array  # a row for each row of the data
    bread: Array | None = (
        None  # turns a contribution into a change of the solution. The default inverts the information
    )
    hat: Array | None = None
    variance: float = 1.0  # the σ² by which the inverse of the information is multiplied
    df: float = np.inf  # for t and F

    @property
    def coefficients(self) -> Array:
        return self.solution

    @property
    def information(self) -> Triangle:
        return self.triangle

    @cached_property
    def basis(self) -> Array:
        turn = self.triangle.r_inverse if self.bread is None else (self.triangle.r @ self.bread).T
        return self.contributions @ (turn / np.sqrt(self.variance))

    @property
    def white_resid(self) -> Array:
        return np.full(self.nobs, np.sqrt(self.variance))

    @property
    def leverage(self) -> Array | None:
        return self.hat

    def own_directions(self, codes: Array) -> Array:
        span, sizes, axes = np.linalg.svd(self.contributions @ self.triangle.r_inverse, full_matrices=False)
        is_zero = sizes <= 1e-7 * sizes.max(initial=0)  # as is the score of a dummy for one row
        span = span[:, ~is_zero]
        own = confined(span, np.einsum("ij,ij->i", span, span), codes) / sizes[~is_zero] @ axes[~is_zero]
        return np.linalg.qr(np.vstack([own, axes[is_zero]]).T)[0].T

    @property
    def scale(self) -> float:
        return self.variance

    @property
    def scale_df(self) -> float:
        return self.df
