"""Check that fits can be compared: the same rows, and one model inside the other."""

from collections.abc import Sequence

import numpy as np

from smoothinfer._checks import listing, rows_named
from smoothinfer._core import Working
from smoothinfer._formula import ModelFrame
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_OUTSIDE = 1e-6  # a column lies outside a model when this share of its length is left over


def spans(working: Working, values: Array) -> bool:
    """Say whether the model could fit these values of the active rows exactly."""
    white = working.whiten(values)
    return bool(np.linalg.norm(working.residual(white)) <= _OUTSIDE * np.linalg.norm(white))


def spans_constant(working: Working) -> bool:
    """Say whether the model has an intercept or columns that make one, as the dummies of ``0 + g`` do."""
    return working.frame.intercept or spans(working, np.ones(working.nobs))


def check_same_rows(frames: Sequence[ModelFrame], *, same_weights: bool = True) -> None:
    """Refuse fits whose rows or responses differ. A likelihood can compare weights, and a sum of squares cannot."""
    first, *others = frames
    for other in others:
        if len(first) != len(other) or not np.allclose(first.response, other.response, rtol=1e-12, atol=0):
            raise DataError(_difference(first, other))
        weights = [np.ones(len(frame)) if frame.weights is None else frame.weights for frame in (first, other)]
        if not np.array_equal(first.idle, other.idle):
            raise DataError("The fits use different rows, because their zero weights differ. Give both the same.")
        if same_weights and not np.allclose(weights[0], weights[1], rtol=1e-12, atol=0):
            raise DataError("The fits have different weights, so their sums of squares cannot be compared.")


def _difference(first: ModelFrame, other: ModelFrame) -> str:
    unshared = first.index[~first.index.isin(other.index)].append(other.index[~other.index.isin(first.index)])
    if len(unshared) or len(first) != len(other):
        detail = f" Only one of them has {rows_named(unshared)}." if len(unshared) else ""
        return (
            f"The fits use different rows ({len(first):,} and {len(other):,}).{detail} Missing values are the "
            "usual cause: drop the incomplete rows from the data, and fit both again."
        )
    if not first.index.equals(other.index):
        return "The fits have their rows in different orders. Fit both to the same table."
    if first.response_name == other.response_name:
        return f"The fits use different rows or data: their values of {first.response_name} differ."
    return f"The fits have different responses, {first.response_name} and {other.response_name}."


def check_nested(small: Working, large: Working) -> tuple[Array, Array]:
    """Refuse unless `large` can give every mean that `small` can.

    Return the columns of `small`, and its offset less the other's, as effects of `large`.
    """
    columns = np.column_stack([small.design.matrix()[:, small.qr.kept], large.target - small.target])
    white = large.whiten(columns[large.active])
    effects = large.qr.q.T @ white
    check_inside(small, large, np.linalg.norm(white, axis=0), np.linalg.norm(large.residual(white), axis=0))
    return effects[:, :-1], effects[:, -1]


def check_inside(small: Working, large: Working, sizes: Array, left: Array) -> None:
    """Take the lengths of the smaller fit's columns and offset, and of what the larger leaves of them."""
    names = [*(small.design.names[i] for i in small.information.kept), "the offset"]
    sizes[-1] += 1e-6 * np.sqrt(large.rss + large.effects @ large.effects)  # equal offsets may differ by rounding
    if (outside := left > _OUTSIDE * sizes).any():
        raise DataError(
            f"The fits are not nested: {large.frame.formula!r} cannot reproduce "
            f"{listing([names[i] for i in np.flatnonzero(outside)])} of {small.frame.formula!r}. "
            "Compare such fits by AIC, or test each against a model that holds both."
        )
