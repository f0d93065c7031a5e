"""The reports of GLS and mixed fits. Their checks hold the covariance at its estimate."""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from smoothinfer._diagnosis import regression_checks, residual_checks
from smoothinfer._diagnosis.describe import call, p_text
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.inference import add_bootstrap, resamples, side_by_side
from smoothinfer._diagnosis.regression import least_squares_plots
from smoothinfer._display.document import Finding
from smoothinfer._models.linear.results import LinearResults
from smoothinfer._models.mixed.plots import line_columns
from smoothinfer._plots.canvas import level
from smoothinfer._plots.residuals import predictors_of, residuals_of
from smoothinfer.errors import DataError

# Each resample estimates the covariance again, so the default is small, and only for small fits.
_RESAMPLES = 199
_QUICK_WORK = 20_000  # rows × parameters
_QUICK_PARAMETERS = 6  # of the covariance


def _convergence(fit: Any, simpler: str) -> Finding:
    if notes := fit._outcome.notes:
        headline = "The estimate of the covariance is not regular."
        return Finding("convergence", "found", headline, " ".join(notes), "Compare with a plain fit:", simpler)
    evidence = "The search ended at a maximum inside the parameter space."
    limit = "That does not show the covariance to have the right form."
    return Finding("convergence", "not_detected", "No sign of trouble in the estimation.", evidence, limit)


def _autocorrelation(fit: Any, alpha: float) -> Finding:
    correlation = fit._covariance.request.correlation
    if correlation is None or correlation._function not in ("cor_ar1", "cor_car1", "cor_arma"):
        raise DataError('The model gives the rows no order in time. For the order of the data, see fit.plot("acf").')
    acf = fit.acf().iloc[1:]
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


def _shared_checks(draft: Draft, fit: Any, refit: regression_checks.Refit, variance_remedy: tuple[str, str]) -> None:
    frame, alpha = fit._fit.design.frame, draft.alpha
    whitened, residuals = LinearResults(fit._fit, fit._sandwich), cache(partial(residuals_of, fit))
    terms = [*["0"] * (not frame.intercept), *map(":".join, frame.terms), *frame.offset_names]
    plain = call("lm", frame, f"{frame.response_name} ~ {' + '.join(terms) or 1}")
    draft.check("convergence", lambda: _convergence(fit, plain))
    draft.check("variance", lambda: residual_checks.uneven_spread(residuals(), alpha, *variance_remedy))
    draft.check("curvature", lambda: regression_checks.curvature(draft, whitened, refit))
    draft.check("influence", lambda: regression_checks.influence(draft, fit, refit))
    largest = "fit.resid_pearson.abs().nlargest(10)"
    draft.check("outliers", lambda: residual_checks.outliers(residuals(), alpha, fit.df_resid, largest))
    draft.check("collinearity", lambda: regression_checks.collinearity(draft, whitened, refit))
    advice = "A transform of the response may remove it. See its shape:"
    draft.check("skewness", lambda: residual_checks.skewness(residuals(), alpha, advice, 'fit.plot("qq")'))


def _inference(draft: Draft, fit: Any, columns: dict[str, Any], note: str = "") -> None:
    with draft.step("bootstrap", "The bootstrap"):
        is_simple = fit._n_parameters - fit._fit.qr.rank <= _QUICK_PARAMETERS
        size = resamples(draft, is_simple and fit.nobs * fit._n_parameters <= _QUICK_WORK, _RESAMPLES)
        note += add_bootstrap(draft, fit, "cluster" if fit.cov_type == "cluster" else "parametric", size, columns)
    side_by_side(draft, columns, note.strip())


def _gls_arguments(fit: Any, more_variance: list[str]) -> str:
    request = fit._covariance.request
    variances = [*(f"si.{structure!r}" for structure in request.variance), *more_variance]
    arguments = {
        "correlation": request.correlation and f"si.{request.correlation!r}",
        "variance": f"[{', '.join(variances)}]" if len(variances) > 1 else "".join(variances),
        "sigma": request.sigma_root is not None and "sigma",
        "method": fit.method == "ML" and '"ML"',
    }
    return ", ".join(f"{name}={text}" for name, text in arguments.items() if text)


def _robust(fit: Any) -> Any:
    if fit.cov_type != "nonrobust":
        return fit
    if not fit._is_correlated:
        return fit.robust("HC3")
    if not (last_group := fit._covariance.group.max()):
        raise DataError("HC3 needs independent rows, and cluster-robust errors need independent groups.")
    return fit.robust("cluster", df=last_group)  # the groups less one: the residual df would flatter a few groups


def gls_report(draft: Draft, fit: Any) -> str:
    frame, request = fit._fit.design.frame, fit._covariance.request
    if request.variance or request.sigma_root is not None or not fit.df_model:
        remedy = "The model's variances do not capture this. See its shape:", 'fit.plot("scale_location")'
    else:
        remedy = "Model it:", call("gls", frame, more=_gls_arguments(fit, ["si.var_exp()"]))
    _shared_checks(draft, fit, partial(call, "gls", frame, more=_gls_arguments(fit, [])), remedy)
    in_time = draft.check("autocorrelation", lambda: _autocorrelation(fit, draft.alpha)).status != "not_checked"
    with draft.step("covariance", "The covariance parameters"):
        heads = {"parameter": "Parameter", "part": "Part", "estimate": "Estimate", "conf_low": "Lower"}
        title, intervals = f"Covariance parameters, with {level(draft.alpha)} intervals", fit.intervals(draft.alpha)
        draft.table("covariance", title, intervals.reset_index(names="parameter"), heads | {"conf_high": "Upper"})
    least_squares_plots(draft, fit)
    if in_time:
        draft.plot(fit, "acf", **draft.level)

    columns, note = {"classical": fit.get_robustcov_results("nonrobust").tidy(draft.alpha)}, ""
    with draft.step("hc3", "Robust errors"):
        robust = _robust(fit)
        columns[robust.cov_type] = robust.tidy(draft.alpha)
        note = f"The robust errors are {robust._sandwich.description}, on {robust._sandwich.df or fit.df_resid:g} df. "
    _inference(draft, fit, columns, note)
    return "Generalised least squares"


def mixed_report(draft: Draft, fit: Any) -> str:
    frame = fit._fit.design.frame
    advice = "Weights or a transform of the response may steady it. For errors that allow for it, draw whole groups:"
    refit = partial(call, "lmer", frame, more='method="ML"' * (fit.method == "ML"))
    _shared_checks(draft, fit, refit, (advice, 'fit.bootstrap("cluster")'))
    if line_columns(fit):
        draft.plot(fit, "groups")
    for kind in ("residuals", "qq", "scale_location"):
        draft.plot(fit, kind)
    draft.plot_terms(fit, "random_effects", list(fit.random_effects.columns), **draft.level)
    draft.plot_terms(fit, "predictors", list(predictors_of(frame, slice(0))))
    with draft.step("hc3", "HC3 errors"):
        raise DataError('They need independent rows. For robust errors, call fit.bootstrap("cluster").')
    _inference(draft, fit, {"classical": fit.tidy(draft.alpha)})
    return "Random coefficients"
