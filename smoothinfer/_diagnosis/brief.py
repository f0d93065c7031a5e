"""What the user has said of a diagnosis: its level, what matters, and how the data arose."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import pandas as pd

from smoothinfer._checks import listing, rows_named, suggestion
from smoothinfer._core.change import Change
from smoothinfer._diagnosis.columns import DataColumn, complete_columns
from smoothinfer._formula import GIVE_THE_TABLE, ModelFrame, left_out
from smoothinfer.errors import DataError, OptionError


def _column(argument: str, name: Any, frame: ModelFrame, is_complete: bool = True) -> str:
    if not isinstance(name, str):
        raise OptionError(f"{argument} must be the name of a column, or False for none, not {name!r:.60}.")
    if name in left_out(frame.data):
        raise DataError(f"This fit was saved without the column {name!r}. {GIVE_THE_TABLE}")
    if name not in frame.data.columns:
        known = list(map(str, frame.data.columns))
        advice = suggestion(name, known) or f" It has {listing(known, 20)}."
        raise OptionError(f"{argument} names {name!r}, which the table lacks.{advice}")
    if name in frame.sources([frame.response_name]):
        raise OptionError(f"{argument} names {name!r}, which is the response.")
    if is_complete and (is_missing := frame.data[name].iloc[frame.rows].isna().to_numpy()).any():
        raise DataError(f"{argument} names {name!r}, which is missing in {rows_named(frame.index[is_missing])}.")
    return name


def _focus(given: Any, frame: ModelFrame) -> str:
    """A term such as ``log(x)`` stands for its column."""
    if isinstance(given, str) and given in frame.variables and frame.sources([given]):
        given = frame.sources([given])[0]
    name, predictors = _column("focus", given, frame, False), frame.sources(frame.variables)
    if name not in predictors:
        raise OptionError(f"focus names {name!r}, which the model does not use. It has {listing(predictors, 20)}.")
    return name


def _groupings(given: Any, frame: ModelFrame) -> list[tuple[str, ...]]:
    """Read "a", "a:b" for the combinations of two columns, "a/b" for both of those, or a list of such."""
    found: list[tuple[str, ...]] = []
    for text in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(text, str) or text in frame.data.columns:
            found.append((_column("groups", text, frame),))
            continue
        names = tuple(_column("groups", name.strip(" `"), frame) for name in text.replace("/", ":").split(":"))
        found += [names[: i + 1] for i in range(len(names))] if "/" in text else [names]
    return found


@dataclass(frozen=True, eq=False)
class Brief:
    """None leaves a role to the values of the columns, and False or an empty list says that there is none."""

    alpha: float = 0.05
    focus: str | Literal[False] | None = None
    groups: list[tuple[str, ...]] | None = None
    time: str | Literal[False] | None = None
    name_rows: Callable[[pd.Index], str] = rows_named
    can_run: Callable[[Change], bool] = lambda change: True  # whether the user's own fit could take a remedy
    _columns: dict[Any, dict[str, DataColumn]] = field(default_factory=dict)

    @classmethod
    def read(cls, frame: ModelFrame | None, alpha: float, focus: Any, groups: Any, time: Any, **more: Any) -> Self:
        if frame is None:
            if any(given not in (None, False) for given in (focus, groups, time)):
                raise OptionError("focus=, groups= and time= are for a model, and this result has no table.")
            return cls(alpha, **more)
        return cls(
            alpha,
            focus if focus is None or focus is False else _focus(focus, frame),
            None if groups is None else [] if groups is False else _groupings(groups, frame),
            time if time is None or time is False else _column("time", time, frame),
            **more,
        )

    def columns(self, frame: ModelFrame) -> dict[str, DataColumn]:
        """Share what is known of the columns between the fits to the same rows."""
        key = len(frame.data), hash(frame.rows[frame.active].tobytes())
        if key not in self._columns:
            self._columns[key] = complete_columns(frame)
        return self._columns[key]
