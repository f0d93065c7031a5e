"""The standard sets of contrasts among a family of means, with emmeans' weights, labels and adjustments."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MAX_PAIRS = 20_000
_DEGREES = ("linear", "quadratic", "cubic", "quartic", "degree 5", "degree 6")


class Contrasts(NamedTuple):
    labels: list[str]
    weights: Array  # a row for each contrast, and a column for each mean

    def applied(self, rows: Array) -> Array:
        """Combine the means' rows. What cancels must be exactly zero, and a mean of weight zero may be NaN."""
        known = np.nan_to_num(rows)
        combined = self.weights @ known
        combined[np.abs(combined) < 1e-12 * (np.abs(self.weights) @ np.abs(known))] = 0
        combined[self.weights[:, np.isnan(rows).any(axis=1)].any(axis=1)] = np.nan
        return combined


def _differences(names: list[str], sign: str, pairs: Sequence[tuple[int, int]]) -> Contrasts:
    names = [f"({name})" if set(name) & set("+-*/") else name for name in names]
    weights = np.zeros((len(pairs), len(names)))
    weights[np.arange(len(pairs))[:, None], np.reshape(pairs, (-1, 2)).astype(int)] = 1, -1
    return Contrasts([f"{names[i]} {sign} {names[j]}" for i, j in pairs], weights)


def _pairs(size: int) -> list[tuple[int, int]]:
    if size * (size - 1) / 2 > _MAX_PAIRS:
        raise DataError(f"{size:,} means have too many pairs. Compare them with a control, by versus().")
    return list(combinations(range(size), 2))


def _pairwise(names: list[str], sign: str) -> Contrasts:
    return _differences(names, sign, _pairs(len(names)))


def _reversed(names: list[str], sign: str) -> Contrasts:
    return _differences(names, sign, sorted((j, i) for i, j in _pairs(len(names))))


def _consecutive(names: list[str], sign: str) -> Contrasts:
    return _differences(names, sign, [(i, i - 1) for i in range(1, len(names))])


def against_control(names: list[str], sign: str, control: int = 0) -> Contrasts:
    return _differences(names, sign, [(i, control) for i in range(len(names)) if i != control])


def _effects(names: list[str], sign: str) -> Contrasts:
    if len(names) == 1:
        return Contrasts([], np.empty((0, 1)))
    return Contrasts([f"{name} effect" for name in names], np.eye(len(names)) - 1 / len(names))


def _polynomial(names: list[str], sign: str) -> Contrasts:
    """Give the orthogonal polynomials at equal steps in their smallest whole numbers, as the classical tables do."""
    size, rows = len(names), []
    centred = np.array([Fraction(2 * i + 1 - size, 2) for i in range(size)])
    before, now = 0 * centred + 1, centred
    for degree in range(1, min(size, len(_DEGREES) + 1)):
        whole = [int(value) for value in now * math.lcm(*(value.denominator for value in now))]
        divisor = math.gcd(*whole)
        rows.append([value / divisor for value in whole])
        before, now = now, centred * now - Fraction(degree**2 * (size**2 - degree**2), 16 * degree**2 - 4) * before
    return Contrasts(list(_DEGREES[: len(rows)]), np.reshape(rows, (-1, size)))


# Each takes the means' labels and the sign that goes between two, and has its usual adjustment.
CONTRASTS: dict[str, tuple[Callable[[list[str], str], Contrasts], str]] = {
    "pairwise": (_pairwise, "tukey"),
    "revpairwise": (_reversed, "tukey"),
    "consec": (_consecutive, "mvt"),
    "trt.vs.ctrl": (against_control, "holm"),
    "poly": (_polynomial, "none"),
    "eff": (_effects, "fdr"),
}
