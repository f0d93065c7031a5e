"""The columns behind a model's terms, and the way in which the model uses each: smoothly, or in steps."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, suggestion
from smoothinfer._core import Estimates
from smoothinfer._formula import (
    Factor,
    ModelFrame,
    Node,
    Term,
    as_factor,
    columns_named,
    held,
    on_new_rows,
    parse,
    quote_name,
    within,
)
from smoothinfer._numbers import format_number
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, FormulaError, OptionError

_STEP_OPERATORS = {"==", "!=", "<", ">", "<=", ">=", "%in%", "%/%"}
_FACTOR_FUNCTIONS = {"cut", "factor", "as.factor", "ordered", "as.ordered", "C"}
_STEP_FUNCTIONS = _FACTOR_FUNCTIONS | {"as.integer", "sign", "round", "signif", "floor", "ceiling", "ceil", "trunc"}
_STEP_FUNCTIONS |= {"is.na"}


class FactorLevels(NamedTuple):
    """The sets of a column's values that the model can tell apart."""

    labels: list[str]
    values: pd.Series  # one from each set
    codes: Array  # of each row used


def _is_step(node: Node) -> bool:
    if node.kind == "chain":
        return not _STEP_OPERATORS.isdisjoint(node.value)
    return node.kind == "call" and str(node.children[0]).removeprefix("np.") in _STEP_FUNCTIONS


def read_columns(frame: ModelFrame, variable: str) -> list[str]:
    """Name the columns that a variable reads, also through a method as in ``x.clip(0)``."""
    columns = frame.data.columns
    if variable in columns and not variable.isidentifier():  # a fit that R saved has a column for I(x^2) beside x
        return sorted(columns_named([variable], columns.drop(variable))) or [variable]
    return list(dict.fromkeys([*frame.sources([variable]), *sorted(columns_named([variable], columns))]))


def term_columns(frame: ModelFrame, variables: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name for variable in sorted(variables) for name in read_columns(frame, variable)))


def _inputs(variable: str) -> set[str]:
    """Give the names in an expression that are not called."""
    with suppress(FormulaError):
        nodes = list(parse(variable).walk())
        functions = [node.children[0] for node in nodes if node.kind == "call"]
        return {node.value for node in nodes if node.is_name and node not in functions}
    return set()


@dataclass(frozen=True, eq=False)
class Predictor:
    frame: ModelFrame
    name: str
    variables: list[str]  # those of the formula that read the column

    @cached_property
    def column(self) -> pd.Series:
        return self.frame.data[self.name].iloc[self.frame.rows].reset_index(drop=True)

    @cached_property
    def is_time(self) -> bool:
        return self.column.dtype.kind in "Mm" or pd.api.types.infer_dtype(self.column[:1]) == "date"

    @cached_property
    def is_numeric(self) -> bool:
        if self.column.dtype == object:
            return pd.api.types.infer_dtype(self.column) in ("integer", "floating", "mixed-integer-float", "decimal")
        return self.column.dtype.kind in "iuf"

    @cached_property
    def numbers(self) -> Array:
        return self.column.to_numpy(dtype=float, na_value=np.nan)

    def _uses(self, node: Node, is_factor: bool = False) -> Iterator[Node | None]:
        """Give each step function of the column in an expression, and None for each other use of it."""
        if self.name not in read_columns(self.frame, str(node)):
            return
        if node.calls("interaction"):
            for part in node.children[1:]:
                yield from self._uses(part, is_factor=True)
        elif is_factor or _is_step(node):
            yield node
        else:
            yield from [use for child in node.children for use in self._uses(child)] or [None]

    @cached_property
    def _all_uses(self) -> list[Node | None]:
        uses: list[Node | None] = []
        for variable in self.variables:
            with suppress(FormulaError):  # a column's exact name, or Python's syntax in an extended fit
                uses += self._uses(parse(variable), isinstance(self.frame.variables.get(variable), Factor))
        return uses or [None]

    @property
    def steps(self) -> list[Node]:
        """The expressions that jump as the column moves, such as ``cut(x, 3)`` or ``x > 2``."""
        return list({str(use): use for use in self._all_uses if use is not None}.values())

    @property
    def has_slope(self) -> bool:
        """Whether the model takes it as a number somewhere."""
        return (self.is_numeric or self.is_time) and None in self._all_uses and not self.is_coerced

    @cached_property
    def is_smooth(self) -> bool:
        """Whether its effect is a slope. A code of 0 and 1 counts as a factor, as in marginaleffects."""
        return self.has_slope and not (self.is_numeric and ((self.numbers == 0) | (self.numbers == 1)).all())

    @cached_property
    def has_own_steps(self) -> bool:
        """Whether it has steps, and they are the same in every row. Those of ``x > z`` are not."""
        return bool(self.steps) and all(read_columns(self.frame, str(step)) == [self.name] for step in self.steps)

    @property
    def makes_factor(self) -> bool:
        """Whether a call such as ``factor()`` or ``cut()`` gives it levels. A bare comparison does not count."""
        factors = [self.frame.variables.get(name) for name in self.variables]
        return any(isinstance(factor, Factor) and factor.levels != ["FALSE", "TRUE"] for factor in factors) or any(
            step.kind == "call" and str(step.children[0]) in _FACTOR_FUNCTIONS for step in self.steps
        )

    @cached_property
    def is_coerced(self) -> bool:
        """Whether the formula makes a level of each of its values, as ``factor(x)`` does."""
        is_factor = any(isinstance(self.frame.variables.get(name), Factor) for name in self.variables)
        return is_factor and self.has_own_steps and len(self.levels.labels) == len(self.distinct.labels)

    @property
    def has_levels(self) -> bool:
        """Whether its effect is that of one level against another."""
        return not self.is_smooth and (self.has_own_steps or not self.steps or not (self.is_numeric or self.is_time))

    def require_movable(self) -> None:
        """Refuse a saved column such as log(x) if another variable depends on the x that was not saved."""
        if self.frame.is_original or self.name not in self.frame.variables:
            return
        others = [name for name in self.frame.variables if name not in self.variables]
        if tied := [name for name in others if _inputs(name) & _inputs(self.name)]:
            raise DataError(
                f"{self.name} cannot change without {listing(tied)}, and the fit lacks the column behind them. Fit the "
                "model here from the original table."
            )

    def step_values(self, step: Node, values: Any) -> Factor:
        """Evaluate a step function with these values in the column, and the rows' own in any others."""
        table = self.frame.data.iloc[np.resize(self.frame.rows, len(values))].copy(deep=False)
        table[self.name] = values
        return as_factor(on_new_rows(step, table, self.frame.data, self.frame.memory))

    @cached_property
    def distinct(self) -> FactorLevels:
        return self._levels(as_factor(held(self.column)).used())

    @cached_property
    def levels(self) -> FactorLevels:
        """Join the values that no step parts. A factor of the formula gives its own order and labels."""
        if not self.has_own_steps:
            return self.distinct
        factors = [self._fitted_step(step) for step in self.steps]
        if len(factors) == 1 and isinstance(self.frame.variables.get(str(self.steps[0])), Factor):
            return self._levels(factors[0].used())
        if not self.is_numeric:
            return self.distinct
        codes = np.zeros(len(self.frame), dtype=np.intp)
        for factor in factors:
            codes = within(codes, factor.codes + 1)
        ranges = pd.Series(self.numbers).groupby(codes).agg(["min", "max"]).sort_values("min")
        ends = [[format_number(end, 7) for end in pair] for pair in ranges.to_numpy()]
        labels = [low if low == high else f"[{low}, {high}]" for low, high in ends]
        return self._levels(Factor(ranges.index.get_indexer(codes), labels))

    def _fitted_step(self, step: Node) -> Factor:
        if isinstance(known := self.frame.variables.get(str(step)), Factor):
            return known
        return self.step_values(step, self.column.array)

    def _levels(self, factor: Factor) -> FactorLevels:
        firsts = np.unique(factor.codes, return_index=True)[1][-len(factor.levels) :]
        return FactorLevels(factor.levels, self.column.iloc[firsts].reset_index(drop=True), factor.codes)

    def chosen(self, given: Any) -> tuple[pd.Series, list[str]]:
        """Read values from ``at=``, and label them. Those of a factor must be among its levels."""
        values = pd.Series(np.ravel(given) if np.ndim(given) > 1 else list(given) if np.ndim(given) else [given])
        if (self.is_numeric or self.column.dtype.kind in "Mm") and not self.is_coerced:
            if values.isna().any() or values.dtype.kind not in ("iuf" if self.is_numeric else "Mm"):
                raise OptionError(f"{self.name} is a covariate, so at= needs numbers for it, not {given!r}.")
            return values, [format_number(value, 7) if self.is_numeric else str(value) for value in values]
        levels = self.distinct
        places = as_factor(held(values)).spelled_like(levels.labels).with_levels(levels.labels).codes
        if places.min() < 0:
            raise OptionError(
                f"at= gives {self.name} a value that is none of its levels {listing(levels.labels, 12)}: "
                f"{listing(values[places < 0].tolist())}."
            )
        places = pd.unique(places)
        return levels.values.iloc[places].reset_index(drop=True), [levels.labels[place] for place in places]


def model_variables(estimates: Estimates) -> list[str]:
    """List the variables of the terms, in their order, and then the formula's offsets."""
    frame = estimates.design.frame
    position = {name: place for place, name in enumerate(frame.variables)}
    variables = [
        name
        for term in estimates.terms
        for name in sorted(term.variables, key=lambda name: (position.get(name, len(position)), name))
    ]
    return list(dict.fromkeys([*variables, *frame.formula_offsets]))


def model_predictors(estimates: Estimates) -> dict[str, Predictor]:
    """Find the columns that those variables read."""
    frame, readers = estimates.design.frame, dict[str, list[str]]()
    for variable in model_variables(estimates):
        for name in read_columns(frame, variable):
            readers.setdefault(name, []).append(variable)
    return {name: Predictor(frame, name, own) for name, own in readers.items()}


def named_predictor(predictors: Mapping[str, Predictor], name: Any) -> Predictor:
    """Find a predictor by its column, or by a variable of the formula that reads only that column."""
    if isinstance(name, str):
        readers = [one for one in predictors.values() if name in one.variables]
        if name in predictors or len(readers) == 1:
            return predictors.get(name) or readers[0]
    advice = suggestion(str(name), predictors) or f" Its predictors are {listing(predictors, 12) or 'none'}."
    raise OptionError(f"{name!r} is not a predictor of the model.{advice}")


def measured_predictor(predictors: Mapping[str, Predictor], name: Any) -> Predictor:
    """Find a predictor whose units matter, so that ``log(x)`` must not pass for x."""
    predictor = named_predictor(predictors, name)
    if name not in (predictor.name, quote_name(predictor.name)) and not predictor.has_levels:
        raise OptionError(f"Name the column {predictor.name!r} in place of {name}. Values and slopes are in its units.")
    return predictor


def read_at(predictors: Mapping[str, Predictor], at: Any) -> dict[str, Any]:
    """Give the values of ``at=`` by column."""
    if not isinstance(at, Mapping | None):
        raise OptionError("at must be a dict of values by predictor, such as {'age': [30, 50]}.")
    given = {measured_predictor(predictors, name).name: values for name, values in (at or {}).items()}
    for name, values in given.items():
        if values is None or not np.size(values):
            raise OptionError(f"at= gives no value for {name}.")
    return given


def fixed_part(estimates: Estimates, asked: Collection[str] = ()) -> list[Term]:
    """Leave out the random effects, whose mean is zero, unless a column that only they read was `asked` for."""
    frame, random = estimates.design.frame, estimates.design.random_terms
    if not random:
        return estimates.terms
    read = {name for term in estimates.terms if term.name not in random for name in term_columns(frame, term.variables)}
    groups = set(asked) - read
    return [t for t in estimates.terms if t.name not in random or groups & {*term_columns(frame, t.variables)}]
