"""The checks of a fit that R finds with optim, whose standard errors come from a numerical Hessian."""

from dataclasses import replace

import numpy as np

from smoothinfer._checks import listing
from smoothinfer._formula import Design, ModelFrame
from smoothinfer._inference import AcrossPanels, Clustered, KernelHAC, NeweyWest, Unequal
from smoothinfer._mle import MLEFit
from smoothinfer._to_r.agreement import Quantity
from smoothinfer._to_r.least_squares import sandwich_code
from smoothinfer._to_r.likelihood import SEARCH_TOLERANCE
from smoothinfer._to_r.script import Script
from smoothinfer._to_r.spelling import r_call, r_flag, r_numbers
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def require_full_rank(fit: MLEFit, function: str) -> None:
    if fit.estimates.aliased:
        raise DataError(
            f"A script for R's {function} needs every coefficient to have an estimate. Leave the aliased "
            f"{listing(fit.estimates.aliased)} out of the formula."
        )


def column_scales(design: Design) -> Array:
    """Give the change in each coefficient that moves no row's linear predictor by more than 1."""
    return 1 / np.abs(design.matrix()).max(axis=0)


def optim_settings(scales: Array) -> dict[str, str]:
    """Tell optim the scale of each parameter. Its defaults stop early, and suit only predictors of about size 1."""
    sizes, steps = (r_numbers(float(f"{share * each:.2g}") for each in scales) for share in (1, 1e-4))
    return {"reltol": "1e-15", "maxit": "10000", "parscale": sizes, "ndeps": steps}


def _check_sandwich(script: Script, fit: MLEFit, frame: ModelFrame) -> None:
    sandwich, errors = fit.sandwich, fit.estimates.bse
    if isinstance(sandwich, Unequal):
        code = r_call("sandwich::sandwich", "model", adjust=r_flag(sandwich.name == "HC1"))
    elif isinstance(sandwich, Clustered | NeweyWest | KernelHAC | AcrossPanels):
        code = sandwich_code(script, frame, sandwich).replace('type = "HC1"', 'type = "HC0"')
    else:
        script.note("R has no such sandwich for this model, so the robust errors are not checked.")
        return
    script.run("", "model <- fit", f"errors <- suppressWarnings(sqrt(diag({code})))")
    if errors.isna().any():
        script.run(f"errors[{r_numbers(np.flatnonzero(errors.isna()) + 1)}] <- NaN  # no residual shows these")
    script.check(Quantity("robust standard errors", "errors", errors, SEARCH_TOLERANCE))


def check_maximum(
    script: Script, fit: MLEFit, frame: ModelFrame, coefficients: str, covariance: str | None, obstacle: str
) -> None:
    """Check the R object `fit`, of the rows of `frame`. `obstacle` says why R's sandwiches would not be ours."""
    if not fit.converged:
        script.run("print(fit)", "")
        script.note(f"only the likelihood is checked, and loosely. {fit.notes[0]}")
        script.check(Quantity("log likelihood", "logLik(fit)", fit.likelihood.value, 0.05, 1))
        return
    errors = replace(fit.estimates, sandwich=None).bse
    script.run("print(summary(fit))", "")
    script.check(
        Quantity("log likelihood", "logLik(fit)", fit.likelihood.value, SEARCH_TOLERANCE, 1),
        Quantity("coefficients", coefficients, fit.estimates.params, SEARCH_TOLERANCE, errors),
    )
    if covariance is None:
        return
    script.check(Quantity("standard errors", f"sqrt(diag({covariance}))", errors, SEARCH_TOLERANCE))
    if fit.sandwich is not None and obstacle:
        script.note(f"{obstacle}, so the robust errors are not checked.")
    elif fit.sandwich is not None:
        _check_sandwich(script, fit, frame)
