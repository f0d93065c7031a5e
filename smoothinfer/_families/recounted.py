"""Fit a model with a family again, many times at once, with each row counted some number of times.

A resample of the rows is the data under frequency weights, and its maximum is near the fit's. So Newton's method starts
there, in coordinates in which the fit's information is the identity. The sums of all the resamples are then products of
one matrix of weights with fixed matrices. This serves only where the likelihood is concave in the coefficients, so that
the start cannot matter. A resample that does not settle quickly at a well-conditioned point is left to a plain fit.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse, special

from smoothinfer._core.operator import gram
from smoothinfer._families.discrete import NegativeBinomial
from smoothinfer._families.family import Family
from smoothinfer._families.reweighted import Reweighted
from smoothinfer._families.separation import sides
from smoothinfer._numerics import ALIAS_TOLERANCE, blocks, solve_upper
from smoothinfer._typing import Array

_STEPS = 14
_RIDGE = 1e-13  # lets a batch with a singular information be solved. It cannot move a maximum
_WORST_CONDITION = 1e5
# The last step, in standard errors. Taking it squares the error of the coefficients, but their errors are from before.
_SETTLED, _SETTLED_ERRORS = 1e-4, 1e-8
_PROOF = 5e-3  # a step that moves no linear predictor by this much takes no row's pull away, so the maximum exists
_LARGEST_THETA = 1e4  # beyond this the likelihood is too flat in θ for Newton's method
_MOST_PAIRED_COLUMNS, _MOST_PAIRED_CELLS = 40, 16_000_000
_CACHE_CELLS = 1 << 15


class _Sums(NamedTuple):
    """The derivatives of each resample's log likelihood, which are NaN if some mean is impossible."""

    score: Array
    information: Array


@dataclass(frozen=True, eq=False)
class Recounted:
    """Every array covers the active rows. A position is the shift from the fit's estimates."""

    family: Family
    y: Array
    weights: Array
    eta: Array
    columns: Array  # the basis, with one row for each of its columns
    axes: Array  # turns a position into a shift of the kept coefficients
    coefficients: Array
    scale: float

    extra: ClassVar[int] = 0  # how many parameters of the family follow the coefficients in a position

    @classmethod
    def of(cls, working: Reweighted) -> Self | None:
        """Return None if the fit is too near to being aliased or perfect for a shortcut to be trusted."""
        prior, qr = working.prior, working.prior.qr
        if not qr.rank or working.is_perfect:
            return None
        basis = prior.unweighted(qr)
        information = gram(basis, working.weights, basis)
        is_apart = np.abs(qr.r.diagonal()) > ALIAS_TOLERANCE * np.linalg.norm(qr.r, axis=0)
        if not (is_apart.all() and np.linalg.cond(information) < _WORST_CONDITION**2):
            return None
        turn = solve_upper(np.linalg.cholesky(information).T, np.eye(qr.rank))
        y, eta = working.frame.response[working.active], working.eta[working.active]
        columns, axes = turn.T @ basis.T, qr.solve(turn)
        return cls(working.family, y, prior.weights, eta, columns, axes, working.coefficients, working.scale)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_products"}

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        left, right = np.triu_indices(len(self.columns))
        return left, right

    @cached_property
    def _products(self) -> Array | None:
        """The product of each pair of columns, unless a Gram matrix for each resample is the quicker."""
        left, right = self._pairs
        if len(self.columns) > _MOST_PAIRED_COLUMNS or len(left) * len(self.y) > _MOST_PAIRED_CELLS:
            return None
        return self.columns[left] * self.columns[right]

    @cached_property
    def _reach(self) -> float:
        """How far a step of length 1 can move a linear predictor, or 0 if no row can be separated."""
        return float(np.linalg.norm(self.columns, axis=0).max()) if sides(self.family, self.y).any() else 0.0

    def _grams(self, weights: Array) -> Array:
        if self._products is None:
            return np.array([gram(self.columns.T, each, self.columns.T) for each in weights])
        (left, right), grams = self._pairs, np.empty((len(weights), *self.axes.shape))
        grams[:, left, right] = grams[:, right, left] = weights @ self._products.T
        return grams

    def _predicted(self, positions: Array) -> tuple[Array, Array]:
        """Give the linear predictors and the means. At the fit itself, one row serves every resample."""
        shifts = positions[:, : len(self.columns)]
        eta = shifts @ self.columns + self.eta if shifts.any() else self.eta[None]
        mean, (low, high) = self.family.link.inverse(eta), self.family.limits
        mean[~((low < mean.min(axis=1)) & (mean.max(axis=1) < high))] = np.nan
        return eta, mean

    def _sums(self, positions: Array, weights: Array) -> _Sums:
        scores, observed = self.family.derivatives(self.y, *self._predicted(positions))
        return _Sums((weights * scores) @ self.columns.T, self._grams(weights * observed))

    def _steps(self, positions: Array, weights: Array) -> tuple[Array, Array]:
        """Give Newton's steps, and the information that they used."""
        parts = blocks(len(weights), len(self.y), _CACHE_CELLS)
        score, information = map(
            np.concatenate, zip(*(self._sums(positions[p], weights[p]) for p in parts), strict=True)
        )
        identity = np.eye(score.shape[1])
        sizes = np.abs(information).max(axis=(1, 2))
        is_lost = ~((sizes > 0) & (sizes < 1e100))
        score[is_lost], information[is_lost], sizes[is_lost] = np.nan, identity, 1
        ridged = information + _RIDGE * sizes[:, None, None] * identity
        return np.linalg.solve(ridged, score[:, :, None])[:, :, 0], information

    def _maxima(self, weights: Array, settled: float) -> tuple[Array, Array]:
        """Give each resample's position, or NaN, and the observed information there."""
        width = len(self.columns) + self.extra
        positions, informations = np.zeros((len(weights), width)), np.tile(np.eye(width), (len(weights), 1, 1))
        left, is_found = np.arange(len(weights)), np.zeros(len(weights), dtype=bool)
        for _ in range(_STEPS):
            steps, informations[left] = self._steps(positions[left], weights)
            positions[left] += steps
            lengths = np.linalg.norm(steps, axis=1)
            is_found[left] = (lengths <= settled * np.sqrt(self.scale)) & (lengths * self._reach < _PROOF)
            if not (goes_on := ~is_found[left] & np.isfinite(lengths)).any():
                break
            if not goes_on.all():
                left, weights = left[goes_on], weights[goes_on]
        is_found[is_found] = _is_regular(informations[is_found])
        positions[~is_found], informations[~is_found] = np.nan, np.eye(width)
        return positions, informations

    def _family_at(self, positions: Array) -> Family:
        return self.family

    def _expected(self, positions: Array, weights: Array) -> tuple[Array, Array]:
        """Give the expected information about the coefficients, and Pearson's statistic."""
        step_weights, resid = self._family_at(positions).step(self.y, *self._predicted(positions), weights)
        return self._grams(step_weights), (step_weights * resid**2).sum(axis=1)

    def _errors(self, positions: Array, counts: Array, informations: Array) -> Array:
        family, scales = self.family, np.ones(len(counts))
        if not (family.is_canonical and family.has_known_scale):
            parts = blocks(len(counts), len(self.y), _CACHE_CELLS)
            found = (self._expected(positions[part], counts[part] * self.weights) for part in parts)
            informations, pearson = map(np.concatenate, zip(*found, strict=True))
            if not family.has_known_scale:
                scales = pearson / (counts.sum(axis=1) - len(self.columns))
                scales[~(scales > 1e-6 * self.scale)] = np.nan  # a plain fit says whether it is perfect
        informations[~np.isfinite(informations).all(axis=(1, 2))] = np.eye(len(self.columns))
        return np.sqrt(np.einsum("bij,ij->bi", self.axes @ np.linalg.inv(informations), self.axes) * scales[:, None])

    def estimates(self, counts: Array, with_errors: bool) -> list[Array]:
        """Give the kept coefficients for each row of `counts`, and their classical errors if they are wanted.

        A resample that has a NaN needs a plain fit.
        """
        with np.errstate(all="ignore"):
            weights = counts if (self.weights == 1).all() else counts * self.weights
            positions, informations = self._maxima(weights, _SETTLED_ERRORS if with_errors else _SETTLED)
            coefficients = self.coefficients + positions[:, : len(self.columns)] @ self.axes.T
            return [coefficients, self._errors(positions, counts, informations)] if with_errors else [coefficients]


def _is_regular(informations: Array) -> Array:
    """Say which are positive definite and well conditioned, beside the fit's identity too."""
    diagonals = informations.diagonal(axis1=1, axis2=2)
    radii = np.abs(informations).sum(axis=2) - np.abs(diagonals)
    least, most = (diagonals - radii).min(axis=1), (diagonals + radii).max(axis=1)  # Gershgorin's discs
    is_doubtful = least * _WORST_CONDITION <= np.maximum(most, 1)
    sizes = np.linalg.eigvalsh(informations[is_doubtful])
    least[is_doubtful], most[is_doubtful] = sizes[:, 0], sizes[:, -1]
    return least * _WORST_CONDITION > np.maximum(most, 1)


class RecountedWithTheta(Recounted):
    """The negative binomial under the log link. The last coordinate is the shift of log θ."""

    family: NegativeBinomial
    extra = 1

    @cached_property
    def _tally(self) -> tuple[Array, Any]:
        """The distinct counts, for which alone the gamma functions are needed, and the rows that have each."""
        values, codes = np.unique(self.y, return_inverse=True)
        return values, sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))

    def _thetas(self, positions: Array) -> Any:
        thetas = self.family.theta * np.exp(positions[:, -1:])
        return np.where((thetas > 1 / _LARGEST_THETA) & (thetas < _LARGEST_THETA), thetas, np.nan)

    def _family_at(self, positions: Array) -> Family:
        return replace(self.family, theta=self._thetas(positions))

    def _sums(self, positions: Array, weights: Array) -> _Sums:
        theta, mean, (values, rows) = self._thetas(positions), self._predicted(positions)[1], self._tally
        share = mean / (theta + mean)
        pulls = weights * (self.y - mean) * (1 - share)
        totals, ends = (rows @ weights.T).T, theta + values
        # The first two derivatives of the log likelihood in log θ.
        gammas = (totals * (special.digamma(ends) - special.digamma(theta))).sum(axis=1)
        slope = theta[:, 0] * (gammas - (weights * np.log1p(mean / theta)).sum(axis=1)) - pulls.sum(axis=1)
        gammas = (totals * (special.zeta(2, ends) - special.zeta(2, theta))).sum(axis=1)
        bend = slope + theta[:, 0] ** 2 * gammas + (theta * weights * share + pulls * (1 - share)).sum(axis=1)

        information = np.empty((len(weights), positions.shape[1], positions.shape[1]))
        information[:, :-1, :-1] = self._grams(weights * (self.y + theta) * share * (1 - share))
        information[:, -1, :-1] = information[:, :-1, -1] = -(pulls * share) @ self.columns.T
        information[:, -1, -1] = -bend
        return _Sums(np.column_stack([pulls @ self.columns.T, slope]), information)

    def _steps(self, positions: Array, weights: Array) -> tuple[Array, Array]:
        """Far from its maximum the likelihood is not concave in log θ. So go uphill, and no further than 1."""
        steps, information = super()._steps(positions, weights)
        is_upturned = np.linalg.det(information) < 0
        steps[is_upturned, -1] *= -1
        steps[:, -1] = np.clip(steps[:, -1], -1, 1)
        return steps, information


def recounted(working: Reweighted) -> Recounted | None:
    """Set up the refits of a regular maximum, if its family and link allow them."""
    family = working.family
    if not family.is_concave:
        return None
    if isinstance(family, NegativeBinomial) and family.is_estimated:
        return RecountedWithTheta.of(working) if family.theta < _LARGEST_THETA else None
    return Recounted.of(working)
