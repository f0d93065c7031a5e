"""The report of a fit to partitions. Its tables are exact, and its plots and most checks come from a sample."""

from dataclasses import replace
from typing import Any

from smoothinfer._core.change import Change
from smoothinfer._diagnosis.advice import advise
from smoothinfer._diagnosis.brief import Brief
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.inference import side_by_side
from smoothinfer._diagnosis.regression import SCORE_NOTE, inflation_table, predictors_formula
from smoothinfer._diagnosis.whole_table import check_every_row
from smoothinfer._display.documents import Paragraph
from smoothinfer._results import fit_of


def _runs_on_partitions(change: Change) -> bool:
    """A table in partitions has no groups' means, and no kind of robust errors that needs a whole cluster at once."""
    is_plain = not (change.model or change.dropped or change.repeated or "ave(" in change.formula)
    return is_plain and (change.then is None or change.then.values in [("HC3",), ("cluster",)])


def examined_sample(result: Any, brief: Brief, seed: int) -> Examined:
    return Examined(result.sample(rng=seed), replace(brief, can_run=_runs_on_partitions))


def _score_tests(draft: Draft, fit: Any) -> None:
    fit.working.with_residuals("a score test")
    formulas = {"the fitted values": None} | ({"the predictors": f} if (f := predictors_formula(fit)) else {})
    tests: dict[str, Any] = {}
    for against, formula in formulas.items():
        test = fit.partitions.score_tests(formula)
        tests |= {f"Against {against}, plain": test(False), f"Against {against}, studentized": test(True)}
    draft.tests("score_tests", "Score tests for non-constant variance", tests, SCORE_NOTE)


def _from_sample(draft: Draft, result: Any) -> None:
    examined = examined_sample(result, draft.brief, draft.seed())
    sample = examined.result
    advise(draft, examined, is_whole=False)
    draft.declared_plots(sample)
    if sample.nobs < result.nobs:
        source = f"a random sample of {sample.nobs:,} of the {result.nobs:,} rows"
        mark = f"This used a sample of {sample.nobs:,} rows."
        draft.findings = [replace(one, evidence=f"{one.evidence} {mark}") for one in draft.findings]
        draft.plots.insert(0, Paragraph(f"Every plot shows the model fitted to {source}."))
        draft.cautions.append(
            f"The plots, most checks and the figures of the route come from {source}. They can miss small groups and "
            "correlation between neighbouring rows. The summary, the tables and the search for outliers use every row."
        )
        draft.frames.pop("remedy", None)
        draft.tables.clear()
        with draft.step("every_row", "The search of every row for outliers"):
            check_every_row(draft, fit_of(result).partitions)


def diagnose_partitions(draft: Draft, result: Any) -> None:
    fit = fit_of(result)
    with draft.step("checks", "The checks and plots"):
        _from_sample(draft, result)
    with draft.step("score_tests", "The score tests"):
        _score_tests(draft, fit)
    with draft.step("vif", "The variance inflation"):
        inflation_table(draft, fit)
    columns = {"classical": fit.with_sandwich(None).tidy(draft.alpha)}
    with draft.step("hc3", "HC3 errors"):
        columns["HC3"] = (result if fit.covariance_name == "HC3" else result.robust("HC3")).tidy(draft.alpha)
    columns[fit.covariance_name] = fit.tidy(draft.alpha)
    side_by_side(draft, columns, "")
    draft.skipped["bootstrap"] = "A bootstrap would read the table once for each resample."
