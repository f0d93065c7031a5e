"""Fit the M estimator, and describe the fit."""

from typing import Any

from smoothinfer._checks import check_choice, warn
from smoothinfer._core import Call, Working
from smoothinfer._display import Summary, summary_of
from smoothinfer._formula import build_design, model_frame
from smoothinfer._models.robust_regression.m_estimator.estimate import RLM_PSI
from smoothinfer._models.robust_regression.m_estimator.fit import MFit
from smoothinfer._models.robust_regression.results import RobustRegressionResults, residual_lines, weight_lines
from smoothinfer._models.robust_regression.script import check_own_errors, estimate_checks, opened_script
from smoothinfer._numbers import format_number
from smoothinfer._results import absent_lines, call_lines, coefficient_table_lines, note_lines
from smoothinfer._to_r import Script, r_call
from smoothinfer.errors import ConvergenceWarning


class RLMResults(RobustRegressionResults, kind="rlm.results"):
    """A robust regression from `rlm`. R: the class ``rlm``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> cars = si.read_table("validation/data/cars.csv")
    >>> int(si.rlm("dist ~ speed", cars).robustness_weights.idxmin())
    48
    """

    _fit: MFit

    def _summary(self) -> Summary:
        fit = self._fit
        scale = f"Residual standard error: {format_number(fit.solution.scale)} on {self.df_resid} degrees of freedom"
        settings = [f"psi = psi.{fit.psi_name}"] if "psi" in fit.call.options else []
        call = call_lines(fit.call, "rlm", ("weights", "subset", "offset"), *settings)
        coefficients, measures = coefficient_table_lines(fit.estimates), [scale, *absent_lines(fit.frame)]
        return summary_of(call, note_lines(fit.notes), residual_lines(fit), coefficients, measures, weight_lines(fit))

    def _script(self) -> Script:
        fit = self._fit
        script, model, options = opened_script(fit)
        options |= {"psi": f"MASS::psi.{fit.psi_name}", "acc": "1e-12", "maxit": "10000"}
        if fit.estimates.aliased:
            script.run("# rlm refuses aliased columns, so it is given the others.")
            script.run(f"plain <- {r_call('lm', model, data='d', weights=options['weights'])}")
            script.run("X <- model.matrix(plain)[, !is.na(coef(plain)), drop = FALSE]")
            model = "I(plain$model[[1]] - if (is.null(plain$offset)) 0 else plain$offset) ~ 0 + X"
        script.run(
            "# R stops early by default, so it is asked to go on.", f"fit <- {r_call('MASS::rlm', model, **options)}"
        )
        script.run("print(summary(fit))", "")
        script.check(*estimate_checks(fit, "fit$s"))
        check_own_errors(script, fit)
        return script


def rlm(
    formula: str,
    data: Any,
    *,
    psi: str = "huber",
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    contrasts: Any = None,
) -> RLMResults:
    """Fit a linear model in which large residuals count for less. R: ``MASS::rlm``.

    It is the M estimator, which resists outliers in the response. For outliers in the predictors too, use `lmrob`.

    Parameters
    ----------
    formula : str
        In R's syntax, as for `lm`.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns.
    psi : {"huber", "hampel", "bisquare"}
        How a residual pulls on the fit. Huber's pull is bounded, and the other two fall back to zero.
    weights : str or array, optional
        A column, an expression or values. A row's variance is σ² over its weight.
    offset : str or array, optional
        A known part of the mean, which adds to any ``offset()`` in the formula.
    subset : str or array, optional
        True for the rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of factors, as for `lm`.

    Returns
    -------
    RLMResults
        The fit.

    Raises
    ------
    DataError
        If most of the rows lie exactly on one fit, so that there is no scale by which to judge the others.

    Examples
    --------
    >>> import smoothinfer as si
    >>> cars = si.read_table("validation/data/cars.csv")
    >>> si.rlm("dist ~ speed", cars).params.round(2).to_dict()
    {'(Intercept)': -16.53, 'speed': 3.77}
    """
    arguments = dict(locals())
    check_choice("psi", psi, RLM_PSI)
    design = build_design(model_frame(formula, data, weights=weights, subset=subset, offset=offset), contrasts)
    fit = MFit(Call.of(rlm, design, arguments), Working(design))
    for note in fit.notes:
        warn(note, ConvergenceWarning)
    return RLMResults(fit)
