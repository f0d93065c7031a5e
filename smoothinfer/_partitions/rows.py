"""The passes that follow a fit: its residuals and leverages, its score test, and a sample of its rows."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import listing
from smoothinfer._core import FULL_LEVERAGE
from smoothinfer._formula import Design, split_formula
from smoothinfer._inference import HypothesisTest
from smoothinfer._inference.comparison import LeastSquaresFit
from smoothinfer._inference.nesting import check_inside
from smoothinfer._inference.score_test import score_test
from smoothinfer._numerics import triangular_factor
from smoothinfer._partitions.columns import Column, joined_triangles
from smoothinfer._partitions.recipe import DesignRecipe, read_recipe
from smoothinfer._partitions.table import PartitionedTable, stacked
from smoothinfer._partitions.working import ReducedWorking, white_columns
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class SentFit(NamedTuple):
    """What a worker needs of a fit."""

    recipe: DesignRecipe
    kept: Array
    coefficients: Array
    r_inverse: Array


class Piece:
    """A fit on one partition. The whitened values cover its active rows."""

    def __init__(self, solution: SentFit, rows: pd.DataFrame) -> None:
        self.solution, self.design = solution, solution.recipe.design(rows)
        self.frame = self.design.frame

    @cached_property
    def _matrix(self) -> Array:
        matrix, kept = self.design.matrix(), self.solution.kept
        return matrix if len(kept) == matrix.shape[1] else matrix[:, kept]

    @cached_property
    def root_weights(self) -> Array:
        return np.sqrt(np.ones(len(self.frame)) if self.frame.weights is None else self.frame.weights)[
            self.frame.active
        ]

    @cached_property
    def fitted(self) -> Array:
        return self._matrix @ self.solution.coefficients + (0 if self.frame.offset is None else self.frame.offset)

    @property
    def resid(self) -> Array:
        return self.frame.response - self.fitted

    @property
    def white_resid(self) -> Array:
        return self.resid[self.frame.active] * self.root_weights

    @cached_property
    def basis(self) -> Array:
        """The partition's rows of Q."""
        return self._matrix[self.frame.active] @ self.solution.r_inverse * self.root_weights[:, None]

    @property
    def leverage(self) -> Array:
        return np.einsum("ij,ij->i", self.basis, self.basis)

    @property
    def hat(self) -> Array:
        return np.where((leverage := self.leverage) > FULL_LEVERAGE, 1, leverage)


def _values(solution: SentFit, name: str, rows: pd.DataFrame) -> Array:
    return getattr(Piece(solution, rows), name)


def _labelled(solution: SentFit, name: str, divisor: float, rows: pd.DataFrame) -> pd.Series:
    piece = Piece(solution, rows)
    index = piece.frame.index if name in ("fitted", "resid") else piece.frame.index[piece.frame.active]
    return pd.Series(getattr(piece, name) / divisor, index=index)


def _drawn(size: int, seed: int, rows: pd.DataFrame, number: int) -> tuple[Array, pd.DataFrame]:
    """Give each row a random key. The rows with the least keys are a simple random sample."""
    return _least(size, [(np.random.default_rng([seed, number]).random(len(rows)), rows)])


def _least(size: int, parts: list[tuple[Array, pd.DataFrame]]) -> tuple[Array, pd.DataFrame]:
    keys = np.concatenate([own for own, _ in parts])
    limit = np.partition(keys, size - 1)[size - 1] if len(keys) > size else 1
    return keys[keys <= limit], stacked([rows[own <= limit] for own, rows in parts])


def _score_columns(solution: SentFit, other: DesignRecipe | None, variance: float, rows: pd.DataFrame) -> Array:
    piece = Piece(solution, rows)
    regressors = piece.fitted[:, None]
    if other is not None:
        if len((design := other.design(rows.iloc[piece.frame.rows])).frame.missing):
            lost = design.frame.dropped
            raise DataError(f"{other.formula.partition('~')[2].strip()} is missing in rows {listing(lost)} of the fit.")
        regressors = design.matrix()
    excess = piece.white_resid**2 / variance - 1
    return triangular_factor(np.column_stack([np.ones(len(excess)), regressors[piece.frame.active], excess]))


def _beside(large: SentFit, small: SentFit, rows: pd.DataFrame) -> Array:
    """Factorise the larger fit's Q, the smaller one's columns, and the difference of their offsets."""
    piece, design = Piece(large, rows), small.recipe.design(rows)
    first, other = piece.frame, design.frame
    if not np.array_equal(first.rows, other.rows):
        raise DataError(
            "The fits use different rows. Missing values are the usual cause: drop the incomplete rows from the data, "
            "and fit both again."
        )
    ours, theirs = ([f.response, np.ones(len(f)) if f.weights is None else f.weights] for f in (first, other))
    if not np.allclose(ours, theirs, 1e-12, 0):
        raise DataError("The fits have different responses or weights, so their sums of squares cannot be compared.")
    columns = white_columns(design)
    shift = white_columns(piece.design)[:, -2] - columns[:, -2]
    return triangular_factor(np.column_stack([piece.basis, columns[:, small.kept], shift]))


def _predicted(design: Design, kept: Array, coefficients: Array, rows: pd.DataFrame) -> pd.Series:
    new = design.at(rows)
    return pd.Series(new.matrix[:, kept] @ coefficients + new.offset, index=rows.index)


@dataclass(frozen=True, eq=False)
class Partitions:
    """The part of a fit that leads to its rows."""

    table: PartitionedTable
    recipe: DesignRecipe
    working: ReducedWorking

    @cached_property
    def solution(self) -> SentFit:
        return SentFit(
            self.recipe, self.working.information.kept, self.working.coefficients, self.working.information.r_inverse
        )

    def series(self, name: str, divisor: float = 1.0) -> Any:
        """Give one of `Piece`'s arrays as a lazy series."""
        return self.table.series(partial(_labelled, self.solution, name, divisor), self.recipe.columns)

    @staticmethod
    def predictions(working: ReducedWorking, new: Any) -> Any:
        function: Callable[..., pd.Series] = partial(
            _predicted, working.design, working.information.kept, working.coefficients
        )
        return PartitionedTable(new).series(function, None)

    def quartiles(self) -> Array:
        """Give the five-number summary of the weighted residuals."""
        column = Column(self.table, partial(_values, self.solution, "white_resid"), self.recipe.columns)
        return column.quantiles(np.linspace(0, 1, 5))

    def sample(self, size: int, seed: int) -> pd.DataFrame:
        """Draw rows of the table, which keep their order."""
        return self.table.scan(partial(_drawn, size, seed), partial(_least, size), None, is_numbered=True)[1]

    def score_tests(self, formula: str | None) -> Callable[[bool], HypothesisTest]:
        """Make one pass, and give a function that takes ``studentize``."""
        working, other, subject, columns = self.working, None, "the fitted values", self.recipe.columns
        if formula is not None:
            left, right = split_formula(formula if not isinstance(formula, str) or "~" in formula else f"~ {formula}")
            if left is not None:
                raise left.error("This formula takes no response. Start it with '~'.")
            other, frame, levels = read_recipe(self.table, f"{working.frame.response_name} ~ {right}", {})
            other, design = other.coded(frame, levels, None)
            subject = ", ".join(term.name for term in design.terms if term.variables) or "anything"
            columns = [*(columns or ()), *(other.columns or ())]
        each = partial(_score_columns, self.solution, other, working.rss / working.nobs)
        triangle = self.table.scan(each, joined_triangles, columns)
        # The first row holds each column's part along the constant, so the others hold what centring leaves.
        centred = triangle[:, :-1].copy()
        centred[0, 1:] = 0
        centred[:, np.linalg.norm(centred, axis=0) <= 1e-12 * np.linalg.norm(triangle[:, :-1], axis=0)] = 0
        return partial(score_test, working, np.ascontiguousarray(centred), triangle[:, -1], formula, subject)

    def nested(self, small: Any) -> tuple[Array, Array]:
        """Do for a smaller fit what `check_nested` does in memory."""
        if not isinstance(small, OnPartitions):
            raise DataError("A fit to partitions can be compared only with another fit to the same Dask DataFrame.")
        own, rank = small.partitions, self.working.information.rank
        columns = [*(self.recipe.columns or ()), *(own.recipe.columns or ())]
        if own.table.name != self.table.name:
            raise DataError("The fits come from different Dask DataFrames. Fit both to the same one.")
        triangle = self.table.scan(partial(_beside, self.solution, own.solution), joined_triangles, columns)
        effects = triangle[:rank, :rank].T @ triangle[:rank, rank:]
        sizes, outside = np.linalg.norm(triangle[:, rank:], axis=0), np.linalg.norm(triangle[rank:, rank:], axis=0)
        check_inside(own.working, self.working, sizes, outside)
        return effects[:, :-1], effects[:, -1]


class OnPartitions(LeastSquaresFit):
    """A fit whose rows are in a Dask DataFrame."""

    @property
    @abstractmethod
    def partitions(self) -> Partitions: ...

    def nested_effects(self, small: LeastSquaresFit) -> tuple[Array, Array]:
        return self.partitions.nested(small)
