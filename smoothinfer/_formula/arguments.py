"""Turn an argument into a column: weights, a subset, an offset, groups or an order in time.

Every such argument is a column's name, an expression, or values. Text goes through the evaluator of formulas, so it
means what it would there. A Series aligns on its index, and other values go by position.
"""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, rows_named
from smoothinfer._formula.comparisons import COMPARISONS
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.exact import Exact
from smoothinfer._formula.left_out import all_columns
from smoothinfer._formula.levels import ISO_TIME
from smoothinfer._formula.scope import Memory, caller_scope
from smoothinfer._formula.syntax import Node, column_node, parse
from smoothinfer._formula.table import as_frame, per_row
from smoothinfer._formula.terms import expand
from smoothinfer._formula.values import Factor, Logical, Matrix, as_factor, as_numbers, distinct, held, is_missing
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def argument_node(text: str, columns: pd.Index) -> Node:
    """Read an argument's text, which may be a one-sided formula. A column's exact name wins over an expression."""
    if text in columns:
        return column_node(text)
    node = parse(text)
    return node.children[0] if node.kind == "prefix" and node.value == "~" else node


def has_tilde(given: Any, columns: pd.Index) -> bool:
    return isinstance(given, str) and given not in columns and given.lstrip().startswith("~")


def row_values(argument: str, given: Any, evaluator: Evaluator) -> Any:
    """Give a value for each of the evaluator's rows, with ids and times kept exact."""
    columns = all_columns(evaluator.data)
    if not isinstance(given, str):
        return held(per_row(argument, given, evaluator.data.index))
    value = evaluator.exact(node := argument_node(given, columns), argument)
    if isinstance(value, Logical) and has_tilde(given, columns):
        raise _unclear_tilde(argument, node)
    return value


def _unclear_tilde(argument: str, node: Node) -> OptionError:
    return OptionError(
        f"The '~' in {argument}={'~ ' + str(node)!r} could start a formula, as in R, or mean 'not', as in pandas. "
        "Leave it out, or write '!' for 'not'."
    )


def numeric_values(description: str, value: Any) -> Array:
    if isinstance(value, Factor):
        numbers = pd.to_numeric(pd.Series(value.levels, dtype=object), errors="coerce")
        words = [level for level, number in zip(value.levels, numbers, strict=True) if np.isnan(number)]
        is_rating = value.ordered and description.startswith("The response")
        raise DataError(
            f"{description} must be numeric, but it holds text or levels: {listing(words or value.levels, 3)}."
            + (" For an ordered response, use si.polr." if is_rating else "")
        )
    numbers = as_numbers(value)
    if numbers.ndim != 1:
        raise DataError(f"{description} must be one column, but it has {numbers.shape[1]}.")
    return numbers


def require_known(name: str, value: Any, index: pd.Index, advice: str) -> None:
    if (missing := is_missing(value)).any():
        raise DataError(f"{name} is missing or undefined in {rows_named(index[missing])} {advice} those rows.")
    require_finite(name, value, index)


def require_finite(name: str, value: Any, index: pd.Index) -> None:
    if isinstance(value, Factor | Logical) or (isinstance(value, Exact) and value.kind != "single"):
        return
    infinite = np.isinf(value.values).any(axis=1) if isinstance(value, Matrix) else np.isinf(as_numbers(value))
    if infinite.any():
        cause = " The log of zero is infinite." if "log" in name and "(" in name else ""
        raise DataError(
            f"{name} is infinite in {rows_named(index[infinite])}.{cause} "
            "Correct the values, or leave those rows out with subset=."
        )


def _condition(text: str, columns: pd.Index) -> Node:
    """``~bad`` can only be pandas' "not", and ``~ x > 3`` only a formula. What could be either is refused."""
    node = first = argument_node(text, columns)
    if not has_tilde(text, columns):
        return node
    while first.kind == "chain" and first.value[0] in "&|":
        first = first.children[0]
    is_comparison = first.kind == "chain" and first.value[0] in COMPARISONS
    if is_comparison != text.lstrip()[1].isspace():
        raise _unclear_tilde("subset", node)
    return node if is_comparison else parse(text, is_formula=False)


def _instead_of_positions(given: Any, numbers: Array, size: int, response: str) -> str:
    """Write the condition that chooses the same rows. R's text counts from 1, and Python's values from 0."""
    if len(numbers) == size and len(np.unique(numbers)) < size:
        condition = repr(f"{given} != 0") if isinstance(given, str) else "np.asarray(values) != 0"
        return f"Compare them with something, as in subset={condition}."
    places, is_dropped = [int(k) for k in np.unique(np.abs(numbers[np.isfinite(numbers)]))], (numbers < 0).any()
    is_run = len(places) > 2 and places[-1] - places[0] + 1 == len(places)
    if isinstance(given, str):
        listed = f"c({', '.join(map(str, places))})" if len(places) <= 20 else f"abs({given})"
        chosen = f"seq_along({response}) %in% {f'{places[0]}:{places[-1]}' if is_run else listed}"
        return f"For these positions, counted from 1, write subset={f'!({chosen})' if is_dropped else chosen!r}."
    if is_dropped:
        return "To leave out the third row, as R's -3 does, write subset=np.arange(len(data)) != 2."
    listed = f"range({places[0]}, {places[-1] + 1})" if is_run else str(places) if len(places) <= 20 else "rows"
    return (
        f"For positions counted from 0, write subset=np.isin(np.arange(len(data)), {listed}). For labels of the "
        f"index, write subset=data.index.isin({listed})."
    )


def subset_mask(subset: Any, evaluator: Evaluator, response: str) -> tuple[Array, Array]:
    """Return the rows that are chosen, and the rows for which the condition is missing."""
    size = len(evaluator.data)
    if subset is None or subset is True or (isinstance(subset, str) and subset == "TRUE"):
        return np.ones(size, dtype=bool), np.zeros(size, dtype=bool)
    if callable(subset):
        raise OptionError("subset takes a condition such as 'age > 30', and no function. Write subset=function(data).")
    if isinstance(subset, str):
        value = evaluator.value(node := _condition(subset, all_columns(evaluator.data)))
    else:
        value = held(np.ravel(np.arange(size)[subset] if isinstance(subset, slice) else subset))
    items = value if isinstance(value, list) else [value]
    is_numbers = isinstance(value, np.ndarray) or (isinstance(value, Exact) and value.has_numbers)
    if is_numbers or all(type(item) in (int, float) for item in items):
        numbers = np.ravel(as_numbers(value))
        advice = _instead_of_positions(subset, numbers, size, response) if np.isfinite(numbers).any() else ""
        raise DataError(f"subset must be True or False for each row, not numbers or positions. {advice}".rstrip())
    value = (
        evaluator.for_rows(node, value, "subset")
        if isinstance(subset, str)
        else row_values("subset", subset, evaluator)
    )
    if not isinstance(value, Logical):
        raise DataError(
            "subset must be True or False for each row, such as 'age > 30'. To pick rows by their labels, write "
            "subset=data.index.isin(labels)."
        )
    return value.to_numpy(dtype=bool, na_value=True), is_missing(value)


def _is_formula(node: Node) -> bool:
    """Say whether variables are joined as terms are. With a number among them it is arithmetic, as in 100 * a + b."""
    if node.kind == "group" or (node.kind == "chain" and set(node.value) <= set("+-*/:^")):
        return all(map(_is_formula, node.children))
    return node.kind != "number"


def _operators(node: Node) -> set[str]:
    if node.kind not in ("chain", "group"):
        return set()
    return set(node.value or ()).union(*map(_operators, node.children)) & set("+-*/:^")


def group_ways(argument: str, given: Any, evaluator: Evaluator) -> list[list[Any]]:
    """Give each way of grouping the rows, as the columns whose combinations make its groups."""
    if not isinstance(given, str):
        return [[row_values(argument, given, evaluator)]]
    columns = all_columns(evaluator.data)
    node, is_marked = argument_node(given, columns), has_tilde(given, columns)
    if not (is_marked or _is_formula(node)):
        return [[evaluator.exact(node)]]
    # After a tilde R's sandwich takes each variable as a way, whatever joins them, though ':' looks like combinations.
    if unclear := _operators(node) & set(":" if is_marked else "-*/^"):
        raise node.error(
            f"{min(unclear)!r} is unclear in {argument}=. Write 'a + b' for two ways of grouping, 'interaction(a, b)' "
            "for the combinations, or 'I(...)' around arithmetic."
        )
    formula = expand(given, None, node, list(columns))
    ways = [(name,) for name in dict.fromkeys(chain(*formula.terms))] if is_marked else formula.terms
    return [[evaluator.exact(formula.variables[name]) for name in way] for way in ways]


def combinations(columns: list[Any]) -> Factor:
    """Label the rows by the values of all these columns."""
    result, *others = (as_factor(column).used() for column in columns)
    for other in others:
        size = len(other.levels)
        pairs, codes = np.unique(result.codes * size + other.codes, return_inverse=True)
        result = Factor(codes, [f"{result.levels[k // size]}:{other.levels[k % size]}" for k in pairs])
    return result


def combination_keys(columns: list[Any]) -> Array:
    """Give values that are equal just where `combinations` has the same label."""
    if len(columns) == 1 and isinstance(column := columns[0], Exact) and column.kind == "integer":
        return column.values.to_numpy()
    return combinations(columns).codes


def only_way(argument: str, ways: list[Factor]) -> Factor:
    if len(ways) != 1:
        raise OptionError(
            f"{argument} must give one way of grouping here, not {len(ways)}. For the combinations of two columns, "
            "write 'a:b'."
        )
    return ways[0]


def table_labels(argument: str, given: Any, data: Any) -> Factor:
    """Read groups for a table that has no fit."""
    table = as_frame(data)
    ways = group_ways(argument, given, Evaluator(table, Memory(is_sealed=caller_scope() is None)))
    for column in chain(*ways):
        require_known(argument, column, table.index, "of the data. Fill it in, or leave out")
    return only_way(argument, [combinations(way) for way in ways])


def time_ranks(argument: str, value: Any) -> Array:
    """Number the distinct values from 0, in their order."""
    if not isinstance(value, Factor) and getattr(value, "kind", "") != "other":
        return distinct(value)[0]
    factor = as_factor(value).used()
    if factor.ordered:
        return factor.codes
    if not all(map(ISO_TIME.fullmatch, factor.levels)):
        raise DataError(
            f"{argument} needs numbers, times or an ordered factor, but it holds {listing(factor.levels, 3)}. Give "
            "the order with ordered(x, levels = c(...)), or convert the text with as.numeric() or as.Date()."
        )
    return pd.factorize(pd.to_datetime(factor.levels, format="mixed", utc=True), sort=True)[0][factor.codes]
