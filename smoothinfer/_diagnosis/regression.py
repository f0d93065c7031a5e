"""The checks of a fit that has coefficients. Which of them run, and what they advise, follows from its parts."""

import numpy as np
import pandas as pd

from smoothinfer._compare import f_test
from smoothinfer._core import Regression
from smoothinfer._diagnosis import regression_checks, residual_checks
from smoothinfer._diagnosis.curves import can_reselect, flat_fit, variance_table
from smoothinfer._diagnosis.describe import method_text
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.inference import bootstrap_method, compare_inference, resamples, usual_sandwich
from smoothinfer._display.documents import Finding
from smoothinfer._inference import HypothesisTest
from smoothinfer._models.smoothers import smooth_spline
from smoothinfer._plots import level
from smoothinfer._results import Result, fit_of
from smoothinfer.errors import DataError

_FIXED_DF = 5
_MIN_DISTINCT = 5


def _against_spline(draft: Draft, fit: Regression) -> tuple[HypothesisTest, str]:
    """Compare a line with a spline of its predictor. Return the test, and the call that fits the spline."""
    working, frame = fit.working, fit.frame
    x = (
        frame.variables[frame.terms[0][0]]
        if fit.estimates.df_model == len(frame.terms) == len(frame.variables) == 1
        else None
    )
    if (
        not isinstance(x, np.ndarray)
        or not frame.intercept
        or frame.offset is not None
        or working.structure is not None
    ):
        raise DataError("It needs a straight line in one numeric predictor, with an intercept and independent errors.")
    name, x = frame.terms[0][0], x[working.active]
    if (distinct := len(pd.unique(x))) < _MIN_DISTINCT:
        raise DataError(f"A spline needs {_MIN_DISTINCT} distinct values of {name}, and there are {distinct}.")
    working.with_residuals("a test against a spline")
    weights = None if frame.weights is None else working.weights
    data = pd.DataFrame({"x": x, "y": frame.response[working.active]}, working.index)
    df = None if can_reselect(draft, working.nobs) else min(_FIXED_DF, distinct - 2)
    spline = smooth_spline(x=data["x"].rename(name), y=data["y"].rename(frame.response_name), weights=weights, df=df)
    line = flat_fit(fit_of(spline).curve)
    variance_table(draft, [("Line", 2.0, line.scale, line.df_resid)], "Spline", fit_of(spline).curve)
    test = f_test(line, spline) if df else f_test(line, spline, n_resamples=resamples(draft, True), rng=draft.seed())
    how = f"fixed at {df}, which needs no bootstrap" if df else "chosen by GCV"
    note = f"The spline has {spline.edf:.4g} effective df, {how}. {method_text(test)}"
    draft.tests("spline_test", "F test of the line against a smoothing spline", {"Line against spline": test}, note)
    with draft.step("lack_of_fit", "The test for lack of fit"):
        misfit = line.lack_of_fit()
        draft.tests("lack_of_fit", "Lack of fit", {"Line against noise": misfit}, method_text(misfit))
    owner = fit.call.text("smooth_spline", df=df and str(df))
    draft.plot(spline, "curve", owner=owner, line=True)
    return test, owner


def _variance_remedy(fit: Regression) -> tuple[str, str]:
    call = fit.call
    if not fit.is_searched and fit.sandwich is None:
        return "The classical standard errors are then unreliable. Use robust ones:", 'fit.robust("HC3")'
    if not fit.is_searched:
        advice = (
            f"The {fit.covariance_name} errors allow for this. For better estimates and prediction bands, model it:"
        )
        return advice, call.text("gls", variance="si.var_exp()")
    if "variance" not in call.defaults:
        advice = (
            "Weights or a transform of the response may steady it. For errors that allow for it, draw whole groups:"
        )
        return advice, 'fit.bootstrap("cluster")'
    if call.options.get("variance") or "sigma" in call.options or not fit.estimates.df_model:
        return "The model's variances do not capture this. See its shape:", 'fit.plot("scale_location")'
    return "Model it:", call.text(variance="si.var_exp()")


def _variance(draft: Draft, fit: Regression) -> Finding:
    """The score test needs a known covariance. Under an estimated one, a test on ranks takes its place."""
    if fit.is_searched:
        return residual_checks.uneven_spread(fit.residuals, draft.alpha, *_variance_remedy(fit))
    return regression_checks.variance(draft, fit, *_variance_remedy(fit))


def _outliers(fit: Regression, alpha: float) -> Finding:
    listed = "fit.outlier_test()" if alpha == 0.05 else f"fit.outlier_test(alpha={alpha})"
    listed = "fit.resid_pearson.abs().nlargest(10)" if fit.is_searched else listed
    return residual_checks.outliers(fit.residuals, alpha, fit.estimates.df_resid, listed, is_linear=not fit.is_searched)


def _skewness_remedy(fit: Regression) -> tuple[str, str]:
    if fit.is_searched:
        return "A transform of the response may remove it. See its shape:", 'fit.plot("qq")'
    if fit.frame.offset is None and fit.frame.response[fit.frame.active].min() > 0:
        return "A power of the response may remove it:", "fit.box_cox()"
    return "For the coefficients, BCa intervals allow for it:", f'fit.bootstrap("{bootstrap_method(fit)}").conf_int()'


def diagnose_regression(draft: Draft, result: Result) -> None:
    fit, alpha, spline = fit_of(result), draft.alpha, None
    if fit.is_searched:
        draft.check("convergence", lambda: regression_checks.convergence(fit))
    elif fit.sandwich and fit.sandwich.covers_dependence:
        draft.cautions.append(
            f"The fit has {fit.covariance_name} errors. Apart from the added squares, the checks take its rows as "
            "independent, so their p-values may be too small."
        )
    is_uneven = draft.check("variance", lambda: _variance(draft, fit)).status == "found"
    if fit.offers("smoothing"):
        with draft.step("spline", "The comparison with a spline"):
            spline = _against_spline(draft, fit)
    # Unequal variances would pass for curvature in the classical test.
    needs_hc3 = is_uneven and fit.sandwich is None and not fit.is_searched
    draft.check(
        "curvature", lambda: regression_checks.curvature(draft, usual_sandwich(fit) if needs_hc3 else fit, spline)
    )
    draft.check("influence", lambda: regression_checks.influence(draft, fit))
    draft.check("outliers", lambda: _outliers(fit, alpha))
    draft.check("collinearity", lambda: regression_checks.collinearity(draft, fit))
    draft.check("skewness", lambda: residual_checks.skewness(fit.residuals, alpha, *_skewness_remedy(fit)))
    if fit.offers("layout"):
        draft.check("autocorrelation", lambda: regression_checks.autocorrelation(fit, alpha))
    with draft.step("covariance", "The covariance parameters"):
        if (intervals := fit.intervals(alpha)) is not None:
            heads = {"parameter": "Parameter", "part": "Part", "estimate": "Estimate", "conf_low": "Lower"}
            title = f"Covariance parameters, with {level(alpha)} intervals"
            draft.table("covariance", title, intervals.reset_index(names="parameter"), heads | {"conf_high": "Upper"})
    draft.declared_plots(result)
    compare_inference(draft, result)
