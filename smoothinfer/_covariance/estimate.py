"""Estimate the parameters of a covariance model.

The likelihood can have several peaks, so the search starts from the best few of a family's offers. When a variance
depends on the fitted mean, the mean and the parameters are estimated in turn. A parameter that does as well at its
limit is moved there, and the fit is reported to be on the boundary.
"""

from dataclasses import replace
from typing import Protocol, Self, TypeVar

import numpy as np

from smoothinfer._core.likelihood import Outcome
from smoothinfer._covariance.covariance import Covariance, Parameters, StructureDeviance
from smoothinfer._covariance.fitted import FittedStructures
from smoothinfer._covariance.identify import check_identified
from smoothinfer._covariance.ranges import RangeSearch
from smoothinfer._covariance.spatial import Spatial
from smoothinfer._numerics.search import Minimum, minimise
from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array

MAX_REWEIGHTINGS = 200


class Searchable(Protocol):
    """A deviance whose last coordinates are the loose parameters of the structures."""

    limits: Array

    @property
    def corners(self) -> int | None: ...

    def __call__(self, point: Array) -> tuple[float, Array]: ...

    def value(self, point: Array) -> float: ...

    def parameters(self, point: Array) -> Parameters: ...

    def fitted_mean(self, point: Array) -> Array: ...

    def with_mean(self, mean: Array, point: Array) -> tuple[Self, Array]: ...


_Deviance = TypeVar("_Deviance", bound=Searchable)


def structure_starts(covariance: Covariance) -> list[Parameters]:
    """Check that the structures are identified, and give the parameters to start from."""
    plain, given = covariance.plain, covariance.given_correlation
    offers = covariance.family.starts(covariance.columns[:, -1]) if given is None else [given]
    starts = [Parameters(free, covariance.variances.start, plain.fitted[plain.active]) for free in offers]
    check_identified(covariance, starts[0])
    return starts


def best_starts(deviance: Searchable, points: list[Array], searches: int, tick: Tick) -> list[Array]:
    if len(points) == 1:
        return points
    values = []
    for point in points:
        values.append(deviance.value(point))
        tick()
    chosen = set(np.argsort(values)[:searches])
    if len(points[0]) > 1:
        chosen.add(0)  # several parameters can give rival accounts, so start from a weak correlation too
    return [points[i] for i in sorted(chosen)]


def _search(
    covariance: Covariance, deviance: Searchable, points: list[Array], tick: Tick, curvature: Array | None = None
) -> Minimum:
    if not len(points[0]):
        return Minimum(points[0], 0.0, converged=True)
    return minimise(
        deviance, points, deviance.limits, covariance.plain.nobs, tick, deviance.corners, curvature=curvature
    )


def _to_boundary(deviance: Searchable, minimum: Minimum, first: int) -> Minimum:
    """Move to its limit any parameter that is as good there. The search stops short, as the deviance levels off."""
    point = minimum.at
    for position in first + np.flatnonzero(((np.abs(point) > 2) & (np.abs(point) < deviance.limits))[first:]):
        trial = point.copy()
        trial[position] = np.copysign(deviance.limits[position], point[position])
        if abs(deviance.value(trial) - minimum.value) < 1e-6:
            point = trial
    return minimum._replace(at=point)


def _follow_mean(
    covariance: Covariance, deviance: _Deviance, minimum: Minimum, tick: Tick
) -> tuple[_Deviance, Minimum]:
    """Alternate between the fitted mean and the parameters until neither moves (Carroll and Ruppert 1988)."""
    share, last = 1.0, np.inf
    for _ in range(MAX_REWEIGHTINGS):
        parameters = deviance.parameters(minimum.at)
        shift = deviance.fitted_mean(minimum.at) - parameters.mean
        moved = replace(parameters, mean=parameters.mean + shift)
        change = np.abs(covariance.log_deviations(moved) - covariance.log_deviations(parameters)).max()
        if change < 1e-8 or not minimum.converged:
            return deviance, minimum
        share, last = max(share / 2, 0.1) if change > 0.9 * last else share, change  # damp an oscillation
        deviance, start = deviance.with_mean(parameters.mean + share * shift, minimum.at)
        minimum = _search(covariance, deviance, [start], tick, minimum.curvature)
    return deviance, minimum._replace(converged=minimum.converged and change < 1e-6)


def _inner_range(
    covariance: Covariance, deviance: _Deviance, minimum: Minimum, start: Array, tick: Tick
) -> tuple[_Deviance, Minimum]:
    """Replace a spatial range that has run away."""
    if not (isinstance(covariance.family, Spatial) and covariance.loose[0]):
        return deviance, minimum
    position = len(minimum.at) - int(covariance.loose.sum())
    search = RangeSearch(covariance.family, deviance, deviance.limits, position, start, tick)
    if not search.has_run_away(minimum):
        return deviance, minimum
    minimum = search.inner(minimum)
    if covariance.variances.follows_mean:
        deviance, minimum = _follow_mean(covariance, deviance, minimum, tick)
        if replace(search, deviance=deviance).has_run_away(minimum):
            raise search.refusal()
    return deviance, minimum


def settle(
    covariance: Covariance, deviance: _Deviance, minimum: Minimum, start: Array, tick: Tick
) -> tuple[_Deviance, Minimum, list[str]]:
    """Finish a search from `start`. Return the last deviance, its minimum, and the parameters on the boundary."""
    if covariance.variances.follows_mean:
        deviance, minimum = _follow_mean(covariance, deviance, minimum, tick)
    deviance, minimum = _inner_range(covariance, deviance, minimum, start, tick)
    first = len(minimum.at) - int(covariance.loose.sum())
    minimum = _to_boundary(deviance, minimum, first)
    on_edge = np.zeros(len(covariance.names), dtype=bool)
    on_edge[covariance.loose] = (np.abs(minimum.at) >= deviance.limits)[first:]
    return deviance, minimum, [name for name, flag in zip(covariance.names, on_edge, strict=True) if flag]


def estimate_structures(
    covariance: Covariance, start: Parameters | None = None, tick: Tick = no_progress
) -> tuple[FittedStructures, Outcome]:
    """Find the parameters. A resample starts from those of its original."""
    starts = structure_starts(covariance)
    if start is not None:
        starts = [replace(start, mean=starts[0].mean)]
    deviance = StructureDeviance(covariance, starts[0])
    points = best_starts(deviance, [deviance.point(start) for start in starts], covariance.family.searches, tick)
    return _finished(deviance, _search(covariance, deviance, points, tick), points[0], tick)


def estimate_again(covariance: Covariance, start: Parameters, curvature: Array) -> tuple[FittedStructures, Outcome]:
    """Find the parameters for a new response. `curvature` is the Hessian of the original's deviance at `start`."""
    plain = covariance.plain
    deviance = StructureDeviance(covariance, replace(start, mean=plain.fitted[plain.active]))
    point = deviance.point(start)
    minimum = _search(covariance, deviance, [point], no_progress, curvature)
    return _finished(deviance, minimum, point, no_progress)


def _finished(
    deviance: StructureDeviance, minimum: Minimum, start: Array, tick: Tick
) -> tuple[FittedStructures, Outcome]:
    deviance, minimum, edges = settle(deviance.covariance, deviance, minimum, start, tick)
    outcome = Outcome(minimum.converged, edges, minimum.is_flat)
    return FittedStructures(deviance.covariance, deviance.parameters(minimum.at)), outcome
