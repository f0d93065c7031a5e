"""The R script of a fit with absorbed effects, which fixest repeats."""

from dataclasses import replace

import numpy as np

from smoothinfer._core import Sandwich
from smoothinfer._formula import Factor, Matrix, contrast_names
from smoothinfer._inference import AcrossPanels, Clustered, Unequal, WithinPanels
from smoothinfer._models.absorbed.design import AbsorbedDesign
from smoothinfer._models.absorbed.fit import AbsorbedFit, AbsorbedGLMFit
from smoothinfer._to_r import Quantity, Script, Variables, formula, r_call, r_number, r_string, spread
from smoothinfer._to_r.spelling import r_flag, wrapped
from smoothinfer._typing import Array

_TOLERANCE = 1e-5  # fixest finds the effects by iteration


def _summands(variables: Variables, design: AbsorbedDesign, is_wanted: Array) -> list[str]:
    """Write a plain variable by its name. fixest has its own order and coding for the rest, so they go as columns."""
    matrix, summands = design.matrix(), []
    for term, full in zip(design.terms[design.frame.intercept :], design.indicators, strict=True):
        value = design.frame.variables.get(term.name)
        is_plain = value is not None and not isinstance(value, Matrix) and all(is_wanted[term.columns])
        if is_plain and isinstance(value, Factor):
            is_plain = not (full or value.ordered) and "treatment" in contrast_names(value, design.contrasts[term.name])
        if is_plain and ("^" not in term.name or term.name.startswith("I(")):
            summands.append(variables.variable(term.name))
        else:
            summands += [variables.table.add(design.plain_names[k], matrix[:, k]) for k in term.columns if is_wanted[k]]
    return summands


def _model(fit: AbsorbedFit, variables: Variables) -> str:
    design, frame = fit.plain.design, fit.frame
    is_kept = fit.estimates.params.notna().to_numpy()
    summands = _summands(variables, design, is_kept & ~design.is_endogenous)
    constant = ["0"] if not (frame.intercept or frame.absorbed) else [] if summands else ["1"]
    parts = [formula(variables.response(), [*constant, *summands])]
    if frame.absorbed:
        pairs = zip(frame.factor_names, frame.groups, strict=True)
        parts.append(wrapped([variables.table.add(name, codes + 1.0) for name, (codes, _) in pairs], " +"))
    if frame.endogenous:
        endogenous = wrapped(_summands(variables, design, design.is_endogenous), " +")
        every = np.ones(len(design.instruments.names), dtype=bool)
        parts.append(formula(endogenous, _summands(variables, design.instruments, every)))
    return " | ".join(parts)


def _covariance(script: Script, fit: AbsorbedFit, sandwich: Sandwich | None) -> tuple[str, bool] | None:
    """Give fixest's name for the covariance and whether it has the small-sample factors, if fixest has it."""

    def column(name: str, codes: Array) -> str:
        return script.table.add(name, codes + 1.0)

    if sandwich is None:
        return '"iid"', fit.link is None or np.isinf(fit.estimates.df)
    if isinstance(sandwich, Unequal) and not sandwich.uses_leverage:
        return '"hetero"', sandwich.name == "HC1"
    if isinstance(sandwich, Clustered):
        return f"~ {' + '.join(column('cluster', codes) for codes in sandwich.groups)}", sandwich.adjust
    if isinstance(sandwich, AcrossPanels | WithinPanels) and sandwich.kernel == "bartlett":
        lags, time = sandwich.bandwidth - 1, column("time", sandwich.times)
        if lags % 1 or not 0 < lags <= sandwich.times.max():
            return None
        if isinstance(sandwich, AcrossPanels):
            return f"DK({r_number(lags)}) ~ {time}", sandwich.adjust
        return f"NW({r_number(lags)}) ~ {column('series', sandwich.groups)} + {time}", sandwich.adjust
    return None


def _check_errors(script: Script, fit: AbsorbedFit) -> None:
    sandwich, estimates = fit.sandwich, fit.estimates
    if fit.working.is_perfect or (found := _covariance(script, fit, sandwich)) is None:
        script.note(f"fixest does not have these {fit.covariance_name} standard errors, so they are not checked.")
        return
    kind, is_adjusted = found
    if fit.working.n_absorbed != fit.working.levels.regular_rank and is_adjusted:
        script.note("fixest miscounts these nested or disconnected effects, so the errors are checked without df.")
        if sandwich is None:
            estimates = replace(estimates, inflation=1 if fit.link else fit.working.df_resid / (fit.nobs - 1))
        elif isinstance(sandwich, Clustered | AcrossPanels | WithinPanels):
            estimates = replace(estimates, sandwich=replace(sandwich, adjust=False))
        else:
            estimates = replace(estimates, sandwich=replace(sandwich, name="HC0"))
        is_adjusted = False
    factors = None if is_adjusted else "ssc(K.adj = FALSE, G.adj = FALSE)"
    is_fixed = r_flag(isinstance(sandwich, Clustered) and sandwich.fix)
    script.run(f"covariance <- {r_call('vcov', 'fit', f'vcov_fix = {is_fixed}', vcov=kind, ssc=factors)}")
    errors = estimates.bse[estimates.params.notna()]
    script.run("errors <- suppressWarnings(sqrt(diag(covariance)))")
    if errors.isna().any():
        script.run(f"errors[{r_call('c', *map(str, np.flatnonzero(errors.isna()) + 1))}] <- NaN  # we give none")
    script.check(Quantity("standard errors", "errors", errors, 10 * _TOLERANCE))


def absorbed_script(fit: AbsorbedFit) -> Script:
    frame = fit.frame
    variables = Variables(frame, plain_names=True)
    script = Script(variables.table)
    options = {
        "weights": None if frame.weights is None else f"~ {variables.weights()}",
        "offset": None if frame.offset is None else f"~ {variables.table.add('offsets', frame.offset)}",
        "fixef_rm": '"none"',
        "fixef_tol": "1e-10",
    }
    function = "feols"
    if isinstance(fit, AbsorbedGLMFit):
        family, function = fit.working.family, "feglm"
        options |= {
            "family": r_call(family.name, link=r_string(family.link_name)),
            "glm_tol": "1e-12",
            "glm_iter": "200",
        }
    script.run("library(fixest)", "# The data hold only the rows that were used, with any lags computed already.")
    script.run(f"fit <- {r_call(function, _model(fit, variables), 'd', **options)}", "print(fit)", "")
    params, errors = fit.estimates.params.dropna(), fit.with_sandwich(None).estimates.bse.dropna()
    script.check(Quantity("residuals", "resid(fit)", fit.resid, _TOLERANCE, spread(frame.response)))
    if len(params):
        script.check(Quantity("coefficients", "coef(fit)", params, _TOLERANCE, params.abs() + errors))
        _check_errors(script, fit)
    return script
