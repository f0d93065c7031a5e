"""Find the coefficients that separation leaves without an estimate, and the terms that cause it."""

import numpy as np

from smoothinfer._families.deviance import UnpenalisedDeviance
from smoothinfer._families.separation import free_directions, separated_rows, sides
from smoothinfer._typing import Array


def unbounded_directions(part: UnpenalisedDeviance) -> Array:
    """Span the directions of the coefficients that the rows which are not separated leave open."""
    prior = part.working.prior
    return prior.qr.r_inverse @ free_directions(np.delete(prior.unweighted(prior.qr), part.separated, axis=0))


def unbounded_columns(part: UnpenalisedDeviance) -> Array:
    """Say which kept columns have no finite estimate."""
    sizes = np.linalg.norm(part.working.prior.qr.r_inverse, axis=1)
    return np.linalg.norm(unbounded_directions(part), axis=1) > 1e-7 * sizes


def separating_terms(part: UnpenalisedDeviance) -> list[str]:
    """Name terms that together separate the rows, and of which none can be spared."""
    prior, side = part.working.prior, sides(part.family, part.y)
    basis, qr, unbounded = prior.unweighted(prior.qr), prior.qr, unbounded_columns(part)
    terms = [term for term in prior.design.terms if np.isin(qr.kept[unbounded], term.columns).any()]
    for term in [term for term in reversed(terms) if term.variables]:
        used = np.isin(qr.kept, [column for other in terms if other != term for column in other.columns])
        if used.any() and separated_rows(basis @ np.linalg.qr(qr.r[:, used])[0], side)[part.separated].all():
            terms.remove(term)
    return [term.name for term in terms if term.variables]
