"""A response whose very values rule out normal errors of one variance: binary values, counts and proportions."""

import numpy as np
from scipy import special

from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.remedies import cluster_bootstrap
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._numbers import format_number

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
    is_whole = y.min() >= 0 and (y == np.round(y)).all()
    is_floored = y.min() == 0 and np.sum(y <= 2) > max(2, len(y) / 20) and _beyond(subject, -0.5, np.inf) > 2 * _SOME
    if is_whole and (is_floored or _is_like_poisson(subject)):
        evidence = f"It holds whole numbers from {low} to {high}, and {np.mean(y == 0):.0%} of them are zero."
        return "a count", evidence, "Poisson or negative binomial regression"
    return None


def _remedies(subject: Subject, model: str) -> list[Remedy | None]:
    start = f"The model made for it is {model}."
    if subject.working is None:
        return [
            Remedy(
                f"{start} The curve still estimates the mean. Use robust bands:", 'fit.plot("curve", variance="HC3")'
            )
        ]
    if subject.sandwich is not None:
        return []
    advice = f"{start} This fit still estimates average effects. Use standard errors that allow for unequal variances:"
    return [cluster_bootstrap(subject) if subject.is_correlated else Remedy.method(advice, "robust", "HC3")]


def check_response(subject: Subject) -> Candidate:
    name, clear = subject.frame.response_name, "No sign of a binary, count or proportion response."
    if (kind := _kind(subject)) is None:
        y = subject.response
        evidence = f"The values of {name} run from {format_number(y.min())} to {format_number(y.max())}."
        return Candidate("", evidence, clear, "Large counts, and proportions far from 0 and 1, pass as measurements.")
    return Candidate(
        f"The response {name} is {kind[0]}, so its errors cannot be normal with one variance.",
        kind[1],
        clear,
        is_certain=True,
        gain=np.inf,
        remedies=_remedies(subject, kind[2]),
        explains=_SYMPTOMS,
        caution=f"The model made for it is {kind[2]}.",
    )
