"""Profile intervals for the coefficients of a model with a family.

A limit is the value at which holding one coefficient raises the least deviance by the dispersion times a chi-square
quantile. The root of that rise is nearly a straight line, so a few fits find it exactly, where R interpolates. Under
separation a limit may be infinite, which a small linear programme decides. The rows that stay separated with the
coefficient held add nothing to the least deviance, so they are set aside, and each fit has a regular maximum.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import special

from smoothinfer._checks import listing, warn
from smoothinfer._families import (
    FamilyRegression,
    Iterate,
    Maximum,
    Scoring,
    UnpenalisedDeviance,
    free_directions,
    other_directions,
    rising_rows,
    unbounded_columns,
)
from smoothinfer._progress import progress_count
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, DataError, OptionError

_FAR = 1e3  # stands for the root of an infinite rise, where no mean is possible
_WORSE = 20  # a deviance that leaves no mean at the wrong limit, which would cost 72
_STRIDES = 200


def profile_crossing(rise: Callable[[float], float], step: float, level: float) -> float:
    """Find how far from the estimate the root of the rise reaches `level`, or NaN if a fit on the way fails."""
    from scipy import optimize

    near, far = 0.0, step
    for _ in range(60):
        if not rise(far) < level:
            break
        near, far = far, far * min(1.05 * level / max(rise(far), 1e-9), 2)
    else:
        return np.inf
    if np.isnan(rise(far)):
        return np.nan
    try:
        return float(optimize.brentq(lambda at: (at and rise(at)) - level, near, far, xtol=1e-10 * step))
    except ValueError:  # SciPy met a NaN
        return np.nan


class _Profile:
    """The fits that hold one kept column's coefficient at a distance from its estimate."""

    def __init__(self, part: UnpenalisedDeviance, column: int) -> None:
        working, prior = part.working, part.working.prior
        self.part, self.estimate = part, working.coefficients[column]
        self.tangent = working.qr.r_inverse @ working.qr.r_inverse[column]
        self.variance = self.tangent[column]
        whole, row = prior.quick_scoring(part.family), prior.coefficient_row(column)
        self.others = other_directions(whole.basis, row[:, None])
        self.rest, self.moved = replace(whole, basis=whole.basis @ self.others), whole.basis @ row / (row @ row)
        self.least = part.value

    def _held(self, distance: float) -> Scoring:
        return replace(self.rest, offset=self.rest.offset + self.moved * (self.estimate + distance))

    def _maximum(self, distance: float) -> Maximum:
        """Start from the profile's tangent."""
        working = self.part.working
        effects = working.position + distance * (working.prior.qr.r @ self.tangent) / self.variance
        return self._held(distance).maximum(self.others.T @ working.prior.position_at(effects), is_known_to_exist=True)

    def rise(self, distance: float, enough: float = 0.0) -> float:
        """Give the rise in the deviance. If the fit has not converged it is NaN, unless it is below `enough`."""
        found = self._maximum(distance)
        rise = max(found.at.deviance - self.least, 0)
        return rise if found.converged or rise < enough else np.nan

    def _root(self, sign: int, level: float, distance: float) -> float:
        try:
            return np.sqrt(self.rise(sign * distance, level**2) / self.part.working.scale)
        except DataError:
            return _FAR

    def _first_step(self, level: float) -> float:
        return level * np.sqrt(self.part.working.scale * self.variance)

    def limit(self, sign: int, level: float) -> float:
        root = cache(partial(self._root, sign, level))
        return self.estimate + sign * profile_crossing(root, self._first_step(level), level)


class _SeparatedProfile(_Profile):
    """The estimate is only where the search stopped, so its tangent and its error say nothing.

    Means near their limits leave scoring no slope to follow from a poor start. So each fit starts from those before it.
    """

    def __init__(self, part: UnpenalisedDeviance, column: int) -> None:
        super().__init__(part, column)
        row = part.working.prior.qr.r_inverse[column]
        self.own = row @ part.free_effects / np.linalg.norm(row)  # how the free directions move the coefficient
        if not unbounded_columns(part)[column]:
            self.own[:] = 0
        stay_separated = rising_rows(part.separated_moves @ free_directions(self.own[None]))
        rows = np.delete(np.arange(len(part.y)), part.separated[stay_separated])
        self.reach = 2 / np.abs(self.moved).max()  # changes no linear predictor by more than 2
        self.rest, self.moved = self.rest.on(rows, self.rest.free_of(rows)), self.moved[rows]
        self.least = float(np.delete(part.weights * part.family.deviances(part.y, part.mean), part.separated).sum())
        self.eta = part.working.eta[part.working.active][rows]
        self.solved: dict[float, Iterate] = {}
        self.ceiling = np.inf  # a deviance that is plainly beyond the limit which is sought

    def _start(self, distance: float) -> tuple[float, Iterate | None]:
        """Give the nearest distance that is solved, and a start there or on the line through the next nearest too."""
        if not self.solved:
            self.solved[0.0] = self._held(0.0).through(self.eta)
        near, *others = sorted(self.solved, key=lambda known: abs(known - distance))
        starts = [here := self.solved[near].position]
        if others:
            starts.append(here + (self.solved[others[0]].position - here) * (distance - near) / (others[0] - near))
        possible = filter(None, map(self._held(distance).at, starts))
        return near, min(possible, key=lambda start: start.deviance, default=None)

    def _maximum(self, distance: float) -> Maximum:
        """Go there in strides that are short enough for a start to be nearly as good as the last fit.

        The profile only rises, so a fit on the way that is above the ceiling stands for the one at the end.
        """
        target = distance
        for _ in range(_STRIDES):
            near, start = self._start(target)
            if start is None or start.deviance > 1.5 * self.solved[near].deviance + _WORSE:
                target = (near + target) / 2
                continue
            found = self._held(target).maximum(start.position, is_known_to_exist=True)
            if not found.converged:
                if target == distance and found.at.deviance < self.ceiling < np.inf:
                    return found
                break
            self.solved[target] = found.at
            if target == distance or (0 < target / distance < 1 and found.at.deviance > self.ceiling):
                return found
            target = distance
        return self._held(distance).maximum(is_known_to_exist=True)

    def rise(self, distance: float, enough: float = 0.0) -> float:
        return super().rise(distance, enough) if len(self.moved) else 0.0

    def _first_step(self, level: float) -> float:
        return min(super()._first_step(level), self.reach)

    def limit(self, sign: int, level: float) -> float:
        self.ceiling = self.least + 2 * level**2 * self.part.working.scale
        is_infinite = rising_rows(np.vstack([self.part.separated_moves, sign * self.own]))[-1]
        return sign * np.inf if is_infinite else super().limit(sign, level)


def _profiles(part: UnpenalisedDeviance, columns: Iterable[int]) -> Iterator[_Profile]:
    kind = _SeparatedProfile if len(part.separated) else _Profile
    with progress_count("Profiling", "coefficients", True) as tick:
        for column in columns:
            yield kind(part, column)
            tick()


def column_limits(part: UnpenalisedDeviance, columns: Iterable[int], alpha: float) -> Array:
    """Return the two limits of some of the kept columns, as rows."""
    level = -float(special.ndtri(alpha / 2))
    return np.reshape([[each.limit(sign, level) for sign in (-1, 1)] for each in _profiles(part, columns)], (-1, 2))


def ratio_statistics(part: UnpenalisedDeviance, columns: Iterable[int]) -> list[float]:
    """Return the rise in the deviance without each of some kept columns, or NaN if that fit has not converged."""
    return [each.rise(-each.estimate) for each in _profiles(part, columns)]


def profile_limits(fit: FamilyRegression, part: UnpenalisedDeviance, alpha: float) -> Array:
    """Return the two limits of every coefficient, as rows. As in R, the dispersion and any theta are held."""
    working = fit.working
    if fit.sandwich is not None:
        raise OptionError(f"A profile cannot use the {fit.sandwich.name} covariance. Pass method='wald'.")
    if not (fit.converged or len(part.separated)):
        raise DataError(f"A profile needs the maximum of the likelihood. {fit.notes[0]}")
    if not part.family.has_known_scale:
        working.with_residuals("the dispersion that a profile needs")
    limits = column_limits(part, range(working.qr.rank), alpha)
    if (failed := np.isnan(limits).any(axis=1)).any():
        names = [working.design.names[i] for i in working.qr.kept[failed]]
        warn(f"A fit along the profile of {listing(names)} has not converged, so a limit is NaN.", ConvergenceWarning)
    return working.qr.spread(limits.T).T
