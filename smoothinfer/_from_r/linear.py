"""Refit a saved lm."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from smoothinfer._core import Working
from smoothinfer._files import RValue, r_column, r_index
from smoothinfer._formula import NAMES, Factor, Matrix, build_design, quote_name
from smoothinfer._from_r.calls import deparse
from smoothinfer._from_r.frame import SavedFrame, saved_frame, short_text, variable_name
from smoothinfer._from_r.times import time_class
from smoothinfer._models.linear import LinearResults, checked_results
from smoothinfer._results import fit_of
from smoothinfer._to_r import EXACT, Quantity, linear_units, spread
from smoothinfer._typing import Array


def _matrix(value: RValue) -> Matrix:
    labels = value.attribute("dimnames").items()
    suffixes = labels[1][1].texts() if labels else []
    return Matrix(value.numbers(), suffixes) if suffixes else Matrix.numbered(value.numbers())


def _contrast(name: str, coding: RValue) -> Any:
    if coding.kind != "character":
        return _matrix(coding) if coding else None
    function = coding.texts()[0]
    if function.removeprefix("contr.") not in (*NAMES, "Treatment", "Sum", "Helmert"):
        raise coding.source.error(
            f"{name} is coded by the function {function}, which the file only names. "
            f"In R, give lm the matrix: contrasts = list({quote_name(name)} = {function}(levels))."
        )
    return function.removeprefix("contr.")


def _variable(fit: RValue, name: str, value: RValue) -> Any:
    levels, coding = fit["xlevels"][name].texts(), fit["contrasts"][name]
    if value.kind == "logical" and coding:
        factor = Factor(value.numbers().astype(np.intp), ["FALSE", "TRUE"])
    elif value.kind == "character" or "factor" in value.classes:
        column = pd.Categorical(r_column(value))
        factor = Factor(column.codes.astype(np.intp), list(column.categories), bool(column.ordered))
        factor = factor.with_levels(["NA" if level is None else level for level in levels]) if levels else factor
    else:
        return _matrix(value) if value.numbers().ndim == 2 else value.numbers()
    return replace(factor, contrast=_contrast(name, coding))


def saved_model_frame(fit: RValue, workspace: Mapping[str, RValue], *, any_response: bool = False) -> SavedFrame:
    """With `any_response`, a factor or a matrix stays one, and the caller converts it."""
    model, terms = fit["model"], fit["terms"]
    if not model:
        raise fit.source.error("the fit holds no data. In R, fit it again without model = FALSE.")
    expressions = [expression for _, expression in terms.attribute("variables").items()[1:]]
    columns = model.items()[: len(expressions)]
    names = [
        quote_name(name) if expression.kind == "symbol" else variable_name(name)
        for (name, _), expression in zip(columns, expressions, strict=True)
    ]
    values = {name: _variable(fit, *column) for name, column in zip(names, columns, strict=True)}
    calls = dict(zip(names, (call for _, call in terms.attribute("predvars").items()[1:]), strict=True))
    offsets = [names[int(position) - 1] for position in terms.attribute("offset").numbers()]
    formula = deparse(terms)
    if model["(offset)"]:  # given as an argument, not in the formula
        offsets.append(variable_name(f"offset({short_text(fit['call']['offset']) or 'values'})"))
        values[offsets[-1]], calls[offsets[-1]] = model["(offset)"].numbers(), fit["call"]["offset"]
        formula += f" + {offsets[-1]}"
    values |= {name: np.ravel(values[name].values) for name in offsets if isinstance(values[name], Matrix)}
    frame = saved_frame(
        fit,
        formula,
        values,
        r_index(model.attribute("row.names")),
        calls=calls,
        terms=[tuple(names[i] for i in np.flatnonzero(term)) for term in terms.attribute("factors").numbers().T],
        offsets=offsets,
        intercept=bool(terms.attribute("intercept").number()),
        weights=model["(weights)"].numbers().ravel() if model["(weights)"] else None,
        workspace=workspace,
        classes={name: time_class(value) for name, (_, value) in zip(names, columns, strict=True)},
    )
    return replace(frame, response=values[names[0]]) if any_response else frame


def unscaled_errors(fit: RValue) -> Array:
    """Return the standard errors over sigma, from the triangle of R's own QR factorisation."""
    rank, errors = int(fit["rank"].number()), np.full(len(fit["coefficients"].numbers()), np.nan)
    inverse = linalg.solve_triangular(fit["qr"]["qr"].numbers()[:rank, :rank], np.eye(rank))
    errors[fit["qr"]["pivot"].numbers()[:rank].astype(int) - 1] = np.linalg.norm(inverse, axis=1)
    return errors


def refit_lm(fit: RValue, workspace: Mapping[str, RValue]) -> tuple[LinearResults, list[Quantity]]:
    frame = saved_model_frame(fit, workspace)
    result = checked_results(Working(build_design(frame)))
    weights = np.ones(len(frame)) if frame.weights is None else frame.weights
    df, units, names = fit["df.residual"].number(), linear_units(fit_of(result)), result.params.index
    sigma = np.sqrt(weights @ fit["residuals"].numbers() ** 2 / df) if df else np.nan
    rows = list(zip(names, fit["coefficients"].numbers(), result.params, units.coefficients, strict=True))
    if fit["qr"] and fit["rank"].number():
        rows += zip("std_error of " + names, sigma * unscaled_errors(fit), result.bse, units.errors, strict=True)
    return result, [
        *(Quantity(name, r, ours, EXACT, unit) for name, r, ours, unit in rows),
        Quantity("sigma", sigma, result.scale**0.5, EXACT, units.sigma),
        Quantity("df_resid", df, result.df_resid, 0),
        Quantity("fitted values", fit["fitted.values"].numbers(), result.fittedvalues, EXACT, spread(frame.response)),
    ]
