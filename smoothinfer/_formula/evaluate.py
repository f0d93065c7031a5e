"""Evaluate an expression tree on a table.

No text reaches Python's `eval`: the tree is walked, and each operator and function has R's meaning. The same walk
serves new rows. In training, whatever depends on the rows, such as a mean or the knots of a spline, is written to a
`Memory`, and prediction reads it back, so a new row gets the columns that it would have had in the fit.

An operand is either a value for each row or a constant, such as knots or the right side of ``%in%``. A Series that
stands for rows is aligned on its index wherever it came from, and in prediction it must come from the new rows.
"""

import inspect
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._formula import contrasts, functions, panel
from smoothinfer._formula.comparisons import COMPARISONS
from smoothinfer._formula.exact import Exact
from smoothinfer._formula.left_out import require_kept
from smoothinfer._formula.matching import call_builtin
from smoothinfer._formula.names import Names
from smoothinfer._formula.operators import BINARY, PREFIX, elementwise
from smoothinfer._formula.scope import Memory
from smoothinfer._formula.syntax import BY_NAME_ONLY, MAKE_A_COLUMN, Node, column_node
from smoothinfer._formula.table import on_labels
from smoothinfer._formula.values import (
    Matrix,
    as_factor,
    as_precise_as,
    from_python,
    held,
    is_column,
    is_missing,
    to_python,
)
from smoothinfer._formula.vectors import cbind
from smoothinfer._typing import Array
from smoothinfer.errors import FormulaError, SmoothinferError, SmoothinferWarning

_RESERVED = {"TRUE": True, "FALSE": False, "NULL": None, "NA": np.nan, "NaN": np.nan, "Inf": np.inf}
_PACKAGES = re.compile("^(base|stats|splines|car|lme4)::")


class Evaluator(Names):
    """Evaluates expressions on `data`. Training fills `memory`, and prediction reads it."""

    def __init__(self, data: pd.DataFrame, memory: Memory, *, training: bool = True) -> None:
        super().__init__(data, memory, training)
        self.undefined: dict[str, Array] = {}  # the rows where an expression made NaN from known values
        self.is_taught = bool(memory.states)  # whether the summaries of a larger table were given to it
        self.is_by_row = True  # False inside a constant, such as the argument of a summary
        self.outside: list[Node] = []  # what gave values for rows without reading a column

    def column(self, node: Node) -> Any:
        """Evaluate an expression that must give numbers, logicals, a factor or a matrix, for every row."""
        value = self.exact(node)
        return self.guarded(node, lambda: from_python(value)) if isinstance(value, Exact) else value

    def exact(self, node: Node, subject: str = "This") -> Any:
        """Evaluate like `column`, but keep ids and times as they are."""
        return self.for_rows(node, self.value(node), subject)

    def for_rows(self, node: Node, value: Any, subject: str) -> Any:
        if isinstance(value, list) and len(value) == len(self.data):
            value = self.guarded(node, lambda: held(pd.Series(value, dtype=object)))
        if not is_column(value) and (node.is_name or not isinstance(value, list)):
            if node.is_name and node.value not in _RESERVED:
                raise self.unknown(node)
            advice = f" To repeat it, write rep({node}, {len(self.data)})." * pd.api.types.is_scalar(value)
            raise node.error(f"{subject} does not give a value for each row.{advice}")
        if len(value) != len(self.data):
            raise node.error(f"{subject} has {len(value):,} values, but the data has {len(self.data):,} rows.")
        return value

    def value(self, node: Node) -> Any:
        """Evaluate an operand that may hold a value for each row."""
        reads = self.reads
        with np.errstate(all="ignore"):
            found = self.raw(node)
            if self.is_by_row and self.reads == reads and _is_several(found):
                if self.training and node.is_name and len(found) == len(self.data):
                    self.memory.columns.append(node.value)
                    self.reads += 1
                else:
                    self.outside.append(node)
            return self.guarded(node, lambda: held(self.lined_up(node, found, must=self.is_by_row)))

    def constant(self, node: Node) -> Any:
        with self.apart():
            return self.guarded(node, lambda: held(self.raw(node)))

    @contextmanager
    def apart(self) -> Iterator[None]:
        was_by_row, self.is_by_row = self.is_by_row, False
        try:
            yield
        finally:
            self.is_by_row = was_by_row

    def lined_up(self, node: Node, found: Any, *, must: bool) -> Any:
        """Align a Series or a DataFrame with the rows. Unless it `must` be, only one with just their labels is."""
        index = self.data.index
        if not isinstance(found, pd.Series | pd.DataFrame) or len(found) == 1 or found.index.equals(index):
            return found
        is_reordered = len(found) == len(index) and found.index.is_unique and index.isin(found.index).all()
        is_made = node.kind == "call" and node.children[0].is_name and "." not in node.children[0].value
        keeps_labels = any(map(node.calls, ("Q", "I", *functions.OF_FITS)))
        if is_made and not keeps_labels and found.index.equals(pd.RangeIndex(len(index))):
            if not is_reordered:
                return found.set_axis(index)  # the function built it anew, from bare values
            raise node.error(
                "This returns a Series numbered from 0, while the data's rows have those labels in another order. "
                f"Keep the index of the function's argument, or write {node}.to_numpy() to match by position."
            )
        return on_labels(str(node), found, index) if must or is_reordered else found

    def raw(self, node: Node) -> Any:
        """Evaluate, leaving a column or a Python function's result as pandas has it."""
        return self.guarded(node, lambda: getattr(self, f"_{node.kind}")(node))

    @staticmethod
    def guarded(node: Node, compute: Any) -> Any:
        try:
            return compute()
        except (FormulaError, SmoothinferWarning):
            raise
        except SmoothinferError as error:
            raise node.error(str(error)) from None
        except Exception as error:  # the caller's functions can raise anything
            raise node.error(f"This cannot be evaluated ({type(error).__name__}: {error}).") from error

    def _number(self, node: Node) -> Any:
        return node.value

    _string = _number

    def _group(self, node: Node) -> Any:
        return self.raw(node.children[0])

    def _packaged(self, node: Node) -> Any:
        raise node.error(f"{node.value} is not among the functions of R that formulas offer. {MAKE_A_COLUMN}")

    def _blank(self, node: Node) -> Any:
        raise node.error("A value is missing before this comma.")

    def _list(self, node: Node) -> list[Any]:
        return [self.value(child) for child in node.children]

    def _name(self, node: Node) -> Any:
        return _RESERVED[node.value] if node.value in _RESERVED else self._quoted(node)

    def _quoted(self, node: Node) -> Any:
        return self.variable(node)

    def python(self, node: Node) -> Any:
        with self.apart():
            value = self.raw(node)
        return value.copy() if isinstance(value, pd.Series) else to_python(value, self.data.index)

    def _attribute(self, node: Node) -> Any:
        return self.attributes(node, self.python(node.children[0]), node.value.split("."))

    def _member(self, node: Node) -> Any:
        owner = self.raw(node.children[0])
        if hasattr(owner, "fittedvalues"):
            raise node.error(f"Write fitted({node.children[0]}) or residuals({node.children[0]}).")
        require_kept(owner, node.value)
        return owner[node.value]

    def _index(self, node: Node) -> Any:
        if node.key.kind == "list":
            raise node.error("Brackets take one name. For several columns, write cbind(d[['a']], d[['b']]).")
        owner, key = self.python(node.children[0]), self.python(node.key)
        if not (isinstance(key, str) or isinstance(owner, dict)):
            raise node.error(BY_NAME_ONLY)
        require_kept(owner, key)
        return owner[key]

    def _prefix(self, node: Node) -> Any:
        return PREFIX[node.value](self.value(node.children[0]))

    def _chain(self, node: Node) -> Any:
        result = self.value(node.children[0])
        for symbol, child in zip(node.value, node.children[1:], strict=True):
            if symbol not in BINARY:
                raise node.error(f"{symbol!r} cannot be used here. For 'and' and 'or' use '&' and '|'.")
            operands = [result, self.constant(child) if symbol == "%in%" else self.value(child)]
            if symbol != "%in%" and len(sizes := {len(side) for side in operands if is_column(side)} - {1}) > 1:
                raise node.error(f"The sides of {symbol!r} have {min(sizes):,} and {max(sizes):,} values.")
            if symbol in COMPARISONS and self.training:
                _check_dates(node, operands)
            result = self.watched(node, operands, BINARY[symbol](*operands))
        return result

    def watched(self, node: Node, inputs: list[Any], result: Any) -> Any:
        if isinstance(result, np.ndarray | Exact | Matrix) and len(result) == len(self.data):
            made = is_missing(result)
            if made.any():
                for value in inputs:
                    made = made & ~(is_missing(value) if is_column(value) else is_missing(value).any())
                self.undefined[str(node)] = made | self.undefined.get(str(node), False)
        return result

    def _call(self, node: Node) -> Any:
        function, *arguments = node.children
        if node.calls("Q"):
            if len(arguments) != 1 or arguments[0].kind != "string":
                raise node.error('Q() takes one column name in quotes, as in Q("my column").')
            return self._quoted(Node("quoted", arguments[0].value, (), arguments[0].origin))
        if self.memory.panel is not None and node.calls("i"):
            return as_factor(self.exact(panel.bound_arguments(node, panel.INDICATOR_PARAMETERS)["factor_var"]))
        if self.memory.panel is not None and panel.is_lag(node):
            return self._lag(node)
        if not (name := self.builtin(node)):
            return self.call_python(node, self.function(function, None if function.is_name else self.raw(function)))
        state = self.memory.states.setdefault(str(node), {})
        if name in functions.SUMMARIES and (("value" in state and self.is_taught) or not self.training):
            if "value" not in state:
                raise node.error("The fit did not keep this summary of its own rows.")
            return state["value"]
        if name == "cbind":  # R names the columns after the arguments
            names = [given or (str(a) if a.is_name else "") for given, a in zip(node.value, arguments, strict=True)]
            return cbind(names, [self.value(argument) for argument in arguments])
        self.used_python |= name in functions.ACROSS_ROWS
        result, values = self._called(node, name, functions.FUNCTIONS[name], state)
        result = as_precise_as(values, result) if name in functions.NUMERIC or name == "ifelse" else result
        return self.watched(node, values, result) if name in functions.NUMERIC else result

    def _lag(self, node: Node) -> Any:
        function, arguments = node.children[0].value, panel.bound_arguments(node, ("x", "k"))
        if not self.memory.panel:
            raise node.error("This needs the unit and the time of each row. Pass panel='~ firm + year'.")
        steps = self.constant(arguments["k"]) if "k" in arguments else 1
        if not isinstance(steps, int | float) or steps % 1:
            raise node.error("The number of steps must be one whole number here.")
        steps, state = int(-steps if function == "f" else steps), self.memory.states.setdefault("panel", {})
        if state.get("is_steady"):  # for means and slopes, each value has lasted
            rows = np.arange(len(self.data))
        else:
            unit, time = (self.exact(column_node(name)) for name in self.memory.panel)
            rows = panel.earlier_rows(unit, time, steps, self.data.index, state)
        return panel.lagged(function, self.exact(arguments["x"]), rows)

    def builtin(self, call: Node) -> str:
        """Name the function of R's that a call means, or give "" for one of Python's."""
        function = call.children[0]
        name = _PACKAGES.sub("", function.value) if function.is_name or function.kind == "packaged" else ""
        return name if name in functions.FUNCTIONS and not (function.is_name and self.is_callers(name)) else ""

    def arguments(self, call: Node) -> dict[str, Any]:
        """Evaluate the arguments of one of R's functions that has a state, by parameter, without calling it."""
        function = functions.FUNCTIONS[name := self.builtin(call)]
        bound = self._called(call, name, wraps(function)(lambda *a, **k: inspect.signature(function).bind(*a, **k)), {})
        bound[0].apply_defaults()
        return {key: value for key, value in bound[0].arguments.items() if key != "state"}

    def _called(self, node: Node, name: str, function: Any, state: dict[str, Any]) -> tuple[Any, list[Any]]:
        """Give the result, and the values of the arguments."""
        values = []

        def evaluate(parameter: str, argument: Node) -> Any:
            is_coding = parameter == "contr" and argument.value in contrasts.NAMES
            if argument.is_name and (is_coding or parameter == "FUN"):
                return argument.value
            is_rows = parameter in functions.ROW_PARAMETERS and name not in functions.WHOLE
            value = self.value(argument) if is_rows else self.constant(argument)
            is_rounded = self.memory.in_doubles and isinstance(value, Exact) and value.has_numbers and not value.is_long
            values.append(value.numbers if is_rounded else value)
            return values[-1]

        with warnings.catch_warnings():
            # numpy warns of empty summaries. The NaN that results is reported by name later.
            warnings.filterwarnings("ignore", "All-NaN|Mean of empty|Degrees of freedom", RuntimeWarning)
            return call_builtin(name, function, state, *_split(node, list(node.children[1:])), evaluate), values

    def call_python(self, node: Node, function: Any) -> Any:
        if isinstance(function, np.ufunc) and function.types[-1][-1] != "?" and not any(node.value):
            values = [self.value(argument) for argument in node.children[1:]]
            if len(values) == function.nin and function(*[1.0] * function.nin).dtype == float:
                return self.watched(node, values, as_precise_as(values, elementwise(function, *values)))
        state = self.memory.states.setdefault(str(node), {})
        if "value" in state:
            return state["value"]
        # numpy matches by position. Another function may take a Series as a table to look values up in.
        must = self.training and (getattr(function, "__module__", None) or "").startswith("numpy")
        given = [(argument, self.python(argument)) for argument in node.children[1:]]
        given = [self.lined_up(a, v, must=must and np.shape(v)[:1] == (len(self.data),)) for a, v in given]
        positional, named = _split(node, given)
        if hasattr(function, "__patsy_stateful_transform__"):
            # A patsy transform cannot be pickled, so its training arguments are kept to teach a new one.
            transform = function.__patsy_stateful_transform__()
            trained_on = state.setdefault("arguments", (positional, named))
            transform.memorize_chunk(*trained_on[0], **trained_on[1])
            transform.memorize_finish()
            result = transform.transform(*positional, **named)
            return np.asarray(result) if isinstance(result, pd.DataFrame) else result
        result = function(*positional, **named)
        self.used_python = True
        if self.training and pd.api.types.is_scalar(result):
            state["value"] = result  # a summary such as x.mean()
        return result


def _is_several(found: Any) -> bool:
    is_sized = isinstance(found, list | tuple | range) or is_column(found) or len(getattr(found, "shape", ())) > 0
    return is_sized and len(found) > 1


def _check_dates(node: Node, operands: list[Any]) -> None:
    """Without its quotes 2020-05-01 is 2014, which R would take as the number of a day in 1975."""
    for dates, number in (operands, operands[::-1]):
        is_date = isinstance(dates, Exact) and dates.kind == "date"
        if is_date and isinstance(number, float) and not np.nanmin(dates.numbers) <= number <= np.nanmax(dates.numbers):
            raise node.error(
                f"Dates are compared with the number {number:g}. Put a date in quotes, as in '2020-05-01', or use "
                "as.numeric() for the days since 1970."
            )


def _split(node: Node, values: list[Any]) -> tuple[list[Any], dict[str, Any]]:
    pairs = list(zip(node.value, values, strict=True))
    named = {name: value for name, value in pairs if name}
    positional = [value for name, value in pairs if not name]
    if len(named) + len(positional) < len(pairs):
        raise node.error("An argument is given twice.")
    return positional, named
