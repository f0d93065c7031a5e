"""Fit the MM estimator, and describe the fit."""

from functools import partial
from numbers import Integral
from typing import Any

from smoothinfer._checks import check_rng, warn
from smoothinfer._core import Call, Working
from smoothinfer._display import Summary, summary_of
from smoothinfer._formula import build_design, model_frame
from smoothinfer._inference.resistant.estimate import mm_estimate
from smoothinfer._models.robust_regression.mm_estimator.fit import MMFit
from smoothinfer._models.robust_regression.results import RobustRegressionResults, residual_lines, weight_lines
from smoothinfer._models.robust_regression.script import check_own_errors, estimate_checks, opened_script
from smoothinfer._numbers import format_number
from smoothinfer._results import absent_lines, call_lines, coefficient_table_lines, note_lines
from smoothinfer._to_r import Script, r_call, r_number
from smoothinfer.errors import ConvergenceWarning

# R's default search stops a few digits short, and tries fewer starts.
_CONTROL = (
    "robustbase::lmrob.control(nResample = 3000, best.r.s = 30, k.fast.s = 2, refine.tol = 1e-11, rel.tol = 1e-11, "
    "scale.tol = 1e-13, k.max = 10000, max.it = 10000, maxit.scale = 5000)"
)


class MMResults(RobustRegressionResults, kind="lmrob.results"):
    """A robust regression from `lmrob`. R: the class ``lmrob``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> stars = si.read_table("validation/data/stars.csv")
    >>> round(si.lmrob("log.light ~ log.Te", stars).rsquared, 3)
    0.374
    """

    _fit: MMFit

    @property
    def rsquared(self) -> float:
        """The robust R² of Renaud and Victoria-Feser, as robustbase gives it."""
        return self._fit.r_squared[0]

    @property
    def rsquared_adj(self) -> float:
        """That R², adjusted for the number of coefficients."""
        return self._fit.r_squared[1]

    def _measures(self) -> dict[str, float]:
        return {"r_squared": self.rsquared, "adj_r_squared": self.rsquared_adj}

    def _summary(self) -> Summary:
        fit = self._fit
        measures = [f"Robust residual standard error: {format_number(fit.solution.scale)}", *absent_lines(fit.frame)]
        if fit.estimates.df_model:
            measures.append(f"Multiple R-squared:  {self.rsquared:.4g},\tAdjusted R-squared:  {self.rsquared_adj:.4g}")
        call = call_lines(fit.call, "lmrob", ("subset", "weights", "offset"))
        coefficients = coefficient_table_lines(fit.estimates)
        return summary_of(call, note_lines(fit.notes), residual_lines(fit), coefficients, measures, weight_lines(fit))

    def _script(self) -> Script:
        fit, scale = self._fit, r_number(self._fit.solution.scale)
        script, model, options = opened_script(fit)
        script.run("set.seed(1)", f"fit <- {r_call('robustbase::lmrob', model, **options, control=_CONTROL)}")
        script.run("print(summary(fit))", "", f"if (fit$scale > {scale} * (1 + 1e-6)) {{")
        script.note("R's search stopped at a higher scale than ours, so it has another fit, and nothing is checked.")
        script.run("} else {")
        script.check(*estimate_checks(fit, "fit$scale"))
        obstacle = ""
        if fit.is_indefinite or fit.working.isolated.any():
            obstacle = "R's covariance is not positive definite here"
        check_own_errors(script, fit, obstacle)
        script.run("}")
        return script


def lmrob(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    contrasts: Any = None,
    rng: Any = None,
) -> MMResults:
    """Fit a linear model that almost half of the rows cannot lead astray. R: ``robustbase::lmrob``.

    It is the MM estimator, which resists outliers in the response and in the predictors alike, and is 95% as efficient
    as least squares under normal errors. Its standard errors allow for unequal variances.

    Parameters
    ----------
    formula : str
        In R's syntax, as for `lm`.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns.
    weights : str or array, optional
        A column, an expression or values. A row's variance is σ² over its weight.
    offset : str or array, optional
        A known part of the mean, which adds to any ``offset()`` in the formula.
    subset : str or array, optional
        True for the rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of factors, as for `lm`.
    rng : int or Generator, optional
        For the random starts of the search. The default is a fixed seed, so every run gives the same answer.

    Returns
    -------
    MMResults
        The fit.

    Raises
    ------
    DataError
        If most of the rows lie exactly on one fit, so that there is no scale by which to judge the others.

    Examples
    --------
    >>> import smoothinfer as si
    >>> stars = si.read_table("validation/data/stars.csv")
    >>> [model("log.light ~ log.Te", stars).params["log.Te"].round(2).item() for model in (si.lm, si.lmrob)]
    [-0.41, 2.25]
    """
    arguments = dict(locals())
    generator = check_rng(0 if rng is None else rng)
    if not isinstance(rng, Integral | None):  # a refit must draw the same starts
        arguments["rng"] = int(generator.integers(2**32))
        generator = check_rng(arguments["rng"])
    design = build_design(model_frame(formula, data, weights=weights, subset=subset, offset=offset), contrasts)
    fit = MMFit(Call.of(lmrob, design, arguments), Working(design), partial(mm_estimate, rng=generator))
    for note in fit.notes:
        warn(note, ConvergenceWarning)
    return MMResults(fit)
