"""The tables and plots of a smoother, and of a line beside a spline."""

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._compare import f_test
from smoothinfer._core import Curve, Working, WorkingRegression
from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._diagnosis.checks import difference_variance
from smoothinfer._diagnosis.describe import joined, method_text, test_text
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.inference import resamples
from smoothinfer._display.documents import Finding
from smoothinfer._formula import build_design
from smoothinfer._models.linear import LinearFit, LinearResults
from smoothinfer._models.smoothers import smooth_spline
from smoothinfer._models.smoothers.degeneracy import NEARLY_ALL, used_share
from smoothinfer._plots import level
from smoothinfer._results import fit_of
from smoothinfer.errors import DataError

_QUICK_ROWS = 20_000
_QUICK_SEARCH_ROWS = 1_000  # for a smoother that must fit every candidate to every resample
_FIXED_DF = 5
_MIN_DISTINCT = 5


def flat_fit(curve: Curve) -> LinearResults:
    """Fit the line or plane of a smoother's predictors."""
    frame = replace(curve.frame, terms=[(name,) for name in curve.sample.names])
    return LinearResults(LinearFit(None, Working(build_design(frame))))


def _variance_table(draft: Draft, others: list[tuple[str, float, float, float]], name: str, curve: Curve) -> None:
    rows, note = [*others, (name, curve.edf, curve.scale, curve.df_resid)], ""
    with draft.step("difference_variance", "The variance from differences"):
        name, scale, df = difference_variance(curve)
        rows.append((name, np.nan, scale, df))
        note = "The last uses only differences between neighbours. A fit that misses a bend has a larger variance."
    frame = pd.DataFrame(rows, columns=["source", "effective_df", "scale", "df"]).astype({"df": float})
    heads = {"source": "From", "effective_df": "Effective df", "scale": "Error variance", "df": "Its df"}
    draft.table("variance", "Estimates of the error variance", frame, heads, note)


def _line_of(fit: WorkingRegression) -> tuple[pd.Series, pd.Series]:
    """Give the predictor and the response of a straight line."""
    working, frame = fit.working, fit.frame
    is_simple = fit.estimates.df_model == len(frame.terms) == len(frame.variables) == 1 and frame.intercept
    x = frame.variables[frame.terms[0][0]] if is_simple else None
    if not isinstance(x, np.ndarray) or frame.offset is not None or fit.is_correlated:
        raise DataError("It needs a straight line in one numeric predictor, with an intercept and independent errors.")
    if fit.sandwich is not None and fit.sandwich.covers_dependence:
        raise DataError(f"It needs independent rows, and the {fit.covariance_name} errors say that they are not.")
    working.with_residuals("a test against a spline")
    y = pd.Series(frame.response[working.active], working.index, name=frame.response_name)
    return pd.Series(x[working.active], working.index, name=frame.terms[0][0]), y


def compare_with_spline(draft: Draft, fit: WorkingRegression) -> None:
    x, y = _line_of(fit)
    if (distinct := x.nunique()) < _MIN_DISTINCT:
        raise DataError(f"A spline needs {_MIN_DISTINCT} distinct values of {x.name}, and there are {distinct}.")
    spline_of = partial(smooth_spline, x=x, y=y, weights=None if fit.frame.weights is None else fit.working.weights)
    df, how = min(_FIXED_DF, distinct - 2), "which needs no bootstrap"
    if len(x) <= _QUICK_ROWS if draft.n_resamples is None else draft.n_resamples:
        how = "since GCV's choice nearly interpolates"
        with overheard(), contextlib.suppress(DataError):  # a choice that swings beyond the data is refused
            spline = spline_of()
            df *= used_share(fit_of(spline).curve) > NEARLY_ALL
    spline = spline_of(df=df) if df else spline
    line = flat_fit(fit_of(spline).curve)
    _variance_table(draft, [("Line", 2.0, line.scale, line.df_resid)], "Spline", fit_of(spline).curve)
    test = f_test(line, spline) if df else f_test(line, spline, n_resamples=resamples(draft, True), rng=draft.seed())
    how = f"fixed at {df}, {how}" if df else "chosen by GCV"
    note = f"The spline has {spline.edf:.4g} effective df, {how}. {method_text(test)} It assumes one variance."
    draft.tests("spline_test", "F test of the line against a smoothing spline", {"Line against spline": test}, note)
    with draft.step("lack_of_fit", "The test for lack of fit"):
        misfit = line.lack_of_fit()
        draft.tests("lack_of_fit", "Lack of fit", {"Line against noise": misfit}, method_text(misfit))
    draft.plot(spline, "curve", owner=fit.call.text("smooth_spline", df=df and str(df)), line=True)


def _against_line(draft: Draft, result: Any) -> Finding:
    """A bend is no fault of a smoother, which is there to follow it. So this is never found."""
    curve = fit_of(result).curve
    if not curve.method.has_predictors:
        raise DataError("A test against a line needs the predictor. Pass x= to linear_smoother.")
    options: dict[str, Any] = {}
    if result.criterion is not None:
        limit = _QUICK_ROWS if curve.method.refits_quickly else _QUICK_SEARCH_ROWS
        try:
            options = {"n_resamples": resamples(draft, result.nobs <= limit), "rng": draft.seed()}
        except DataError as error:
            raise DataError(f"The data chose the smoothing, so the test needs a bootstrap. {error}") from None
    test, flat = f_test(flat_fit(curve), result, **options), "line" if len(curve.sample.names) == 1 else "plane"
    draft.tests(
        "line_test",
        f"F test of a {flat} against the smoother",
        {f"{flat.title()} against smoother": test},
        method_text(test),
    )
    evidence = f"A {flat} against this fit of {result.edf:.4g} effective df gives {test_text('F', test)}."
    if test.pvalue <= draft.alpha:
        headline = f"The fit follows a real bend in {joined(curve.sample.names)}, so a {flat} would not do."
        return Finding("curvature", "not_detected", headline, evidence, "That is no fault of a smoother.")
    advice = f"That does not show the relation to be straight, but a {flat} may serve:"
    line = fit_of(result).changes.as_model("lm")
    clear = "No clear sign of curvature."
    return Finding("curvature", "not_detected", clear, evidence, advice, line.text, draft.wording.command(line))


def _curve_table(draft: Draft, result: Any) -> None:
    curve = fit_of(result).curve
    if curve.points.x.shape[1] > 1:
        raise DataError("It needs a single predictor. For chosen points, call fit.band(new).")
    points = np.unique(np.quantile(curve.points.x, [0, 0.1, 0.25, 0.5, 0.75, 0.9, 1], method="nearest"))
    band = result.band(points, alpha=draft.alpha)
    frame = band.set_axis(["fit", "classical_std_error", "lower", "upper"], axis="columns").assign(x=points)
    heads = {"x": curve.sample.names[0], "fit": "Curve", "lower": "Lower", "upper": "Upper"}
    heads["classical_std_error"], note = (
        "Classical SE",
        f"The limits are classical {level(draft.alpha)} pointwise ones.",
    )
    with draft.step("hc3", "HC3 errors"):
        frame["hc3_std_error"], heads["hc3_std_error"] = result.band(points, variance="HC3")["se"], "HC3 SE"
    with draft.step("bootstrap", "The bootstrap"):
        size = resamples(draft, result.nobs <= _QUICK_ROWS)
        frame["bootstrap_std_error"] = result.bootstrap(
            "wild", new=points, n_resamples=size, rng=draft.rng
        ).bse.to_numpy()
        draft.is_random, heads["bootstrap_std_error"] = True, "Bootstrap SE"
        note += f" The wild bootstrap has {size:,} resamples."
    draft.table("curve", "The curve at quantiles of the predictor", frame, heads, note)


def describe_curve(draft: Draft, examined: Examined) -> None:
    result = examined.result
    with draft.step("curve", "The table of the curve"):
        _curve_table(draft, result)
    draft.check("curvature", "curvature", lambda: _against_line(draft, result))
    with draft.step("variance", "The estimates of the error variance"):
        _variance_table(draft, [], "Residuals", fit_of(result).curve)
    options = {"variance": "HC3"} if draft.has_found("variance") else {}
    draft.plot(result, "curve", **options, **({} if result.nobs <= _QUICK_ROWS else {"bands": "pointwise"}))
    draft.plot(result, "kernel")
    with draft.step("slow_plots", "The selection criterion and the confidence region", draft.plots):
        if result.nobs > _QUICK_ROWS:
            raise DataError('They are slow for so many rows. Call fit.plot("criterion") and fit.plot("region").')
        draft.plot(result, "criterion")
        draft.plot(result, "region", rng=draft.seed())
    draft.plot(result, "qq")
    draft.plot(result, "predictors")
