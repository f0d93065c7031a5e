"""The model frame: a formula's variables on the rows that a fit uses.

As in R, every expression is evaluated on all rows. The subset is taken next, and rows with a missing value
in any variable or weight go last.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import count, listing, rows_named
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.scope import Memory, caller_scope
from smoothinfer._formula.syntax import Node, column_node, parse
from smoothinfer._formula.table import as_frame, per_row
from smoothinfer._formula.terms import Formula, expand, split_formula
from smoothinfer._formula.values import Factor, Logical, Matrix, as_factor, as_numbers, from_python, is_missing
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, FormulaError


@dataclass(frozen=True, eq=False)
class ModelFrame(Stored, kind="formula.frame"):
    """The rows of a fit. `response`, `variables`, `weights` and `offset` hold those rows alone."""

    formula: str
    data: pd.DataFrame  # every row and column that the user gave
    selection: Array | None  # the positions in `data` of the rows used, or None for all of them
    missing: Array  # the positions of the rows dropped for missing values
    response_name: str
    response: Array
    variables: dict[str, Any]  # by printed text: a float array, a Matrix or a Factor
    terms: list[tuple[str, ...]]
    intercept: bool
    offset_names: list[str]
    offset: Array | None
    weights: Array | None
    weights_name: str | None  # the column or expression, if one was given
    subset_name: str | None
    memory: Memory

    def __len__(self) -> int:
        return len(self.response)

    @property
    def rows(self) -> Array:
        return np.arange(len(self)) if self.selection is None else self.selection

    @cached_property
    def index(self) -> pd.Index:
        return self.data.index if self.selection is None else self.data.index[self.selection]

    @property
    def dropped(self) -> pd.Index:
        return self.data.index[self.missing]

    @property
    def right_side(self) -> str:
        """The formula's text after the tilde. An extended fit's formula is patsy's, which we may be unable to parse."""
        _, *rest = self.formula.split("~")
        return rest[0].strip() if len(rest) == 1 else str(split_formula(self.formula)[1])

    def take(self, rows: Array) -> Self:
        """Keep these positions among the rows used. Factors keep all their levels."""
        return replace(
            self,
            selection=self.rows[rows],
            response=self.response[rows],
            variables={name: value[rows] for name, value in self.variables.items()},
            offset=None if self.offset is None else self.offset[rows],
            weights=None if self.weights is None else self.weights[rows],
        )

    def column(self, argument: str, given: Any) -> Any:
        """Evaluate a further column, expression or array on the rows used. None may be missing."""
        index = self.data.index
        if not isinstance(given, str) and np.ndim(given) == 1 and len(given) == len(self) != len(index):
            value = from_python(per_row(argument, given, self.index))
        else:
            value = _per_row(argument, given, Evaluator(self.data, self.memory.fresh()))[self.rows]
        _require_known(argument, value, self.index, "which the fit uses. Fill it in, or refit without")
        return value

    def labels(self, argument: str, given: Any) -> Factor:
        """Evaluate a grouping like `column`. Values of any type can be labels, times and long integers too."""
        if isinstance(given, str) and given in self.data.columns:
            given = self.data[given]
        if isinstance(given, pd.Series | np.ndarray) and given.ndim == 1 and given.dtype.kind in "iuMm":
            codes, levels = pd.factorize(given, sort=True)
            coded = pd.Categorical.from_codes(codes, pd.Index(levels).astype(str))
            given = pd.Series(coded, index=given.index) if isinstance(given, pd.Series) else coded
        return as_factor(self.column(argument, given)).used()

    def beside(self, formula: str) -> Self:
        """Evaluate the right side of another formula on the rows used."""
        left, right = split_formula(formula)
        if left is not None:
            raise left.error("This formula takes no response. Start it with '~'.")
        others = [name for name in self.data.columns if name not in _names_in(self.response_name)]
        expanded = expand(formula, None, right, others)
        if expanded.offsets:
            raise expanded.offsets[0].error("An offset has no meaning in this formula.")
        evaluator = Evaluator(self.data, self.memory.fresh())
        variables = {}
        for name in _used(expanded):
            value = evaluator.column(expanded.variables[name])[self.rows]
            _require_known(name, value, self.index, "which the fit uses. Fill it in, or refit without")
            variables[name] = _settled(value)
        return replace(
            self,
            formula=formula,
            variables=variables,
            terms=expanded.terms,
            intercept=expanded.intercept,
            offset_names=[],
            offset=None,
            memory=evaluator.memory,
        )

    def evaluate(self, new: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
        """Evaluate variables or offsets on new rows, with the training bases and levels."""
        evaluator = Evaluator(new, self.memory, training=False)
        found = {}
        for name in names:
            value = evaluator.column(parse(name))
            _require_known(name, value, new.index, "of the new data. Fill it in, or leave out")
            found[name] = _like(name, value, self.variables.get(name))
        return found


def _names_in(expression: str) -> set[str]:
    try:
        return {node.value for node in parse(expression).walk() if node.is_name}
    except FormulaError:  # the name that statsmodels gave to an extended fit's response
        return {expression}


def _like(name: str, value: Any, trained: Any) -> Any:
    if not isinstance(trained, Factor):
        if isinstance(value, Factor):
            raise DataError(f"{name} was numeric in the fit, but the new data has {listing(value.levels, 3)}.")
        return value if isinstance(value, Matrix) else as_numbers(value)
    value, known = as_factor(value).used(), set(trained.levels)
    if unseen := [level for level in value.levels if level not in known]:
        raise DataError(
            f"{name} has the level {listing(unseen)}, which the fit has not seen. "
            f"Its levels are {listing(trained.levels, 12)}."
        )
    return value.with_levels(trained.levels)


def _require_known(name: str, value: Any, index: pd.Index, advice: str) -> None:
    if (missing := is_missing(value)).any():
        raise DataError(f"{name} is missing or undefined in {rows_named(index[missing])} {advice} those rows.")
    _require_finite(name, value, index)


def _require_finite(name: str, value: Any, index: pd.Index) -> None:
    if isinstance(value, Factor | Logical):
        return
    infinite = np.isinf(value.values).any(axis=1) if isinstance(value, Matrix) else np.isinf(value)
    if infinite.any():
        cause = " The log of zero is infinite." if "log" in name and "(" in name else ""
        raise DataError(
            f"{name} is infinite in {rows_named(index[infinite])}.{cause} "
            "Correct the values, or leave those rows out with subset=."
        )


def _settled(value: Any) -> Any:
    """Make logicals factors, and drop unused levels."""
    if isinstance(value, Logical):
        return Factor(value.to_numpy(dtype=np.intp), ["FALSE", "TRUE"])
    return value.used() if isinstance(value, Factor) else value


def _used(formula: Formula) -> list[str]:
    in_terms = {name for term in formula.terms for name in term}
    return [name for name in formula.variables if name in in_terms]


def expression_node(text: str, columns: pd.Index) -> Node:
    """Read an argument such as ``weights=``. A column's exact name wins over an expression."""
    return column_node(text) if text in columns else parse(text.strip().removeprefix("~"))


def _per_row(argument: str, given: Any, evaluator: Evaluator) -> Any:
    if isinstance(given, str):
        return evaluator.column(expression_node(given, evaluator.data.columns))
    return from_python(per_row(argument, given, evaluator.data.index))


def _numeric(description: str, value: Any) -> Array:
    if isinstance(value, Factor):
        numbers = pd.to_numeric(pd.Series(value.levels, dtype=object), errors="coerce")
        words = [level for level, number in zip(value.levels, numbers, strict=True) if np.isnan(number)]
        raise DataError(f"{description} must be numeric, but it holds text: {listing(words or value.levels, 3)}.")
    numbers = as_numbers(value)
    if numbers.ndim != 1:
        raise DataError(f"{description} must be one column, but it has {numbers.shape[1]}.")
    return numbers


def numeric_argument(argument: str, given: Any, data: pd.DataFrame, memory: Memory) -> Array:
    """Evaluate a column, an expression or an array as one number for each row of `data`."""
    return _numeric(argument, _per_row(argument, given, Evaluator(data, memory.fresh())))


def _subset_mask(subset: Any, evaluator: Evaluator) -> tuple[Array, Array]:
    """Return the rows that are chosen, and the rows for which the condition is missing."""
    if subset is None:
        return np.ones(len(evaluator.data), dtype=bool), np.zeros(len(evaluator.data), dtype=bool)
    value = _per_row("subset", subset, evaluator)
    if not isinstance(value, Logical):
        raise DataError(
            "subset must be True or False for each row, such as 'age > 30'. To pick rows by label or "
            "position, use data.index.isin(labels), or index the data."
        )
    return value.to_numpy(dtype=bool, na_value=True), is_missing(value)


def _check_weights(weights: Array, index: pd.Index) -> None:
    _require_finite("weights", weights, index)
    if (negative := weights < 0).any():
        raise DataError(f"weights must not be negative, but are in {rows_named(index[negative])}.")
    if not weights.any():
        raise DataError("weights are all zero, so there is nothing to fit.")


def _check_defined(evaluator: Evaluator, nodes: dict[str, Node], gaps: dict[str, Array], chosen: Array) -> None:
    """Refuse to drop a row only because a transform is undefined there, as the log of a negative is."""
    causes: dict[str, Array] = {}
    dropped_anyway = ~chosen
    for name, gap in gaps.items():
        made = np.zeros_like(gap)
        for text in (str(part) for part in nodes[name].walk()) if name in nodes and evaluator.undefined else ():
            if text in evaluator.undefined:
                causes[text] = evaluator.undefined[text] & gap
                made |= causes[text]
        dropped_anyway = dropped_anyway | (gap & ~made)
    for text, rows in causes.items():
        if (rows := rows & ~dropped_anyway).any():
            raise DataError(
                f"{text} is undefined (NaN) in {rows_named(evaluator.data.index[rows])}. "
                "Correct the values, or leave those rows out with subset=."
            )


def _nothing_left(gaps: dict[str, Array], chosen: Array) -> DataError:
    if not chosen.any():
        return DataError("subset chooses no rows.")
    counts = [f"{name} in {count(int(gap[chosen].sum()), 'row')}" for name, gap in gaps.items() if gap.any()]
    return DataError(f"No complete rows are left. Values are missing for {'; '.join(counts[:8])}.")


def model_frame(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    subset: Any = None,
    right: Node | None = None,
    also: Sequence[Node] = (),
) -> ModelFrame:
    """Evaluate a formula on a table.

    `right` replaces the formula's right side, for a model that has taken its own terms out of it. The
    variables in `also` belong to no term, but are kept and have a say in which rows are complete.
    """
    left, written = split_formula(formula)
    if left is None:
        raise written.error("The formula needs a response to the left of '~'.")
    table = as_frame(data)
    if not len(table):
        raise DataError("data has no rows.")
    expanded = expand(formula, left, right or written, list(table.columns))
    evaluator = Evaluator(table, Memory(is_sealed=caller_scope() is None))
    response_name = str(left)

    nodes = {response_name: left} | {name: expanded.variables[name] for name in _used(expanded)}
    nodes |= {str(node): node for node in (*also, *expanded.offsets)}
    values = {name: evaluator.column(node) for name, node in nodes.items()}
    values[response_name] = _numeric(f"The response {response_name}", values[response_name])
    gaps = {name: is_missing(value) for name, value in values.items()}
    for name, node in expanded.variables.items():
        if name not in values:  # R drops a row even for a variable that "-" took out
            gaps[name] = is_missing(evaluator.raw(node) if node.is_name else evaluator.column(node))
    row_weights = None
    if weights is not None:
        row_weights = _numeric("weights", _per_row("weights", weights, evaluator))
        gaps["(weights)"] = np.isnan(row_weights)
        if isinstance(weights, str):
            nodes["(weights)"] = expression_node(weights, table.columns)
    chosen, gaps["(subset)"] = _subset_mask(subset, Evaluator(table, evaluator.memory.fresh()))
    _check_defined(evaluator, nodes, gaps, chosen)

    incomplete = np.logical_or.reduce(list(gaps.values())) & chosen
    kept = chosen & ~incomplete
    if not kept.any():
        raise _nothing_left(gaps, chosen)
    selection = None if kept.all() else np.flatnonzero(kept)
    index = table.index
    if selection is not None:
        index, values = index[selection], {name: value[selection] for name, value in values.items()}
        row_weights = None if row_weights is None else row_weights[selection]
    for name, value in values.items():
        _require_finite(name, value, index)
    if row_weights is not None:
        _check_weights(row_weights, index)

    offset_names = [str(node) for node in expanded.offsets]
    offsets = [_numeric(name, values.pop(name)) for name in offset_names]
    in_terms = any(response_name in term for term in expanded.terms) or response_name in map(str, also)
    return ModelFrame(
        formula=formula,
        data=table,
        selection=selection,
        missing=np.flatnonzero(incomplete),
        response_name=response_name,
        response=values[response_name] if in_terms else values.pop(response_name),
        variables={name: _settled(value) for name, value in values.items()},
        terms=expanded.terms,
        intercept=expanded.intercept,
        offset_names=offset_names,
        offset=np.sum(offsets, axis=0) if offsets else None,
        weights=row_weights,
        weights_name=weights if isinstance(weights, str) else None,
        subset_name=subset if isinstance(subset, str) else None,
        memory=evaluator.memory,
    )
