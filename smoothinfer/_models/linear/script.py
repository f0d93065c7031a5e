"""The R script of a linear fit."""

from smoothinfer._core import row_series
from smoothinfer._formula import GivenDesign
from smoothinfer._models.linear.fit import LinearFit
from smoothinfer._results import r_squared
from smoothinfer._to_r import EXACT, Quantity, Script, check_errors, has_constant_first, least_squares_script, spread


def _check_summary(script: Script, fit: LinearFit) -> None:
    working, design = fit.working, fit.working.design
    script.check(
        Quantity(
            "fitted values", "fitted(fit)", row_series(fit.frame, fit.fitted), EXACT, spread(design.frame.response)
        )
    )
    if working.is_perfect:
        return
    script.check(Quantity("log likelihood", "logLik(fit)", fit.likelihood.value, EXACT, working.nobs))
    # R knows a constant only as the formula's intercept, and its versions differ on R-squared with an offset.
    is_hidden = isinstance(design, GivenDesign) and design.frame.intercept != has_constant_first(design)
    if design.frame.offset is None and not is_hidden:
        script.check(Quantity("R-squared", "summary(fit)$r.squared", r_squared(fit.working), EXACT, 1))


def linear_script(fit: LinearFit) -> Script:
    script = least_squares_script(fit)
    if not fit.is_correlated:
        _check_summary(script, fit)
    check_errors(script, fit)
    return script
