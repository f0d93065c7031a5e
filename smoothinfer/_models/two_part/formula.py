"""Read pscl's formula ``y ~ count terms | zero terms`` into two designs on the same rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from smoothinfer._checks import rows_named
from smoothinfer._families import is_whole
from smoothinfer._formula import (
    Design,
    KeptContrasts,
    ModelFrame,
    all_columns,
    as_frame,
    build_design,
    expand,
    formula_parts,
    is_bar,
    model_frame,
    numeric_values,
    parse,
    split_formula,
    used_variables,
)
from smoothinfer.errors import DataError


def check_counts(frame: ModelFrame) -> None:
    y, name = frame.response[frame.active], frame.response_name
    if (broken := (y < 0) | ~is_whole(y)).any():
        raise DataError(
            f"The response {name} must be whole counts of 0 or more, but is not in "
            f"{rows_named(frame.index[frame.active][broken])}, as with {y[broken][0]:g}. For a rate, fit the counts "
            "with the log of the exposure as an offset. For amounts, use si.glm(..., family='quasipoisson')."
        )
    if not np.rint(y).any():
        raise DataError(f"The response {name} is zero in every row used, so the count part has nothing to fit.")
    if np.rint(y).all():
        raise DataError(
            f"The response {name} has no zeros in the rows used, so the zero part has nothing to fit. Use "
            "si.glm(..., family='poisson') or family='negative.binomial'."
        )


def two_designs(formula: str, data: Any, contrasts: Any, **options: Any) -> tuple[Design, Design]:
    """`options` choose the rows. As in pscl, ``offset=`` belongs to the count part alone."""
    (left, _), parts, table = split_formula(formula), formula_parts(formula), as_frame(data)
    if len(parts) > 2:
        raise parts[2].error("The formula has two parts at most, as in 'y ~ count terms | zero terms'.")
    for part in parts:
        for _, term in part.summands:
            if term.kind == "group" and is_bar(term.children[0]):
                raise term.error(
                    "This model has no random terms. Write the two parts without parentheses, as in 'y ~ x | z', and "
                    "allow for groups with robust('cluster', groups=...)."
                )
    zero = expand(formula, left, parts[-1], list(all_columns(table)))
    # The frame would take an offset for the count part's, so the zero part's are kept as variables.
    offsets = [parse(f"({node})") for node in zero.offsets]
    also = [*(zero.variables[name] for name in used_variables(zero)), *offsets]
    frame = replace(model_frame(formula, table, right=parts[0], also=also, **options), has_parts=True)
    check_counts(frame)
    frame = replace(frame, response=np.rint(frame.response))
    values = [numeric_values(str(node), frame.variables[str(node)]) for node in offsets]
    beside = replace(
        frame,
        terms=zero.terms,
        intercept=zero.intercept,
        offset_names=list(map(str, zero.offsets)),
        offset=np.sum(values, axis=0) if values else None,
        offset_argument=None,
    )
    if isinstance(contrasts, Mapping):
        build_design(replace(frame, terms=[*frame.terms, *zero.terms]), contrasts)  # refuses a factor of neither part
        contrasts = KeptContrasts(contrasts)
    return build_design(frame, contrasts), build_design(beside, contrasts)
