"""The R script of an additive model."""

import numpy as np
import pandas as pd

from smoothinfer._core import row_series
from smoothinfer._families import TRIALS
from smoothinfer._formula import Matrix
from smoothinfer._models.additive.fit import AdditiveFit
from smoothinfer._to_r import Quantity, Script, Variables, formula, r_call, r_number, r_numbers, r_string, spread

_SAME_SMOOTHING = 1e-5  # the tolerance when R is given our smoothing parameters


def _response(fit: AdditiveFit, variables: Variables) -> tuple[str, str | None]:
    """mgcv takes a binomial response as a proportion, with the numbers of trials among the weights."""
    frame = fit.frame
    if TRIALS not in frame.variables:
        return variables.response(), variables.weights()
    return variables.table.add("proportion", frame.response), variables.table.add("trials", frame.weights)


def _family(fit: AdditiveFit) -> str:
    name = fit.family.link_name
    link = f"make.link({r_string(name)})" if name not in ("identity", "log", fit.family.links[0]) else r_string(name)
    if fit.theta is None:
        return r_call(fit.family.name, link=link)
    return r_call("negbin", r_number(fit.theta), link=r_string(name))


def _smooths(fit: AdditiveFit, variables: Variables) -> tuple[list[str], dict[str, str]]:
    """Write the smooth terms without their sp=, and give the code of each of their variables."""
    codes, terms = {}, []
    for name in dict.fromkeys(name for smooth in fit.design.smooths for name in smooth.variables):
        value = fit.frame.variables[name]
        is_plain = (
            not isinstance(value, Matrix) and name in fit.frame.data.columns and fit.frame.data[name].dtype != bool
        )
        codes[name] = variables.variable(name) if is_plain else variables.table.add(name, value)
    for request in fit.design.requests:
        renamed = {"variables": [codes[name] for name in request.variables], "by": codes.get(request.by or "")}
        terms.append(request._replace(**renamed, sp=None).written())  # type: ignore[arg-type]
    return terms, codes


def additive_script(fit: AdditiveFit) -> Script:
    problem, working, design = fit.problem, fit.working, fit.design
    variables = Variables(fit.frame, plain_names=True)
    script, (response, weights), (smooths, codes) = (
        Script(variables.table),
        _response(fit, variables),
        _smooths(fit, variables),
    )
    model = formula(response, [*variables.terms(design.parametric), *smooths, variables.offset()])
    knots = r_call("list", *(f"{codes[name]} = {r_numbers(values)}" for name, values in design.knots.items()))
    options = {
        "family": _family(fit),
        "data": "d",
        "weights": weights,
        "method": r_string(problem.method.replace("GCV", "GCV.Cp")),
        "knots": knots if design.knots else None,
        "gamma": r_number(problem.gamma) if problem.gamma != 1 else None,
        "scale": r_number(problem.scale) if "scale" in fit.call.options and problem.scale else None,
        "sp": None if np.isnan(problem.given).all() else r_numbers(np.nan_to_num(problem.given, nan=-1)),
    }
    script.run(
        "suppressMessages(library(mgcv))", f"fit <- {r_call('gam', model, **options)}", "print(summary(fit))", ""
    )
    if fit.notes:
        script.note(f"only the deviance is checked, and loosely. {fit.notes[0]}")
        script.check(Quantity("deviance", "deviance(fit)", working.deviance, 0.05, working.deviance + 1))
        return script
    held = f"update(fit, sp = {r_numbers(working.smoothing_parameters)})" if len(problem.given) else "fit"
    script.run(
        "# The criterion may have several minima, so the numbers are compared at smoothinfer's smoothing.",
        f"held <- {held}",
    )
    mean = row_series(fit.frame, working.mean)
    script.check(Quantity("fitted values", "fitted(held)", mean, _SAME_SMOOTHING, mean.abs() + spread(problem.y)))
    if working.is_perfect or len(problem.kept) < len(design.names):
        script.note("the model is perfect or has aliased columns, so only its fitted values are checked.")
        return script
    script.check(Quantity("effective df", "summary(held)$edf", pd.Series(working.term_df[0], design.labels), 1e-3, 1))
    if len(fit.frame.idle):
        script.note("mgcv counts the rows of zero weight in the scale, so the standard errors are not checked.")
        return script
    tidy = fit.tidy().set_index("term")
    script.check(
        Quantity("scale", "held$sig2", working.scale, 1e-4),
        Quantity("coefficients", "summary(held)$p.coeff", tidy["estimate"], 1e-3, tidy["std_error"]),
    )
    if fit.sandwich is None:
        script.check(Quantity("standard errors", "summary(held)$p.table[, 2]", tidy["std_error"], 1e-3))
    elif fit.sandwich.name == "HC1":
        errors = f"sqrt(diag(vcov(held, sandwich = TRUE)))[seq_len({len(tidy)})]"
        script.check(Quantity("standard errors", errors, tidy["std_error"], 1e-3))
    else:
        script.note(f"mgcv has no {fit.sandwich.name} covariance, so the standard errors are not checked.")
    if len(working.choice.log_sp):
        size = 1 if problem.method != "GCV" else abs(working.score) if not problem.scale else problem.scale
        script.run(
            "if (held$gcv.ubre < fit$gcv.ubre - 1e-4 * abs(fit$gcv.ubre))",
            '  writeLines("Note: mgcv stopped at a higher minimum of the criterion.")',
        )
        script.check(Quantity("no worse a criterion", "max(held$gcv.ubre - fit$gcv.ubre, 0)", 0, 1e-3, size))
    return script
