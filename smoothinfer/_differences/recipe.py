"""Check the options that choose an estimator, and fill in their defaults."""

import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, check_integer, check_unused
from smoothinfer._differences.sequences import best_delta, equally_spaced, hkt_sequence
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

DIFFERENCE_METHODS = {
    "gsj": "Gasser-Sroka-Jennen-Steinmetz",
    "gsj-simple": "simplified Gasser-Sroka-Jennen-Steinmetz",
    "rice": "Rice",
    "hkt": "Hall-Kay-Titterington",
    "sgw": "Seifert-Gasser-Wolf",
    "local-linear": "three-point local linear",
    "lagged": "Tong-Wang lagged regression",
    "plane": "local plane",
}

_MAX_ORDER = 20
_MAX_HKT_ORDER = 10
_ROUNDED_SUM = 2e-3  # what a published sequence, rounded to three decimals, may add up to


@dataclass(frozen=True)
class Recipe(Stored, kind="differences.recipe"):
    """An estimator, apart from the design."""

    method: str  # a key of METHODS, or "sequence"
    order: int | None  # None until the design is known, for "lagged" and "plane"
    smoothness: int  # polynomials of lower degree are removed
    delta: tuple[float, ...] = ()
    sequence: tuple[float, ...] = ()  # coefficients that ignore the spacing
    ties: str = "pool"
    weighting: str = "equal"

    @property
    def title(self) -> str:
        if self.method in ("lagged", "plane"):
            return (
                f"{DIFFERENCE_METHODS[self.method]}, {self.order} {'lags' if self.method == 'lagged' else 'neighbours'}"
            )
        return f"{DIFFERENCE_METHODS.get(self.method, 'given sequence')}, order {self.order}"

    @property
    def pattern(self) -> Array:
        """The coefficients on an equally spaced design."""
        return np.array(self.sequence) if self.sequence else equally_spaced(self.smoothness, self.delta)

    @property
    def anchor(self) -> int:
        """The place of the largest coefficient, or the later of two."""
        sizes = np.abs(self.pattern)
        return int(np.flatnonzero(sizes >= (1 - 1e-9) * sizes.max())[-1])


def choose_recipe(
    method: Any = "gsj",
    order: Any = None,
    smoothness: Any = None,
    delta: Any = None,
    ties: Any = "pool",
    weighting: Any = "equal",
) -> Recipe:
    check_choice("ties", ties, ("pool", "sequential"))
    check_choice("weighting", weighting, ("equal", "optimal"))
    if isinstance(method, Collection) and not isinstance(method, str):
        check_unused("with a sequence as the method", order=order, smoothness=smoothness, delta=delta)
        sequence = _own_sequence(method)
        return Recipe("sequence", len(sequence) - 1, 1, sequence=sequence, ties=ties, weighting=weighting)
    check_choice("method", method, DIFFERENCE_METHODS)
    if method == "sgw":
        return Recipe(method, *_general(order, smoothness, delta), ties=ties, weighting=weighting)
    check_unused(f"with method={method!r}, only with 'sgw'", smoothness=smoothness, delta=delta)
    if method in ("lagged", "plane"):
        order = None if order is None else check_integer("order", order, 2)
        return Recipe(method, order, 2, ties=ties, weighting=weighting)
    if method in ("rice", "local-linear"):
        fixed = 1 if method == "rice" else 2
        if order is not None and check_integer("order", order, 1) != fixed:
            raise OptionError(f"method={method!r} has order {fixed}. For order={order}, choose 'gsj' or 'hkt'.")
        order = fixed
    order = check_integer("order", 2 if order is None else order, 1, _MAX_HKT_ORDER if method == "hkt" else _MAX_ORDER)
    if method == "hkt":
        return Recipe(method, order, 1, sequence=hkt_sequence(order), ties=ties, weighting=weighting)
    sequence = tuple(equally_spaced(order)) if method in ("rice", "gsj-simple") else ()
    return Recipe(method, order, order, sequence=sequence, ties=ties, weighting=weighting)


def _general(order: Any, smoothness: Any, delta: Any) -> tuple[int, int, tuple[float, ...]]:
    smoothness = check_integer("smoothness", 2 if smoothness is None else smoothness, 1, _MAX_ORDER - 1)
    given = None if delta is None else tuple(_finite_numbers("delta", delta).tolist())
    if order is None:
        order = smoothness + (1 if given is None else len(given))
    order = check_integer("order", order, smoothness, _MAX_ORDER)
    if given is not None and len(given) != order - smoothness:
        raise OptionError(
            f"delta has length {len(given)}, but order={order} and smoothness={smoothness} need {order - smoothness}."
        )
    return order, smoothness, best_delta(order, smoothness) if given is None else given


def _finite_numbers(name: str, given: Any) -> Array:
    """Read an option that is a number or a list of them."""
    values = np.array(given, dtype=object, ndmin=1)
    if not all(isinstance(value, numbers.Real) and math.isfinite(value) for value in values):
        raise OptionError(f"{name} must hold finite numbers in one dimension, not {given!r}.")
    return values.astype(float)


def _own_sequence(given: Any) -> tuple[float, ...]:
    sequence = _finite_numbers("A sequence given as method", given)
    if not sequence.any() or abs(sequence.sum()) > _ROUNDED_SUM * np.abs(sequence).max():
        raise OptionError(f"A difference sequence must add up to zero and not be all zero, but method={given!r}.")
    sequence /= np.abs(sequence).max()
    return tuple(sequence - sequence.sum() * np.abs(sequence) / np.abs(sequence).sum())
