"""The pieces of R script that the two robust regressions share."""

import numpy as np

from smoothinfer._models.robust_regression.fit import RobustFit
from smoothinfer._to_r import Quantity, Script, Variables, formula

TOLERANCE = 1e-5


def opened_script(fit: RobustFit) -> tuple[Script, str, dict[str, str | None]]:
    """Give a script with the rows of positive weight, and the formula and options with which R fits them."""
    design = fit.plain.design.take_active(np.arange(fit.nobs))
    variables = Variables(design.frame)
    model = formula(variables.response(), [*variables.terms(design), variables.offset()])
    return Script(variables.table), model, {"data": "d", "weights": variables.weights()}


def estimate_checks(fit: RobustFit, scale: str) -> list[Quantity]:
    """`scale` is R's code for the robust scale."""
    params, errors = fit.estimates.params.dropna(), fit.with_sandwich(None).estimates.bse.dropna()
    return [
        Quantity("coefficients", "na.omit(coef(fit))", params, TOLERANCE, params.abs() + errors),
        Quantity("scale", scale, fit.solution.scale, TOLERANCE),
    ]


def check_own_errors(script: Script, fit: RobustFit, obstacle: str = "") -> None:
    if fit.sandwich is not None:
        obstacle = f"R does not compute the {fit.sandwich.name} covariance of this estimator as we do"
    if obstacle:
        script.note(f"{obstacle}, so the standard errors are not checked.")
    else:
        errors = fit.estimates.bse.dropna()
        script.check(Quantity("standard errors", "na.omit(coef(summary(fit))[, 2])", errors, 10 * TOLERANCE))
