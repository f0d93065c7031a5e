"""Findings that need a `Working` part. A covariance structure is held at its estimate."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import count, listing, rows_named
from smoothinfer._core import Regression
from smoothinfer._diagnosis.describe import joined, p_text, test_text
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.residual_checks import spread_text, threshold_text
from smoothinfer._display.documents import Finding, cell
from smoothinfer._inference import FITTED, HypothesisTest, acf_table, curvature_table, variance_test, vif_table
from smoothinfer._plots import largest
from smoothinfer.errors import DataError, FormulaError

_LARGE_COOKS = 0.5
_LARGE_VIF = 10
_SHOWN_ROWS = 5


def _score_tests(fit: Regression) -> dict[str, tuple[HypothesisTest, HypothesisTest]]:
    """Give the plain and the studentized test against each thing that the variance may depend on."""
    working = fit.working
    formulas: dict[str, str | None] = {"the fitted values": None}
    if fit.estimates.df_model > 1 and working.df_resid > 1:
        formulas["the predictors"] = "~ " + " + ".join(term.name for term in working.design.terms if term.variables)
    tests = {}
    for subject, formula in formulas.items():
        with suppress(FormulaError):  # an extended fit may have terms that only patsy reads
            tests[subject] = variance_test(working, formula, False), variance_test(working, formula, True)
    return tests


def variance(draft: Draft, fit: Regression, advice: str, call: str) -> Finding:
    residuals = fit.residuals
    if not fit.estimates.df_model:
        raise DataError("The model has no predictor on which the variance could depend.")
    tests = _score_tests(fit)
    rows = {
        f"Against {subject}, {variant}": test
        for subject, pair in tests.items()
        for variant, test in zip(("plain", "studentized"), pair, strict=True)
    }
    note = "The plain test is R's ncvTest, which assumes normal errors. The studentized one is bptest, which does not."
    draft.tests("score_tests", "Score tests for non-constant variance", rows, note)
    subject = min(tests, key=lambda subject: tests[subject][0].pvalue)
    plain, studentized = tests[subject]
    evidence = f"The score test against {subject} gives {test_text('chi-square', plain)}."
    if not min(test.pvalue for test in rows.values()) <= draft.alpha / len(tests):
        limit = f"{threshold_text(draft.alpha, len(tests))}It can miss a small change, or one that rises and falls."
        return Finding("variance", "not_detected", "No clear sign of non-constant variance.", evidence, limit)
    headline = "The error variance is not constant."
    if not studentized.pvalue <= draft.alpha / len(tests) or not plain.pvalue <= draft.alpha / len(tests):
        headline = "The error variance may not be constant."
        other = min((pair[1] for pair in tests.values()), key=lambda test: test.pvalue)
        evidence += f" The studentized test, which does not assume normal errors, gives {p_text(other.pvalue)}."
    return Finding("variance", "found", headline, evidence + spread_text(residuals), advice, call)


def curvature(draft: Draft, fit: Regression, spline: tuple[HypothesisTest, str] | None = None) -> Finding:
    """`spline` is the test of the line against a spline, and the call that fits that spline."""
    frame, tests = fit.frame, curvature_table(fit.working, fit.sandwich)
    if fit.estimates.df_model == 1:
        tests = tests.drop(index=FITTED, errors="ignore")  # it repeats the one predictor's test
    if tests.empty:
        raise DataError("The model has no numeric predictor whose square it lacks.")
    errors = "" if fit.estimates.cov_type == "nonrobust" else f", with {fit.estimates.cov_type} errors"
    heads = {"term": "Square added", "statistic": "t", "p_value": "p-value"}
    note = f"{FITTED} is Tukey's test for non-additivity." * (FITTED in tests.index)
    draft.table("curvature", f"Tests for curvature{errors}", tests.reset_index(names="term"), heads, note)

    number = len(tests) + (spline is not None)
    tests = tests.sort_values("p_value", kind="stable")
    curved = list(tests.index[tests["p_value"] <= draft.alpha / number])
    terms = [name for name in curved if name != FITTED]
    name = (terms or list(tests.index))[0]
    t, p_value = tests.loc[name]
    square = "the fitted values" if name == FITTED else name
    evidence = f"Adding the square of {square} gives t = {cell(t, 3)}{errors} ({p_text(p_value)})."
    if spline is not None:
        evidence += f" The line against a spline gives {test_text('F', spline[0])}."
        if spline[0].pvalue <= draft.alpha / number:
            advice = "A straight line misdescribes the relation. Fit a curve:"
            return Finding("curvature", "found", f"The response is curved in {name}.", evidence, advice, spline[1])
    if terms:
        wider = f"{frame.response_name} ~ {frame.right_side} + {' + '.join(f'I({term}^2)' for term in terms)}"
        advice = "Add squares, or try a transform or ns() in their place:"
        return Finding(
            "curvature",
            "found",
            f"The response is curved in {joined(terms)}.",
            evidence,
            advice,
            fit.call.text(formula=wider),
        )
    if curved:
        headline = "The residuals bend with the fitted values."
        advice = "An interaction may be missing, or the response may need a transform. Look at the predictors:"
        return Finding("curvature", "found", headline, evidence, advice, 'fit.plot("predictors")')
    limit = f"{threshold_text(draft.alpha, number)}A slight bend, or one unlike a parabola, could go unnoticed."
    return Finding("curvature", "not_detected", "No clear sign of curvature.", evidence, limit)


def _without(fit: Regression, rows: pd.Index) -> tuple[str, str]:
    labels = rows.tolist()
    has_arrays = any(not isinstance(fit.call.options.get(name, ""), str) for name in ("weights", "subset"))
    has_labels = fit.frame.data.index.is_unique and all(type(label) in (int, str) for label in labels)
    if has_labels and not has_arrays and len(rows) < fit.working.df_resid - 1:
        return "Check the data, and compare the fit without:", fit.call.text(data=f"data.drop(index={labels!r})")
    return "Check the data, and see where the rows lie:", 'fit.plot("leverage")'


def influence(draft: Draft, fit: Regression) -> Finding:
    if fit.is_correlated:
        raise DataError("Cook's distance leaves out one independent row at a time, and these rows are correlated.")
    working = fit.working.with_residuals("measures of influence")
    cases, qr = working.cases, working.qr
    if not qr.rank:
        raise DataError("The model has no coefficients for a row to influence.")
    top = largest(cases.cooks_d, _SHOWN_ROWS)
    columns = {"row": [str(label) for label in working.index[top]]}
    columns |= {name: getattr(cases, name)[top] for name in ("hat", "rstudent", "cooks_d")}
    heads = {"row": "Row", "hat": "Leverage", "rstudent": "Studentized residual", "cooks_d": "Cook's distance"}
    draft.table("influence", "The most influential rows", pd.DataFrame(columns), heads)

    row = top[0]
    shifts = qr.r_inverse @ qr.q[row] * working.white_resid[row] / cases.room[row]
    shifts /= np.sqrt(working.scale) * np.linalg.norm(qr.r_inverse, axis=1)
    moved = int(np.abs(shifts).argmax())
    evidence = (
        f"The largest Cook's distance is {cell(cases.cooks_d[row], 3)}, in {rows_named(working.index[[row]])}. Leaving "
        f"that row out moves {working.design.names[qr.kept[moved]]} by {cell(abs(shifts[moved]), 2)} standard errors."
    )
    if working.isolated.any():
        evidence += (
            f" Leverage is 1 in {rows_named(working.index[working.isolated])}: such a row alone sets a coefficient."
        )
    if number := np.count_nonzero(cases.cooks_d > _LARGE_COOKS):
        rows = working.index[largest(cases.cooks_d, int(number))]
        headline = f"The fit depends heavily on {rows_named(rows)}."
        return Finding("influence", "found", headline, evidence, *_without(fit, rows[:_SHOWN_ROWS]))
    if working.isolated.any():
        headline = f"Part of the fit rests on {count(int(working.isolated.sum()), 'row')} that no other row can check."
        advice = "Merge rare levels, or drop the terms that single out a row. See where the rows lie:"
        return Finding("influence", "found", headline, evidence, advice, 'fit.plot("leverage")')
    limit = f"The threshold is {_LARGE_COOKS}. Rows that act together can escape this check."
    return Finding("influence", "not_detected", "No single row dominates the fit.", evidence, limit)


def collinearity(draft: Draft, fit: Regression) -> Finding:
    design = fit.working.design
    terms = [term for term in design.terms if term.variables]

    def leaving(names: list[str]) -> str:
        return fit.call.text(formula=f"{design.frame.response_name} ~ {design.frame.right_side} - {' - '.join(names)}")

    if fit.estimates.aliased:
        headline = "Some columns repeat others exactly."
        evidence = f"The earlier columns determine {listing(fit.estimates.aliased)}, which cannot be estimated."
        if whole := [term.name for term in terms if np.isin(term.columns, fit.working.qr.aliased).all()]:
            return Finding("collinearity", "found", headline, evidence, "Leave out what repeats:", leaving(whole))
        advice = "The usual cause is a combination of levels that has no rows. List the columns:"
        return Finding("collinearity", "found", headline, evidence, advice, "fit.aliased")
    if len(terms) < 2:
        raise DataError("The model has fewer than two terms.")
    vif = vif_table(fit.working)
    heads = {"term": "Term", "gvif": "GVIF", "df": "df", "gvif_scaled": "Widens intervals by"}
    draft.table("vif", "Variance inflation", vif.reset_index(names="term"), heads)
    widening = vif["gvif_scaled"].sort_values(ascending=False, kind="stable")
    worst, inflated = widening.index[0], list(widening.index[widening**2 > _LARGE_VIF])
    evidence = (
        f"The largest variance inflation is {cell(widening.iloc[0] ** 2, 3)}, for {worst}. Its intervals are "
        f"{cell(widening.iloc[0], 3)} times as wide as they would be with unrelated predictors."
    )
    if not inflated:
        limit = f"The threshold of {_LARGE_VIF} is only a convention."
        return Finding("collinearity", "not_detected", "No strong collinearity.", evidence, limit)
    headline = f"Collinearity blurs the separate effects of {joined(inflated)}."
    if any(len(term.variables) > 1 or "^" in term.name for term in terms if term.name in inflated):
        advice = "Products and powers do this harmlessly when predictors are not centred. Test each term as a whole:"
        return Finding("collinearity", "found", headline, evidence, advice, "si.anova(fit, type=2)")
    advice = "Predictions do not suffer. If the terms measure one thing, keep fewer:"
    return Finding("collinearity", "found", headline, evidence, advice, leaving([worst]))


def convergence(fit: Regression) -> Finding:
    if notes := fit.likelihood.notes:
        frame = fit.frame
        terms = [*["0"] * (not frame.intercept), *map(":".join, frame.terms), *frame.offset_names]
        simpler = fit.call.text("lm", f"{frame.response_name} ~ {' + '.join(terms) or 1}")
        headline = "The estimate of the covariance is not regular."
        return Finding("convergence", "found", headline, " ".join(notes), "Compare with a plain fit:", simpler)
    evidence = "The search ended at a maximum inside the parameter space."
    limit = "That does not show the covariance to have the right form."
    return Finding("convergence", "not_detected", "No sign of trouble in the estimation.", evidence, limit)


def autocorrelation(fit: Regression, alpha: float) -> Finding:
    if not fit.is_timed:
        raise DataError('The model gives the rows no order in time. For the order of the data, see fit.plot("acf").')
    acf = acf_table(fit).iloc[1:]
    if acf.empty:
        raise DataError("No group has two rows.")
    z = (acf["acf"] * np.sqrt(acf["n_pairs"])).abs()
    lag, p_value = z.idxmax(), min(2 * len(z) * special.ndtr(-z.max()), 1)
    evidence = (
        f"The normalised residuals' clearest autocorrelation is {acf['acf'][lag]:.2f}, at lag {lag} "
        f"(Bonferroni {p_text(p_value)})."
    )
    if not p_value <= alpha:
        limit = "Short series show little."
        return Finding("autocorrelation", "not_detected", "No clear sign of serial correlation left.", evidence, limit)
    advice = "Another structure, such as si.cor_arma with more terms, may fit better. See the pattern:"
    return Finding("autocorrelation", "found", "Serial correlation remains.", evidence, advice, 'fit.plot("acf")')
