"""The Call part: the fitting function, its formula and table, and its options."""

import copy
import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

import smoothinfer
from smoothinfer._formula import (
    Design,
    Matrix,
    ModelFrame,
    Sample,
    columns_named,
    is_plain,
    per_row,
    quote_name,
    term_variables,
)
from smoothinfer._storage import Stored

ROW_OPTIONS = ("weights", "subset", "offset", "sigma", "groups", "order_by")  # those that may hold a value for each row
_SELECTED = (
    "step() chose these terms from the same data. The p-values and intervals ignore that selection, so they overstate "
    "the evidence."
)


def kept_option(name: str, value: Any, frame: ModelFrame) -> Any:
    """Copy an option, so that the user's later changes do not reach it. Values for rows get the table's labels."""
    index = frame.data.index
    if name not in ROW_OPTIONS or isinstance(value, str | pd.Series | pd.DataFrame | None):
        return copy.deepcopy(value)
    if name == "sigma":
        return pd.DataFrame(value.toarray() if sparse.issparse(value) else np.array(value), index, index)
    if len(value) == len(index):
        return per_row(name, value, index)
    values = per_row(name, value, frame.index).convert_dtypes()  # whole numbers stay whole beside missing ones
    return values.set_axis(frame.rows).reindex(range(len(index))).set_axis(index)


def _kept_contrasts(contrasts: Any, design: Design) -> Any:
    """Put a matrix in the place of each of patsy's codings, which cannot be stored."""
    if not isinstance(contrasts, Mapping):
        return contrasts
    return {
        name: coding
        if is_plain(coding)
        else design.contrasts.get(name, design.contrasts.get(quote_name(str(name)), coding))
        for name, coding in contrasts.items()
    }


def quoted(value: Any) -> str:
    """Write a string, a number, a flag or a list of them as Python."""
    return repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


def python_text(name: str, value: Any) -> str:
    """Write an option as Python. Values for each row show as the option's name."""
    if value is None:
        return "None"
    if isinstance(value, Matrix):
        value = value.values
    if isinstance(value, np.generic) or (name == "contrasts" and isinstance(value, np.ndarray)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{quoted(key)}: {python_text(name, item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(python_text(name, item) for item in value)}]"
    if isinstance(value, str | int | float):
        return quoted(value)
    return f"si.{value!r}" if isinstance(value, Stored) else name


def _is_literal(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_literal, value.values()))
    if isinstance(value, list):
        return all(map(_is_literal, value))
    return isinstance(value, str | int | float | Stored | None) and not isinstance(value, Matrix)


def _with_defaults_of_r(robust: dict[str, Any], frame: ModelFrame) -> dict[str, Any]:
    """Spell out the defaults that ``robust`` had up to format 2, so that a stored call still gives its own numbers."""
    given = {name: value for name, value in robust.items() if value is not None}
    kind, then = given["kind"], dict[str, Any]()
    if kind == "cluster":
        then["df"] = "residual"
    elif kind in ("HAC", "driscoll-kraay") and not given.keys() & {"lags", "bandwidth"}:
        if kind == "HAC" and "groups" not in given:
            then["prewhite"] = False
        elif "order_by" in given:
            then["lags"] = int(len(np.unique(frame.ranks("order_by", given["order_by"])[frame.active])) ** 0.25)
        else:
            groups = given["groups"][0] if isinstance(given["groups"], list) else given["groups"]
            then["lags"] = int(np.bincount(frame.groupings("groups", groups)[0].codes[frame.active]).max() ** 0.25)
    return given | {name: value for name, value in then.items() if name not in given}


@dataclass(frozen=True, eq=False)
class Call(Stored, kind="core.call"):
    """All that is needed to fit again. The frame holds the formula, a copy of the table and the caller's names."""

    function: str  # a public name
    frame: ModelFrame
    options: dict[str, Any]  # those that were given
    robust: dict[str, Any] | None = None  # the arguments of robust(), if it followed
    obstacle: str | None = None  # why the fit cannot be made again
    lost: dict[str, str] = field(default_factory=dict)  # for each argument that must be given again, the reason
    steps: pd.DataFrame | None = None  # the moves of step() or mend(), if one of them chose the model
    choice: str = _SELECTED  # what a summary then says

    _changed_in = 3

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        call = cls(**state)
        return replace(call, robust=call.robust and _with_defaults_of_r(call.robust, call.frame))

    @classmethod
    def of(cls, function: Callable[..., Any], source: Design | Sample, arguments: dict[str, Any]) -> Self:
        """Record a call that has succeeded. `arguments` is what ``locals()`` gave at the top of `function`."""
        options = {}
        for name, default in cls(function.__name__, source.frame, {}).defaults.items():
            if (value := arguments[name]) is not default and not (np.isscalar(value) and value == default):
                if name == "contrasts" and isinstance(source, Design):
                    value = _kept_contrasts(value, source)
                options[name] = kept_option(name, value, source.frame)
        return cls(function.__name__, source.frame, options)

    @property
    def used_columns(self) -> set[str]:
        """The columns that the model, its options and its robust errors read."""
        values = [value for name, value in (self.robust or {}).items() if name != "kind"]
        items = [item for value in values for item in (value if isinstance(value, list | tuple) else [value])]
        texts = {item for item in items if isinstance(item, str)}
        return self.frame.used_columns | columns_named(texts, self.frame.data.columns)

    def columns_read(self) -> Iterator[tuple[Any, set[Any]]]:
        yield self.frame.data, self.used_columns

    @property
    def notes(self) -> list[str]:
        """What a summary must say of how the model was arrived at."""
        return [] if self.steps is None else [self.choice]

    @property
    def defaults(self) -> dict[str, Any]:
        """Every option that the function takes. Arrays as x= and y= have become the formula and the table."""
        defaults = getattr(smoothinfer, self.function).__kwdefaults__
        return {name: value for name, value in defaults.items() if name not in ("x", "y")}

    def text(
        self, function: str = "", formula: str = "", *, data: str = "data", robust: bool = False, **more: Any
    ) -> str:
        """Write the call as Python, or a call of another function with those of the options that it takes.

        An array that the user passed shows as its argument's name. `more` holds further options, as code, and
        `robust` appends the fit's own ``.robust(...)``, if it has one.
        """
        function, formula = function or self.function, formula or self.frame.formula
        codes = {name: python_text(name, value) for name, value in self._options_for(formula).items()} | more
        names = dict.fromkeys(["weights", "subset", *replace(self, function=function).defaults])
        parts = [quoted(re.sub(r"\s*\n\s*", " ", formula.strip())), data]
        parts += [f"{name}={codes[name]}" for name in names if codes.get(name)]
        return f"si.{function}({', '.join(parts)}){self.robust_text if robust else ''}"

    @property
    def is_literal(self) -> bool:
        """Whether `text` says all, and needs none of the user's variables."""
        return _is_literal([self.options, self.robust]) and not self.frame.memory.recall_all()

    @property
    def robust_text(self) -> str:
        """The ``.robust(...)`` that followed the call, or nothing."""
        given = {name: python_text(name, value) for name, value in (self.robust or {}).items() if value is not None}
        parts = [given.pop("kind", ""), *(f"{name}={code}" for name, code in given.items())]
        return f".robust({', '.join(parts)})" if self.robust else ""

    def _options_for(self, formula: str) -> dict[str, Any]:
        """Leave out the contrasts of factors that `formula` lacks."""
        options = dict(self.options)
        if isinstance(contrasts := options.get("contrasts"), Mapping):
            used = term_variables(formula, self.frame.data.columns, self.frame.has_parts)
            options["contrasts"] = {k: v for k, v in contrasts.items() if {k, quote_name(str(k))} & used} or None
        return {name: value for name, value in options.items() if value is not None}
