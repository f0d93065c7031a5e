"""The checks of a smoother."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._compare import f_test
from smoothinfer._core import Curve, Working
from smoothinfer._diagnosis import residual_checks
from smoothinfer._diagnosis.describe import joined, method_text, test_text
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.inference import resamples
from smoothinfer._display.documents import Finding, cell
from smoothinfer._formula import build_design
from smoothinfer._inference import error_variance
from smoothinfer._models.linear import LinearFit, LinearResults
from smoothinfer._plots import level
from smoothinfer._results import fit_of
from smoothinfer.errors import DataError

_QUICK_ROWS = 20_000
_QUICK_SEARCH_ROWS = 1_000  # for a smoother that must fit every candidate to every resample
_LARGE_RATIO = 1.25


def can_reselect(draft: Draft, nobs: int) -> bool:
    """Say whether a test may use the bootstrap that chooses a smoothing parameter again in each resample."""
    return nobs <= _QUICK_ROWS if draft.n_resamples is None else draft.n_resamples > 0


def _difference_variance(curve: Curve) -> tuple[str, float, float]:
    method, name = ("gsj", "GSJ") if curve.points.x.shape[1] == 1 else ("plane", "Local planes")
    return f"{name} (no fit)", *error_variance(curve, "method", method)


def flat_fit(curve: Curve) -> LinearResults:
    """Fit the line or plane of a smoother's predictors."""
    frame = replace(curve.frame, terms=[(name,) for name in curve.sample.names])
    return LinearResults(LinearFit(None, Working(build_design(frame))))


def variance_table(draft: Draft, others: list[tuple[str, float, float, float]], name: str, curve: Curve) -> None:
    rows, note = [*others, (name, curve.edf, curve.scale, curve.df_resid)], ""
    with draft.step("difference_variance", "The variance from differences"):
        name, scale, df = _difference_variance(curve)
        rows.append((name, np.nan, scale, df))
        note = "The last uses only differences between neighbours. A fit that misses a bend has a larger variance."
    frame = pd.DataFrame(rows, columns=["source", "effective_df", "scale", "df"]).astype({"df": float})
    heads = {"source": "From", "effective_df": "Effective df", "scale": "Error variance", "df": "Its df"}
    draft.table("variance", "Estimates of the error variance", frame, heads, note)


def _curvature(draft: Draft, result: Any) -> Finding:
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
        headline = f"The response is curved in {joined(curve.sample.names)}, so a {flat} would not do."
        return Finding("curvature", "found", headline, evidence, "See which features are firm:", 'fit.plot("curve")')
    advice = f"That does not show the relation to be straight, but a {flat} may serve:"
    return Finding(
        "curvature", "not_detected", "No clear sign of curvature.", evidence, advice, fit_of(result).call.text("lm")
    )


def _oversmoothing(curve: Curve) -> Finding:
    curve.require_noise("a comparison of variances")
    _, scale, df = _difference_variance(curve)
    if not scale > 0:
        raise DataError("The differences between neighbours are all zero, so they give no variance to compare with.")
    ratio = curve.scale / scale
    evidence = f"The residual variance is {cell(ratio, 3)} times the variance from differences between neighbours."
    # The two estimates share their noise, so the ratio varies less than the second alone, whose SD this doubles.
    threshold = max(_LARGE_RATIO, 1 + 2 * np.sqrt(2 / df))
    if ratio <= threshold:
        limit = f"The threshold of {threshold:.2f} is a rule of thumb, and every smoother flattens sharp peaks."
        return Finding("smoothing", "not_detected", "No clear sign of oversmoothing.", evidence, limit)
    advice = "Correlated errors have the same effect. See whether the residuals keep a pattern:"
    return Finding("smoothing", "found", "The curve may be too smooth.", evidence, advice, 'fit.plot("predictors")')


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


def diagnose_curve(draft: Draft, result: Any) -> None:
    fit, alpha = fit_of(result), draft.alpha
    with draft.step("curve", "The table of the curve"):
        _curve_table(draft, result)
    draft.check("curvature", lambda: _curvature(draft, result))
    remedy = "The usual bands are then too narrow in places. Use robust ones:", 'fit.plot("curve", variance="HC3")'
    uneven = draft.check("variance", lambda: residual_checks.uneven_spread(fit.residuals, alpha, *remedy))
    draft.check("smoothing", lambda: _oversmoothing(fit.curve))
    draft.check(
        "outliers",
        lambda: residual_checks.outliers(fit.residuals, alpha, result.df_resid, "fit.resid.abs().nlargest(10)"),
    )
    advice = "A transform of the response may remove it. See its shape:"
    draft.check("skewness", lambda: residual_checks.skewness(fit.residuals, alpha, advice, 'fit.plot("qq")'))
    variance_table(draft, [], "Residuals", fit.curve)

    options = {"variance": "HC3"} if uneven.status == "found" else {}
    draft.plot(result, "curve", **options, **({} if result.nobs <= _QUICK_ROWS else {"bands": "pointwise"}))
    draft.plot(result, "kernel")
    with draft.step("slow_plots", "The selection criterion and the confidence region", draft.plots):
        if result.nobs > _QUICK_ROWS:
            raise DataError('They are slow for so many rows. Call fit.plot("criterion") and fit.plot("region").')
        draft.plot(result, "criterion")
        draft.plot(result, "region", rng=draft.seed())
    draft.plot(result, "qq")
    draft.plot(result, "predictors")
