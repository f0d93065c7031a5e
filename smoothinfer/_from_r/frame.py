"""The model frame of a fit that R saved.

R keeps each variable as evaluated, such as log(x) or poly(x, 2), and not the x behind it. So the frame is built
from those values, and no call in the file plays any part in the fit.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._files import RValue
from smoothinfer._formula import Evaluator, Factor, Matrix, Memory, ModelFrame, from_python, parse, quote_name
from smoothinfer._from_r.calls import deparse, parsed, recipe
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

    @property
    def is_original(self) -> bool:
        names = [self.response_name, *self.variables, *self.offset_names]
        is_plain = all(parse(name).is_name and _label(name) in self.data.columns for name in names)
        return is_plain and self.selection is None and self.subset_name is None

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
        labels = list(_columns(name, trained))
        if all(label in new.columns for label in labels):
            if isinstance(trained, Matrix):
                return Matrix(new[labels].to_numpy(dtype=float), trained.suffixes)
            return from_python(new[labels[0]])
        if name not in self.recipes:
            raise DataError(
                f"{name} cannot be computed for new rows from what R saved. Give its values in a column named "
                f"{labels[0]!r}, or fit the model here from the original table."
            )
        memory = Memory(states=copy.deepcopy(self.memory.states), is_sealed=True)
        return Evaluator(new, memory).column(parse(self.recipes[name]))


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
) -> SavedFrame:
    """Assemble the frame. `values` holds the response first, and `calls` the expression behind each variable."""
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

    found = {name: made for name, call in calls.items() if (made := recipe(call))}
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
        memory=Memory(states={str(parse(text)): state for text, state in found.values() if state}, is_sealed=True),
        recipes={name: text for name, (text, _) in found.items()},
    )
