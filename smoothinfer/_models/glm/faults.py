"""Say in words why a fit's estimates are no regular maximum: separation, a boundary, or a search that failed."""

import numpy as np

from smoothinfer._checks import listing, rows_named
from smoothinfer._families import (
    INFINITE_THETA,
    NegativeBinomial,
    UnpenalisedDeviance,
    separating_terms,
    sides,
    unbounded_columns,
)
from smoothinfer._typing import Array


def _separation(part: UnpenalisedDeviance) -> str:
    working, terms = part.working, separating_terms(part)
    name, is_complete = working.frame.response_name, len(part.separated) == working.nobs
    if not terms:
        return f"The response {name} is {part.y[0]:g} in every row, so the fit has not converged: it has no maximum."
    unbounded = [working.design.names[i] for i in working.qr.kept[unbounded_columns(part)]]
    where = "every row" if is_complete else rows_named(working.index[part.separated])
    return (
        f"There is {'complete' if is_complete else 'quasi-complete'} separation: {listing(terms, 10)} "
        f"predict{'s' * (len(terms) == 1)} {name} with certainty in {where}. The likelihood has no maximum, so the fit "
        f"has not converged, and the estimates of {listing(unbounded)} mean nothing. They have no errors, and "
        "any p-values and limits are those of the likelihood ratio. To get estimates, merge levels or leave a term out."
    )


def boundary_rows(part: UnpenalisedDeviance) -> Array:
    """Find the rows whose mean has run into a limit that the link reaches at a finite linear predictor."""
    y, (low, high) = part.y, part.family.limits
    at_limit = ((y == low) | (y == high)) & (sides(part.family, y) == 0)
    if not at_limit.any():
        return np.flatnonzero(at_limit)
    return np.flatnonzero(at_limit & (np.abs(part.mean - part.y) < 1e-6 * np.abs(part.y).mean()))


def fit_faults(part: UnpenalisedDeviance, converged: bool) -> tuple[str, ...]:
    family, faults = part.family, []
    if len(part.separated):
        faults.append(_separation(part))
    elif len(edge := boundary_rows(part)):
        faults.append(
            f"The fit has not converged to a regular maximum: under the {family.link_name} link the mean reaches the "
            f"edge of its range in {rows_named(part.working.index[edge])}. Errors and tests do not hold there. Use "
            f"the {family.links[0]} link."
        )
    elif not converged:
        faults.append(
            "The fit has not converged. Its estimates are where the search stopped. Try another link or fewer terms."
        )
    if isinstance(family, NegativeBinomial) and family.is_estimated and family.is_poisson(part.mean):
        faults.append(INFINITE_THETA)
    return tuple(faults)
