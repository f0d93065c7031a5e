"""The Estimates part of a model whose mean is any function of one or several linear predictors."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
            Term(prefix + name, variables, range(start + columns.start, start + columns.stop), prefix)
            for (prefix, design), start in zip(self.predictors.items(), self._starts, strict=False)
            for name, variables, columns, _ in design.terms
        ]

    @property
    def df_model(self) -> float:
        return self.information.rank - sum(design.frame.intercept for design in self.predictors.values())

    def _linear(self, parts: Sequence[NewRows]) -> list[Array]:
        blocks = np.split(np.nan_to_num(self.information.spread(self.coefficients)), self._starts[1:-1])
        return [rows.matrix @ own + rows.offset for rows, own in zip(parts, blocks, strict=True)]

    def linear_predictors(self, new: Any) -> tuple[list[Array], pd.Index]:
        """Give each linear predictor for a table, or for the rows used, and the labels of the rows."""
        if new is None:
            return self._linear([_own_rows(design) for design in self.predictors.values()]), self.design.frame.index
        parts = [design.at(new) for design in self.predictors.values()]
        index = parts[0].data.index
        blanks = self.blanks(self._evaluated(parts)[1], index)[:, 0] if self.aliased else 0
        return [values + blanks for values in self._linear(parts)], index

    def _evaluated(self, parts: Sequence[NewRows]) -> tuple[Array, Array]:
        """Give the mean, and its Jacobian in all the coefficients."""
        mean, slopes = self.mean(*self._linear(parts))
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
        first, *others = (_on_grid(design, table) for design in self.predictors.values())
        mean, jacobian = self._evaluated([first if offset is None else first._replace(offset=offset), *others])
        return jacobian, mean - jacobian[:, self.information.kept] @ self.coefficients


def _on_grid(design: Design, table: pd.DataFrame) -> NewRows:
    """Hold at their mean the offsets that a reference grid has no columns for, as that of ``offset=``."""
    frame = design.frame
    names = [name for name in frame.formula_offsets if set(frame.sources([name])) <= set(table.columns)]
    if frame.offset is None or names == frame.offset_names:
        return design.at(table)
    known = replace(design, frame=replace(frame, offset_names=names, offset_argument=None))
    rows, own = known.at(table), known.at(frame.data.iloc[frame.rows]).offset if names else 0
    return rows._replace(offset=rows.offset + np.mean(frame.offset - own))


def _own_rows(design: Design) -> NewRows:
    return NewRows(design.matrix(), 0.0 if design.frame.offset is None else design.frame.offset, design.frame.data)
