"""Test for curvature by adding powers: one square at a time, Tukey's (1949) test and Ramsey's (1969) RESET."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_choice, check_integer
from smoothinfer._core import Estimates, Sandwich, Scores, Working, f_tail
from smoothinfer._formula import Factor, Matrix
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer._inference.nesting import spans, spans_constant
from smoothinfer._inference.widening import widened
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

FITTED = "(fitted)"
_SUBJECTS = {"fitted": "the fitted values", "regressor": "the predictors", "princomp": "their first component"}


def _varies(values: Array) -> bool:
    return bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def _powers(working: Working, values: Array, powers: list[int]) -> list[Array]:
    """Return powers of the active rows' values, or none if they are constant."""
    if not _varies(values):
        return []
    # With an intercept and all the lower powers, a shift changes nothing but the rounding error. An offset is outside
    # the model's span.
    is_complete = powers == list(range(2, len(powers) + 2))
    if is_complete and spans_constant(working) and spans(working, centred := values - values.mean()):
        values = centred
    return [(values / np.abs(values).max()) ** power for power in powers]


def _widened(scores: Scores, sandwich: Sandwich | None, columns: list[Array]) -> Estimates:
    """Fit these columns too. The last coefficients belong to those that the model does not span already."""
    if sandwich is not None and not sandwich.is_repeatable:
        raise DataError("A covariance that statsmodels computed cannot cover an added term. Call robust() first.")
    for column in columns:
        scores = widened(scores, column)
    return Estimates.of(scores, sandwich)


def curvature_table(working: Working, sandwich: Sandwich | None) -> pd.DataFrame:
    if working.with_residuals("a test for curvature").df_resid < 2:
        raise DataError("A test for curvature needs at least two residual degrees of freedom.")
    frame, candidates, rows = working.frame, {}, {}
    for name in (term[0] for term in frame.terms if len(term) == 1):
        value = frame.variables[name]
        if isinstance(value, Matrix) and len(value.suffixes) == 1:
            value = value.values[:, 0]
        if isinstance(value, np.ndarray):
            candidates[name] = value
    for name, values in (candidates | {FITTED: working.fitted}).items():
        wider = _widened(working, sandwich, _powers(working, values[working.active], [2]))
        if len(added := np.eye(wider.information.rank)[working.qr.rank :]):
            with np.errstate(divide="ignore"):  # the square may make the fit perfect
                t = wider.coefficients[-1] / np.sqrt(wider.variance(added)[0])
            df = np.inf if name == FITTED and not (sandwich and sandwich.has_own_df) else wider.contrast_df(added)
            rows[name] = t, 2 * special.stdtr(np.squeeze(df), -abs(t))
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=["statistic", "p_value"], dtype=float)


def _reset_values(working: Working, kind: str) -> Array:
    """Return the columns whose powers are added. As in R, the fitted values are centred if there is an intercept."""
    if kind == "fitted":
        fitted = working.fitted[working.active, None]
        return fitted - fitted.mean() if working.frame.intercept and _varies(fitted) else fitted
    factors = {name for name, value in working.frame.variables.items() if isinstance(value, Factor)}
    terms = [term for term in working.design.terms if term.variables and not term.variables & factors]
    x = working.design.matrix()[working.active][:, [column for term in terms for column in term.columns]]
    if kind == "regressor" or not x.size:
        return x
    return (centred := x - x.mean(axis=0)) @ np.linalg.svd(centred, full_matrices=False)[2][:1].T


def power_test(working: Working, sandwich: Sandwich | None, power: Any, kind: str) -> HypothesisTest:
    check_choice("kind", kind, _SUBJECTS)
    working.with_residuals("a RESET test")
    if not (powers := sorted({check_integer("power", each, 2, 12) for each in np.ravel(power).tolist()})):
        raise OptionError("power is empty. Give whole numbers, as in power=[2, 3].")
    columns = [c for values in _reset_values(working, kind).T for c in _powers(working, values, powers)]
    wider, rank = _widened(working, sandwich, columns), working.qr.rank
    if not (size := wider.information.rank - rank):
        raise DataError(f"The model spans the powers of {_SUBJECTS[kind]} already, as one of group means does.")
    if wider.scores and wider.scores.is_perfect:
        raise DataError("The added powers make the fit perfect, which leaves no residuals for a RESET test.")
    effects, covariance = wider.coefficients[rank:], wider.effects_cov[rank:, rank:]
    wider.check_testable(np.linalg.eigvalsh(covariance))
    df = wider.joint_df(contrasts := np.eye(rank + size)[rank:])
    statistic = float(effects @ np.linalg.solve(covariance, effects) / size * wider.joint_scale(contrasts, df))
    null = f"powers {', '.join(map(str, powers))} of {_SUBJECTS[kind]} add nothing to the model"
    method = "RESET test" if sandwich is None else f"RESET test, with {sandwich.name} errors"
    return HypothesisTest(statistic, (size, df), f_tail(statistic, size, df), null, method)
