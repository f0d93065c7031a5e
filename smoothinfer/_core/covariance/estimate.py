"""Estimate the parameters of a covariance model.

The likelihood can have several peaks, so the search starts from the best few of a family's offers. When a variance
depends on the fitted mean, the mean and the parameters are estimated in turn. A parameter that does as well at its
limit is moved there, and the fit is reported to be on the boundary.
"""

from dataclasses import replace

import numpy as np

from smoothinfer._core.covariance.covariance import Covariance, Parameters, StructureDeviance
from smoothinfer._core.covariance.identify import check_identified
from smoothinfer._core.likelihood import Outcome
from smoothinfer._core.search import Minimum, minimise
from smoothinfer._core.working import Working

MAX_REWEIGHTINGS = 200


def _starts(covariance: Covariance) -> list[Parameters]:
    plain, given = covariance.plain, covariance.given_correlation
    offers = covariance.family.starts(covariance.columns[:, -1]) if given is None else [given]
    return [Parameters(free, covariance.variances.start, plain.fitted[plain.active]) for free in offers]


def _search(deviance: StructureDeviance, starts: list[Parameters]) -> Minimum:
    points = [deviance.point(start) for start in starts]
    if not len(points[0]):
        return Minimum(points[0], 0.0, converged=True)
    if len(points) > 1:
        chosen = set(np.argsort([deviance.value(point) for point in points])[: deviance.family.searches])
        if len(points[0]) > 1:
            chosen.add(0)  # several parameters can give rival accounts, so start from a weak correlation too
        points = [points[i] for i in sorted(chosen)]
    return minimise(deviance, points, deviance.limits, len(deviance.family.layout))


def _to_boundary(deviance: StructureDeviance, minimum: Minimum) -> Minimum:
    """Move to its limit any parameter that is as good there. The search stops short, as the deviance levels off."""
    point = minimum.at
    for position in np.flatnonzero((np.abs(point) > 2) & (np.abs(point) < deviance.limits)):
        trial = point.copy()
        trial[position] = np.copysign(deviance.limits[position], point[position])
        if abs(deviance.value(trial) - minimum.value) < 1e-6:
            point = trial
    return minimum._replace(at=point)


def _follow_mean(
    covariance: Covariance, deviance: StructureDeviance, minimum: Minimum
) -> tuple[StructureDeviance, Minimum]:
    """Alternate between the fitted mean and the parameters until neither moves (Carroll and Ruppert 1988)."""
    plain, share, last = covariance.plain, 1.0, np.inf
    for _ in range(MAX_REWEIGHTINGS):
        parameters = deviance.parameters(minimum.at)
        shift = Working(plain.design, covariance.whitener(parameters)).fitted[plain.active] - parameters.mean
        moved = replace(parameters, mean=parameters.mean + shift)
        change = np.abs(covariance.log_deviations(moved) - covariance.log_deviations(parameters)).max()
        if change < 1e-8 or not minimum.converged:
            return deviance, minimum
        share, last = max(share / 2, 0.1) if change > 0.9 * last else share, change  # damp an oscillation
        deviance = StructureDeviance(covariance, replace(parameters, mean=parameters.mean + share * shift))
        minimum = _search(deviance, [parameters])
    return deviance, minimum._replace(converged=minimum.converged and change < 1e-6)


def estimate_structures(covariance: Covariance, start: Parameters | None = None) -> tuple[Parameters, Outcome]:
    """Find the parameters. A resample starts from those of its original."""
    starts = _starts(covariance)
    check_identified(covariance, starts[0])
    if start is not None:
        starts = [replace(start, mean=starts[0].mean)]
    deviance = StructureDeviance(covariance, starts[0])
    minimum = _search(deviance, starts)
    if covariance.variances.follows_mean:
        deviance, minimum = _follow_mean(covariance, deviance, minimum)
    minimum = _to_boundary(deviance, minimum)
    parameters = deviance.parameters(minimum.at)
    on_edge = np.zeros(len(covariance.names), dtype=bool)
    on_edge[covariance.loose] = np.abs(minimum.at) >= deviance.limits
    edges = [name for name, flag in zip(covariance.names, on_edge, strict=True) if flag]
    return parameters, Outcome(minimum.converged, edges, minimum.is_flat)
