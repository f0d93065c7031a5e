"""Decide which of two fits is the null, and whether it lies inside the other."""

from functools import cmp_to_key

import numpy as np

from smoothinfer._checks import listing
from smoothinfer._core import CurveFit, MeanFit, Regression
from smoothinfer._inference.comparison.ratio import NestedPair
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _ranks(*fits: MeanFit) -> list[int]:
    """Count the coefficients of those fits that have them."""
    return [fit.estimates.information.rank for fit in fits if isinstance(fit, Regression)]


def _precedes(first: MeanFit, second: MeanFit) -> bool:
    """Say whether `first` must be the null. The df that the data chose for a smoother do not make it the null."""
    if isinstance(first, CurveFit) and isinstance(second, CurveFit):
        widths = len(first.curve.sample.names), len(second.curve.sample.names)
        if widths[0] != widths[1] and first.curve.method.has_predictors and second.curve.method.has_predictors:
            return widths[0] < widths[1]
    elif len(ranks := _ranks(first, second)) == 2 and ranks[0] != ranks[1]:
        return ranks[0] < ranks[1]
    elif second.smoothing.criterion:
        return True
    return bool(first.smoothing.edf < second.smoothing.edf) and not first.smoothing.criterion


def by_size(fits: list[MeanFit]) -> list[MeanFit]:
    """Sort from the simplest fit, and keep the given order where either could be the null."""

    def compare(first: MeanFit, second: MeanFit) -> int:
        return _precedes(second, first) - _precedes(first, second)

    return sorted(fits, key=cmp_to_key(compare))


def white_response(fit: MeanFit) -> Array:
    operator, response = fit.smoothing.linearised
    return np.sqrt(operator.weights) * response


def _foreign_columns(small: MeanFit, large: CurveFit) -> list[str]:
    """Name the columns behind `small` that `large` does not use. They are matched by value, as names may differ."""

    def values(fit: MeanFit) -> dict[str, Array]:
        frame = fit.smoothing.frame
        return {name: frame.data[name].to_numpy()[frame.rows] for name in frame.sources(frame.variables)}

    used = [*values(large).values(), *large.curve.sample.x.T]
    return [name for name, column in values(small).items() if not any(np.array_equal(column, x) for x in used)]


def _shapes(fit: MeanFit) -> dict[str, tuple[set[str], bool]]:
    """Give the columns of the data behind each term, and whether the term can bend."""
    frame = fit.smoothing.frame
    if not isinstance(fit, Regression):
        return {fit.label: (set(frame.sources(frame.variables)), True)}
    terms = fit.estimates.terms
    return {term.name: (set(frame.sources(term.variables)), len(term.columns) > 1) for term in terms if term.variables}


def _check_terms(small: MeanFit, large: MeanFit, is_shown: bool) -> None:
    """Refuse unless each term of `small` has one in `large`, a penalised regression, that is as general."""
    held = _shapes(large).values()
    foreign = [
        name
        for name, (columns, bends) in _shapes(small).items()
        if not any(columns <= theirs and (theirs_bend or not bends) for theirs, theirs_bend in held)
    ]
    if foreign and not is_shown:
        raise DataError(
            f"The fits are not nested: {small.label!r} has {listing(foreign)}, and {large.label!r} does not."
        )
    if small.smoothing.criterion and len(set(ranks := _ranks(small, large))) < len(ranks):
        raise DataError(f"{large.label!r} has no more coefficients than {small.label!r}, so there is nothing to test.")


def nested_pair(small: MeanFit, large: MeanFit) -> NestedPair:
    check_same_rows([small.smoothing.frame, large.smoothing.frame])
    if not np.allclose(small.smoothing.target, large.smoothing.target, rtol=1e-12, atol=0):
        raise DataError("The fits have different offsets. Subtract the offset from the response in both.")
    small.smoothing.require_noise("this F test")
    large.smoothing.require_noise("this F test")
    basis = None if small.least_squares is None else small.least_squares.basis
    pair = NestedPair(small.smoothing.linearised[0], large.smoothing.linearised[0], basis)
    is_shown = basis is not None and large.least_squares is None and pair.is_reproduced
    if isinstance(large, CurveFit):
        is_known = all(fit.curve.method.has_predictors for fit in (small, large) if isinstance(fit, CurveFit))
        if is_known and not is_shown and (foreign := _foreign_columns(small, large)):
            raise DataError(
                f"The fits are not nested: {small.label!r} uses {listing(foreign)}, and {large.label!r} does not."
            )
    elif large.least_squares is None:
        _check_terms(small, large, is_shown)
    elif small.least_squares is not None:
        check_nested(small.least_squares, large.least_squares)
    else:
        curves = pair.small.whitened(small.smoothing.probes().draw(3))
        if np.linalg.norm(large.least_squares.residual(curves)) > 1e-6 * np.linalg.norm(curves):
            raise DataError(
                f"The fits are not nested: {small.label!r} has fewer df than {large.label!r}, which cannot "
                f"reproduce it. To test the linear fit, give the smoother more than {large.smoothing.edf:g} df."
            )
    if large.smoothing.criterion is None and pair.df[0] <= 1e-6:
        raise DataError(
            f"{large.label!r} is no more flexible than {small.label!r}, so there is nothing to test. "
            "Give the larger fit more df."
        )
    return pair
