"""Evaluate a formula on a table, and choose the rows of its model frame.

As in R, every expression is evaluated on all rows. The subset is taken next, and rows with a missing value
in any variable or weight go last.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import count, rows_named
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.frame import (
    ModelFrame,
    expression_node,
    numeric_values,
    require_finite,
    row_values,
    settled,
    used_variables,
)
from smoothinfer._formula.scope import Memory, caller_scope
from smoothinfer._formula.syntax import Node
from smoothinfer._formula.table import as_frame
from smoothinfer._formula.terms import expand, split_formula
from smoothinfer._formula.values import Logical, is_missing
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _subset_mask(subset: Any, evaluator: Evaluator) -> tuple[Array, Array]:
    """Return the rows that are chosen, and the rows for which the condition is missing."""
    if subset is None:
        return np.ones(len(evaluator.data), dtype=bool), np.zeros(len(evaluator.data), dtype=bool)
    value = row_values("subset", subset, evaluator)
    if not isinstance(value, Logical):
        raise DataError(
            "subset must be True or False for each row, such as 'age > 30'. To pick rows by label or "
            "position, use data.index.isin(labels), or index the data."
        )
    return value.to_numpy(dtype=bool, na_value=True), is_missing(value)


def _check_weights(weights: Array, index: pd.Index) -> None:
    require_finite("weights", weights, index)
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

    nodes = {response_name: left} | {name: expanded.variables[name] for name in used_variables(expanded)}
    nodes |= {str(node): node for node in (*also, *expanded.offsets)}
    values = {name: evaluator.column(node) for name, node in nodes.items()}
    values[response_name] = numeric_values(f"The response {response_name}", values[response_name])
    gaps = {name: is_missing(value) for name, value in values.items()}
    for name, node in expanded.variables.items():
        if name not in values:  # R drops a row even for a variable that "-" took out
            gaps[name] = is_missing(evaluator.raw(node) if node.is_name else evaluator.column(node))
    row_weights = None
    if weights is not None:
        row_weights = numeric_values("weights", row_values("weights", weights, evaluator))
        gaps["(weights)"] = np.isnan(row_weights)
        if isinstance(weights, str):
            nodes["(weights)"] = expression_node(weights, table.columns)
    chooser = Evaluator(table, evaluator.memory.fresh())  # apart, because new rows need not have its columns
    chosen, gaps["(subset)"] = _subset_mask(subset, chooser)
    evaluator.memory.names = chooser.memory.names | evaluator.memory.names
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
        require_finite(name, value, index)
    if row_weights is not None:
        _check_weights(row_weights, index)

    offset_names = [str(node) for node in expanded.offsets]
    offsets = [numeric_values(name, values.pop(name)) for name in offset_names]
    in_terms = any(response_name in term for term in expanded.terms) or response_name in map(str, also)
    return ModelFrame(
        formula=formula,
        data=table,
        selection=selection,
        missing=np.flatnonzero(incomplete),
        response_name=response_name,
        response=values[response_name] if in_terms else values.pop(response_name),
        variables={name: settled(value) for name, value in values.items()},
        terms=expanded.terms,
        intercept=expanded.intercept,
        offset_names=offset_names,
        offset=np.sum(offsets, axis=0) if offsets else None,
        weights=row_weights,
        weights_name=weights if isinstance(weights, str) else None,
        subset_name=subset if isinstance(subset, str) else None,
        memory=evaluator.memory,
    )
