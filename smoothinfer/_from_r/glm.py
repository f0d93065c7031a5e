"""Refit a saved glm."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from smoothinfer._families import choose_family, family_frame
from smoothinfer._files import RValue
from smoothinfer._formula import build_design
from smoothinfer._from_r.linear import saved_model_frame, unscaled_errors
from smoothinfer._models.glm import GLMResults, checked_glm
from smoothinfer._results import fit_of, recovered_call
from smoothinfer._to_r import Quantity
from smoothinfer.errors import OptionError

# R stops when the deviance settles to 1e-8, and takes its errors from the step before the last.
_SHORT_OF_MAXIMUM = 1e-3


def _family_options(fit: RValue) -> dict[str, Any]:
    """Read the family by its names. Its functions, which hold a given θ in full, are never run."""
    name, link = ("".join(fit["family"][part].texts()) for part in ("family", "link"))
    options: dict[str, Any] = {"family": name, "link": link}
    if found := re.fullmatch(r"Negative Binomial\((.+)\)", name):
        options["family"] = "negative.binomial"
        if "negbin" not in fit.classes:
            full = fit["family"]["variance"].bindings().get(".Theta")
            options["theta"] = full.number() if full else float(found[1])
    return options


def refit_glm(fit: RValue, workspace: Mapping[str, RValue]) -> tuple[GLMResults, list[Quantity]]:
    options, given = _family_options(fit), saved_model_frame(fit, workspace, any_response=True)
    try:
        family = choose_family(**options)
    except OptionError as error:
        raise fit.source.error(f"it holds a glm of the family {options['family']}, and {error}") from None
    design = build_design(family_frame(given, family, fractional=True))
    # The call has the weights as they were given, before any numbers of trials joined them.
    call = recovered_call("glm", build_design(given), **options)
    result = checked_glm(call, design, family)
    ours, names = fit_of(result), result.params.index
    quantities = [
        Quantity("deviance", fit["deviance"].number(), result.deviance, _SHORT_OF_MAXIMUM, result.deviance + 0.1),
        Quantity("df_resid", fit["df.residual"].number(), result.df_resid, 0),
    ]
    if not ours.converged:  # then each program's estimates are only where it stopped
        return result, quantities
    rows = list(zip(names, fit["coefficients"].numbers(), result.params, result.bse, strict=True))
    if fit["qr"] and fit["rank"].number():
        errors = unscaled_errors(fit) * np.sqrt(result.scale)
        rows += zip("std_error of " + names, errors, result.bse, result.bse, strict=True)
    return result, [*(Quantity(name, r, own, _SHORT_OF_MAXIMUM, unit) for name, r, own, unit in rows), *quantities]
