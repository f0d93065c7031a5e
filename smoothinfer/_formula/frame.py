"""The model frame: a formula's variables on the rows that a fit uses."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, rows_named
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.scope import Memory
from smoothinfer._formula.syntax import Node, column_node, parse
from smoothinfer._formula.table import per_row
from smoothinfer._formula.terms import Formula, expand, split_formula
from smoothinfer._formula.values import Factor, Logical, Matrix, as_factor, as_numbers, from_python, is_missing
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, FormulaError


def active_rows(weights: Array | None) -> Array | slice:
    """Choose the rows that count. As in R, one of zero weight gets a fitted value and a residual, and no other say."""
    return slice(None) if weights is None or weights.all() else np.flatnonzero(weights)


@dataclass(frozen=True, eq=False)
class ModelFrame(Stored, kind="formula.frame"):
    """The rows of a fit. `response`, `variables`, `weights` and `offset` hold those rows alone."""

    formula: str
    data: pd.DataFrame  # every row and column that the user gave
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
        return np.delete(np.arange(len(self)), self.active)

    def on_all_rows(self, values: Array, absent: float) -> Array:
        """Place values of the active rows among all rows, with `absent` for the others."""
        full = np.full(len(self), absent)
        full[self.active] = values
        return full

    @property
    def dropped(self) -> pd.Index:
        return self.data.index[self.missing]

    @property
    def right_side(self) -> str:
        """The formula's text after the tilde. An extended fit's formula is patsy's, which we may be unable to parse."""
        _, *rest = self.formula.split("~")
        return rest[0].strip() if len(rest) == 1 else str(split_formula(self.formula)[1])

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

    def column(self, argument: str, given: Any) -> Any:
        """Evaluate a further column, expression or array on the rows used. None may be missing."""
        index = self.data.index
        if not isinstance(given, str) and np.ndim(given) == 1 and len(given) == len(self) != len(index):
            value = from_python(per_row(argument, given, self.index))
        else:
            value = row_values(argument, given, Evaluator(self.data, self.memory.fresh()))[self.rows]
        _require_known(argument, value, self.index, "which the fit uses. Fill it in, or refit without")
        return value

    def labels(self, argument: str, given: Any) -> Factor:
        """Evaluate a grouping like `column`. Values of any type can be labels, times and long integers too."""
        if isinstance(given, str) and given in self.data.columns:
            given = self.data[given]
        if isinstance(given, pd.Series | np.ndarray) and given.ndim == 1 and given.dtype.kind in "iuMm":
            codes, levels = pd.factorize(given, sort=True)
            coded = pd.Categorical.from_codes(codes, pd.Index(levels).astype(str))
            given = pd.Series(coded, index=given.index) if isinstance(given, pd.Series) else coded
        return as_factor(self.column(argument, given)).used()

    def beside(self, formula: str) -> Self:
        """Evaluate the right side of another formula on the rows used."""
        left, right = split_formula(formula)
        if left is not None:
            raise left.error("This formula takes no response. Start it with '~'.")
        in_response = self.sources([self.response_name])
        others = [name for name in self.data.columns if name not in in_response]
        expanded = expand(formula, None, right, others)
        if expanded.offsets:
            raise expanded.offsets[0].error("An offset has no meaning in this formula.")
        evaluator = Evaluator(self.data, self.memory.fresh())
        variables = {}
        for name in used_variables(expanded):
            value = evaluator.column(expanded.variables[name])[self.rows]
            _require_known(name, value, self.index, "which the fit uses. Fill it in, or refit without")
            variables[name] = settled(value)
        return replace(
            self,
            formula=formula,
            variables=variables,
            terms=expanded.terms,
            intercept=expanded.intercept,
            offset_names=[],
            offset=None,
            memory=evaluator.memory,
        )

    def evaluate(self, new: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
        """Evaluate variables or offsets on new rows, with the training bases and levels."""
        evaluator = Evaluator(new, self.memory, training=False)
        found = {}
        for name in names:
            value = evaluator.column(parse(name))
            _require_known(name, value, new.index, "of the new data. Fill it in, or leave out")
            found[name] = _like(name, value, self.variables.get(name))
        return found


def _like(name: str, value: Any, trained: Any) -> Any:
    if not isinstance(trained, Factor):
        if isinstance(value, Factor):
            raise DataError(f"{name} was numeric in the fit, but the new data has {listing(value.levels, 3)}.")
        return value if isinstance(value, Matrix) else as_numbers(value)
    value, known = as_factor(value).used(), set(trained.levels)
    if unseen := [level for level in value.levels if level not in known]:
        raise DataError(
            f"{name} has the level {listing(unseen)}, which the fit has not seen. "
            f"Its levels are {listing(trained.levels, 12)}."
        )
    return value.with_levels(trained.levels)


def _require_known(name: str, value: Any, index: pd.Index, advice: str) -> None:
    if (missing := is_missing(value)).any():
        raise DataError(f"{name} is missing or undefined in {rows_named(index[missing])} {advice} those rows.")
    require_finite(name, value, index)


def require_finite(name: str, value: Any, index: pd.Index) -> None:
    if isinstance(value, Factor | Logical):
        return
    infinite = np.isinf(value.values).any(axis=1) if isinstance(value, Matrix) else np.isinf(value)
    if infinite.any():
        cause = " The log of zero is infinite." if "log" in name and "(" in name else ""
        raise DataError(
            f"{name} is infinite in {rows_named(index[infinite])}.{cause} "
            "Correct the values, or leave those rows out with subset=."
        )


def settled(value: Any) -> Any:
    """Make logicals factors, and drop unused levels."""
    if isinstance(value, Logical):
        return Factor(value.to_numpy(dtype=np.intp), ["FALSE", "TRUE"])
    return value.used() if isinstance(value, Factor) else value


def used_variables(formula: Formula) -> list[str]:
    in_terms = {name for term in formula.terms for name in term}
    return [name for name in formula.variables if name in in_terms]


def expression_node(text: str, columns: pd.Index) -> Node:
    """Read an argument such as ``weights=``. A column's exact name wins over an expression."""
    return column_node(text) if text in columns else parse(text.strip().removeprefix("~"))


def row_values(argument: str, given: Any, evaluator: Evaluator) -> Any:
    if isinstance(given, str):
        return evaluator.column(expression_node(given, evaluator.data.columns))
    return from_python(per_row(argument, given, evaluator.data.index))


def numeric_values(description: str, value: Any) -> Array:
    if isinstance(value, Factor):
        numbers = pd.to_numeric(pd.Series(value.levels, dtype=object), errors="coerce")
        words = [level for level, number in zip(value.levels, numbers, strict=True) if np.isnan(number)]
        raise DataError(f"{description} must be numeric, but it holds text: {listing(words or value.levels, 3)}.")
    numbers = as_numbers(value)
    if numbers.ndim != 1:
        raise DataError(f"{description} must be one column, but it has {numbers.shape[1]}.")
    return numbers


def numeric_argument(argument: str, given: Any, data: pd.DataFrame, memory: Memory) -> Array:
    """Evaluate a column, an expression or an array as one number for each row of `data`."""
    return numeric_values(argument, row_values(argument, given, Evaluator(data, memory.fresh())))
