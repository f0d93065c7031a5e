"""Compare a fit with one that R found by optim, which reports no infinite estimate as such."""

from collections.abc import Callable
from typing import Any

import numpy as np

import smoothinfer as si
from validation.sweep.judge import Check, judged, largest_gap

_LOWER = "R stops at a lower likelihood than ours"
_OTHER_EDGE = "Neither program finds a regular maximum, and R runs off in another direction, to a higher likelihood"
_HESSIAN = "The estimates agree, and R's numerical Hessian gives errors that are within 5% of ours"


def _is_running(r: dict[str, Any]) -> bool:
    """Say whether some error of R's is so much larger than the rest that its estimate too is on the way to infinity."""
    return any(error > 10 * abs(value) > 10 for value, error in zip(r["coefficients"], r["se"], strict=True))


def _regular(fit: Any, r: dict[str, Any]) -> str:
    ours = fit.tidy()
    if list(ours["term"]) != r["names"]:
        return "UNEXPLAINED: other names"
    errors = ours["std_error"]
    estimates = max(largest_gap(ours["estimate"], r["coefficients"], errors), 10 * abs(fit.llf - r["log_lik"]))
    gap = max(estimates, largest_gap(errors, r["se"], errors))
    causes = {_HESSIAN: lambda: estimates <= 1e-3 and gap < 0.05, _LOWER: lambda: fit.llf > r["log_lik"] + 1e-7}
    return judged(gap, 1e-3, causes)


def compared_maximum(name: str, fitted: Callable[[], Any], r: dict[str, Any]) -> Check:
    try:
        fit = fitted()
    except si.SmoothinferError as error:
        return name, lambda refusal=f"UNEXPLAINED: {error}": refusal
    if fit.converged and getattr(fit, "theta", None) != np.inf:
        return name, lambda: _regular(fit, r)
    gap = fit.llf - r["log_lik"]
    causes = {_LOWER: lambda: gap > 0, _OTHER_EDGE: lambda: not fit.converged and _is_running(r)}
    return f"{name}, with an infinite estimate", lambda: judged(abs(gap), 0.01, causes)
