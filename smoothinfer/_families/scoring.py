"""Maximise a family's likelihood over the span of some columns, by iteratively reweighted least squares.

The columns are a well-conditioned basis, so each step can use its small Gram matrix. Fisher scoring runs from R's start
until R would stop. Newton's method then settles the last digits, which scoring finds slowly under a link that is not
canonical.

A score of zero proves that the maximum exists, if every row at a limit still pulls towards that limit (Stiemke's
lemma). So the linear programme for separation is needed only when the next step would use up some row's pull. The
same proof for the other rows alone shows that no direction of separation moves them, which leaves a small programme.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from smoothinfer._core.perfect import is_rounding
from smoothinfer._families.bases import Basis, free_directions, other_directions, solve_by_rows, solve_if_sound
from smoothinfer._families.family import Family
from smoothinfer._families.separation import separated_rows, sides
from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_LEAP = 100  # how many times the largest response or mean a step may reach
_R_STEPS, _R_TOLERANCE = 25, 1e-8  # the defaults of glm.control
_MORE_STEPS = 200
_PROOFS = 3  # how often to set more rows aside, before the whole programme is solved
_CERTAIN = 1e-6  # a mean this near to its limit has next to no pull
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
    is_sound: bool  # whether its equations were well conditioned
    resid: Array  # the working residuals that it was fitted to


@dataclass(frozen=True, eq=False)
class Scoring:
    """Every array covers the active rows."""

    family: Family
    basis: Basis
    y: Array
    weights: Array
    offset: Array | float = 0.0
    tick: Tick = no_progress  # counts the steps

    def free_of(self, rows: Array) -> Array:
        """Give the directions that move none of the rows at these positions, which may all be rounding error."""
        basis = self.basis
        squares = np.einsum("ij,ij->j", basis, basis) if isinstance(basis, np.ndarray) else basis.power(2).sum(axis=0)
        return free_directions(basis[rows], np.sqrt(squares.max(initial=0)))

    def on(self, rows: Array, free: Array) -> Self:
        """Keep the rows at these positions, and leave out the directions that are `free` of them."""
        basis = self.basis[rows] @ other_directions(self.basis, free)
        offset = np.broadcast_to(self.offset, len(self.y))[rows]
        return replace(self, basis=basis, y=self.y[rows], weights=self.weights[rows], offset=offset)

    @cached_property
    def _largest(self) -> float:
        return float(np.abs(self.y).max())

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
        self.tick()
        if not len(score):
            return score, True
        change = solve_if_sound(self.basis, weights, score)
        return (solve_by_rows(self.basis, weights, score), False) if change is None else (change, True)

    def through(self, eta: Array) -> Iterate:
        """Find the position that gives a possible linear predictor, which must lie in the span of the basis."""
        found = self.at(self._solve(self.weights, self.basis.T @ (self.weights * (eta - self.offset)))[0])
        if found is None:
            raise self.family.no_start()
        return found

    def _move(self, now: Iterate) -> _Move:
        """Propose a step of Fisher scoring."""
        weights, resid = self.family.step(self.y, now.eta, now.mean, self.weights)
        pulls = weights * resid
        score = self.basis.T @ pulls
        change, is_sound = self._solve(weights, score)
        if is_rounding(size := float(change @ score), 1e-4 * float(weights @ now.eta**2)):
            return _Move(change, 0.0, is_sound, resid)
        scale = 1 if self.family.has_known_scale else float(pulls @ resid) / len(resid)
        return _Move(change, size / scale, is_sound, resid)

    def _spent(self, move: _Move, side: Array) -> Array:
        """Say which rows would lose half their pull to a step. If none would, a sound step proves a maximum."""
        return side * (self.basis @ move.change - move.resid / 2) > 0

    def _separated(self, now: Iterate, move: _Move, side: Array) -> Array:
        """Say which rows are separated."""
        doubtful = self._spent(move, side)
        if move.is_sound and not doubtful.any():
            return doubtful
        doubtful |= (side != 0) & (np.abs(self.y - now.mean) < _CERTAIN)
        for _ in range(_PROOFS):
            rows = np.flatnonzero(~doubtful)
            free = self.free_of(rows)
            if free.shape[1] < len(free):
                rest = self.on(rows, free)
                move = rest._move(now._replace(eta=now.eta[rows], mean=now.mean[rows]))
                if not move.is_sound:
                    break
                if (spent := rest._spent(move, side[rows])).any():
                    doubtful[rows[spent]] = True
                    continue
            return separated_rows(self.basis, side * doubtful, free, now.position)
        return separated_rows(self.basis, side)

    def _by_newton(self, now: Iterate) -> Iterate | None:
        """Take Newton's whole step, if the likelihood is concave here and the step gains."""
        weights, resid = self.family.step(self.y, now.eta, now.mean, self.weights)
        observed = weights * self.family.observed_share(self.y, now.eta, now.mean)
        change = solve_if_sound(self.basis, observed, self.basis.T @ (weights * resid))
        return None if change is None else self._advanced(now, change, 0)

    def _advanced(self, now: Iterate, change: Array, halvings: int = 40) -> Iterate | None:
        """Take as much of a step as keeps the mean possible and does not raise the deviance.

        The inverse Gaussian's deviance levels off as a mean grows, so it would accept a leap towards infinity.
        """
        highest = _LEAP * max(self._largest, np.abs(now.mean).max())
        for halved in range(halvings + 1):
            new = self.at(now.position + 0.5**halved * change)
            if new and new.deviance <= now.deviance * (1 + 1e-9) + 1e-290 and new.mean.max() <= highest:
                return new
        return None

    def _first(self) -> tuple[Iterate, float]:
        """Take the step from the response itself, or else start from its average. Give the deviance before it too."""
        family, y, weights = self.family, self.y, self.weights
        guess = family.start(y, weights)
        for is_guess in (True, False):
            mean = guess if is_guess else np.full(len(y), np.average(guess, weights=weights))
            with np.errstate(divide="ignore"):
                eta = family.link.apply(mean)
            step_weights, resid = family.step(y, eta, mean, weights)
            target = eta - self.offset + (resid if is_guess else 0)
            first = self.at(self._solve(step_weights, self.basis.T @ (step_weights * target))[0])
            if first and (not is_guess or first.mean.max() <= _LEAP * np.abs(guess).max()):
                return first, family.deviance(y, mean, weights)
        raise family.no_start()

    def _as_r_does(self, start: Iterate | None) -> tuple[Iterate, int, _Move]:
        now, before = (start, np.inf) if start else self._first()
        steps = 1
        while steps < _R_STEPS and abs(before - now.deviance) >= _R_TOLERANCE * (now.deviance + 0.1):
            if not (new := self._advanced(now, self._move(now).change)):
                break
            now, before, steps = new, now.deviance, steps + 1
        return now, steps, self._move(now)

    def maximum(self, start: Array | None = None, *, is_known_to_exist: bool = False) -> Maximum:
        """Find the maximum, from R's start unless `start` gives possible coefficients of the basis."""
        nothing = np.empty(0, dtype=np.intp)
        if not self.basis.shape[1]:
            if (only := self.at(np.empty(0))) is None:
                raise DataError(f"With no coefficients, the {self.family.link_name} link gives an impossible mean.")
            return Maximum(only, 0, True, nothing)
        side = sides(self.family, self.y)
        now, steps, move = self._as_r_does(None if start is None else self.at(start))
        if not is_known_to_exist and side.any() and (separated := self._separated(now, move, side)).any():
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
