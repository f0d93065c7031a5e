"""The caller's variables and functions, and what a fit remembers of them."""

import copy
import functools
import importlib
import sys
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import caller
from smoothinfer._storage import Stored

_SEALED: ContextVar[bool] = ContextVar("sealed", default=False)
_INHERITED: ContextVar[dict[str, Any] | None] = ContextVar("inherited", default=None)


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def sealed() -> AbstractContextManager[None]:
    """Let formulas reach only columns and built-in functions. For formulas that come from a file."""
    return _setting(_SEALED, True)


def inheriting(names: dict[str, Any]) -> AbstractContextManager[None]:
    """Let formulas see the names that an earlier fit remembers, in front of the caller's own."""
    return _setting(_INHERITED, (_INHERITED.get() or {}) | names)


def caller_scope() -> Mapping[str, Any] | None:
    """Return the names that the user's calling code sees, or None inside `sealed`."""
    if _SEALED.get():
        return None
    frame = caller()[0]
    return ChainMap(_INHERITED.get() or {}, dict(frame.f_locals), frame.f_globals, frame.f_builtins)


def is_plain(value: Any) -> bool:
    if type(value) is dict:
        return is_plain(list(value.items()))
    if type(value) in (list, tuple):
        return all(map(is_plain, value))
    return value is None or np.isscalar(value) or type(value) in (np.ndarray, pd.Series, pd.DataFrame, range)


def _address(value: Any) -> tuple[str, str] | None:
    """Say where a new process can import a module or function from."""
    if isinstance(value, ModuleType):
        return value.__name__, ""
    module, name = getattr(value, "__module__", None) or "numpy", getattr(value, "__name__", "")
    return (module, name) if getattr(sys.modules.get(module), name, None) is value else None


@dataclass(eq=False)
class Memory(Stored, kind="formula.memory"):
    """What prediction needs from training."""

    columns: list[str] = field(default_factory=list)  # names that new data must supply
    states: dict[str, dict[str, Any]] = field(default_factory=dict)  # by the text of the call
    names: dict[str, Any] = field(default_factory=dict)  # the caller's constants and functions
    addresses: dict[str, tuple[str, str]] = field(default_factory=dict)
    is_sealed: bool = False
    dates: list[str] = field(default_factory=list)  # the columns that held dates
    in_doubles: bool = False  # whether R's functions saw dates and float32 as doubles, as they did in version 0.1
    panel: list[str] | None = None  # in fixest's formulas, the columns of the unit and the time, if any were named

    def remember(self, name: str, value: Any) -> None:
        self.names[name] = copy.deepcopy(value) if is_plain(value) else value

    def recall(self, name: str) -> Any:
        """Return a remembered value, or raise KeyError."""
        if name in self.names:
            return self.names[name]
        module, attribute = self.addresses[name]
        try:
            found = importlib.import_module(module)
            return getattr(found, attribute) if attribute else found
        except (ImportError, AttributeError):
            raise KeyError(name) from None

    def recall_all(self) -> dict[str, Any]:
        found = {}
        for name in self.addresses | self.names:
            with suppress(KeyError):
                found[name] = self.recall(name)
        return found

    def carrying(self, function: Callable[..., Any] | None) -> Any:
        """Wrap a function so that it takes the formula's own functions along to a worker, as a pickled fit cannot."""
        names = {name: value for name, value in self.names.items() if callable(value)}
        if not (names and callable(function)):
            return function

        @functools.wraps(function, assigned=("__name__",), updated=())
        def carrier(*arguments: Any) -> Any:
            with inheriting(names):
                return function(*arguments)

        return carrier

    def _state(self) -> dict[str, Any]:
        # A lambda has no address. It is left out, and prediction looks for its name in the caller's scope.
        plain = {name: value for name, value in self.names.items() if is_plain(value)}
        found = {name: _address(value) for name, value in self.names.items() if name not in plain}
        addresses = self.addresses | {name: address for name, address in found.items() if address}
        return super()._state() | {"names": plain, "addresses": addresses}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        return super()._restore({"in_doubles": "dates" not in state} | state)

    def fresh(self) -> Self:
        """Start the memory of another formula under the same restrictions."""
        return type(self)(is_sealed=self.is_sealed, panel=self.panel)
