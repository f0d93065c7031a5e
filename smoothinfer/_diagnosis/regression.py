"""The tables and plots of a fit that has coefficients. They hold the textbook tests, which decide no finding."""

from contextlib import suppress
from typing import Any

import pandas as pd

from smoothinfer._core import Regression, WorkingRegression
from smoothinfer._diagnosis.curves import compare_with_spline
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.inference import compare_inference, usual_sandwich
from smoothinfer._inference import FITTED, curvature_table, variance_test, vif_table
from smoothinfer._plots import largest, level
from smoothinfer._results import fit_of
from smoothinfer.errors import DataError, FormulaError

_TEXTBOOK = "They take the rest of the model as right, and each has the level to itself, so they decide no finding."
SCORE_NOTE = f"The plain test is R's ncvTest, which assumes normal errors, and the studentized one bptest. {_TEXTBOOK}"
_SHOWN_ROWS = 5
_QUICK_ROWS = 250_000


def _require_quick(fit: WorkingRegression, method: str) -> None:
    if fit.working.nobs > _QUICK_ROWS:
        raise DataError(f"They are slow for so many rows, and the findings do not need them. Call fit.{method}().")


def predictors_formula(fit: WorkingRegression) -> str | None:
    """Write all the terms, unless a test against them would repeat that against the fitted values."""
    terms = [term.name for term in fit.estimates.terms if term.variables]
    return f"~ {' + '.join(terms)}" if fit.estimates.df_model > 1 and fit.working.df_resid > 1 else None


def _score_tests(draft: Draft, fit: WorkingRegression) -> None:
    _require_quick(fit, "ncv_test")
    working, tests = fit.working.with_residuals("a score test"), {}
    formulas = {"the fitted values": None} | ({"the predictors": f} if (f := predictors_formula(fit)) else {})
    for against, formula in formulas.items():
        with suppress(FormulaError):  # an extended fit may have terms that only patsy reads
            tests[f"Against {against}, plain"] = variance_test(working, formula, False)
            tests[f"Against {against}, studentized"] = variance_test(working, formula, True)
    draft.tests("score_tests", "Score tests for non-constant variance", tests, SCORE_NOTE)


def _added_squares(draft: Draft, fit: WorkingRegression) -> None:
    _require_quick(fit, "curvature_test")
    if draft.has_found("variance") and fit.sandwich is None and not fit.is_correlated:
        fit = usual_sandwich(fit)  # unequal variances would pass for curvature in the classical test
    tests = curvature_table(fit.working, fit.sandwich)
    if fit.estimates.df_model == 1:
        tests = tests.drop(index=FITTED, errors="ignore")  # it repeats the one predictor's test
    if not tests.empty:
        errors = "" if fit.sandwich is None else f", with {fit.estimates.cov_type} errors"
        heads = {"term": "Square added", "statistic": "t", "p_value": "p-value"}
        note = f"{FITTED} is Tukey's test for non-additivity. {_TEXTBOOK}" if FITTED in tests.index else _TEXTBOOK
        draft.table("curvature", f"Tests for curvature{errors}", tests.reset_index(names="term"), heads, note)


def _influential_rows(draft: Draft, fit: WorkingRegression) -> None:
    cases = fit.working.with_residuals("measures of influence").cases
    top = largest(cases.cooks_d, _SHOWN_ROWS)
    columns: dict[str, Any] = {"row": [str(label) for label in fit.working.index[top]]}
    columns |= {name: getattr(cases, name)[top] for name in ("hat", "rstudent", "cooks_d")}
    heads = {"row": "Row", "hat": "Leverage", "rstudent": "Studentized residual", "cooks_d": "Cook's distance"}
    draft.table("influence", "The most influential rows", pd.DataFrame(columns), heads)


def inflation_table(draft: Draft, fit: WorkingRegression) -> None:
    heads = {"term": "Term", "gvif": "GVIF", "df": "df", "gvif_scaled": "Widens intervals by"}
    draft.table("vif", "Variance inflation", vif_table(fit.working).reset_index(names="term"), heads)


def _covariance_parameters(draft: Draft, fit: Regression) -> None:
    if (intervals := fit.intervals(draft.alpha)) is not None:
        heads = {"parameter": "Parameter", "part": "Part", "estimate": "Estimate", "conf_low": "Lower"}
        title = f"Covariance parameters, with {level(draft.alpha)} intervals"
        draft.table("covariance", title, intervals.reset_index(names="parameter"), heads | {"conf_high": "Upper"})


def _describe_working(draft: Draft, fit: WorkingRegression) -> None:
    has_inflation = draft.has_checked("collinearity") and not fit.estimates.aliased
    steps = [
        ("score_tests", "The score tests", _score_tests, draft.has_checked("variance") and fit.least_squares),
        ("spline", "The comparison with a spline", compare_with_spline, fit.least_squares),
        ("curvature", "The tests of added squares", _added_squares, draft.has_checked("curvature")),
        ("influence", "The most influential rows", _influential_rows, fit.working.qr.rank and not fit.is_correlated),
        ("vif", "The variance inflation", inflation_table, has_inflation),
    ]
    for name, title, add, is_due in steps:
        if is_due:
            with draft.step(name, title):
                add(draft, fit)


def describe_regression(draft: Draft, examined: Examined) -> None:
    fit = fit_of(examined.result)
    assert isinstance(fit, Regression)
    for name, table in fit.own_tables.items():
        with draft.step(name, table.title):
            draft.table(name, table.title, table.frame(), table.heads, table.note)
    if isinstance(fit, WorkingRegression):
        _describe_working(draft, fit)
    with draft.step("covariance", "The covariance parameters"):
        _covariance_parameters(draft, fit)
    draft.declared_plots(examined.result)
    with draft.step("inference", "The table of standard errors"):
        compare_inference(draft, examined.result)
