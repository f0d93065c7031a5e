"""Give R a model's variables, on the rows that the fit used.

R evaluates an expression itself wherever it can. That needs R's own syntax and functions, and the same values from
those rows alone. Any other variable goes into the data as we computed it.
"""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._formula import (
    FUNCTIONS,
    NOT_PORTABLE,
    Design,
    Evaluator,
    Factor,
    Logical,
    Matrix,
    Memory,
    ModelFrame,
    Node,
    as_factor,
    as_numbers,
    contrast_names,
    from_python,
    is_missing,
    parse,
)
from smoothinfer._to_r.data import ScriptData
from smoothinfer._to_r.spelling import is_plain_name, r_call, r_expression, r_number, r_numbers, wrapped
from smoothinfer.errors import SmoothinferError, SmoothinferWarning

_R_FUNCTIONS = FUNCTIONS.keys() - NOT_PORTABLE
R_CONSTANTS = ("TRUE", "FALSE", "T", "F", "NA", "NULL", "Inf", "pi")
# Text goes to R as a factor, for the order of its levels. These treat a factor as they treat text.
_FOR_TEXT = {
    "factor",
    "as.factor",
    "ordered",
    "relevel",
    "interaction",
    "I",
    "c",
    "is.na",
    "==",
    "!=",
    "%in%",
    "&",
    "|",
}


def names_in(node: Node) -> list[str]:
    """List the names in an expression, other than those of its functions."""
    if node.is_name:
        return [node.value]
    return [name for child in node.children[node.kind == "call" :] for name in names_in(child)]


def _operations(node: Node) -> set[str]:
    calls = {str(part.children[0]) for part in node.walk() if part.kind == "call"}
    return calls | {symbol for part in node.walk() if part.kind == "chain" for symbol in part.value}


def _is_r(node: Node) -> bool:
    for part in node.walk():
        if part.kind in ("list", "attribute", "member", "index"):
            return False
        if part.kind == "call" and (str(part.children[0]) not in _R_FUNCTIONS or "_" in str(part.value)):
            return False  # patsy's arguments have underscores where R's have dots
        if part.kind == "string" and ("ifelse" in _operations(node) or "\0" in part.value):
            return False  # R would sort the text that results by its own locale
    return True


def _is_same(found: Any, value: Any) -> bool:
    if isinstance(value, Factor):
        found = as_factor(found).used()
        return found.levels == value.levels and np.array_equal(found.codes, value.codes)
    if isinstance(found, Factor | Logical):
        return False
    ours, theirs = as_numbers(value), as_numbers(found)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-13, atol=0)


def _as_r_reads(column: pd.Series, value: Any) -> Any:
    """Dates, long ids and single-precision numbers all reach R as doubles."""
    return column.array if isinstance(value, Factor | Logical) else value


class Variables:
    """Each method adds what it needs to `table`, and returns R code that is valid inside `d`."""

    def __init__(self, frame: ModelFrame, *, plain_names: bool = False) -> None:
        self.frame, self._plain_names = frame, plain_names  # nlme and loess cannot read a name in backticks
        self.table = ScriptData(reserved=[*frame.data.columns, *R_CONSTANTS])
        self._codes: dict[str, str] = {}

    def _column(self, name: str) -> pd.Series:
        column = self.frame.data[name].iloc[self.frame.rows]
        return column.cat.remove_unused_categories() if isinstance(column.dtype, pd.CategoricalDtype) else column

    def _is_usable(self, name: str) -> bool:
        is_name = is_plain_name(name) or (name.isprintable() and name.strip(".0123456789") and not self._plain_names)
        return bool(is_name) and list(self.frame.data.columns).count(name) == 1 and name not in ("TRUE", "FALSE", "NA")

    def _in_r(self, text: str, value: Any) -> str | None:
        """Return the expression as R code if R would get `value` from it."""
        try:
            node = parse(text)
            names = [name for name in names_in(node) if name in self.frame.data.columns or name not in R_CONSTANTS]
            if not (_is_r(node) and all(map(self._is_usable, names))):
                return None
            columns = {name: from_python(self._column(name)) for name in names}
            if self._plain_names and any(is_missing(column).any() for column in columns.values()):
                return None  # nlme refuses a missing value even where the expression does not pass it on
            rows = pd.DataFrame({name: _as_r_reads(self._column(name), value) for name, value in columns.items()})
            with warnings.catch_warnings(action="ignore", category=SmoothinferWarning):  # the fit has given them
                found = Evaluator(rows, Memory(is_sealed=True)).column(node)
        except SmoothinferError:
            return None
        has_text = any(isinstance(column, Factor) and column.is_text for column in columns.values())
        if not _is_same(found, value) or (has_text and not _operations(node) <= _FOR_TEXT):
            return None
        self.table.columns |= columns
        if _operations(node) & {"ns", "bs"}:
            self.table.preparation.append("library(splines)")
        return r_expression(node)

    def code(self, text: str, value: Any) -> str:
        if text not in self._codes:
            self._codes[text] = self._in_r(text, value) or self.table.add(text, value)
        return self._codes[text]

    def variable(self, name: str) -> str:
        return self.code(name, self.frame.variables[name])

    def response(self) -> str:
        return self.code(self.frame.response_name, self.frame.response)

    def weights(self) -> str | None:
        weights = self.frame.weights
        return None if weights is None else self.code(self.frame.weights_name or "weights", weights)

    def offset(self, part: ModelFrame | None = None) -> str | None:
        """Return the term for all offsets together: those of the frame, or of another part of its formula."""
        frame = self.frame if part is None else part
        names, values = frame.offset_names, frame.offset
        if values is None:
            return None
        return self._in_r(" + ".join(names), values) or f"offset({self.table.add('offsets', values)})"

    def _set_contrast(self, name: str, coding: Matrix) -> None:
        factor = self.frame.variables[name]
        matches = contrast_names(factor, coding)
        if ("poly" if factor.ordered else "treatment") in matches or name in self._codes:
            return
        column = self._in_r(name, factor) if parse(name).is_name else None
        self._codes[name] = column = column or self.table.add(name, factor)
        size, width = map(r_number, coding.values.shape)
        matrix = f"contr.{matches[0]}({size})" if matches else r_call("matrix", r_numbers(coding.values.T.flat), size)
        self.table.preparation.append(f"contrasts(d${column}, {width}) <- {matrix}")

    def terms(self, design: Design) -> list[str]:
        """Return the summands of a formula that gives the design's columns in the design's order."""
        for name, coding in design.contrasts.items():
            self._set_contrast(name, coding)
        terms, intercept = design.frame.terms, design.frame.intercept
        met = list(dict.fromkeys(name for term in terms for name in term))
        first = "1" if intercept else "0"
        if any(list(term) != sorted(term, key=met.index) for term in terms):
            # R orders the columns of an interaction by where its variables first appear, even if only to be removed.
            first = wrapped([first, *(self.variable(name) for name in design.frame.variables if name in met)], " -")
        summands = [":".join(map(self.variable, term)) for term in terms]
        return summands if summands and first == "1" else [first, *summands]


def formula(response: str, summands: Iterable[str | None]) -> str:
    return f"{response} ~ {wrapped(filter(None, summands), ' +')}"
