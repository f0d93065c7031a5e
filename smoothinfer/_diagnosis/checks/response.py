"""A response whose very values rule out normal errors of one variance: binary values, counts and proportions."""

from contextlib import suppress

import numpy as np
from scipy import special

from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._diagnosis.remedies import cluster_bootstrap
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._families import is_whole
from smoothinfer._formula import updated_formula
from smoothinfer._inference.dispersion import overdispersion_p
from smoothinfer._numbers import format_number
from smoothinfer._results import fit_of
from smoothinfer.errors import SmoothinferError

_MIN_ROWS = 8
_SOME = 0.005  # of the model's probability, on values that cannot occur
_SYMPTOMS = ("variance", "skewness", "outliers", "influence", "transform")


def _beyond(subject: Subject, low: float, high: float) -> float:
    """Give the probability that normal errors around the fitted values put outside these limits."""
    fitted = subject.fitted
    spread = max(np.sqrt(np.mean((subject.response - fitted) ** 2)), np.finfo(float).tiny)
    return float(np.mean(special.ndtr((low - fitted) / spread) + special.ndtr((fitted - high) / spread)))


def _is_like_poisson(subject: Subject) -> bool:
    """Say whether the variance is near the mean. Far from zero it must also follow the mean, outliers apart."""
    mean, squares = np.maximum(subject.fitted, 0.5), (subject.response - subject.fitted) ** 2
    is_usual = squares < 25 * np.median(squares)
    if np.count_nonzero(is_usual) < _MIN_ROWS:
        return False
    mean, squares = mean[is_usual], squares[is_usual]
    if not 0.55 < (dispersion := np.mean(squares / mean)) < 2.5:
        return False
    return bool(subject.response.min() <= 1 or len(mean) * np.log(squares.mean() / dispersion) - np.log(mean).sum() > 6)


def _kind(subject: Subject) -> tuple[str, str, str] | None:
    """Give what the response is, the evidence, and the model that is made for it."""
    y = subject.response
    if len(y) < _MIN_ROWS or not np.ptp(y):
        return None
    low, high = format_number(y.min()), format_number(y.max())
    if np.isin(y, [y.min(), y.max()]).all():
        return "binary", f"It takes only the two values {low} and {high}.", "logistic regression"
    if (
        y.min() >= 0
        and 0.5 < y.max() <= 1
        and ((beyond := _beyond(subject, 0, 1)) > _SOME or np.isin(y, [0, 1]).sum() > 2)
    ):
        evidence = f"It runs from {low} to {high}, and the fit puts {beyond:.1%} of its probability outside 0 to 1."
        return "a proportion", evidence, "binomial or beta regression"
    is_count = y.min() >= 0 and (y == np.round(y)).all()
    is_floored = y.min() == 0 and np.sum(y <= 2) > max(2, len(y) / 20) and _beyond(subject, -0.5, np.inf) > 2 * _SOME
    if is_count and (is_floored or _is_like_poisson(subject)):
        evidence = f"It holds whole numbers from {low} to {high}, and {np.mean(y == 0):.0%} of them are zero."
        return "a count", evidence, "Poisson or negative binomial regression"
    return None


def _glm_remedies(subject: Subject, kind: str) -> list[Remedy | None]:
    """Weights that are no counts of trials or rows rule out a likelihood, and leave a quasi family."""
    frame, y, weights = subject.frame, subject.response, subject.regression.working.weights
    if frame.offset is not None or subject.fit.call.obstacle:  # an offset is on the scale of the response
        return []
    formula, is_counted = frame.formula, is_whole(weights).all()
    if kind == "a count":
        advice = "Fit a model for counts:"
        poisson = subject.fit.as_model(advice, "glm", family="poisson" if frame.weights is None else "quasipoisson")
        if poisson and frame.weights is None and _is_overdispersed(subject, poisson):
            return [subject.fit.as_model(advice, "glm", family="negative.binomial"), poisson]
        return [poisson]
    if kind == "binary" and (y.min(), y.max()) != (0, 1):
        formula = updated_formula(frame, f"I(. > {format_number((y.min() + y.max()) / 2, 15)}) ~ .")
    is_binomial = is_counted and (kind == "binary" or is_whole(weights * y).all())
    family = "binomial" if is_binomial else "quasibinomial"
    return [subject.fit.as_model("Fit a logistic regression:", "glm", formula, family=family)]


def _is_overdispersed(subject: Subject, poisson: Remedy) -> bool:
    assert poisson.run is not None
    with suppress(SmoothinferError), overheard():
        part = fit_of(poisson.run(subject.result, subject.frame.data)).deviance
        return overdispersion_p(part.family, part.y, part.mean, part.weights, part.working.hat) <= subject.alpha
    return False


def _remedies(subject: Subject, kind: str, model: str) -> list[Remedy | None]:
    start = f"The model made for it is {model}."
    if subject.working is None:
        return [
            Remedy(
                f"{start} The curve still estimates the mean. Use robust bands:", 'fit.plot("curve", variance="HC3")'
            )
        ]
    remedies = _glm_remedies(subject, kind)
    if subject.sandwich is not None:
        return remedies
    advice = f"{start} This fit still estimates average effects. Use standard errors that allow for unequal variances:"
    return [*remedies, cluster_bootstrap(subject) if subject.is_correlated else Remedy.method(advice, "robust", "HC3")]


def check_response(subject: Subject) -> Candidate:
    name, clear = subject.frame.response_name, "No sign of a binary, count or proportion response."
    if (kind := _kind(subject)) is None:
        y = subject.response
        evidence = f"The values of {name} run from {format_number(y.min())} to {format_number(y.max())}."
        return Candidate("", evidence, clear, "Large counts, and proportions far from 0 and 1, pass as measurements.")
    # We have no model for correlated counts. If none is zero, a fault that can be mended matters more.
    is_minor = subject.is_correlated and kind[0] == "a count" and subject.response.min() > 0
    return Candidate(
        f"The response {name} is {kind[0]}, so its errors cannot be normal with one variance.",
        kind[1],
        clear,
        is_certain=True,
        gain=0 if is_minor else np.inf,
        remedies=_remedies(subject, kind[0], kind[2]),
        explains=() if is_minor else _SYMPTOMS,
        caution=f"The model made for it is {kind[2]}.",
    )
