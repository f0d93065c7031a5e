"""From a formula to the design of any partition, with the same columns in all."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import listing
from smoothinfer._formula import (
    Design,
    Factor,
    Matrix,
    ModelFrame,
    Node,
    argument_node,
    build_design,
    caller_scope,
    expand,
    inheriting,
    model_frame,
    parse,
    split_formula,
)
from smoothinfer._partitions.learning import ADVICE, Lessons, check_learnt, columns_in, learn, summarised
from smoothinfer._partitions.levels import rows_for_levels
from smoothinfer._partitions.other_rows import check_other_rows
from smoothinfer._partitions.table import PartitionedTable
from smoothinfer.errors import DataError, OptionError


def _recoded(name: str, value: Any, levels: list[str] | None) -> Any:
    if (levels is None) == isinstance(value, Factor) and len(value):
        raise DataError(f"{name} holds numbers in some partitions and text in others. Give it one type.")
    if levels is None or not len(value):
        return value if levels is None and not isinstance(value, Factor) else _nothing(levels)
    if ((found := value.spelled_like(levels).with_levels(levels)).codes < 0).any():
        raise DataError(f"{name} has levels that an earlier pass did not see, such as {listing(value.levels, 3)}.")
    return found


def _nothing(levels: list[str] | None) -> Any:
    return np.empty(0) if levels is None else Factor(np.empty(0, dtype=np.intp), levels)


@dataclass(frozen=True, eq=False)
class DesignRecipe:
    """It holds no rows, so it is cheap to send with every task."""

    formula: str
    options: dict[str, Any]  # weights, subset and offset, as text
    lessons: Lessons
    columns: list[str] | None  # those that it reads
    levels: dict[str, list[str]]
    contrasts: dict[str, Matrix]
    indicators: list[list[str]]

    def frame(self, rows: pd.DataFrame) -> ModelFrame:
        with inheriting(self.lessons.names):
            return model_frame(self.formula, rows, **self.options, learnt=self.lessons.memory())

    def design(self, rows: pd.DataFrame) -> Design:
        frame = self.frame(rows)
        variables = {name: _recoded(name, value, self.levels.get(name)) for name, value in frame.variables.items()}
        return Design(replace(frame, variables=variables), self.contrasts, self.indicators)

    def coded(self, frame: ModelFrame, levels: dict[str, list[str]], contrasts: Any) -> tuple[Self, Design]:
        """Choose the coding for these levels, and give the design without any rows."""
        variables = {name: replace(frame.variables[name], levels=own) for name, own in levels.items()}
        design = build_design(replace(frame, variables=frame.variables | variables), contrasts)
        return replace(self, levels=levels, contrasts=design.contrasts, indicators=design.indicators), design


def row_expression(table: PartitionedTable, argument: str, given: Any) -> Node:
    if not isinstance(given, str):
        raise OptionError(
            f"With a Dask DataFrame, {argument}= must be a column's name or an expression, as text. Add the values "
            "with data.assign(...)."
        )
    return argument_node(given, table.data.columns)


def check_row_by_row(table: PartitionedTable, lessons: Lessons, node: Node, rows: pd.DataFrame) -> Any:
    """Evaluate an expression, and refuse it if a partition would not give what the whole table would."""
    evaluator = lessons.evaluator(rows)
    value = evaluator.value(node)
    check_learnt(lessons, evaluator.memory)
    if evaluator.outside or not set(evaluator.memory.columns) <= set(rows.columns):
        raise node.error(f"This holds values for rows that are not in the table. {ADVICE}")
    lessons.names |= evaluator.memory.names
    lessons.states |= evaluator.memory.states
    if evaluator.used_python and columns_in(node, rows.columns):
        check_other_rows(table, lessons, node)
    return value


def read_recipe(
    table: PartitionedTable, formula: str, options: dict[str, Any]
) -> tuple[DesignRecipe, ModelFrame, dict[str, list[str]]]:
    """Give the recipe before its factors are coded, a model frame without rows, and every level of each factor."""
    (left, right), names = split_formula(formula), table.data.columns
    options = {name: value for name, value in options.items() if value is not None}
    expanded = expand(formula, left, right, list(names))
    nodes = [*expanded.variables.values(), *expanded.offsets, *(row_expression(table, *o) for o in options.items())]
    columns = [name for name in names if any(name in columns_in(node, names) for node in nodes)]
    lessons = Lessons(is_sealed=caller_scope() is None)
    for node in nodes:
        learn(table, lessons, node)
    rows = rows_for_levels(table, lessons, nodes, columns)
    for argument in (argument for node in nodes for argument in summarised(lessons.evaluator(rows), node)):
        check_row_by_row(table, lessons, argument, rows)
    values = {str(node): check_row_by_row(table, lessons, node, rows) for node in nodes}
    recipe = DesignRecipe(formula, options, lessons, columns, {}, {}, [])
    frame = recipe.frame(rows).take(np.empty(0, dtype=np.intp))
    factors = (name for name, value in frame.variables.items() if isinstance(value, Factor))
    levels = {name: getattr(values[name], "levels", None) for name in factors}
    for name in [name for name, own in levels.items() if own is None]:  # a logical, or an id
        levels[name] = getattr(lessons.evaluator(rows).column(parse(name)), "levels", ["FALSE", "TRUE"])
    # The first rows stay for their types. Their labels serve nothing, and a pickle would hand them on.
    frame = replace(frame, data=frame.data.reset_index(drop=True), missing=np.empty(0, dtype=np.intp))
    return recipe, frame, {k: list(v or ()) for k, v in levels.items()}
