"""Read linear restrictions on coefficients, in the spellings of statsmodels, car and multcomp.

A coefficient's name can hold any character, as ``(Intercept)`` and ``cut(x, 3)(1,2]`` do, so no grammar can tell where
it ends. The known names are therefore found first, longest first, and replaced by plain symbols. patsy reads the
arithmetic that is left. Only if that leaves stray text are the names sought again, without regard to spaces and quotes.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from smoothinfer._checks import listing, suggestion
from smoothinfer._formula.syntax import Node, parse, quote_name
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_ARITHMETIC = r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<sign>==|[-+*/=(),;])"
_INTERCEPTS = {"(Intercept)": "Intercept", "Intercept": "(Intercept)"}


def _spellings(names: Sequence[str]) -> dict[str, list[int]]:
    """Give the positions that each spelling could mean. Of two equal names, the second is also ``name#2``."""
    places: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        places.setdefault(name, []).append(position)
    others = {f"`{name}`": at for name, at in places.items()}
    others |= {f"{name}#{k + 1}": [p] for name, at in places.items() if len(at) > 1 for k, p in enumerate(at)}
    others |= {other: places[name] for name, other in _INTERCEPTS.items() if name in places}
    return others | places


def _squeezed(text: str) -> str:
    return re.sub(r"[\s`]", "", text).replace("'", '"')


def _loose_pattern(name: str) -> str:
    pieces = ["[\"']" if piece in "\"'" else re.escape(piece) for piece in re.findall(r"\w+|[^\s`]", name)]
    return "`?" + r"[\s`]*".join(pieces) + "`?"


def _pieces(text: str, spellings: dict[str, list[int]], *, is_loose: bool) -> list[tuple[str, str]]:
    """Cut the text into names, numbers, signs and what is stray."""
    longest_first = sorted(filter(_squeezed, spellings), key=len, reverse=True)
    names = "|".join(map(_loose_pattern if is_loose else re.escape, longest_first))
    pattern = rf"(?P<name>{names})(?![\w.:#\[])|{_ARITHMETIC}|(?P<stray>[<>!]=?|[^\s=+*/,;-]+)"
    return [(str(match.lastgroup), match[0]) for match in re.finditer(pattern, text)]


def _unreadable(text: str, cause: str, names: Sequence[str]) -> OptionError:
    return OptionError(f"The restriction {text!r} cannot be read. {cause}\nThe coefficients are {listing(names, 12)}.")


def _in_symbols(text: str, names: Sequence[str]) -> str:
    spellings = _spellings(names)
    pieces = _pieces(text, spellings, is_loose=False)
    if any(kind == "stray" for kind, _ in pieces):
        pieces = _pieces(text, spellings, is_loose=True)
    written = []
    for (before, _), (kind, piece) in zip([("", ""), *pieces], pieces, strict=False):
        if kind == "stray":
            is_order = piece[0] in "<>!"
            cause = "Only '=' can be tested." if is_order else f"There is no coefficient {piece!r}."
            raise _unreadable(text, cause + suggestion(piece, names), names)
        if before == "number" and (kind == "name" or piece == "("):
            written.append("*")  # car's "2 x"
        is_name = kind == "name"
        written.append(f"b{_position(piece, spellings, names)}" if is_name else {"==": "=", ";": ","}.get(piece, piece))
    return " ".join(written)


def _position(piece: str, spellings: dict[str, list[int]], names: Sequence[str]) -> int:
    at = spellings.get(piece) or sorted(
        {p for s in spellings if _squeezed(s) == _squeezed(piece) for p in spellings[s]}
    )
    if len(at) > 1:
        exact = [next(s for s, places in reversed(spellings.items()) if places == [p]) for p in at]
        raise _unreadable(piece, f"It could mean {len(at)} coefficients. Write one of {listing(exact)}.", names)
    return at[0]


def coefficient_expression(text: str, names: Sequence[str], has_intercept: bool) -> tuple[Node, dict[str, int]]:
    """Parse any function of the coefficients, and give the position that each of its symbols stands for.

    Where no coefficient has such a name, b0 is the intercept and b1 the first of the others.
    """
    numbered = {f"b{position + (not has_intercept)}": [position] for position in range(len(names))}
    spellings, symbols = numbered | _spellings(names), dict[str, int]()

    def symbol(found: re.Match[str]) -> str:
        symbols[name := quote_name(found[0].strip("`"))] = _position(found[0], spellings, names)
        return name

    pattern = "|".join(map(_loose_pattern, sorted(filter(_squeezed, spellings), key=len, reverse=True)))
    return parse(re.sub(rf"(?<![\w.])(?:{pattern})(?![\w.:#\[(])", symbol, text)), symbols


def _by_labels(given: Any, names: Sequence[str]) -> Any:
    """Put a frame's columns, or a Series, in the order of the coefficients. Those that it leaves out get zero."""
    if not isinstance(given, pd.DataFrame | pd.Series):
        return given
    table = given.to_frame().T if isinstance(given, pd.Series) else given
    if list(table.columns) == list(names) or not any(label in names for label in table.columns):
        return table.to_numpy()
    return table.to_numpy(dtype=float) @ linear_restrictions([str(label) for label in table.columns], names)[0]


def linear_restrictions(given: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """Return the matrix and the values of ``matrix @ coefficients = values``."""
    if isinstance(given, np.ndarray | pd.Index | pd.Series) and pd.api.types.infer_dtype(given) == "string":
        given = list(given)
    if isinstance(given, patsy.LinearConstraint) and given.variable_names == list(names):
        given = (given.coefs, given.constants)
    if isinstance(given, str):
        plain: Any = _in_symbols(given, names)
    elif isinstance(given, Mapping):
        plain = {_in_symbols(key, names) if isinstance(key, str) else key: value for key, value in given.items()}
    elif isinstance(given, list | tuple) and any(isinstance(item, str) for item in given):
        plain = [_in_symbols(item, names) if isinstance(item, str) else item for item in given]
    elif isinstance(given, tuple):
        plain = (*(_by_labels(matrix, names) for matrix in given[:1]), *given[1:])
    else:
        plain = _by_labels(given, names)
    try:
        with np.errstate(all="ignore"):
            constraint = patsy.DesignInfo([f"b{k}" for k in range(len(names))]).linear_constraint(plain)
    except (patsy.PatsyError, ValueError, TypeError, IndexError) as error:
        cause = str(getattr(error, "message", error)).rstrip(".")
        shown = given if isinstance(given, str) else " ".join(repr(given).split())[:80]
        raise _unreadable(shown, f"{cause[:1].upper()}{cause[1:]}.", names) from None
    matrix, values = constraint.coefs, constraint.constants.ravel()
    if not (np.isfinite(matrix).all() and np.isfinite(values).all() and matrix.any(axis=1).all()):
        raise OptionError("Each restriction needs finite multipliers, and at least one that is not zero.")
    return matrix, values
