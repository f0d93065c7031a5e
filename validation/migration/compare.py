"""Compare a replayed fit with R's, and account for a difference or a refusal."""

import re
from pathlib import Path
from typing import Any

import numpy as np

import smoothinfer as si
from validation.migration.replay import Record, recorded, replay
from validation.sweep.judge import judged, largest_gap

# For the estimates and errors, as shares of the errors, and for the log likelihood.
_TOLERANCES = {"lm": (1e-7, 1e-7), "glm": (1e-3, 1e-4), "gls": (1e-2, 1e-4), "lme": (1e-2, 1e-4), "lmer": (1e-2, 1e-4)}
_TOLERANCES["glmer"] = _TOLERANCES["lmer"]

# The first pattern that an error's message matches names its cause.
_REFUSALS = {
    r"aov's Error\(\)": "aov's `Error()`. The message writes out the `lmer` call",
    "response must be one column": "Several responses. Fit each in turn",
    "subset must be True or False": "`subset` gives positions. The message writes out the same choice as a condition",
    "index only by name": "A formula indexes by position. Make the values a column",
    "no function 'cycle'": "`cycle()` needs a time series. Write the seasons with `gl()`",
    "For a power, write": "A bare `x^2`, which R reads as `x`. Write `I(x^2)` or `x`",
    "There is no function": "A function that formulas lack. Make its values a column",
    r"without terms\(\)": "`terms(keep.order = TRUE)`. Write the bare formula",
    "cannot be identified": "A random effect has one row for each level. Leave it out",
    "family takes positive numbers": "A `quasi` fit with the variance μ² has zeros. Take `quasipoisson`",
    "n_agq=0": "`nAGQ = 0`, lme4's quick and rough fit. Leave it out",
    "must be a string.*not a list|family=.* is not offered": "A family that we lack",
    "bs=.* is not offered|t2.* is not offered|smooths at most": "A basis that we lack",
    "has the option .* does not offer": "An option of a smooth that we lack, such as `m`, `xt` or `id`",
    "is not an option of si.gam|method=.* is not offered": "An option of `gam` that we lack, such as `select`",
    "columns. Smooth the predictor": "A smooth of a matrix",
    "takes no knots|knots has the same value": "Knots for a thin-plate basis",
    "GCV cannot estimate": "`nb()` under GCV, where mgcv turns to REML unasked. Pass `method='REML'`",
    "no attribute 'var_const_power'": "`varConstPower`. Take `var_exp` or `var_power`",
    "unexpected keyword argument": "An option that we lack, such as a spline's `tol`. Python's own error names it",
}


def _regression_gap(fit: Any, kind: str, r: Record) -> float:
    params, errors = fit.params, fit.bse
    if kind in ("lmer", "glmer"):  # lme4 leaves out an aliased column
        params, errors = params.dropna(), errors.dropna()
    if list(params.index) != r["names"]:
        return np.inf
    near, likely = _TOLERANCES[kind]
    unit = np.fmax(errors, 1e-3 * params.abs())  # the errors of an exact fit are only rounding
    gaps = [largest_gap(params, r["coefficients"], unit) / near, largest_gap(errors, r["se"], unit) / near]
    return max(*gaps, 0 if r["log_lik"] == "NA" else largest_gap(fit.llf, r["log_lik"], likely))


def _gap(fit: Any, kind: str, r: Record) -> float:
    """Give the largest difference, as a multiple of its tolerance."""
    if kind in _TOLERANCES:
        return _regression_gap(fit, kind, r)
    if kind == "smooth.spline":
        return largest_gap(fit.predict({"x": r["x"]}), r["fitted"], 1e-3 * r["spread"])
    if kind == "loess":
        return largest_gap(fit.fittedvalues, r["fitted"], 1e-6 * r["spread"])
    edf = fit.smooth_terms["edf"]
    return max(
        largest_gap(fit.fittedvalues, r["fitted"], 1e-3 * r["spread"]),
        largest_gap(edf, r["edf"], 1e-2 * np.maximum(edf, 0.01)),
    )


def _without_levels(names: list[str]) -> list[str]:
    return [re.sub(r"^(C\(.*\))[^)]+$", r"\1", name) for name in names]


def _refusal(record: Record, error: Exception) -> str:
    message = str(error).splitlines()[0]
    if cause := next((cause for pattern, cause in _REFUSALS.items() if re.search(pattern, message)), None):
        return f"Refused: {cause}"
    if isinstance(error, si.FormulaError) and "has no column" in message:
        if not record["results"]:
            return f"Refused: {_REFUSALS['response must be one column']}"
        if any(repr(name) in message for name in record["left_behind"]):
            return "Refused: The formula reads an object that cannot cross over, such as an `ivreg` fit"
    return f"UNEXPLAINED: {type(error).__name__}: {message}"


def outcome(stem: Path) -> str:
    """Say that the fits agree, or why they do not."""
    record = recorded(stem)
    if "failure" in record:
        return f"UNEXPLAINED: the fit could not be recorded: {record['failure']}"
    kind, r = record["kind"], record["results"]
    try:
        fit = replay(stem)
    except Exception as error:  # a crash is a finding
        return _refusal(record, error)

    def is_better_smoothed() -> bool:
        at_r = replay(stem, sp=r["sp"])
        return fit.score < at_r.score and _gap(at_r, kind, r) <= 1

    def is_numbered() -> bool:
        ours = list(fit.params.index)
        return _without_levels(ours) == _without_levels(r["names"]) and _gap(fit, kind, r | {"names": ours}) <= 1

    def is_built_on_search() -> bool:
        earlier = [recorded(stem.with_name(other))["kind"] for other in (record.get("fits") or {}).values()]
        return "lme" in earlier and _regression_gap(fit, "lme", r) <= 1

    causes = {
        "Differs: lme4 settles its modes roughly. With a small `tolPwrss` they agree": lambda: (
            "settled" in r and _gap(fit, kind, r | r["settled"]) <= 1
        ),
        "Differs: Under quadrature, lme4's log likelihood lacks the saturated model's. All else agrees": lambda: (
            "saturated" in r and _gap(fit, kind, r | {"log_lik": r["log_lik"] + r["saturated"]}) <= 1
        ),
        "Differs: R 4.2 numbers the columns of `C(g, base = 2)`. We name them by level, as R 4.5 does": lambda: (
            kind == "lm" and is_numbered()
        ),
        "Differs: An `lm` reads the residuals of an `lme`, and agrees to the tolerance of that model": lambda: (
            kind == "lm" and is_built_on_search()
        ),
        "Differs: The data are separated, which we say and R does not": lambda: kind == "glm" and fit.separation,
        "Differs: R takes its errors from the step before the last. After one more step they agree": lambda: (
            "settled_se" in r and _gap(fit, kind, r | {"se": r["settled_se"]}) <= 1
        ),
        "Differs: R stops at a lower likelihood than ours": lambda: (
            kind in ("gls", "lme", "lmer", "glmer")
            and list(fit.params.index) == r["names"]
            and fit.llf > r["log_lik"] + 1e-4
        ),
        "Differs: mgcv stops at a higher criterion than ours. At its smoothing the fits agree": lambda: (
            kind == "gam" and is_better_smoothed()
        ),
    }
    return judged(_gap(fit, kind, r), 1, causes)
