"""Keep a spatial range from running away.

As the range grows beyond the data, the errors turn into one shared level and a surface without a sill. The restricted
likelihood cannot see that level, so it flattens towards a limit, which can be above every peak. The range, σ and the
standard errors of the means are then wherever the search happened to stop. So the estimate is the highest true peak,
and there is none if the likelihood has no peak, or rejects them all.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smoothinfer._covariance.spatial import Spatial
from smoothinfer._numbers import format_number
from smoothinfer._numerics.search import Minimum, Objective, minimise
from smoothinfer._progress import Tick
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_FAR = 10  # times as long
_LEVEL = 1e-3  # a smaller change in deviance, over a tenfold range, is that of a likelihood which has levelled off
_ALL_ALIKE = 1 - 1e-4  # beyond this correlation between the farthest rows, rounding can make false peaks
_REJECTED = 6.634896601021214  # the 99% point of chi-square on 1 df


@dataclass(frozen=True, eq=False)
class RangeSearch:
    """`deviance` has the log of the range as its coordinate `position`. `start` is an ordinary value for the others."""

    family: Spatial
    deviance: Objective
    limits: Array
    position: int
    start: Array
    tick: Tick

    def _minimise(
        self,
        objective: Objective,
        starts: list[Array],
        limits: Array,
        corners: int | None,
        curvature: Array | None = None,
    ) -> Minimum:
        return minimise(objective, starts, limits, len(self.family.layout), self.tick, corners, curvature=curvature)

    def _profile(self, log_range: float, starts: list[Array], curvature: Array | None = None) -> Minimum:
        """Hold the range, and find the best values of the other parameters, to which `curvature` refers."""
        is_other = np.arange(len(self.limits)) != self.position

        def whole(others: Array) -> Array:
            point = np.full(len(is_other), log_range)
            point[is_other] = others
            return point

        def held(others: Array) -> tuple[float, Array]:
            value, gradient = self.deviance(whole(others))
            return value, gradient[is_other]

        others = [start[is_other] for start in starts]
        if len(others[0]):
            found = self._minimise(held, others, self.limits[is_other], None, curvature)
        else:
            found = Minimum(others[0], held(others[0])[0], converged=True)
        return found._replace(at=whole(found.at))

    def _between(self, low: float, high: float, start: Array) -> Minimum:
        """Search over all the parameters, with the log of the range kept between two values."""
        centre, limits = np.zeros(len(start)), self.limits.copy()
        centre[self.position], limits[self.position] = (low + high) / 2, (high - low) / 2
        corners = self.position if self.family.has_kinks else None
        found = self._minimise(lambda point: self.deviance(point + centre), [start - centre], limits, corners)
        return Minimum(found.at + centre, found.value, found.converged, found.is_flat)

    def has_run_away(self, minimum: Minimum) -> bool:
        """Say whether the range is beyond the data, and a far longer one would do as well.

        A range that is itself far beyond the data must do significantly better. Many groups can show that it does.
        """
        log_range = minimum.at[self.position]
        farthest = self.family.largest / (self.family.unit * np.exp(log_range))  # in ranges
        if farthest > 1 + 1e-3:
            return False
        if log_range >= self.limits[self.position] or self.family.decay.correlation(farthest) > _ALL_ALIKE:
            return True
        margin = _REJECTED if farthest < 1 / _FAR else _LEVEL
        return self._profile(log_range + np.log(_FAR), [minimum.at, self.start]).value < minimum.value + margin

    def _peaks(self) -> Iterator[Minimum]:
        """Find the peaks of the profile likelihood over a grid of ranges."""
        grid = self.family.log_ranges()
        profile, start = [], self.start
        curvature = None
        for log_range in grid:
            profile.append(found := self._profile(log_range, [start], curvature))
            # A nugget near 0 or 1 lies on a plateau, which the next search could not leave.
            is_inside = found.converged and (np.abs(found.at[self.position + 1 :]) < 3).all()
            start, curvature = (found.at, found.curvature) if is_inside else (self.start, None)
        values = np.array([found.value for found in profile])
        dips = 1 + np.flatnonzero((values[1:-1] < values[:-2] - 1e-6) & (values[1:-1] <= values[2:]))
        for i in dips:
            yield self._between(grid[i - 1], grid[i + 1], profile[i].at)

    def inner(self, runaway: Minimum) -> Minimum:
        """Return the highest peak in the place of a search that has run away."""
        uncorrelated = self._profile(-self.limits[self.position], [self.start])
        if uncorrelated.value < runaway.value + _LEVEL:  # the range had nothing to describe
            return uncorrelated._replace(curvature=None)
        peaks = [peak for peak in self._peaks() if not self.has_run_away(peak)]
        best = min(peaks, key=lambda peak: peak.value, default=None)
        if best is None or best.value > runaway.value + _REJECTED:
            raise self.refusal(best)
        return best

    def refusal(self, peak: Minimum | None = None) -> DataError:
        rejected = ""
        if peak is not None:
            place = format_number(self.family.unit * np.exp(peak.at[self.position]))
            rejected = f" Its peak at a range of {place} is far lower."
        return DataError(
            "The range of the spatial correlation cannot be estimated: the likelihood does not fall as the "
            f"range grows beyond the largest distance, {format_number(self.family.largest)}.{rejected} Put a trend in "
            "the coordinates into the mean, use cor_comp_symm if a group's rows are all equally alike, try another "
            "structure, or hold the range with value= and fixed=True."
        )
