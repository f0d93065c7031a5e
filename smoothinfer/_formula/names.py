"""Find what a name in a formula stands for."""

import builtins
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from smoothinfer._checks import listing, suggestion
from smoothinfer._formula import contrasts, functions
from smoothinfer._formula.left_out import require_kept
from smoothinfer._formula.scope import Memory, caller_scope
from smoothinfer._formula.syntax import MAKE_A_COLUMN, Node
from smoothinfer._formula.text import as_date
from smoothinfer._formula.values import held
from smoothinfer.errors import FormulaError, SmoothinferError

_CONSTANTS: dict[str, Any] = {"T": True, "F": False, "True": True, "False": False, "None": None, "pi": np.pi}
_CONSTANTS |= {f"contr.{name}": contrasts.Coding(name) for name in contrasts.OFFERED}
_PATSY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_NOT_FOUND = object()


class Names:
    """A name is first a column, then one of the caller's variables.

    A called name is first one of R's functions, then one of the caller's, then one of patsy's.
    """

    def __init__(self, data: pd.DataFrame, memory: Memory, training: bool) -> None:
        self.data, self.memory, self.training = data, memory, training
        self.scope = None if memory.is_sealed else caller_scope()
        self.reads = 0  # how often a column has been read
        self.used_python = False  # or one of the few functions of R's that may likewise look at other rows

    def variable(self, node: Node) -> Any:
        found = self.lookup(node.value)
        if found is _NOT_FOUND and node.kind == "name":
            found = self.dotted(node)
        if found is _NOT_FOUND:
            raise self.unknown(node)
        return found

    def unknown(self, node: Node) -> FormulaError:
        columns = list(self.data.columns)
        hint = suggestion(node.value, columns) or f" The columns are {listing(columns, 12)}."
        return node.error(f"The {'data' if self.training else 'new data'} has no column {node.value!r}.{hint}")

    def lookup(self, name: str) -> Any:
        if name in self.data.columns and (self.training or name in self.memory.columns):
            if self.training and name not in self.memory.columns:
                self.memory.columns.append(name)
            found = self.data[name]
            if isinstance(found, pd.DataFrame):
                raise SmoothinferError(f"The data has {found.shape[1]} columns named {name!r}. Rename them.")
            self.reads += 1
            return self.dated(name, found)
        if name in self.memory.columns and not self.training:
            return _NOT_FOUND
        if self.training:
            require_kept(self.data, name)
        found = self.external(name)
        if self.training and isinstance(found, np.ndarray | pd.Series) and found.shape[:1] == (len(self.data),):
            self.memory.columns += [name] * (name not in self.memory.columns)
        self.reads += name in self.memory.columns
        return found

    def dated(self, name: str, column: pd.Series) -> Any:
        """Let new rows give a column of dates as text or as pandas' times."""
        is_date = column.dtype.kind not in "fiub" and pd.api.types.infer_dtype(column, skipna=True) == "date"
        if self.training:
            self.memory.dates += [name] * (is_date and name not in self.memory.dates)
        elif name in self.memory.dates and not is_date and not pd.api.types.is_numeric_dtype(column):
            return as_date(held(column)).values.dt.date.set_axis(column.index)
        return column

    def external(self, name: str) -> Any:
        try:
            return self.memory.recall(name)
        except KeyError:
            pass
        if self.scope is not None and name in self.scope and name not in ("True", "False", "None"):
            self.memory.remember(name, self.scope[name])
            return self.scope[name]
        return (_CONSTANTS | _PATSY | {"np": np, "pd": pd}).get(name, _NOT_FOUND)

    def dotted(self, node: Node) -> Any:
        """Read ``np.log`` or ``Sepal.Length.mean`` as the longest known name and its attributes."""
        parts = node.value.split(".")
        for cut in range(len(parts) - 1, 0, -1):
            owner = self.lookup(".".join(parts[:cut]))
            require_kept(owner, parts[cut])
            if owner is not _NOT_FOUND and hasattr(owner, parts[cut]):
                return self.attributes(node, owner, parts[cut:])
        return _NOT_FOUND

    def attributes(self, node: Node, owner: Any, names: list[str]) -> Any:
        for name in names:
            is_numpy_math = owner is np and isinstance(vars(np).get(name), np.ufunc | float)
            if name.startswith("_") or (self.scope is None and not is_numpy_math):
                raise node.error(f"The attribute {name!r} cannot be used in this formula.")
            self.used_python |= not is_numpy_math
            owner = getattr(owner.copy() if isinstance(owner, pd.Series) else owner, name)
        return owner

    def is_callers(self, name: str) -> bool:
        """Say whether the caller has a function that goes before R's of the same name."""
        if name not in functions.YIELDING or self.scope is None:
            return False
        found = self.memory.recall_all().get(name, self.scope.get(name))
        is_there = callable(found) and found is not getattr(builtins, name, None)
        # A stored fit that does not say is from before R's function was offered.
        state = self.memory.states.setdefault(f"function {name}", {})
        return state.setdefault("is_callers", is_there or not self.training)

    def function(self, node: Node, evaluated: Any) -> Any:
        """Find a function of Python's. One that is no plain name has been `evaluated`."""
        found = self.external(node.value) if node.is_name else evaluated
        if not callable(found) and node.kind == "name":
            found = self.dotted(node)
        if callable(found) and not isinstance(found, ModuleType):
            return found
        advice = functions.INSTEAD.get(str(node)) or f"{suggestion(str(node), functions.FUNCTIONS)} {MAKE_A_COLUMN}"
        advice = advice.lstrip() if self.training else "Define it before predicting."
        raise node.error(f"There is no function {str(node)!r}. {advice}")
