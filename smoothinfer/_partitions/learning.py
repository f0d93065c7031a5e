"""Learn, over all partitions, what a formula's functions would learn from a table in memory.

A function such as ``poly`` or ``mean`` writes what it has learnt to a state, and uses a state that is filled already.
So the states are filled here, innermost first, and each partition is then evaluated by the usual code. A function that
needs whole columns in another way is refused.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_integer
from smoothinfer._formula import FUNCTIONS, SUMMARIES, Evaluator, Memory, Node, as_numbers, inheriting, is_column
from smoothinfer._partitions.columns import Column
from smoothinfer._partitions.table import PartitionedTable
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

State = dict[str, Any]

ADVICE = "Compute it as a column of the Dask DataFrame, and use that column."
_ALONG_ROWS = {"ave", "reorder", "diff", "rep", "addNA"}
_OF_CONSTANTS = {"seq", "seq_len", "gl", "matrix"}  # these would count or reshape the rows of a column
_OF_LEVELS = {"levels", "is_text", "is_callers"}


@dataclass(eq=False)
class Lessons:
    """What a worker needs to evaluate an expression as the whole table would."""

    states: dict[str, State] = field(default_factory=dict)
    names: dict[str, Any] = field(default_factory=dict)  # the caller's variables
    is_sealed: bool = False

    def memory(self) -> Memory:
        return Memory(states=copy.deepcopy(self.states), names=dict(self.names), is_sealed=self.is_sealed)

    def evaluator(self, rows: pd.DataFrame) -> Evaluator:
        with inheriting(self.names):
            return Evaluator(rows, self.memory())


def columns_in(node: Node, columns: pd.Index) -> list[str]:
    """Name the columns that an expression could read, also as ``Q("x")`` or ``x.abs()``."""
    words = {part.value for part in node.walk() if part.is_name or part.kind == "string"}
    return [name for name in columns if name in words or any(word.startswith(f"{name}.") for word in words)]


def _row_argument(lessons: Lessons, node: Node, place: int, rows: pd.DataFrame) -> Array:
    return np.asarray(as_numbers(_data_arguments(lessons.evaluator(rows).arguments(node))[place]), dtype=float)


def _data_arguments(arguments: dict[str, Any]) -> list[Any]:
    given = [arguments.get("x"), *arguments.get("items", ()), *arguments.get("more", ())]
    return [value for value in given if is_column(value)]


def _polynomial(column: Column, degree: int) -> State:
    """The recurrence is the matrix of multiplying by x, in the orthonormal basis that QR makes of the powers."""
    size, centre = column.outline.count, column.outline.mean
    unit = np.abs(column.ends - centre).max()
    triangle = column.powers(centre, unit or 1, degree)
    if len(triangle) <= degree or not (np.abs(triangle.diagonal()) > 1e-9 * np.linalg.norm(triangle, axis=0)).all():
        raise DataError("The degree must be less than the number of distinct values, and low enough to compute.")
    triangle *= np.sign(triangle.diagonal())[:, None]
    recurrence = unit * np.linalg.solve(triangle[:degree, :degree].T, triangle[:, 1:].T).T
    return {"centre": centre, "constant": size**-0.5, "recurrence": np.triu(recurrence, -1)}


def _poly(name: str, columns: list[Column], arguments: dict[str, Any]) -> State:
    degree = arguments["degree"] or next(filter(np.isscalar, arguments["more"]), 1)
    if arguments["raw"]:
        return {}
    return {str(i): _polynomial(column, check_integer("degree", degree, 1, 100)) for i, column in enumerate(columns)}


def _on_ends(name: str, columns: list[Column], arguments: dict[str, Any]) -> State:
    """Run the function itself on values that have the column's range."""
    state: State = {}
    low, high = columns[0].ends
    FUNCTIONS[name](state, **arguments | {"x": np.linspace(low, high, 1001)})
    return state


def _spline(name: str, columns: list[Column], arguments: dict[str, Any]) -> State:
    state = _on_ends(name, columns, arguments)
    if arguments["knots"] is None and (size := len(state["inner"])):
        state["inner"] = columns[0].within(*state["ends"]).quantiles(np.linspace(0, 1, size + 2)[1:-1])
    if name == "ns" and state["ends"][1] in state["inner"]:
        raise DataError("A knot falls on the upper boundary because x has many ties. Lower df, or give knots.")
    return state


def _scale(name: str, columns: list[Column], arguments: dict[str, Any]) -> State:
    outline, centre, spread = columns[0].outline, arguments["center"], arguments["scale"]
    shift = outline.mean if centre is True else as_numbers(centre)
    if spread is True:
        spread = np.sqrt((outline.squares + outline.count * (outline.mean - shift) ** 2) / max(outline.count - 1, 1))
    if spread is not False and not spread:
        raise DataError("A constant column cannot be scaled.")
    return {"shift": shift, "spread": 1.0 if spread is False else as_numbers(spread)}


_SUMMARIES: dict[str, Callable[[Column, dict[str, Any]], Any]] = {
    "mean": lambda column, _: column.outline.mean,
    "sum": lambda column, _: column.outline.mean * column.outline.count,
    "var": lambda column, _: column.outline.squares / (column.outline.count - 1),
    "sd": lambda column, _: np.sqrt(column.outline.squares / (column.outline.count - 1)),
    "min": lambda column, _: column.ends[0],
    "max": lambda column, _: column.ends[1],
    "range": lambda column, _: column.ends,
    "length": lambda column, _: float(column.outline.count + column.outline.missing),
    "median": lambda column, _: column.quantiles(np.array(0.5)),
    "quantile": lambda column, arguments: column.quantiles(as_numbers(arguments["probs"])),
    "IQR": lambda column, _: np.diff(column.quantiles(np.array([0.25, 0.75])))[0],
}


def _summary(name: str, columns: list[Column], arguments: dict[str, Any]) -> State:
    is_plain = len(arguments.get("items", [0])) == 1 and arguments.get("y") is None and not arguments.get("trim")
    if not is_plain or arguments.get("type", 7) != 7:
        raise DataError(f"On partitions, {name}() takes one column and no option but na.rm. {ADVICE}")
    FUNCTIONS[name]({}, np.arange(2.0), *[arguments["probs"]] if name == "quantile" else ())  # checks the arguments
    if columns[0].outline.missing and not arguments.get("na_rm", True):
        raise DataError("This summary is missing because some values are. Add na.rm = TRUE.")
    return {"value": np.asarray(_SUMMARIES[name](columns[0], arguments)).tolist()}


_LEARNERS = {"poly": _poly, "polym": _poly, "ns": _spline, "bs": _spline, "cut": _on_ends, "scale": _scale}
_LEARNERS |= dict.fromkeys(_SUMMARIES, _summary)


def _innermost_first(node: Node) -> Iterator[Node]:
    for child in node.children:
        yield from _innermost_first(child)
    yield node


def _reads_rows(evaluator: Evaluator, node: Node) -> bool:
    """Say whether an expression uses a column other than through a summary."""
    if node.kind == "call" and evaluator.builtin(node) in SUMMARIES:
        return False
    if node.children:
        is_quoted = node.kind == "call" and str(node.children[0]) == "Q"
        return is_quoted or any(_reads_rows(evaluator, child) for child in _operands(node))
    return node.is_name and bool(columns_in(node, evaluator.data.columns))


def _operands(node: Node) -> tuple[Node, ...]:
    """Leave out the name of a function, which a column may have too."""
    is_named = node.kind == "call" and node.children[0].is_name and "." not in node.children[0].value
    return node.children[1:] if is_named else node.children


def summarised(evaluator: Evaluator, expression: Node) -> Iterator[Node]:
    """Yield the columns that summaries take. They are not evaluated again once the summary is known."""
    for node in expression.walk():
        if node.kind == "call" and evaluator.builtin(node) in SUMMARIES:
            yield from (child for child in node.children[1:] if _reads_rows(evaluator, child))


def _check_constants(evaluator: Evaluator, node: Node, name: str) -> None:
    """Refuse a column that stands where a set of values is expected, as knots do."""
    if node.kind == "chain":
        constants = [child for symbol, child in zip(node.value, node.children[1:], strict=True) if symbol == "%in%"]
    elif name in _OF_CONSTANTS:
        constants = list(node.children[1:])
    elif name in ("ns", "bs", "cut", "scale", "quantile"):
        constants = [child for child in node.children[1:] if _reads_rows(evaluator, child)][1:]
    else:
        return
    for constant in constants:
        if _reads_rows(evaluator, constant):
            raise constant.error(f"This needs whole columns, which a table in partitions never has. {ADVICE}")


def _learnt(table: PartitionedTable, lessons: Lessons, node: Node, name: str) -> State:
    evaluator = lessons.evaluator(table.head)
    arguments = evaluator.arguments(node)
    lessons.names |= evaluator.memory.names
    given = _data_arguments(arguments)
    is_plain = all(np.ndim(as_numbers(value)) == 1 and not getattr(value, "is_time", False) for value in given)
    if not (given and is_plain) or any("levels" in state for state in evaluator.memory.states.values()):
        raise DataError(f"On partitions, {name}() takes plain columns of numbers. {ADVICE}")
    sources = columns_in(node, table.data.columns)
    columns = [Column(table, partial(_row_argument, lessons, node, i), sources) for i in range(len(given))]
    if not arguments.get("raw") and not all(c.outline.count and np.isfinite(c.ends).all() for c in columns):
        raise DataError("This function needs finite values, and at least one that is not missing.")
    return _LEARNERS[name](name, columns, arguments)


def learn(table: PartitionedTable, lessons: Lessons, expression: Node) -> None:
    """Fill the states of all the functions that learn numbers."""
    for node in _innermost_first(expression):
        evaluator = lessons.evaluator(table.head)
        name = evaluator.builtin(node) if node.kind == "call" else ""
        _check_constants(evaluator, node, name)
        if not (name and columns_in(node, table.data.columns)) or str(node) in lessons.states:
            continue
        if name in _LEARNERS:
            lessons.states[str(node)] = evaluator.guarded(node, partial(_learnt, table, lessons, node, name))
        elif name in _ALONG_ROWS or name in SUMMARIES:
            raise node.error(f"{name}() needs whole columns, which a table in partitions never has. {ADVICE}")


def check_learnt(lessons: Lessons, memory: Memory) -> None:
    """Refuse if an evaluation has learnt anything but levels from its own rows."""
    for text, state in memory.states.items():
        if text not in lessons.states and any(key not in _OF_LEVELS and key[:5] != "part " for key in state):
            raise DataError(f"{text} depends on all the rows, in a way that is not offered on partitions. {ADVICE}")
