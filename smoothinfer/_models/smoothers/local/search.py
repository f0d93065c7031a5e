"""What the local smoothers share: one parameter, its choice by cross-validation, and advice when it is too small.

The criterion is jagged and has many local minima, so a bracketing search would stop in the wrong one. A grid is
walked from smooth to rough until a local fit becomes singular, and its lowest minima are then refined.
"""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple, Self, TypeVar, cast

import numpy as np

from smoothinfer._checks import check_unused, count
from smoothinfer._core import ROUNDING, Curve, Method, Operator, Points, uses_most_rows
from smoothinfer._formula import tied
from smoothinfer._models.smoothers.criteria import read_criterion
from smoothinfer._models.smoothers.degeneracy import (
    NEARLY_ALL,
    flattened,
    interpolation_text,
    is_replicated,
    used_share,
)
from smoothinfer._models.smoothers.local.neighbours import MAX_COORDINATE
from smoothinfer._models.smoothers.local.nodes import Nodes
from smoothinfer._models.smoothers.local.pilot import Pilot
from smoothinfer._models.smoothers.local.polynomial import SingularError
from smoothinfer._models.smoothers.local.robust import Robust
from smoothinfer._models.smoothers.local.windowed import Windowed
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

LEAST_ROOM = 1e-8  # a leverage nearer to 1 than this makes a criterion a ratio of rounding errors


class Scored(NamedTuple):
    score: float
    trace: float


_Tried = TypeVar("_Tried", Operator, Scored)


def check_criterion(criterion: str | None, name: str, value: object) -> tuple[str | None, bool]:
    """Return the criterion that is to choose the parameter, unless that is given, and whether it is guarded."""
    if value is not None:
        check_unused(f"when {name} is given", criterion=criterion)
        return None, False
    return read_criterion(criterion, ("loocv", "gcv"))


def check_predictors(x: Array, names: list[str], degree: int) -> None:
    """Refuse predictors on which no neighbourhood, however wide, could hold the polynomial."""
    if not names:
        raise DataError("A smoother needs at least one predictor, as in 'y ~ x'.")
    needed = max(degree + 1, 2)
    for name, column in zip(names, x.T, strict=True):
        if len(np.unique(tied(column[:100]))) < needed and (found := len(np.unique(tied(column)))) < needed:
            remedy = f"Use degree={found - 1}." if found > 1 else "Leave it out."
            raise DataError(f"{name} has {count(found, 'distinct value')}, and this smoother needs {needed}. {remedy}")
        if not 1 / MAX_COORDINATE < np.ptp(column) < MAX_COORDINATE:
            raise DataError(f"{name} has a range of {np.ptp(column):g}, too extreme to square. Change its units.")


def round_numbers(low: float, high: float) -> list[float]:
    """List numbers of two digits, about a fifth apart, from above `low` to beyond `high`."""
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    numbers = (float(f"{digits}e{power}") for power in powers for digits in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8))
    return [number for number in numbers if number > low]


class LocalMethod(Method):
    """A smoother whose neighbourhoods grow with one number, its size."""

    parameter: ClassVar[str]
    degree: int

    @abstractmethod
    def resized(self, size: float) -> Self: ...

    @abstractmethod
    def nodes(self, points: Points) -> Nodes:
        """Return the distinct scaled rows, which are the same at every size."""

    @abstractmethod
    def build(self, points: Points, nodes: Nodes) -> Operator:
        """Return the operator, or raise SingularError."""

    @abstractmethod
    def grid(self, nodes: Nodes) -> Array:
        """Return the candidates' sizes, from large to small. The smallest need not work."""

    def wider(self, nodes: Nodes, point: Array) -> list[float]:
        """Return rising round sizes to suggest when the fit at `point` is singular."""
        return []

    def trial(self, points: Points, nodes: Nodes) -> Operator | None:
        """Return the operator for a search, or None if it is singular."""
        try:
            return self.build(points, nodes)
        except SingularError:
            return None

    def operator(self, points: Points) -> Operator:
        try:
            operator = self.build(points, self.nodes(points))
        except SingularError as error:
            raise self._refusal(points, error.point) from None
        final = operator.final if isinstance(operator, Robust) else operator
        if isinstance(final, Windowed):
            final.refusal = partial(self._refusal, points)
        return operator

    def _refusal(self, points: Points, point: Array) -> DataError:
        nodes, probes = self.nodes(points), point[None]
        if len(point) == 1:  # the advice should also hold in the widest gap between the data
            x = np.unique(tied(points.x))
            step = min(self.degree + 1, len(x) - 1)
            widest = (x[step:] - x[:-step]).argmax()
            probes = np.array([point, [(x[widest] + x[widest + step]) / 2]])

        def works(size: float) -> bool:
            operator = self.resized(size).trial(points, nodes)
            if operator is None or operator.trace > 0.99 * len(points.y):
                return False
            try:
                operator.predict(probes, points.y)
            except SingularError:
                return False
            return True

        sizes = self.wider(nodes, point)
        found = bisect_left(sizes, True, key=works)
        if found < len(sizes):
            remedy = f"Use {self.resized(sizes[found]).shown()} or more."
        else:
            remedy = f"No {self.parameter} would do: lower the degree, or leave out a predictor that others determine."
        place = ", ".join(f"{value:.6g}" for value in point)
        return DataError(
            f"{self.shown()} leaves too few distinct points near x = {place if len(point) == 1 else f'({place})'} "
            f"for a local fit of degree {self.degree}. {remedy}"
        )

    def shown(self) -> str:
        values = [f"{value:.6g}" for value in np.atleast_1d(self.settings[self.parameter])]
        return f"{self.parameter}={values[0] if len(values) == 1 else '[' + ', '.join(values) + ']'}"

    def _usable(self, points: Points, nodes: Nodes) -> Operator | None:
        """Return the operator, unless it is singular or its criterion would be a ratio of rounding errors."""
        operator = self.trial(points, nodes)
        if operator is None:
            return None
        leverage = operator.diagonal.max() if self.criterion == "loocv" else operator.trace / len(points.y)
        return operator if leverage < 1 - LEAST_ROOM else None

    def scorer(self, points: Points, nodes: Nodes) -> Callable[[float], Scored | None]:
        """Return a function that scores a size on these sorted points, unless it is not usable."""

        def scored(size: float) -> Scored | None:
            operator = self.resized(size)._usable(points, nodes)
            return None if operator is None else Scored(self.scores(operator, points.y[:, None])[0], operator.trace)

        return scored

    def _walk(self, nodes: Nodes, attempt: Callable[[float], _Tried | None]) -> Iterator[tuple[float, _Tried]]:
        for size in self.grid(nodes):
            if (found := attempt(size)) is None:
                return
            yield size, found
            if found.trace > 0.99 * len(nodes.x):
                return

    def operators(self, points: Points) -> Iterator[tuple[Self, Operator]]:
        nodes = self.nodes(points)
        walk = self._walk(nodes, lambda size: self.resized(size)._usable(points, nodes))
        return ((self.resized(size), operator) for size, operator in walk)

    def candidates(self, points: Points) -> list[Self]:
        return [method for method, _ in self.operators(points)]

    def between(self, low: float, high: float) -> float:
        """Return a size between two others."""
        return float(np.sqrt(low) * np.sqrt(high))

    def chosen(self, points: Points) -> Self:
        (lowest, trace), y = self.lowest(points), points.y[:, None]
        if not (self.is_guarded and uses_most_rows(points.x, y, np.array([trace]))[0]):
            return lowest
        (method,), found = self._guarded(points, y)
        return replace(method, passed_over=trace) if found.trace[0] < trace else lowest  # type: ignore[type-var]

    def pilot(self, points: Points, operator: Operator) -> Operator:
        return Pilot(cast(Windowed, operator), points, self.nodes(points))

    def lowest(self, points: Points) -> tuple[Self, float]:
        """Return the smoother at the criterion's lowest value, and its degrees of freedom.

        Score the whole grid, then look more and more closely around its lowest local minima.
        """
        order = np.argsort(points.x[:, 0])  # sorted rows are read from memory in order, which is much quicker
        points = Points(*(values[order] for values in points))
        nodes, floor = self.nodes(points), rounding_floor(points.y)
        scorer = self.scorer(points, nodes)

        traces = {}

        def score(size: float, found: Scored | None) -> float:
            if found is None:
                return np.inf
            traces[size] = found.trace
            return max(found.score, floor)

        scores = {size: score(size, found) for size, found in self._walk(nodes, scorer)}
        if not scores:
            self.resized(self.grid(nodes)[0]).operator(points)
            raise DataError(
                f"Cross-validation cannot choose {self.parameter}: some row is needed to determine a local fit of "
                f"degree {self.degree}, however wide. Give {self.parameter}, or lower the degree."
            )
        scores |= dict.fromkeys(self.grid(nodes)[len(scores) :][:1], np.inf)
        for minima in (3, 3, 2, 1, 1, 1):
            sizes = sorted(scores, reverse=True)
            values = np.array([np.inf, *(scores[size] for size in sizes), np.inf])
            lowest = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
            for i in lowest[np.argsort(values[1 + lowest], kind="stable")][:minima]:
                neighbours = set(sizes[max(i - 1, 0) : i + 2]) - {sizes[i]}
                for size in {self.between(sizes[i], other) for other in neighbours} - set(sizes):
                    scores[size] = score(size, scorer(size))
        best = min(sorted(scores, reverse=True), key=scores.__getitem__)
        return self.resized(best), traces[best]

    def degeneracy(self, curve: Curve) -> str | None:
        if self.criterion is None:
            return None
        if used_share(curve) >= NEARLY_ALL and not is_replicated(curve.points):
            return f"{interpolation_text(curve)} If y has noise, give {self.parameter}=."
        return flattened(curve)


def rounding_floor(y: Array) -> float:
    """Return the score below which fits are all exact to within rounding, so that the smoothest should win."""
    return float(ROUNDING * np.abs(y).max()) ** 2


def is_normalized(scales: tuple[float, ...]) -> bool:
    """Say whether ``normalize=True`` gives such scales. It leaves a single predictor alone."""
    return len(scales) == 1 or set(scales) != {1}
