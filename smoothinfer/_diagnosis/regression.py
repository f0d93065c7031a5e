"""The report of a linear fit."""

from __future__ import annotations

from functools import cache, partial

import numpy as np
import pandas as pd

from smoothinfer._diagnosis import regression_checks, residual_checks
from smoothinfer._diagnosis.curves import can_reselect, flat_fit, variance_table
from smoothinfer._diagnosis.describe import call, method_text
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.inference import add_bootstrap, is_quick, resamples, side_by_side
from smoothinfer._display.document import Finding
from smoothinfer._formula.values import Factor
from smoothinfer._inference.comparison.f_tests import f_test
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer._models.linear.results import LinearResults
from smoothinfer._models.smoothers.spline.fit import smooth_spline
from smoothinfer._plots.regression import only_column, slope_names
from smoothinfer._plots.residuals import Residuals, predictors_of, residuals_of
from smoothinfer.errors import DataError

_FIXED_DF = 5
_MIN_DISTINCT = 5
_PAIRS = 5


def _against_spline(draft: Draft, fit: LinearResults) -> tuple[HypothesisTest, str]:
    """Compare a line with a spline of its predictor. Return the test, and the call that fits the spline."""
    least, frame = fit._fit, fit._fit.design.frame
    x = frame.variables[frame.terms[0][0]] if fit.df_model == len(frame.terms) == len(frame.variables) == 1 else None
    if not isinstance(x, np.ndarray) or not frame.intercept or frame.offset is not None or least.structure is not None:
        raise DataError("It needs a straight line in one numeric predictor, with an intercept and independent errors.")
    name, x = frame.terms[0][0], x[least.active]
    if (distinct := len(pd.unique(x))) < _MIN_DISTINCT:
        raise DataError(f"A spline needs {_MIN_DISTINCT} distinct values of {name}, and there are {distinct}.")
    fit._with_residuals("a test against a spline")
    weights = None if frame.weights is None else least.weights
    data = pd.DataFrame({"x": x, "y": frame.response[least.active]}, least.index)
    df = None if can_reselect(draft, fit.nobs) else min(_FIXED_DF, distinct - 2)
    spline = smooth_spline(x=data["x"].rename(name), y=data["y"].rename(frame.response_name), weights=weights, df=df)
    line = flat_fit(spline)
    variance_table(draft, [("Line", 2.0, line.scale, line.df_resid)], "Spline", spline)
    test = f_test(line, spline) if df else f_test(line, spline, n_resamples=resamples(draft, True), rng=draft.seed())
    how = f"fixed at {df}, which needs no bootstrap" if df else "chosen by GCV"
    note = f"The spline has {spline.edf:.4g} effective df, {how}. {method_text(test)}"
    draft.tests("spline_test", "F test of the line against a smoothing spline", {"Line against spline": test}, note)
    with draft.step("lack_of_fit", "The test for lack of fit"):
        misfit = line.lack_of_fit()
        draft.tests("lack_of_fit", "Lack of fit", {"Line against noise": misfit}, method_text(misfit))
    owner = call("smooth_spline", frame, more=f"df={df}" if df else "")
    draft.plot(spline, "curve", owner=owner, line=True, **draft.level)
    return test, owner


def _inference(draft: Draft, fit: LinearResults) -> None:
    classical, note = LinearResults(fit._fit), ""
    columns = {"classical": classical.tidy(draft.alpha)}
    with draft.step("hc3", "HC3 errors"):
        classical._with_residuals("a sandwich")
        columns["HC3"] = (fit if fit.cov_type == "HC3" else classical.robust("HC3")).tidy(draft.alpha)
    if fit.cov_type != "nonrobust":
        columns[fit.cov_type] = fit.tidy(draft.alpha)
    with draft.step("bootstrap", "The bootstrap"):
        classical._with_residuals("a bootstrap")
        if not fit._fit.qr.rank:
            raise DataError("The model has no coefficients.")
        size = resamples(draft, is_quick(fit))
        note = add_bootstrap(draft, fit, _bootstrap_method(fit), size, columns)
    side_by_side(draft, columns, note)


def _bootstrap_method(fit: LinearResults) -> str:
    """Draw rows if they are independent, unless many resamples would lose a coefficient."""
    least = fit._fit
    if least.structure is not None:
        return "residual"
    if fit._sandwich is not None and fit._sandwich.groups is not None:
        return "cluster"
    factors = (v[least.active] for v in least.design.frame.variables.values() if isinstance(v, Factor))
    counts = np.array([number for factor in factors for number in np.bincount(factor.codes)])
    # A level with m rows is absent from a share exp(-m) of the resamples, and a row of leverage h acts as 1 / h rows.
    lost = max(np.exp(-counts[counts > 0]).sum(), least.isolated.sum() / np.e)
    if lost < 0.1 and fit.nobs >= 2.5 * least.qr.rank:
        return "case"
    return "residual" if least.isolated.any() else "wild"


def least_squares_plots(draft: Draft, fit: LinearResults) -> None:
    least = fit._fit
    predictors = list(predictors_of(least.design.frame, slice(0)))
    if only_column(least) is not None and not draft.plots:
        draft.plot(fit, "curve", **draft.level)
    for kind in ("residuals", "qq", "scale_location", "leverage", "box_cox"):
        draft.plot(fit, kind, **(draft.level if kind == "box_cox" else {}))
    if len(predictors) > 1:
        draft.plot_terms(fit, "pairs", predictors, _PAIRS)
    draft.plot_terms(fit, "predictors", predictors)
    if fit.df_model > 1:
        draft.plot_terms(fit, "added_variable", list(slope_names(least)))


def _variance(draft: Draft, fit: LinearResults, residuals: Residuals) -> Finding:
    if fit.cov_type == "nonrobust":
        advice, remedy = "The classical standard errors are then unreliable. Use robust ones:", 'fit.robust("HC3")'
    else:
        advice = f"The {fit.cov_type} errors allow for this. For better estimates and prediction bands, model it:"
        remedy = call("gls", fit._fit.design.frame, more="variance=si.var_exp()")
    return regression_checks.variance(draft, fit, residuals, advice, remedy)


def linear_report(draft: Draft, fit: LinearResults) -> str:
    frame, residuals = fit._fit.design.frame, cache(partial(residuals_of, fit))
    refit, spline = partial(call, "lm", frame), None
    if fit.cov_type in ("cluster", "HAC"):
        draft.cautions.append(
            f"The fit has {fit.cov_type} errors. Apart from the added squares, the checks take its rows as "
            "independent, so their p-values may be too small."
        )
    is_uneven = draft.check("variance", lambda: _variance(draft, fit, residuals())).status == "found"
    with draft.step("spline", "The comparison with a spline"):
        spline = _against_spline(draft, fit)
    # Unequal variances would pass for curvature in the classical test.
    needs_hc3 = is_uneven and fit.cov_type == "nonrobust"
    draft.check(
        "curvature", lambda: regression_checks.curvature(draft, fit.robust() if needs_hc3 else fit, refit, spline)
    )
    draft.check("influence", lambda: regression_checks.influence(draft, fit, refit))
    listed = "fit.outlier_test()" if draft.alpha == 0.05 else f"fit.outlier_test(alpha={draft.alpha})"
    draft.check(
        "outliers", lambda: residual_checks.outliers(residuals(), draft.alpha, fit.df_resid, listed, is_linear=True)
    )
    draft.check("collinearity", lambda: regression_checks.collinearity(draft, fit, refit))
    if frame.offset is None and frame.response[fit._fit.active].min() > 0:
        remedy = "A power of the response may remove it:", "fit.box_cox()"
    else:
        remedy = (
            "For the coefficients, BCa intervals allow for it:",
            f'fit.bootstrap("{_bootstrap_method(fit)}").conf_int()',
        )
    draft.check("skewness", lambda: residual_checks.skewness(residuals(), draft.alpha, *remedy))
    least_squares_plots(draft, fit)
    _inference(draft, fit)
    return "Linear model"
