"""The model frame of a fit that R saved.

R keeps each variable as evaluated, such as log(x) or poly(x, 2), and not the x behind it. So the frame is built
from those values, and no call in the file plays any part in the fit.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, suggestion
from smoothinfer._files import RValue
from smoothinfer._formula import (
    Evaluator,
    Factor,
    Matrix,
    Memory,
    ModelFrame,
    Node,
    as_factor,
    from_python,
    is_missing,
    parse,
    quote_name,
)
from smoothinfer._from_r.calls import deparse, parsed
from smoothinfer._from_r.functions import FURTHER
from smoothinfer._from_r.recipes import constants_of, recipe
from smoothinfer._from_r.times import with_times
from smoothinfer._to_r import R_CONSTANTS, names_in
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_LONGEST_NAME = 200


def _label(name: str) -> str:
    """Return the name of a variable's column in a table."""
    node = parse(name)
    return node.value if node.is_name else name


def _columns(name: str, value: Any) -> dict[str, Any]:
    if isinstance(value, Matrix):
        suffixes = value.suffixes if len(value.suffixes) > 1 else [""]
        return {_label(name) + suffix: column for suffix, column in zip(suffixes, value.values.T, strict=True)}
    if isinstance(value, Factor):
        return {_label(name): pd.Categorical.from_codes(value.codes, pd.Index(value.levels), ordered=value.ordered)}
    return {_label(name): value}


@dataclass(frozen=True, eq=False)
class SavedFrame(ModelFrame, kind="bridge.frame"):
    """`data` has a column for each variable, or one for each column of a matrix, under the variable's own name."""

    recipes: dict[str, str]  # by variable, the expression that gives it on new rows
    constants: dict[str, Any] = field(default_factory=dict)  # R's variables that the recipes name
    classes: dict[str, tuple[str, str]] = field(default_factory=dict)  # of the columns of `data` that held times

    @property
    def is_original(self) -> bool:
        names = [self.response_name, *self.variables, *self.offset_names]
        is_plain = all(parse(name).is_name and _label(name) in self.data.columns for name in names)
        return is_plain and self.selection is None and self.subset_name is None

    @property
    def used_columns(self) -> set[str]:
        return set(self.data.columns)

    def evaluate(self, new: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
        """Take each variable from its own column in `new`, or else make it by its recipe."""
        values = {_label(name): self._value(new, name) for name in names}
        # As remembered constants, the values meet the usual checks of levels and missing values.
        trained = {quote_name(_label(name)): value for name, value in self.variables.items()}
        probe = replace(self, variables=trained, memory=Memory(names=values, is_sealed=True))
        found = ModelFrame.evaluate(probe, new, [quote_name(label) for label in values])
        return dict(zip(names, found.values(), strict=True))

    def _value(self, new: pd.DataFrame, name: str) -> Any:
        trained = self.variables.get(name)
        if isinstance(trained, Matrix) and (labels := _matrix_labels(name, trained, new.columns)):
            return Matrix(new[labels].to_numpy(dtype=float), trained.suffixes)
        if _label(name) not in new.columns and name not in self.recipes:
            raise DataError(
                f"{name} cannot be computed for new rows from what R saved. Give its values in a column named "
                f"{next(iter(_columns(name, trained)))!r}, or fit the model here from the original table."
            )
        node = parse(quote_name(_label(name)) if _label(name) in new.columns else self.recipes[name])
        used = [label for label in dict.fromkeys(names_in(node)) if label in new.columns]
        differences = [part for part in node.walk() if part.kind == "chain" and "-" in part.value]
        subtracted = {side.value for part in differences for side in part.children if side.is_name}
        compute = partial(self._computed, node, name, new.columns)
        value = with_times(compute, new[used], self.classes, subtracted, trained)
        _check_codes(node, new)
        if isinstance(trained, Factor) and "NA" in trained.levels and is_missing(value).any():  # addNA() makes it
            return from_python(pd.Series(as_factor(value).labels()).fillna("NA"))
        return value

    def _computed(self, node: Node, name: str, columns: pd.Index, new: pd.DataFrame) -> Any:
        memory = Memory(states=copy.deepcopy(self.memory.states), names=FURTHER | self.constants, is_sealed=True)
        evaluator = Evaluator(new, memory)
        if lacking := [part for part in names_in(node) if part not in (*columns, *self.constants, *R_CONSTANTS)]:
            why = " If it was a variable of R's workspace, R did not save it: give it as a column too."
            hint = suggestion(lacking[0], map(str, columns)) + why * (len(set(names_in(node))) > 1)
            raise node.error(f"The new data has no column {lacking[0]!r}.{hint}")
        return evaluator.exact(node) if isinstance(self.variables.get(name), Factor) else evaluator.column(node)


def _matrix_labels(name: str, value: Matrix, columns: pd.Index) -> list[str]:
    """Find a matrix's columns under the names of its coefficients, or under those that `read_table` gives them."""
    spellings = [list(_columns(name, value)), [f"{_label(name)}.{suffix}" for suffix in value.suffixes]]
    return next((labels for labels in spellings if set(labels) <= set(columns)), [])


def _check_codes(node: Node, new: pd.DataFrame) -> None:
    for part in node.walk():
        is_coded = any(map(part.calls, ("as.numeric", "as.integer", "as.double"))) and part.children[-1].is_name
        if is_coded and isinstance(dtype := new.dtypes.get(part.children[-1].value), pd.CategoricalDtype):
            raise DataError(
                f"{part} would number the levels of the new column, {listing(dtype.categories)}, and R did not save "
                f"those of the fitted one. Give {part.children[-1]} as the numbers that its levels had in the fit."
            )


def variable_name(text: str) -> str:
    """Keep R's name for a variable if a formula can read it, and otherwise put it in backticks."""
    return text if parsed(text) else quote_name(text)


def short_text(expression: RValue) -> str | None:
    """Return an argument of the call as it was typed, unless the call holds its values."""
    text = deparse(expression) if expression.kind in ("symbol", "call") else ""
    return text if 0 < len(text) <= _LONGEST_NAME else None


def saved_frame(
    fit: RValue,
    formula: str,
    values: dict[str, Any],
    index: pd.Index,
    *,
    calls: dict[str, RValue],
    terms: list[tuple[str, ...]],
    offsets: Sequence[str] = (),
    intercept: bool = True,
    weights: Array | None = None,
    workspace: Mapping[str, RValue],
    classes: Mapping[str, tuple[str, str] | None] | None = None,
) -> SavedFrame:
    """Assemble the frame. `values` holds the response first, and `calls` the expression behind each variable.

    `workspace` holds the other objects in the file, where R would find a constant that the formula names.
    """
    data = pd.DataFrame({k: v for name, value in values.items() for k, v in _columns(name, value).items()}, index=index)
    # smooth.spline's w= gets no name, because R stores it rescaled, and new rows would have it in the old units.
    weights_name = None if weights is None else short_text(fit["call"]["weights"])
    if weights_name is not None:
        data[_label(variable_name(weights_name))] = data.get(weights_name, weights)

    omitted = fit["na.action"]
    missing, selection = omitted.numbers().astype(np.intp) - 1, None
    if len(missing):  # R keeps only the labels of the rows that it dropped
        everything = pd.RangeIndex(len(index) + len(missing))
        selection = everything.delete(missing).to_numpy()
        labels = np.empty(len(everything), dtype=object)
        labels[selection], labels[missing] = index, omitted.attribute("names").texts()
        data = data.set_axis(selection).reindex(everything).set_axis(pd.Index(labels.astype(index.to_numpy().dtype)))

    variables = {**workspace, **fit["terms"].attribute(".Environment").bindings()}
    constants = constants_of({k: v for k, v in variables.items() if k not in data}, list(calls.values()), len(index))
    times = {name: kind for name, kind in (classes or {}).items() if kind}
    units = {name: detail for name, (kind, detail) in times.items() if kind == "difftime"}
    recipes = {name: recipe(call, values[name], constants, units.get(name, "")) for name, call in calls.items()}
    found = {name: made for name, made in recipes.items() if made}
    states = {str(parse(text)): state for text, state in found.values() if state}
    response, *others = values
    return SavedFrame(
        formula=formula,
        data=data,
        selection=selection,
        missing=missing,
        response_name=response,
        response=np.ravel(values[response].values if isinstance(values[response], Matrix) else values[response]),
        variables={name: values[name] for name in others if any(name in term for term in terms)},
        terms=terms,
        intercept=intercept,
        offset_names=list(offsets),
        offset=np.sum([values[name] for name in offsets], axis=0) if offsets else None,
        weights=weights,
        weights_name=weights_name,
        subset_name=short_text(fit["call"]["subset"]),
        memory=Memory(states=states, is_sealed=True),
        recipes={name: text for name, (text, _) in found.items()},
        constants=constants,
        classes={_label(name): kind for name, kind in times.items()},
    )
