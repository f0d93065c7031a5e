"""Where the search of a likelihood ended, in terms of the model's coefficients, and the maxima of its submodels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from smoothinfer._mle.objective import LogLikelihood, SecondOrder
from smoothinfer._mle.search import NewtonStep, climb
from smoothinfer._numerics import Triangle, independent_columns, triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _diagonal_blocks(blocks: Sequence[Array]) -> Array:
    matrix, row, column = np.zeros(np.sum([block.shape for block in blocks], axis=0)), 0, 0
    for block in blocks:
        matrix[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return matrix


class SearchAxes(NamedTuple):
    """The search's position is `turn` times the kept coefficients, and then any parameters that no table shows."""

    turn: Array
    kept: Array
    aliased: Array
    alias: Array  # as in a `Triangle`

    @classmethod
    def joined(cls, *parts: Triangle) -> Self:
        """Put the coefficients of several linear predictors one after the other."""
        starts = np.cumsum([0, *(part.rank + len(part.aliased) for part in parts[:-1])])
        kept = np.concatenate([part.kept + start for part, start in zip(parts, starts, strict=True)])
        aliased = np.concatenate([part.aliased + start for part, start in zip(parts, starts, strict=True)])
        turn, alias = _diagonal_blocks([part.r for part in parts]), _diagonal_blocks([part.alias for part in parts])
        return cls(turn, kept, aliased, alias)


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """All that is said of the maximum follows from `at`, so a stored fit needs no new search."""

    likelihood: LogLikelihood
    coordinates: SearchAxes
    start: Array
    at: SecondOrder
    steps: int

    @classmethod
    def found(cls, likelihood: LogLikelihood, coordinates: SearchAxes, start: Array) -> Self:
        at, steps = climb(likelihood, start)
        if at.value == -np.inf:
            raise DataError("The likelihood is zero where its search starts. Check the offset for a missing log().")
        return cls(likelihood, coordinates, start, at, steps)

    @classmethod
    def placed(
        cls, likelihood: LogLikelihood, coordinates: SearchAxes, start: Array, parameters: Array, steps: int
    ) -> Self:
        """Go to the `parameters` that an earlier search found."""
        rank = len(coordinates.kept)
        position = np.append(coordinates.turn @ parameters[:rank], parameters[rank:])
        return cls(likelihood, coordinates, start, likelihood.expanded(position), steps)

    @property
    def rank(self) -> int:
        return len(self.coordinates.kept)

    def _whole(self, at: SecondOrder) -> float:
        return at.value * self.likelihood.mean_weight + self.likelihood.constant

    @property
    def value(self) -> float:
        return self._whole(self.at)

    @cached_property
    def back(self) -> Array:
        """Turns a position into `parameters`."""
        return _diagonal_blocks([np.linalg.inv(self.coordinates.turn), np.eye(len(self.start) - self.rank)])

    @cached_property
    def parameters(self) -> Array:
        """The kept coefficients, and then the others."""
        return self.back @ self.at.position

    @cached_property
    def _step(self) -> NewtonStep:
        return NewtonStep.at(self.at)

    @property
    def converged(self) -> bool:
        return not self._step.is_open.any()

    @property
    def is_level(self) -> bool:
        """Whether `value` is as high as the search can get. It is so too where estimates are infinite."""
        return self._step.is_level

    @cached_property
    def open_directions(self) -> Array:
        """Orthonormal columns for the changes of position that the likelihood does not resist."""
        return np.linalg.qr(self._step.axes[:, self._step.is_open])[0]

    @property
    def is_open(self) -> Array:
        """Which parameters move along those directions."""
        return np.linalg.norm(self.back @ self.open_directions, axis=1) > 1e-4 * np.linalg.norm(self.back, axis=1)

    @cached_property
    def covariance_root(self) -> Array:
        """A factor F of the covariance F F' of the position."""
        return self._step.axes / np.sqrt(self._step.curvatures * self.likelihood.mean_weight)

    @cached_property
    def information(self) -> Triangle:
        """That of the coefficients, less what the other parameters take from it."""
        rank, coordinates = self.rank, self.coordinates
        root = np.linalg.inv(self.covariance_root)
        ordered = np.hstack([root[:, rank:], root[:, :rank] @ coordinates.turn])
        others = len(self.start) - rank
        return Triangle(
            triangular_factor(ordered)[others:, others:], coordinates.kept, coordinates.aliased, coordinates.alias
        )

    def contributions(self, counts_others: bool = True) -> Array:
        """Give each row's score for the coefficients, less its regression on those for the other parameters.

        With `information` as the bread, that gives the coefficients' block of the sandwich for all the parameters.
        """
        scores, rank, information = self.likelihood.row_scores(self.at.position), self.rank, self.at.information
        if not counts_others:
            return scores[:, :rank] @ self.coordinates.turn
        shares = np.linalg.lstsq(information[rank:, rank:], information[rank:, :rank], rcond=None)[0]
        return (scores[:, :rank] - scores[:, rank:] @ shares) @ self.coordinates.turn

    def _held(self, free: Array, origin: Array, is_thorough: bool) -> float:
        """Maximise over the positions ``origin + free @ anything``. Give NaN if the search fails."""
        scaled = np.linalg.solve(self.covariance_root, np.column_stack([free, self.at.position - origin]))
        by_quadratic = origin + free @ np.linalg.lstsq(scaled[:, :-1], scaled[:, -1], rcond=None)[0]
        values = []
        for near in (by_quadratic, self.start):
            at, _ = climb(self.likelihood, origin + free @ (free.T @ (near - origin)), free)
            if at.value > -np.inf and (step := NewtonStep.at(at, free)).is_level:
                values.append(self._whole(at))
                if not (is_thorough or step.is_open.any()):
                    break
        return max(values, default=np.nan)

    def _span(self, columns: Array) -> Array:
        basis = np.linalg.qr(columns[:, independent_columns(columns)])[0]
        return _diagonal_blocks([basis, np.eye(len(self.start) - self.rank)])

    def of_columns(self, columns: Sequence[int]) -> tuple[float, int]:
        """Give the log likelihood and the rank of the model that has only these of all the coefficients."""
        coordinates = self.coordinates
        every = Triangle(coordinates.turn, coordinates.kept, coordinates.aliased, coordinates.alias).all_columns()
        free = self._span(every[:, list(columns)])
        rank = free.shape[1] - len(self.start) + self.rank
        return self.value if rank == self.rank else self._held(free, np.zeros(len(free)), is_thorough=True), rank

    def profile(self, column: int, value: float) -> float:
        """Give the highest log likelihood with one of the kept coefficients held at a value."""
        row = self.back[column]
        free = np.linalg.qr(row[:, None], mode="complete")[0][:, 1:]
        return self._held(free, row * value / (row @ row), is_thorough=False)
