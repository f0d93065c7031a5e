"""The model frame: a formula's variables on the rows that a fit uses."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._formula.arguments import (
    combination_keys,
    combinations,
    group_ways,
    only_way,
    require_known,
    row_values,
    time_ranks,
)
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.left_out import all_columns, columns_named, remembered_columns
from smoothinfer._formula.new_rows import like_trained, on_new_rows
from smoothinfer._formula.scope import Memory
from smoothinfer._formula.syntax import parse
from smoothinfer._formula.table import per_row
from smoothinfer._formula.terms import Formula, expand, split_formula
from smoothinfer._formula.values import Factor, Logical, as_numbers, from_python, held
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, FormulaError

GIVEN_OFFSET = "offset(<values>)"  # the name of an offset= that was no expression
# In a table's attrs, this says that it holds the rows used, and names the variables that are as they were in the fit.
AS_FITTED = "smoothinfer.as_fitted"
_IN_FIT = "which the fit uses. Fill it in, or refit without"


def active_rows(weights: Array | None) -> Array | slice:
    """Choose the rows that count. As in R, one of zero weight gets a fitted value and a residual, and no other say."""
    return slice(None) if weights is None or weights.all() else np.flatnonzero(weights)


@dataclass(frozen=True, eq=False)
class ModelFrame(Stored, kind="formula.frame"):
    """The rows of a fit. `response`, `variables`, `weights` and `offset` hold those rows alone."""

    formula: str
    data: pd.DataFrame  # every row and column that the user gave. A pickle keeps the columns that are read
    selection: Array | None  # the positions in `data` of the rows used, or None for all of them
    missing: Array  # the positions of the rows dropped for missing values
    response_name: str
    response: Array
    variables: dict[str, Any]  # by printed text: a float array, a Matrix or a Factor
    terms: list[tuple[str, ...]]
    intercept: bool
    offset_names: list[str]
    offset: Array | None
    weights: Array | None
    weights_name: str | None  # the column or expression, if one was given
    subset_name: str | None
    memory: Memory
    offset_argument: str | None = field(default=None, kw_only=True)  # offset= as text. Its term ends `offset_names`
    has_parts: bool = field(default=False, kw_only=True)  # whether a bare "|" in the formula separates its parts

    def __len__(self) -> int:
        return len(self.response)

    @property
    def rows(self) -> Array:
        return np.arange(len(self)) if self.selection is None else self.selection

    @cached_property
    def index(self) -> pd.Index:
        return self.data.index if self.selection is None else self.data.index[self.selection]

    @cached_property
    def active(self) -> Array | slice:
        """The positions of the rows that count."""
        return active_rows(self.weights)

    @property
    def idle(self) -> Array:
        """The positions of the others."""
        return np.arange(0) if self.weights is None else np.delete(np.arange(len(self)), self.active)

    def on_all_rows(self, values: Array, absent: float) -> Array:
        """Place values of the active rows among all rows, with `absent` for the others."""
        full = np.full(len(self), absent)
        full[self.active] = values
        return full

    @property
    def dropped(self) -> pd.Index:
        return self.data.index[self.missing]

    @property
    def formula_offsets(self) -> list[str]:
        """The offsets that the formula holds, without that of ``offset=``."""
        return self.offset_names if self.offset_argument is None else self.offset_names[:-1]

    @property
    def right_side(self) -> str:
        """The formula's text after the tilde. An extended fit's formula is patsy's, which we may be unable to parse."""
        _, *rest = self.formula.split("~")
        return rest[0].strip() if len(rest) == 1 else str(split_formula(self.formula)[1])

    def updated(self, change: str, update: Callable[[str, str], str]) -> str:
        """Change the formula by `update`, which takes the old one and the change. One with parts changes each."""
        return update(self.formula, change)

    @property
    def is_original(self) -> bool:
        """Whether `data` is all that a refit could need of the user's table."""
        return True

    def sources(self, variables: Iterable[str]) -> list[str]:
        """Name the columns of the data from which these variables are computed."""
        names: list[str] = []
        for variable in variables:
            if variable in self.data.columns:
                names.append(variable)
                continue
            with suppress(FormulaError):  # an extended fit's variables are written in Python
                nodes = list(parse(variable).walk())
                functions = [node.children[0] for node in nodes if node.kind == "call"]
                names += [node.value for node in nodes if node.is_name and node not in functions]
        return [name for name in dict.fromkeys(names) if name in self.data.columns]

    @property
    def _arguments(self) -> list[str]:
        return [text for text in (self.weights_name, self.subset_name) if text is not None]

    @property
    def used_columns(self) -> set[str]:
        """The columns of the data that the formula and the options read."""
        return {*self.memory.columns, *columns_named(self._arguments, self.data.columns)}

    def columns_read(self) -> Iterator[tuple[Any, set[Any]]]:
        """Give the table, and any among the caller's variables, with the columns that a pickle must keep."""
        yield self.data, self.used_columns
        texts = [self.formula, *self.variables, *self.offset_names, *self._arguments]
        yield from remembered_columns(texts, self.memory.names)

    def take(self, rows: Array) -> Self:
        """Keep these positions among the rows used. Factors keep all their levels."""
        return replace(
            self,
            selection=self.rows[rows],
            response=self.response[rows],
            variables={name: value[rows] for name, value in self.variables.items()},
            offset=None if self.offset is None else self.offset[rows],
            weights=None if self.weights is None else self.weights[rows],
        )

    def _on_rows(self, argument: str, given: Any, *, as_groups: bool = False) -> list[list[Any]]:
        """Read an argument on the rows used, where none may be missing. Values may be given for just those rows."""
        if not isinstance(given, str) and np.ndim(given) == 1 and len(given) == len(self) != len(self.data):
            ways = [[held(per_row(argument, given, self.index))]]
        else:
            evaluator = Evaluator(self.data, self.memory.fresh())
            ways = group_ways(argument, given, evaluator) if as_groups else [[row_values(argument, given, evaluator)]]
            if self.selection is not None:
                ways = [[column[self.selection] for column in way] for way in ways]
        for column in chain(*ways):
            require_known(argument, column, self.index, _IN_FIT)
        return ways

    def column(self, argument: str, given: Any) -> Any:
        """Evaluate a further column, expression or array on the rows used."""
        return from_python(self._on_rows(argument, given)[0][0])

    def ranks(self, argument: str, given: Any) -> Array:
        """Evaluate an order in time like `column`, and number its distinct values from 0."""
        return time_ranks(argument, self._on_rows(argument, given)[0][0])

    def groupings(self, argument: str, given: Any) -> list[Factor]:
        """Evaluate groups like `column`. Any values can be labels, "a + b" gives two ways and "a:b" combinations."""
        return [combinations(way) for way in self._on_rows(argument, given, as_groups=True)]

    def group_codes(self, argument: str, given: Any) -> list[Array]:
        """Number the groups of the active rows as they appear, for each of the `groupings`. Naming them is slow."""
        ways = self._on_rows(argument, given, as_groups=True)
        return [as_they_appear(combination_keys(way)[self.active]) for way in ways]

    def labels(self, argument: str, given: Any) -> Factor:
        return only_way(argument, self.groupings(argument, given))

    def beside(self, formula: str) -> Self:
        """Evaluate the right side of another formula on the rows used."""
        left, right = split_formula(formula)
        if left is not None:
            raise left.error("This formula takes no response. Start it with '~'.")
        in_response = self.sources([self.response_name])
        others = [name for name in all_columns(self.data) if name not in in_response]
        expanded = expand(formula, None, right, others)
        if expanded.offsets:
            raise expanded.offsets[0].error("An offset has no meaning in this formula.")
        evaluator = Evaluator(self.data, self.memory.fresh())
        variables = {}
        for name in used_variables(expanded):
            value = evaluator.column(expanded.variables[name])[self.rows]
            require_known(name, value, self.index, _IN_FIT)
            variables[name] = settled(value)
        return replace(
            self,
            formula=formula,
            variables=variables,
            terms=expanded.terms,
            intercept=expanded.intercept,
            offset_names=[],
            offset=None,
            offset_argument=None,
            memory=evaluator.memory,
        )

    def evaluate(self, new: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
        """Evaluate variables or offsets on new rows, with the training bases and levels."""
        found, as_fitted = {}, new.attrs.get(AS_FITTED)
        for name in names:
            if as_fitted is not None and name in as_fitted and name in self.variables:
                found[name] = self.variables[name]
                continue
            if as_fitted is not None and name == GIVEN_OFFSET and self.offset is not None:
                written = self.evaluate(self.data.iloc[self.rows], self.formula_offsets)
                found[name] = self.offset - sum(map(as_numbers, written.values()), 0.0)
                continue
            if name == GIVEN_OFFSET:
                raise DataError(
                    "The fit has its offset as values for its own rows, and new rows need theirs. Make it a column of "
                    "both tables, and fit with offset='name'."
                )
            value = on_new_rows(parse(name), new, self.data, self.memory)
            require_known(name, value, new.index, "of the new data. Fill it in, or leave out")
            found[name] = like_trained(name, value, self.variables.get(name))
        return found


def as_they_appear(keys: Array) -> Array:
    """Number the distinct keys from 0. Sorted ones, as a panel's units often are, need no hashing."""
    if keys.dtype.kind not in "iu" or (keys[1:] < keys[:-1]).any():
        return pd.factorize(keys)[0]
    codes = np.zeros(len(keys), dtype=np.intp)
    np.not_equal(keys[1:], keys[:-1], out=codes[1:], casting="unsafe")
    return np.cumsum(codes, out=codes)


def settled(value: Any) -> Any:
    """Make logicals factors, and drop unused levels."""
    if isinstance(value, Logical):
        return Factor(value.to_numpy(dtype=np.intp), ["FALSE", "TRUE"])
    return value.used() if isinstance(value, Factor) else value


def used_variables(formula: Formula) -> list[str]:
    in_terms = {name for term in formula.terms for name in term}
    return [name for name in formula.variables if name in in_terms]
