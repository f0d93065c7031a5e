"""Evaluate an expression tree on a table.

No text reaches Python's `eval`: the tree is walked, and each operator and function has R's meaning. The same walk
serves new rows. In training, whatever depends on the rows, such as a mean or the knots of a spline, is written to a
`Memory`, and prediction reads it back, so a new row gets the columns that it would have had in the fit.
"""

import re
import warnings
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from smoothinfer._checks import listing, suggestion
from smoothinfer._formula import contrasts, functions
from smoothinfer._formula.operators import BINARY, PREFIX, elementwise
from smoothinfer._formula.scope import Memory, caller_scope
from smoothinfer._formula.syntax import Node
from smoothinfer._formula.values import from_python, is_column, is_missing, text_factor, to_python
from smoothinfer._typing import Array
from smoothinfer.errors import FormulaError, SmoothinferError, SmoothinferWarning

_RESERVED = {"TRUE": True, "FALSE": False, "NULL": None, "NA": np.nan, "NaN": np.nan, "Inf": np.inf}
_CONSTANTS: dict[str, Any] = {"T": True, "F": False, "True": True, "False": False, "None": None, "pi": np.pi}
_CONSTANTS |= {f"contr.{name}": name for name in contrasts.NAMES}
_PATSY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_FACTOR_MAKERS = ("factor", "as.factor", "ordered", "as.ordered", "C")
_PACKAGES = re.compile("^(base|stats|splines)::")
_NOT_FOUND = object()


class Evaluator:
    """Evaluates expressions on `data`. Training fills `memory`, and prediction reads it.

    A name is first a column, then one of the caller's variables. A called name is first one of R's
    functions, then one of the caller's, then one of patsy's.
    """

    def __init__(self, data: pd.DataFrame, memory: Memory, *, training: bool = True) -> None:
        self.data = data
        self.memory = memory
        self.training = training
        self.scope = None if memory.is_sealed else caller_scope()
        self.undefined: dict[str, Array] = {}  # the rows where an expression made NaN from known values

    def column(self, node: Node) -> Any:
        """Evaluate an expression that must give a value for every row."""
        with np.errstate(all="ignore"):
            value = self.value(node)
        if isinstance(value, list) and len(value) == len(self.data):
            value = self.guarded(node, lambda: from_python(pd.Series(value)))
        if not is_column(value):
            if node.is_name:
                raise self.unknown(node)
            raise node.error("This does not give a value for each row.")
        if len(value) != len(self.data):
            raise node.error(f"This has {len(value):,} values, but the data has {len(self.data):,} rows.")
        return value

    def value(self, node: Node) -> Any:
        return self.guarded(node, lambda: from_python(self.raw(node)))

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

    def unknown(self, node: Node) -> FormulaError:
        columns = list(self.data.columns)
        hint = suggestion(node.value, columns) or f" The columns are {listing(columns, 12)}."
        return node.error(f"The {'data' if self.training else 'new data'} has no column {node.value!r}.{hint}")

    def _number(self, node: Node) -> Any:
        return node.value

    _string = _number

    def _group(self, node: Node) -> Any:
        return self.raw(node.children[0])

    def _packaged(self, node: Node) -> Any:
        raise node.error(f"{node.value} is not among the functions of R that formulas offer.")

    def _list(self, node: Node) -> list[Any]:
        return [self.value(child) for child in node.children]

    def _name(self, node: Node) -> Any:
        return _RESERVED[node.value] if node.value in _RESERVED else self._quoted(node)

    def _quoted(self, node: Node) -> Any:
        found = self.lookup(node.value)
        if found is _NOT_FOUND and node.kind == "name":
            found = self.dotted(node)
        if found is _NOT_FOUND:
            raise self.unknown(node)
        return found

    def lookup(self, name: str) -> Any:
        if name in self.data.columns and (self.training or name in self.memory.columns):
            if self.training and name not in self.memory.columns:
                self.memory.columns.append(name)
            found = self.data[name]
            if isinstance(found, pd.DataFrame):
                raise SmoothinferError(f"The data has {found.shape[1]} columns named {name!r}. Rename them.")
            return found
        if name in self.memory.columns:
            return _NOT_FOUND
        found = self.external(name)
        if self.training and isinstance(found, np.ndarray | pd.Series) and found.shape[:1] == (len(self.data),):
            self.memory.columns.append(name)
        return found

    def external(self, name: str) -> Any:
        try:
            return self.memory.recall(name)
        except KeyError:
            pass
        if self.scope is not None and name in self.scope and name not in ("True", "False", "None"):
            self.memory.remember(name, self.scope[name])
            return self.scope[name]
        return (_CONSTANTS | _PATSY | {"np": np}).get(name, _NOT_FOUND)

    def dotted(self, node: Node) -> Any:
        """Read ``np.log`` or ``Sepal.Length.mean`` as the longest known name and its attributes."""
        parts = node.value.split(".")
        for cut in range(len(parts) - 1, 0, -1):
            owner = self.lookup(".".join(parts[:cut]))
            if owner is not _NOT_FOUND and hasattr(owner, parts[cut]):
                return self.attributes(node, owner, parts[cut:])
        return _NOT_FOUND

    def attributes(self, node: Node, owner: Any, names: list[str]) -> Any:
        for name in names:
            is_numpy_math = owner is np and isinstance(vars(np).get(name), np.ufunc | float)
            if name.startswith("_") or (self.scope is None and not is_numpy_math):
                raise node.error(f"The attribute {name!r} cannot be used in this formula.")
            owner = getattr(owner.copy() if isinstance(owner, pd.Series) else owner, name)
        return owner

    def python(self, node: Node) -> Any:
        value = self.raw(node)
        return value.copy() if isinstance(value, pd.Series) else to_python(value, self.data.index)

    def _attribute(self, node: Node) -> Any:
        return self.attributes(node, self.python(node.children[0]), node.value.split("."))

    def _member(self, node: Node) -> Any:
        return self.raw(node.children[0])[node.value]

    def _index(self, node: Node) -> Any:
        owner, key = map(self.python, node.children)
        if not (isinstance(key, str) or isinstance(owner, dict)):
            raise node.error("R counts positions from 1 and Python from 0, so formulas index only by name.")
        return owner[key]

    def _prefix(self, node: Node) -> Any:
        return PREFIX[node.value](self.value(node.children[0]))

    def _chain(self, node: Node) -> Any:
        result = self.value(node.children[0])
        for symbol, child in zip(node.value, node.children[1:], strict=True):
            if symbol not in BINARY:
                raise node.error(f"{symbol!r} cannot be used here. For 'and' and 'or' use '&' and '|'.")
            operands = [result, self.value(child)]
            result = self.watched(node, operands, BINARY[symbol](*operands))
        return result

    def watched(self, node: Node, inputs: list[Any], result: Any) -> Any:
        if isinstance(result, np.ndarray) and result.shape == (len(self.data),):
            made = np.isnan(result)
            if made.any():
                for value in inputs:
                    made &= ~is_missing(value)
                self.undefined[str(node)] = made | self.undefined.get(str(node), False)
        return result

    def _call(self, node: Node) -> Any:
        function, *arguments = node.children
        if node.calls("Q"):
            if len(arguments) != 1 or arguments[0].kind != "string":
                raise node.error('Q() takes one column name in quotes, as in Q("my column").')
            return self._quoted(Node("quoted", arguments[0].value, (), arguments[0].origin))
        name = _PACKAGES.sub("", function.value) if function.is_name or function.kind == "packaged" else ""
        if name not in functions.FUNCTIONS:
            return self.call_python(node, self.function(function))
        values = [self.argument(name, i, argument) for i, argument in enumerate(arguments)]
        if name == "cbind":  # R names the columns after the arguments
            names = [given or (str(a) if a.is_name else "") for given, a in zip(node.value, arguments, strict=True)]
            return functions.cbind(names, values)
        state = self.memory.states.setdefault(str(node), {})
        with warnings.catch_warnings():
            # numpy warns of empty summaries. The NaN that results is reported by name later.
            warnings.filterwarnings("ignore", "All-NaN|Mean of empty|Degrees of freedom", RuntimeWarning)
            result = functions.call_builtin(name, state, *_split(node, values))
        return self.watched(node, values, result) if name in functions.NUMERIC else result

    def argument(self, function: str, position: int, node: Node) -> Any:
        if function == "C" and position > 0 and node.is_name and node.value in contrasts.NAMES:
            return node.value
        if function in _FACTOR_MAKERS and position == 0:
            raw = self.raw(node)
            # Integers print in full, unlike R's doubles (1e+05), and times can be levels though not numbers.
            if isinstance(raw, pd.Series) and raw.dtype.kind in "iuMm":
                codes, levels = pd.factorize(raw, sort=True)
                names = [str(level) for level in (levels.astype(str))]
                return text_factor(np.array([*names, None], dtype=object)[codes]).with_levels(names)
            return self.guarded(node, lambda: from_python(raw))
        return self.value(node)

    def function(self, node: Node) -> Any:
        found = self.external(node.value) if node.is_name else self.raw(node)
        if not callable(found) and node.kind == "name":
            found = self.dotted(node)
        if not callable(found) or isinstance(found, ModuleType):
            hint = suggestion(str(node), functions.FUNCTIONS) if self.training else " Define it before predicting."
            raise node.error(f"There is no function {str(node)!r}.{hint}")
        return found

    def call_python(self, node: Node, function: Any) -> Any:
        if isinstance(function, np.ufunc) and function.types[-1][-1] != "?" and not any(node.value):
            values = [self.value(argument) for argument in node.children[1:]]
            if len(values) == function.nin and function(*[1.0] * function.nin).dtype == float:
                return self.watched(node, values, elementwise(function, *values))
        state = self.memory.states.setdefault(str(node), {})
        if "value" in state:
            return state["value"]
        positional, named = _split(node, [self.python(argument) for argument in node.children[1:]])
        if hasattr(function, "__patsy_stateful_transform__"):
            # A patsy transform cannot be pickled, so its training arguments are kept to teach a new one.
            transform = function.__patsy_stateful_transform__()
            trained_on = state.setdefault("arguments", (positional, named))
            transform.memorize_chunk(*trained_on[0], **trained_on[1])
            transform.memorize_finish()
            result = transform.transform(*positional, **named)
            return np.asarray(result) if isinstance(result, pd.DataFrame) else result
        result = function(*positional, **named)
        if self.training and np.isscalar(result):
            state["value"] = result  # a summary such as x.mean()
        return result


def _split(node: Node, values: list[Any]) -> tuple[list[Any], dict[str, Any]]:
    pairs = list(zip(node.value, values, strict=True))
    named = {name: value for name, value in pairs if name}
    positional = [value for name, value in pairs if not name]
    if len(named) + len(positional) < len(pairs):
        raise node.error("An argument is given twice.")
    return positional, named
