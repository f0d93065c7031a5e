"""The Estimates part of a model whose mean is any function of one or several linear predictors."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._core.estimates import Estimates, MeansGrid, Prediction
from smoothinfer._formula import Design, NewRows, Term
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


@dataclass(frozen=True, eq=False, kw_only=True)
class NonlinearEstimates(Estimates, ABC):
    """The coefficients are those of each of `predictors` in turn, and `design` is the first of them."""

    predictors: Mapping[str, Design]  # on the same rows, by what goes before the names of their coefficients

    @abstractmethod
    def mean(self, *predictors: Array) -> tuple[Array, Sequence[Array]]:
        """Give the mean, and its derivative in each linear predictor."""

    @cached_property
    def names(self) -> list[str]:
        return [prefix + name for prefix, design in self.predictors.items() for name in design.names]

    @cached_property
    def _starts(self) -> list[int]:
        return np.cumsum([0, *(len(design.names) for design in self.predictors.values())]).tolist()

    @cached_property
    def terms(self) -> list[Term]:
        return [
            Term(prefix + term.name, term.variables, range(start + term.columns.start, start + term.columns.stop))
            for (prefix, design), start in zip(self.predictors.items(), self._starts, strict=False)
            for term in design.terms
        ]

    @property
    def df_model(self) -> float:
        return self.information.rank - sum(design.frame.intercept for design in self.predictors.values())

    def _evaluated(self, parts: Sequence[NewRows]) -> tuple[Array, Array]:
        """Give the mean, and its Jacobian in all the coefficients."""
        blocks = np.split(np.nan_to_num(self.params.to_numpy()), self._starts[1:-1])
        mean, slopes = self.mean(*(rows.matrix @ own + rows.offset for rows, own in zip(parts, blocks, strict=True)))
        return mean, np.hstack([rows.matrix * slope[:, None] for rows, slope in zip(parts, slopes, strict=True)])

    def at(self, new: Any) -> Prediction:
        if new is None:
            mean, jacobian = self._evaluated([_own_rows(design) for design in self.predictors.values()])
            return Prediction(None, jacobian[:, self.information.kept], mean, self.design.frame.index)
        parts = [design.at(new) for design in self.predictors.values()]
        mean, jacobian = self._evaluated(parts)
        blanks = self.blanks(jacobian, parts[0].data.index)
        return Prediction(
            parts[0], jacobian[:, self.information.kept] + blanks, mean + blanks[:, 0], parts[0].data.index
        )

    def linear_at(self, new: Any) -> Prediction:
        raise OptionError("This needs a model with one linear predictor. Use predict() or emmeans().")

    def margins(self, grid: MeansGrid, offset: float | None) -> tuple[Array, Array]:
        return self.predicted_margins(grid, offset)

    def predicted_margins(self, grid: MeansGrid, offset: float | None) -> tuple[Array, Array]:
        return grid.mean_predictions(partial(self._linearised, offset))

    def _linearised(self, offset: float | None, table: pd.DataFrame) -> tuple[Array, Array]:
        first, *others = (design.at(table) for design in self.predictors.values())
        mean, jacobian = self._evaluated([first if offset is None else first._replace(offset=offset), *others])
        return jacobian, mean - jacobian[:, self.information.kept] @ self.coefficients


def _own_rows(design: Design) -> NewRows:
    return NewRows(design.matrix(), 0.0 if design.frame.offset is None else design.frame.offset, design.frame.data)
