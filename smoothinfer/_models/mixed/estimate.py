"""Estimate the covariance of the random effects, and with it the structures of the errors."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from smoothinfer._core import Outcome, Working
from smoothinfer._covariance import (
    Covariance,
    FittedStructures,
    Parameters,
    StructureDeviance,
    best_starts,
    settle,
    structure_starts,
)
from smoothinfer._models.mixed.design import EffectBlock, RandomDesign
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._models.mixed.identify import block_text, check_random
from smoothinfer._numerics import minimise
from smoothinfer._numerics.search import Minimum, follow, hessian
from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

SINGULAR = 1e-4  # lme4's tolerance. Here it applies to standard columns, so units do not matter.
_NEAR_SINGULAR = 0.02  # as a share of the original's factor
_COSTLY = 0.02  # seconds for an evaluation, above which the data are taken to leave one peak


class Estimated(NamedTuple):
    deviance: MixedDeviance
    factor: Array  # of Σ / σ², on the user's columns
    outcome: Outcome
    structures: FittedStructures | None = None


def singular_blocks(random: RandomDesign, factor: Array) -> list[EffectBlock]:
    """`factor` is on the standard columns."""
    return [b for b in random.blocks if np.linalg.svd(factor[b.columns, b.columns], compute_uv=False)[-1] < SINGULAR]


def _search(deviance: MixedDeviance, starts: list[Array], tick: Tick) -> tuple[MixedDeviance, Minimum]:
    minimum = minimise(deviance, starts, deviance.limits, deviance.rows, tick, deviance.corners)
    if minimum.is_flat or not minimum.converged:  # poor units can be to blame, and the estimate gives better ones
        factor, errors = deviance.factor(minimum.at), minimum.at[len(deviance.shapes) :]
        deviance = deviance.around(factor)
        start = np.append(deviance.point(factor)[: len(deviance.shapes)], errors)
        minimum = minimise(deviance, [start], deviance.limits, deviance.rows, tick, deviance.corners)
    return deviance, minimum


def has_one_peak(random: RandomDesign) -> bool:
    """The likelihood can have several peaks when groups are few, or when uncorrelated effects compete."""
    has_enough = all(random.factors[block.level].size >= 10 * len(block.shapes) for block in random.blocks)
    is_easy = (
        has_enough and len(random.blocks) == len(random.levels) and "diagonal" not in (b.pattern for b in random.blocks)
    )
    return is_easy or (len(random.levels) > 1 and random.links.seconds > _COSTLY)


def _starts(deviance: MixedDeviance) -> list[Array]:
    start = deviance.point(deviance.unit)
    return [start] if has_one_peak(deviance.random) else [start, start / 10, start * 30]


def _independent(
    random: RandomDesign, method: str, tick: Tick, *, may_saturate: bool, has_structures: bool
) -> tuple[MixedDeviance, Minimum]:
    deviance = MixedDeviance(random, method)
    alone = check_random(deviance, may_saturate=may_saturate, has_structures=has_structures)
    scale = min((own.rss / own.df for own in alone if own.df > 0), default=1.0)
    deviance = deviance.around(linalg.block_diag(*(own.rough_root(scale) for own in alone)))
    return _search(deviance, _starts(deviance), tick)


def _estimated(deviance: MixedDeviance, minimum: Minimum, edges: list[str]) -> Estimated:
    random, factor = deviance.random, deviance.factor(minimum.at)
    if not minimum.converged and len(random.levels) > 1 and deviance.evaluate(minimum.at).best.scale < 1e-11:
        raise DataError(
            "The random effects cannot be identified, because together they fit the rows exactly. No error variance "
            "is left."
        )
    factor[np.abs(factor) < 1e-7] = 0
    edges = [block_text(random, block) for block in singular_blocks(random, factor)] + edges
    errors = deviance.errors
    structures = FittedStructures(errors.covariance, deviance.parameters(minimum.at)) if errors else None
    factor = random.to_user @ factor * np.exp(deviance.common_log(minimum.at))
    return Estimated(deviance, factor, Outcome(minimum.converged, edges, minimum.is_flat), structures)


def estimate_random(random: RandomDesign, method: str, tick: Tick = no_progress) -> Estimated:
    return _estimated(*_independent(random, method, tick, may_saturate=False, has_structures=False), [])


class Original(NamedTuple):
    """A fit's deviance, with its minimum and the Hessian there, from which those of new responses are found quickly."""

    deviance: MixedDeviance
    point: Array
    curvature: Array

    @classmethod
    def of(cls, deviance: MixedDeviance, factor: Array) -> Self | None:
        """Give None if the start could decide the result, or if the search is more than one descent."""
        if not has_one_peak(deviance.random):
            return None
        if deviance.errors and not deviance.errors.covariance.is_one_descent:
            return None
        deviance = deviance.around(factor)
        point = deviance.point(factor)
        return cls(deviance, point, hessian(deviance, point))

    def follow(self, plain: Working) -> Estimated | None:
        """Estimate for another response on the same rows. Give None unless the minimum is plain and interior."""
        deviance = self.deviance.with_response(plain)
        minimum = follow(deviance, self.point, deviance.limits, deviance.rows, self.curvature)
        if minimum is None:
            return None
        # A singular factor is a stationary point for any data, so only a measured Hessian can tell it from a saddle.
        relative = np.linalg.solve(deviance.unit, deviance.factor(minimum.at))
        if np.linalg.svd(relative, compute_uv=False)[-1] < _NEAR_SINGULAR:
            minimum = minimise(deviance, [minimum.at], deviance.limits, deviance.rows)
        return _estimated(deviance, minimum, []) if minimum.converged and not minimum.is_flat else None


def estimate_with_errors(
    random: RandomDesign, covariance: Covariance, start: Parameters | None = None, tick: Tick = no_progress
) -> Estimated:
    """Fit with independent errors first. A resample's structures `start` from those of its original."""
    method, has_structures = covariance.request.method, bool(covariance.request.structures)
    plain, minimum = _independent(random, method, tick, may_saturate=True, has_structures=has_structures)
    offers = structure_starts(covariance)
    if not has_structures:
        return _estimated(plain, minimum, [])._replace(structures=FittedStructures(covariance, offers[0]))
    mean = plain.fitted_mean(minimum.at)
    offers = [replace(offer, mean=mean) for offer in (offers if start is None else [start])]
    factor = plain.factor(minimum.at)
    factor /= max(1, np.abs(factor).max() / 1e3)  # effects that fit every row can have left the errors nothing
    deviance = MixedDeviance(random, method, StructureDeviance(covariance, offers[0])).around(factor)
    # Correlated errors and random effects are rival accounts of the same likeness, so start from each.
    searches, starts = min(covariance.family.searches, 4), []
    for share in (1, 0.2) if start is None else (1,):
        points = [deviance.point(share * deviance.unit, offer) for offer in offers]
        starts += best_starts(deviance, points, searches, tick)
    return _estimated(*settle(covariance, *_search(deviance, starts, tick), starts[0], tick))
