"""A response that normal errors of one variance do not suit: binary values, proportions, counts and levels."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import loosened
from smoothinfer._diagnosis.checks.variance import unequal_remedies
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._display.documents import cell
from smoothinfer._families import is_whole
from smoothinfer._formula import quote_name, updated_formula
from smoothinfer._inference.box_cox import scaled_power
from smoothinfer._numbers import format_number, p_text
from smoothinfer.errors import SmoothinferError

_FEWEST_ROWS = 8
_SMALL_COUNT = 1  # a fit that has no form for counts is told of them only if they go down to this
_SOME = 0.005  # of the model's probability, on values that cannot occur
_SOME_HIGH = 0.1  # of the rows. With fewer in the upper half, nothing shows that 1 is a limit
_SYMPTOMS = ("variance", "skewness", "outliers", "influence", "transform")
_CLEAR = "No sign of a binary, count or proportion response."
_LIMIT = "Large counts, and proportions far from 0 and 1, pass as measurements."


class _CountModel(NamedTuple):
    family: str
    deviance: float  # its fall from the normal model's
    parameters: float


def _remedies(examined: Examined, order: str, family: str, formula: str = "") -> list[Remedy]:
    # An offset is on the scale of the response, where a link has no place for it.
    change = examined.changes.family(family, formula) if examined.frame.offset is None else None
    reason = "This fit still estimates average effects."
    robust = [] if examined.allows_any_variance else unequal_remedies(examined)
    return [Remedy(order, change), *(remedy._replace(reason=reason) for remedy in robust)]


def _bounded(examined: Examined, kind: str, evidence: str) -> Candidate:
    """Weights that are no counts of trials or rows rule out a likelihood, and leave a quasi family."""
    frame, y, formula = examined.frame, examined.response, ""
    weights = np.ones(len(y)) if frame.weights is None else frame.weights[frame.active]
    if kind == "binary" and (y.min(), y.max()) != (0, 1) and not examined.fit.call.obstacle:
        formula = updated_formula(frame, f"I(. > {format_number((y.min() + y.max()) / 2, 15)}) ~ .")
    is_binomial = is_whole(weights).all() and (kind == "binary" or is_whole(weights * y).all())
    remedies = _remedies(examined, "Fit a logistic regression", "binomial" if is_binomial else "quasibinomial", formula)
    is_allowed = examined.allows_any_variance and remedies[0].change is None
    return Candidate(
        f"The response {frame.response_name} is {kind}, so its errors cannot be normal with one variance.",
        evidence,
        f"The robust errors allow for a response that is {kind}.",
        is_certain=True,
        is_allowed=is_allowed,
        deviance=np.inf,
        remedies=remedies,
        explains=_SYMPTOMS,
        caution="The model made for it is logistic regression.",
    )


def _held_models(examined: Examined) -> list[_CountModel]:
    """Compare the distributions around the fitted values, for a fit that has no form for counts."""
    from scipy import stats

    y, fitted = examined.response, examined.fit.residuals.fitted
    mean = np.maximum(fitted, y.mean() / 10)
    theta = 1 / max(np.mean(((y - mean) ** 2 - mean) / mean**2), 1e-6)
    normal = stats.norm.logpdf(y, fitted, np.sqrt(np.mean((y - fitted) ** 2))).sum()
    poisson, wider = stats.poisson.logpmf(y, mean), stats.nbinom.logpmf(y, theta, theta / (theta + mean))
    return [
        _CountModel("poisson", 2 * (poisson.sum() - normal), -1),
        _CountModel("negative.binomial", 2 * (wider.sum() - normal), 0),
    ]


def _count_models(examined: Examined) -> list[_CountModel]:
    fit, models = examined.fit, []
    for family in ("poisson", "negative.binomial") if fit.frame.weights is None and fit.frame.offset is None else ():
        with suppress(SmoothinferError):
            if (change := examined.changes.family(family)) and (rival := examined.after(change).fit).converged:
                models.append(_CountModel(family, fit.misfit - rival.misfit, rival.n_parameters - fit.n_parameters))
    return [model for model in models if np.isfinite(model.deviance)] or _held_models(examined)


def _power_fall(examined: Examined, powers: tuple[float, ...]) -> float:
    """Give what a normal model of a power would save, since large counts and whole amounts look alike."""
    if (y := examined.response).min() <= 0:
        return 0.0
    logs = np.log(y) - np.log(y).mean()
    least = min(np.sum(examined.plain.residuals_of(scaled_power(logs, power)) ** 2) for power in (1, *powers))
    plain = np.sum(examined.plain.residuals_of(scaled_power(logs, 1)) ** 2)
    return float(len(y) * np.log(plain / least))


def _count(examined: Examined, values: str) -> Candidate:
    """A count model must fit better than a normal model of the response or of a power of it."""
    y, name = examined.response, examined.frame.response_name
    if y.min() > _SMALL_COUNT and not examined.changes.family("poisson"):
        return Candidate("", values, _CLEAR, _LIMIT)
    best = max(_count_models(examined), key=lambda model: examined.gain(*model[1:]))
    # The density of a whole number stands for its chance only once the rounding has its variance of 1/12.
    rounding = len(y) * np.log1p(1 / (12 * np.mean((y - examined.fit.residuals.fitted) ** 2) + 1e-300))
    deviance = best.deviance + rounding
    # A free dispersion makes a count model much like the cube root (Wilson and Hilferty 1931).
    powers = (0,) if best.family == "poisson" else (0, 1 / 3, 1 / 2)
    statistic = max((best.deviance if y.min() > 0 else deviance) - _power_fall(examined, powers), 0)
    p_value = float(special.chdtrc(1, statistic))
    if y.min() == 0:  # whole numbers with a floor are seldom anything else, so a better fit need only confirm that
        p_value = loosened(float(special.chdtrc(1, max(examined.gain(deviance, best.parameters), 0))), examined.alpha)
    model = "Poisson" if best.family == "poisson" else "negative binomial"
    family = best.family if examined.frame.weights is None else "quasipoisson"
    return Candidate(
        f"The response {name} is a count, which normal errors of one variance do not suit.",
        f"{values} They are whole, and {np.mean(y == 0):.0%} are zero. Against the best normal model, the {model} "
        f"lowers the deviance by {cell(float(statistic), 3)} ({p_text(p_value)}).",
        _CLEAR,
        _LIMIT,
        p_value,
        deviance=deviance,
        parameters=best.parameters,
        remedies=_remedies(examined, f"Fit a {model} regression", family),
        explains=_SYMPTOMS,
        caution="The model made for it is Poisson or negative binomial regression.",
    )


def ordered_source(examined: Examined) -> str | None:
    """Name the ordered factor whose codes are the response, or of which a binomial fit has kept only the first cut."""
    frame = examined.frame
    if len(sources := frame.sources([frame.response_name])) != 1:
        return None
    name, column = quote_name(sources[0]), frame.data[sources[0]]
    is_ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered and column.nunique() > 2
    return name if is_ordered and frame.response_name in (name, f"as.numeric({name})", f"as.integer({name})") else None


def _ordered(examined: Examined, name: str) -> Candidate:
    how = "equally spaced numbers" if examined.family is None else "only the lowest against the rest"
    return Candidate(
        f"The response {name} is an ordered factor, and the model takes its levels as {how}.",
        "Its levels have an order, but no distances.",
        _CLEAR,
        is_certain=True,
        deviance=np.inf,
        remedies=[Remedy("Fit an ordinal regression", examined.changes.ordinal(f"{name} ~ ."))],
        explains=_SYMPTOMS,
        caution="The model made for it is ordinal regression.",
    )


def check_response(examined: Examined) -> Candidate:
    if name := ordered_source(examined):
        return _ordered(examined, name)
    y = examined.response
    low, high = format_number(y.min()), format_number(y.max())
    values = f"The values of {examined.frame.response_name} run from {low} to {high}."
    if len(y) < _FEWEST_ROWS or not np.ptp(y):
        return Candidate("", values, _CLEAR, _LIMIT)
    if examined.is_two_valued:
        return _bounded(examined, "binary", f"It takes only the two values {low} and {high}.")
    if y.min() >= 0 and y.max() <= 1 and np.mean(y > 0.5) > _SOME_HIGH:
        spread = max(np.sqrt(np.mean((y - examined.fitted) ** 2)), np.finfo(float).tiny)
        beyond = np.mean(special.ndtr(-examined.fitted / spread) + special.ndtr((examined.fitted - 1) / spread))
        if beyond > _SOME or np.isin(y, [0, 1]).sum() > 2:
            outside = f"The fit puts {beyond:.1%} of its probability outside 0 to 1."
            return _bounded(examined, "a proportion", f"{values} {outside}")
    if y.min() >= 0 and not (y % 1).any():
        return _count(examined, values)
    return Candidate("", values, _CLEAR, _LIMIT)
