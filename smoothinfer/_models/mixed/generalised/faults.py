"""Say which term keeps a fit from a regular maximum, and what to write instead."""

from collections.abc import Iterator

import numpy as np

from smoothinfer._checks import listing, rows_named
from smoothinfer._families import Deviance, Family, UnpenalisedDeviance, separating_terms, sides, unbounded_columns
from smoothinfer._models.mixed.design import EffectBlock, RandomDesign
from smoothinfer._models.mixed.generalised.request import Approximation
from smoothinfer._models.mixed.identify import block_text
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

# With this standard deviation on the logit scale, two groups in three have a probability within 1% of 0 or 1.
_NEARLY_CERTAIN = 10


def check_binary(random: RandomDesign, pooled: Deviance) -> None:
    for factor in random.factors:
        if factor.size == random.plain.nobs and pooled.is_binary:
            raise DataError(
                f"The random effects of {factor.name} cannot be identified: it has one row for each level, and one "
                "success or failure cannot vary more than its probability says. Leave it out."
            )


def link_advice(family: Family) -> str:
    """Blame the link, unless it maps the whole line into the family's range."""
    if not np.isnan(family.link.limits[0]) and family.link.limits[1] <= family.limits[1]:
        return ""
    return (
        f"Under the {family.link_name} link, the random effects can take the mean to the edge of its range. "
        f"Pass link={'logit' if family.limits == (0, 1) else 'log'!r}."
    )


def information_advice(part: Deviance, approximation: Approximation) -> str:
    shares = part.family.observed_share(part.y, part.family.link.apply(part.mean), part.mean)
    if not approximation.is_observed or shares.min() >= 0:
        return ""
    return (
        "Some rows have a negative observed information, which can leave Laplace's approximation without a maximum. "
        "Pass information='expected'."
    )


def separation_note(pooled: UnpenalisedDeviance) -> str:
    if not len(pooled.separated):
        return ""
    working, terms = pooled.working, separating_terms(pooled)
    name, is_complete = working.frame.response_name, len(pooled.separated) == working.nobs
    if not terms:
        raise DataError(f"The response {name} is {pooled.y[0]:g} in every row, so there is nothing to fit.")
    unbounded = [working.design.names[i] for i in working.prior.qr.kept[unbounded_columns(pooled)]]
    where = "every row" if is_complete else rows_named(working.index[pooled.separated])
    return (
        f"There is {'complete' if is_complete else 'quasi-complete'} separation: {listing(terms, 10)} "
        f"predict{'s' * (len(terms) == 1)} {name} with certainty in {where}. The likelihood has no maximum, so the fit "
        f"has not converged, and the estimates of {listing(unbounded)} mean nothing. drop1() still tests the terms. "
        f"To get estimates, merge levels, or write fit.update({f'. ~ . - {terms[-1]}'!r})."
    )


def separating_blocks(random: RandomDesign, part: Deviance) -> list[EffectBlock]:
    """Find the random intercepts in each of whose groups the response is always at the same one of its limits."""
    side = sides(part.family, part.y)
    if not side.all():
        return []
    is_pure = [(np.abs(np.bincount(f.group, side)) == np.bincount(f.group)).all() for f in random.factors]
    return [block for block in random.blocks if is_pure[block.level] and block.design.frame.intercept]


def block_spreads(random: RandomDesign, factor: Array) -> Iterator[tuple[EffectBlock, float]]:
    """Give the standard deviation that each block adds to a typical row's linear predictor."""
    standard = np.linalg.solve(random.to_user, factor) / np.sqrt(random.plain.weights.mean())
    return ((block, float(np.linalg.norm(standard[block.columns]))) for block in random.blocks)


def near_separation_notes(random: RandomDesign, part: Deviance, factor: Array, points: int) -> Iterator[str]:
    if part.family.link.limits != (0, 1) or points > 1:
        return
    for block, spread in block_spreads(random, factor):
        if spread > _NEARLY_CERTAIN:
            remedy = "Pass n_agq=25" if len(random.names) < 3 and len(random.levels) == 1 else "Leave that term out"
            yield (
                f"The effects of {block_text(random, block)} all but separate the response: their standard deviation "
                f"is {spread:.3g}. Laplace's approximation fails there, and can make every estimate far too large. "
                f"{remedy}, or take one row for each group."
            )
