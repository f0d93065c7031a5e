"""Evaluate a formula on a table, and choose the rows of its model frame.

As in R, every expression is evaluated on all rows. The subset is taken next, and rows with a missing value
in any variable or weight go last.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import count, rows_named
from smoothinfer._formula.arguments import argument_node, numeric_values, require_finite, row_values, subset_mask
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.exact import Exact
from smoothinfer._formula.frame import GIVEN_OFFSET, ModelFrame, settled, used_variables
from smoothinfer._formula.left_out import all_columns
from smoothinfer._formula.scope import Memory, caller_scope
from smoothinfer._formula.strata import refuse_strata
from smoothinfer._formula.syntax import Node, parse
from smoothinfer._formula.table import as_frame
from smoothinfer._formula.terms import expand, split_formula
from smoothinfer._formula.values import Matrix, as_factor, from_python, is_missing
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _labels(value: Any) -> Any:
    """Keep what only marks groups as a factor, unless doubles hold it."""
    is_plain = not isinstance(value, Exact) or (value.kind == "integer" and not value.is_long)
    return from_python(value) if is_plain else as_factor(value)


def _offset_term(offset: str, columns: pd.Index, taken: list[Node]) -> Node:
    """Write ``offset=`` as a term. It adds to an equal offset of the formula, so it needs another name."""
    text = str(argument_node(offset, columns))
    while f"offset({text})" in map(str, taken):
        text = f"({text})"
    return parse(f"offset({text})")


def _check_one_response(left: Node, value: Any, right: Node) -> None:
    if isinstance(value, Matrix) and (width := len(value.suffixes)) > 1:
        first = left.children[1] if left.calls("cbind") else "y1"
        raise DataError(
            f"The response must be one column, but {left} has {width}. Fit each in turn, as in '{first} ~ {right}'."
            + " For counts of successes and failures, use si.glm(..., family='binomial')." * (width == 2)
        )


def _check_weights(weights: Array, index: pd.Index) -> None:
    require_finite("weights", weights, index)
    if (negative := weights < 0).any():
        raise DataError(f"weights must not be negative, but are in {rows_named(index[negative])}.")


def _check_defined(evaluator: Evaluator, nodes: dict[str, Node], gaps: dict[str, Array], chosen: Array) -> None:
    """Refuse to drop a row only because a transform is undefined there, as the log of a negative is."""
    if not evaluator.undefined:
        return
    causes: dict[str, Array] = {}
    dropped_anyway = ~chosen
    for name, gap in gaps.items():
        made = np.zeros_like(gap)
        for text in (str(part) for part in nodes[name].walk()) if name in nodes else ():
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
    offset: Any = None,
    right: Node | None = None,
    also: Sequence[Node] = (),
    labels: Sequence[Node] = (),
    any_response: bool = False,
    learnt: Memory | None = None,
    panel: list[str] | None = None,
) -> ModelFrame:
    """Evaluate a formula on a table.

    `right` replaces the formula's right side, for a model that has taken its own terms out of it. The
    variables in `also` belong to no term, but are kept and have a say in which rows are complete. So do those in
    `labels`, which need not be numbers. With `any_response`, the response may be logical, a factor or a matrix,
    and the caller converts it. If the table is one partition of a larger one, `learnt` has the states of the whole,
    and no row need be left. With `panel`, even an empty one, the formula can call fixest's functions.
    """
    left, written = split_formula(formula)
    if left is None:
        raise written.error("The formula needs a response to the left of '~'.")
    table = as_frame(data)
    if not len(table):
        raise DataError("data has no rows.")
    columns = all_columns(table)
    expanded = expand(formula, left, right or written, list(columns))
    evaluator = Evaluator(table, learnt or Memory(list(panel or ()), is_sealed=caller_scope() is None, panel=panel))
    refuse_strata(expanded, written, evaluator, weights=weights, subset=subset, offset=offset)
    response_name = str(left)

    nodes = {response_name: left} | {name: expanded.variables[name] for name in used_variables(expanded)}
    offset_terms = list(expanded.offsets)
    if isinstance(offset, str):
        offset_terms.append(_offset_term(offset, columns, offset_terms))
    nodes |= {str(node): node for node in (*also, *offset_terms)}
    values = {name: evaluator.column(node) for name, node in nodes.items()}
    values |= {str(node): _labels(evaluator.exact(node)) for node in labels if str(node) not in values}
    nodes |= {str(node): node for node in labels}
    offset_names = [str(node) for node in offset_terms]
    if offset is not None and not isinstance(offset, str):
        values[GIVEN_OFFSET] = numeric_values("offset", row_values("offset", offset, evaluator))
        offset_names.append(GIVEN_OFFSET)
    if not any_response:
        _check_one_response(left, values[response_name], written)
        values[response_name] = numeric_values(f"The response {response_name}", values[response_name])
    gaps = {name: is_missing(value) for name, value in values.items()}
    apart = replace(learnt, columns=[]) if learnt else evaluator.memory.fresh()  # new rows need not have its columns
    chooser = Evaluator(table, apart)
    for name, node in expanded.variables.items():
        if name not in values:  # R drops a row even for a variable that "-" took out
            gaps[name] = is_missing(chooser.exact(node))
    row_weights = None
    if weights is not None:
        row_weights = numeric_values("weights", row_values("weights", weights, evaluator))
        gaps["(weights)"] = np.isnan(row_weights)
        if isinstance(weights, str):
            nodes["(weights)"] = argument_node(weights, columns)
    chosen, gaps["(subset)"] = subset_mask(subset, chooser, response_name)
    evaluator.memory.names = chooser.memory.names | evaluator.memory.names
    _check_defined(evaluator, nodes, gaps, chosen)

    incomplete = np.logical_or.reduce(list(gaps.values())) & chosen
    kept = chosen & ~incomplete
    if not (kept.any() or learnt):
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
        if not (row_weights.any() or learnt):
            raise DataError("weights are all zero, so there is nothing to fit.")

    offsets = [numeric_values(name, values.pop(name)) for name in offset_names]
    in_terms = any(response_name in term for term in expanded.terms) or response_name in map(str, (*also, *labels))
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
        offset_argument=offset if isinstance(offset, str | None) else "<array>",
    )
