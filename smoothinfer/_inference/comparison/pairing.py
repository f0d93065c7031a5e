"""Decide which of two fits is the null, and whether it lies inside the other."""

from __future__ import annotations

from functools import cmp_to_key
from typing import Any, TypeAlias

import numpy as np

from smoothinfer._checks import listing
from smoothinfer._inference.comparison.ratio import NestedPair
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer._models.linear.extension import adopted
from smoothinfer._models.linear.results import LinearResults
from smoothinfer._models.smoothers.results import SmootherResults
from smoothinfer._numbers import format_number
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

Fit: TypeAlias = LinearResults | SmootherResults


def as_fit(given: Any) -> Fit:
    fit = adopted(given)
    if not isinstance(fit, LinearResults | SmootherResults):
        raise OptionError(f"An F test of smoothers takes fits from si.lm or a smoother, not a {type(fit).__name__}.")
    return fit


def criterion_of(fit: Fit) -> str | None:
    return fit.criterion if isinstance(fit, SmootherResults) else None


def label(fit: Fit) -> str:
    formula = " ".join(fit.formula.split())
    if isinstance(fit, LinearResults):
        return formula
    return f"{fit._method.title} of {formula} ({format_number(fit.edf, 3)} df)"


def _precedes(first: Fit, second: Fit) -> bool:
    """Say whether `first` must be the null. The df that the data chose for a smoother do not make it the null."""
    if isinstance(first, SmootherResults) and isinstance(second, SmootherResults):
        widths = len(first._sample.names), len(second._sample.names)
        if widths[0] != widths[1] and first._method.has_predictors and second._method.has_predictors:
            return widths[0] < widths[1]
    elif criterion_of(second):
        return True
    return bool(first.edf < second.edf) and not criterion_of(first)


def by_size(fits: list[Fit]) -> list[Fit]:
    """Sort from the simplest fit, and keep the given order where either could be the null."""

    def compare(first: Fit, second: Fit) -> int:
        return _precedes(second, first) - _precedes(first, second)

    return sorted(fits, key=cmp_to_key(compare))


def _target(fit: Fit) -> Array:
    return fit._fit.target if isinstance(fit, LinearResults) else fit._frame.response


def white_response(fit: Fit) -> Array:
    operator, response = fit._linearised
    return np.sqrt(operator.weights) * response


def _foreign_columns(small: Fit, large: SmootherResults) -> list[str]:
    """Name the columns behind `small` that `large` does not use. They are matched by value, as names may differ."""

    def values(fit: Fit) -> dict[str, Array]:
        frame = fit._frame
        return {name: frame.data[name].to_numpy()[frame.rows] for name in frame.sources(frame.variables)}

    used = [*values(large).values(), *large._sample.x.T]
    return [name for name, column in values(small).items() if not any(np.array_equal(column, x) for x in used)]


def nested_pair(small: Fit, large: Fit) -> NestedPair:
    check_same_rows([small._frame, large._frame])
    if not np.allclose(_target(small), _target(large), rtol=1e-12, atol=0):
        raise DataError("The fits have different offsets. Subtract the offset from the response in both.")
    small._require_noise("this F test")
    large._require_noise("this F test")
    basis = small._fit.qr.q if isinstance(small, LinearResults) else None
    pair = NestedPair(small._linearised[0], large._linearised[0], basis)
    if isinstance(large, SmootherResults):
        is_known = all(fit._method.has_predictors for fit in (small, large) if isinstance(fit, SmootherResults))
        is_shown = basis is not None and pair.is_reproduced
        if is_known and not is_shown and (foreign := _foreign_columns(small, large)):
            raise DataError(
                f"The fits are not nested: {label(small)!r} uses {listing(foreign)}, and {label(large)!r} does not."
            )
    elif isinstance(small, LinearResults):
        check_nested(small._fit, large._fit)
    else:
        curves = pair.small.whitened(small._probes().draw(3))
        if np.linalg.norm(large._fit.qr.residual(curves)) > 1e-6 * np.linalg.norm(curves):
            raise DataError(
                f"The fits are not nested: {label(small)!r} has fewer df than {label(large)!r}, which cannot "
                f"reproduce it. To test the linear fit, give the smoother more than {large.edf:g} df."
            )
    if criterion_of(large) is None and pair.df[0] <= 1e-6:
        raise DataError(
            f"{label(large)!r} is no more flexible than {label(small)!r}, so there is nothing to test. "
            "Give the larger fit more df."
        )
    return pair
