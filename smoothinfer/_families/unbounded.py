"""Find the coefficients that separation leaves without an estimate, and the terms that cause it."""

import numpy as np

from smoothinfer._families.bases import free_directions
from smoothinfer._families.deviance import UnpenalisedDeviance
from smoothinfer._families.separation import rising_rows
from smoothinfer._typing import Array


def unbounded_directions(part: UnpenalisedDeviance) -> Array:
    """Span the directions of the coefficients that the rows which are not separated leave open."""
    return part.working.prior.qr.r_inverse @ part.free_effects


def unbounded_columns(part: UnpenalisedDeviance) -> Array:
    """Say which kept columns have no finite estimate."""
    sizes = np.linalg.norm(part.working.prior.qr.r_inverse, axis=1)
    return np.linalg.norm(unbounded_directions(part), axis=1) > 1e-7 * sizes


def _separate_alone(part: UnpenalisedDeviance, used: Array) -> bool:
    """Say whether some of the kept columns separate all the rows that the model does."""
    span, free = np.linalg.qr(part.working.prior.qr.r[:, used])[0], part.free_effects
    within = free_directions(free - span @ (span.T @ free), 1.0)
    return bool(rising_rows(part.separated_moves @ within).all())


def separating_terms(part: UnpenalisedDeviance) -> list[str]:
    """Name terms that together separate the rows, and of which none can be spared."""
    prior, unbounded = part.working.prior, unbounded_columns(part)
    qr = prior.qr
    terms = [term for term in prior.design.terms if np.isin(qr.kept[unbounded], term.columns).any()]
    for term in [term for term in reversed(terms) if term.variables]:
        used = np.isin(qr.kept, [column for other in terms if other != term for column in other.columns])
        if used.any() and _separate_alone(part, used):
            terms.remove(term)
    return [term.name for term in terms if term.variables]
