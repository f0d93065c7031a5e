"""Set up the likelihood of a two-part model, and find its maximum."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from smoothinfer._formula import Design
from smoothinfer._mle import (
    LATENTS,
    Derivatives,
    LinearPredictor,
    LogLikelihood,
    MaximumLikelihood,
    SearchAxes,
    climb,
    weighted_basis,
)
from smoothinfer._models.two_part.counts import count_derivatives
from smoothinfer._models.two_part.zeros import TwoParts, binary_derivatives
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _offset(design: Design) -> Array | None:
    return None if design.frame.offset is None else design.frame.offset[design.frame.active]


def two_part_likelihood(parts: TwoParts, count: Design, zero: Design) -> tuple[LogLikelihood, SearchAxes, Array]:
    """Give the likelihood, and a start from two least-squares fits: of the log counts, and of which are zero."""
    frame = count.frame
    y = frame.response[frame.active]
    weights = np.ones(len(y)) if frame.weights is None else frame.weights[frame.active]
    first, second = (
        weighted_basis(count, weights * (y > 0) if parts.is_truncated else weights),
        weighted_basis(zero, weights),
    )
    if not (first.triangle.rank and second.triangle.rank):
        raise DataError("Each part needs a coefficient. For a constant chance of a zero, write 'y ~ x | 1'.")
    split, end = first.triangle.rank, first.triangle.rank + second.triangle.rank
    predictors = [
        LinearPredictor(first.columns, slice(0, split), _offset(count)),
        LinearPredictor(second.columns, slice(split, end), _offset(zero)),
    ]
    count_offset, zero_offset = (0.0 if each.offset is None else each.offset for each in predictors)

    logs, counted = np.log(np.maximum(y, 1)) - count_offset, weights * (y > 0)
    logs = np.where(y > 0, logs, counted @ logs / counted.sum())
    latent, is_event = LATENTS[parts.link], (y > 0) if parts.is_truncated else (y == 0)
    share = second.shares @ is_event
    centre = latent.quantile(share)
    linearised = centre + (is_event - share) / np.exp(latent.at(centre).log_density)
    start = [first.nearest(logs), second.nearest(np.clip(linearised, centre - 4, centre + 4) - zero_offset)]
    if parts.has_theta:
        predictors.append(LinearPredictor(np.ones((len(y), 1)), slice(end, end + 1)))
        start.append(np.zeros(1))
    likelihood = LogLikelihood(parts.derivatives, y, weights, predictors, -float(weights @ special.gammaln(y + 1)))
    return likelihood, SearchAxes.joined(first.triangle, second.triangle), np.concatenate(start)


def without_theta(parts: TwoParts, likelihood: LogLikelihood) -> LogLikelihood:
    """Give the likelihood at an infinite θ."""
    density = replace(parts, family="poisson").derivatives
    return replace(likelihood, density=density, predictors=likelihood.predictors[:2])


def _part_alone(first: MaximumLikelihood, part: int, density: Callable[..., Derivatives], y: Array, kept: Any) -> Array:
    """Move one part of the start to the maximum of a likelihood of its own, on the rows that are `kept`."""
    start, own = first.start.copy(), first.likelihood.predictors[part]
    alone = LogLikelihood(density, y, first.likelihood.weights * kept, [own._replace(place=slice(None))])
    start[own.place] = climb(alone, start[own.place])[0].position
    return start


def _searched_again(link: str, first: MaximumLikelihood) -> MaximumLikelihood:
    """A search can run to the boundary past a higher peak. Start each part again with every zero taken for an extra."""
    best, y = first, first.likelihood.y
    zeros = _part_alone(first, 1, partial(binary_derivatives, link), y == 0, True)
    counts = _part_alone(first, 0, partial(count_derivatives, log_theta=None), y, y > 0)
    for start in (zeros, counts):
        at, steps = climb(first.likelihood, start)
        if at.value > best.at.value + 1e-6:
            best = replace(first, at=at, steps=first.steps + steps)
    return best


def two_part_maximum(parts: TwoParts, count: Design, zero: Design) -> MaximumLikelihood:
    """If θ runs to infinity, the maximum is the Poisson model's, and has no θ among its parameters."""
    likelihood, coordinates, start = two_part_likelihood(parts, count, zero)
    found = MaximumLikelihood.found(likelihood, coordinates, start)
    if not (found.converged or parts.is_truncated):
        found = _searched_again(parts.link, found)
    if parts.has_theta and not found.converged and found.is_open[-1] and found.parameters[-1] > 0:
        poisson = MaximumLikelihood.found(without_theta(parts, likelihood), coordinates, found.at.position[:-1])
        if poisson.at.value > found.at.value - 1e-6:
            return replace(poisson, start=start[:-1], steps=found.steps + poisson.steps)
    return found
