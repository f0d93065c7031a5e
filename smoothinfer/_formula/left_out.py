"""Cut a table down to the columns that were read, and refuse the others by name afterwards.

The names of the columns that were left out stay in the table's ``attrs``, which pandas passes on to any rows taken from
it. So no refit can mistake one of them for a variable of the caller's, or expand a dot without them.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._formula.syntax import Node, parse
from smoothinfer.errors import DataError, FormulaError

LEFT_OUT = "smoothinfer.left_out"
GIVE_THE_TABLE = "Give the table again with fit.update(data=data), or save the fit with whole_table=True."


def left_out(table: pd.DataFrame) -> list[str]:
    return [name for name in table.attrs.get(LEFT_OUT, ()) if name not in table.columns]


def all_columns(table: pd.DataFrame) -> pd.Index:
    """Name the columns that the user's table had."""
    absent = left_out(table)
    return table.columns.append(pd.Index(absent, dtype=object)) if absent else table.columns


def require_kept(table: Any, name: str) -> None:
    if isinstance(table, pd.DataFrame) and name not in table.columns and name in table.attrs.get(LEFT_OUT, ()):
        raise DataError(f"This fit was saved without the column {name!r}, which it does not use. {GIVE_THE_TABLE}")


def with_only(table: Any, names: Collection[Any]) -> Any:
    """Keep these columns of a DataFrame, or these keys of a dict or a structured array."""
    if not isinstance(table, pd.DataFrame):
        return {name: table[name] for name in keys_of(table) if name in names}
    kept = table.loc[:, table.columns.isin(list(names))].copy(deep=False)
    if isinstance(kept.index, pd.MultiIndex):
        kept.index = kept.index.remove_unused_levels()
    kept.attrs = {}  # the user's own notes may describe any column
    if isinstance(contrasts := table.attrs.get("contrasts"), Mapping):
        kept.attrs["contrasts"] = {name: coding for name, coding in contrasts.items() if name in names}
    if absent := [str(name) for name in all_columns(table) if name not in kept.columns]:
        kept.attrs[LEFT_OUT] = absent
    return kept


def keys_of(value: Any) -> list[Any]:
    """List the columns of a value that has named ones."""
    if isinstance(value, pd.DataFrame | dict):
        return list(value)
    return list(value.dtype.names or ()) if isinstance(value, np.ndarray) else []


def _trees(texts: Iterable[str]) -> Iterator[Node]:
    for text in texts:
        with suppress(FormulaError):  # a column's exact name need not be an expression
            yield parse(text)


def columns_named(texts: Collection[str], columns: pd.Index) -> set[str]:
    """Find the columns that these arguments read. Each is a column's name or an expression."""
    found = {text for text in texts if text in columns}
    for tree in _trees(text for text in texts if text not in columns):
        nodes = list(tree.walk())
        functions = {id(node.children[0]) for node in nodes if node.kind == "call"}
        for node in nodes:
            if node.calls("Q"):
                found.add(node.children[-1].value)
            elif node.is_name and node.value in columns and id(node) not in functions:
                found.add(node.value)
            elif node.kind == "name":  # a column and its attributes, as in day.dt.year
                found |= {name for name in columns if node.value.startswith(f"{name}.")}
    return found


def _keys_read(node: Node, name: str, variables: Mapping[str, Any]) -> Iterator[Any]:
    """Give the key in each ``name$key``, ``name[key]`` and ``name.key``, and None for any other use of the name."""
    is_owned = bool(node.children) and node.children[0].is_name and node.children[0].value == name
    if is_owned and node.kind == "member":
        yield node.value
    elif is_owned and node.kind == "index":
        value = variables.get(node.key.value) if node.key.is_name else node.key.value
        yield value if isinstance(value, str) else None
    elif node.is_name and node.value == name:
        yield None
    elif node.kind == "name" and node.value.startswith(f"{name}."):
        key = node.value.removeprefix(f"{name}.").partition(".")[0]
        yield None if hasattr(type(variables[name]), key) else key
    else:
        for child in node.children:
            yield from _keys_read(child, name, variables)


def remembered_columns(texts: Collection[str], variables: Mapping[str, Any]) -> Iterator[tuple[Any, set[Any]]]:
    """Give each table among the caller's variables with the columns that are read. A function may read them all."""
    for name, table in variables.items():
        if keys := set(keys_of(table)):
            read = {key for tree in _trees(texts) for key in _keys_read(tree, name, variables)}
            yield table, read if read and read <= keys else keys
