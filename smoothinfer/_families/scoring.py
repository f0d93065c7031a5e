"""Maximise a family's likelihood over the span of some columns, by iteratively reweighted least squares.

The columns are a basis that is orthonormal under the prior weights, so each step can use its small Gram matrix and
lose nothing to an ill-conditioned design. Fisher scoring runs from R's start until R would stop. Newton's method then
settles the last digits, which scoring finds slowly under a link that is not canonical.

A score of zero proves that the maximum exists, if every row at a limit still pulls towards that limit (Stiemke's
lemma). So the linear programme for separation is needed only when the next step would use up some row's pull.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smoothinfer._core.operator import gram
from smoothinfer._core.perfect import is_rounding
from smoothinfer._families.family import Family
from smoothinfer._families.separation import separated_rows, sides
from smoothinfer._numerics import triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_LEAP = 100  # how many times the largest response or mean a step may reach
_R_STEPS, _R_TOLERANCE = 25, 1e-8  # the defaults of glm.control
_MORE_STEPS = 200
_SETTLED, _CLOSE = 1e-20, 1e-8  # the squared length of a step, in standard errors


class Iterate(NamedTuple):
    position: Array  # the coefficients of the basis
    eta: Array
    mean: Array
    deviance: float


class Maximum(NamedTuple):
    at: Iterate
    steps: int  # as R counts them
    converged: bool
    separated: Array  # the positions of the rows that are predicted with certainty


class _Move(NamedTuple):
    change: Array
    size: float  # its squared length in standard errors, and 0 in a perfect fit
    is_proof: bool  # whether it shows that the maximum exists


@dataclass(frozen=True, eq=False)
class Scoring:
    """Every array covers the active rows."""

    family: Family
    basis: Array
    y: Array
    weights: Array
    offset: Array | float = 0.0

    def at(self, position: Array) -> Iterate | None:
        """Evaluate the deviance, unless the mean is impossible there."""
        eta = self.basis @ position + self.offset
        if (mean := self.family.mean_of(eta)) is None:
            return None
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            deviance = self.family.deviance(self.y, mean, self.weights)
            largest_variance = self.family.variance(mean.max(keepdims=True))[0]
        return Iterate(position, eta, mean, deviance) if np.isfinite(deviance + largest_variance) else None

    def _solve(self, weights: Array, score: Array) -> tuple[Array, bool]:
        """Solve the weighted normal equations, and say whether they were well conditioned."""
        sizes, axes = np.linalg.eigh(gram(self.basis, weights, self.basis))
        if not (is_sound := bool(sizes[0] > 1e-10 * sizes[-1])):
            _, roots, rows = np.linalg.svd(triangular_factor(self.basis * np.sqrt(weights)[:, None]))
            sizes, axes = np.maximum(roots, 1e-14 * roots[0]) ** 2, rows.T
        return axes @ (axes.T @ score / sizes), is_sound

    def _move(self, now: Iterate, side: Array | None = None) -> _Move:
        """Propose a step of Fisher scoring."""
        weights, resid = self.family.step(self.y, now.eta, now.mean, self.weights)
        pulls = weights * resid
        score, pearson = self.basis.T @ pulls, float(pulls @ resid)
        change, is_sound = self._solve(weights, score)
        is_proof = is_sound and side is not None and not (side * (self.basis @ change - resid / 2) > 0).any()
        if is_rounding(float(change @ score), 1e-4 * float(weights @ now.eta**2)):
            return _Move(change, 0.0, is_proof)
        scale = 1 if self.family.has_known_scale else pearson / len(resid)
        return _Move(change, float(change @ score) / scale, is_proof)

    def _by_newton(self, now: Iterate) -> Iterate | None:
        """Take Newton's whole step, if the likelihood is concave here and the step gains."""
        weights, resid = self.family.step(self.y, now.eta, now.mean, self.weights)
        observed = weights * self.family.observed_share(self.y, now.eta, now.mean)
        sizes, axes = np.linalg.eigh(gram(self.basis, observed, self.basis))
        if not sizes[0] > 1e-10 * sizes[-1]:
            return None
        return self._advanced(now, axes @ (axes.T @ (self.basis.T @ (weights * resid)) / sizes), 0)

    def _advanced(self, now: Iterate, change: Array, halvings: int = 40) -> Iterate | None:
        """Take as much of a step as keeps the mean possible and does not raise the deviance.

        The inverse Gaussian's deviance levels off as a mean grows, so it would accept a leap towards infinity.
        """
        highest = _LEAP * max(np.abs(self.y).max(), np.abs(now.mean).max())
        for share in 0.5 ** np.arange(halvings + 1):
            new = self.at(now.position + share * change)
            if new and new.deviance <= now.deviance * (1 + 1e-9) + 1e-290 and new.mean.max() <= highest:
                return new
        return None

    def _first(self) -> tuple[Iterate, float]:
        """Take the step from the response itself, or else start from its average. Give the deviance before it too."""
        family, y, weights = self.family, self.y, self.weights
        guess = family.start(y, weights)
        for mean in (guess, np.full(len(y), np.average(guess, weights=weights))):
            with np.errstate(divide="ignore"):
                eta = family.link.apply(mean)
            step_weights, resid = family.step(y, eta, mean, weights)
            target = eta - self.offset + (resid if mean is guess else 0)
            first = self.at(self._solve(step_weights, self.basis.T @ (step_weights * target))[0])
            if first and (mean is not guess or first.mean.max() <= _LEAP * np.abs(guess).max()):
                return first, family.deviance(y, mean, weights)
        raise family.no_start()

    def _as_r_does(self, start: Iterate | None, side: Array | None) -> tuple[Iterate, int, _Move]:
        now, before = (start, np.inf) if start else self._first()
        steps = 1
        while steps < _R_STEPS and abs(before - now.deviance) >= _R_TOLERANCE * (now.deviance + 0.1):
            if not (new := self._advanced(now, self._move(now).change)):
                break
            now, before, steps = new, now.deviance, steps + 1
        return now, steps, self._move(now, side)

    def maximum(self, start: Array | None = None, *, is_known_to_exist: bool = False) -> Maximum:
        """Find the maximum, from R's start unless `start` gives possible coefficients of the basis."""
        nothing = np.empty(0, dtype=np.intp)
        if not self.basis.shape[1]:
            if (only := self.at(np.empty(0))) is None:
                raise DataError(f"With no coefficients, the {self.family.link_name} link gives an impossible mean.")
            return Maximum(only, 0, True, nothing)
        signs = sides(self.family, self.y)
        side = signs if signs.any() and not is_known_to_exist else None
        now, steps, move = self._as_r_does(None if start is None else self.at(start), side)
        if side is not None and not move.is_proof and (separated := separated_rows(self.basis, side)).any():
            return Maximum(now, steps, False, np.flatnonzero(separated))
        now, size = self._settled(now, move)
        return Maximum(now, steps, size <= _CLOSE, nothing)

    def _settled(self, now: Iterate, move: _Move) -> tuple[Iterate, float]:
        """Step until the steps vanish or rounding stops them from shrinking. Return the size of the last."""
        before = np.inf
        for _ in range(_MORE_STEPS):
            if move.size <= _SETTLED or before <= move.size <= _CLOSE:
                break
            newton = None if self.family.is_canonical else self._by_newton(now)
            if not (new := newton or self._advanced(now, move.change)):
                break
            now, before = new, move.size
            if before <= _SETTLED**0.5 and (newton or self.family.is_canonical):  # Newton's method squares it
                break
            move = self._move(now)
        return now, move.size
