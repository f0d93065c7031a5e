"""A response that the model would suit better on another scale (Box and Cox 1964)."""

from contextlib import suppress

import numpy as np
from scipy import special

from smoothinfer._core.checking import Candidate, Remedy, bonferroni
from smoothinfer._diagnosis.checks.curvature import is_loggable, tukey_test
from smoothinfer._diagnosis.checks.skewness import check_skewness
from smoothinfer._diagnosis.checks.variance import check_variance
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._numbers import p_text
from smoothinfer._numerics import factorise
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

# The powers that a reader can interpret, the simplest first.
_POWERS = {
    0: ("log", "log(.)"),
    0.5: ("square root", "sqrt(.)"),
    -1: ("reciprocal", "I(1/.)"),
    2: ("square", "I(.^2)"),
    1 / 3: ("cube root", "I(.^(1/3))"),
    -0.5: ("reciprocal square root", "I(1/sqrt(.))"),
    -2: ("reciprocal square", "I(1/.^2)"),
}
_MOST_LOGGED, _CLEARLY = 10, 6  # the second is a fall in deviance
_TINY = np.finfo(float).tiny
_SLIGHT_DEVIANCE = 0.01  # for each row


def _symptoms_p(subject: Subject) -> float:
    """A power also gains by what a smoother's bias or a sandwich allows for. So it needs a symptom beyond those."""
    p_values = []
    for check in (check_skewness, check_variance):
        with suppress(DataError):
            p_values.append(subject.once(check).p_value)
    if subject.working is not None and (tukey := subject.once(tukey_test)):
        p_values.append(tukey.p_value)
    return bonferroni([p_value for p_value in p_values if p_value is not None] or [1])


def _logged_predictors(subject: Subject, logs: Array, log_rss: float) -> tuple[list[str], float]:
    """Find the predictors whose logs, with the log of the response, do clearly better than `log_rss`: a power law.
    Give them with the log of their residual sum of squares."""
    working, frame = subject.working, subject.frame
    if working is None or working.penalty is not None or subject.is_large or len(working.qr.aliased):
        return [], log_rss
    design, target, logged = working.qr.q @ working.qr.r, working.whiten(logs), list[str]()

    def tried(columns: Array) -> float:
        rest = factorise(columns / np.linalg.norm(columns, axis=0)).residual(target)
        return float(np.log(rest @ rest + _TINY))

    least = tried(design)
    for term in [term for term in working.design.terms if is_loggable(frame, term.name)][:_MOST_LOGGED]:
        other = design.copy()
        other[:, term.columns[0]] = working.whiten(np.log(frame.variables[term.name][frame.active]))
        if (least - (now := tried(other))) * subject.df > _CLEARLY:
            design, least, logged = other, now, [*logged, term.name]
    return logged if (log_rss - least) * subject.df > _CLEARLY else [], least


def check_transform(subject: Subject) -> Candidate:
    y, name, resid = subject.response, subject.frame.response_name, subject.resid
    if subject.frame.offset is not None:
        raise DataError("A power of the response has no place for an offset.")
    if y.min() <= 0:
        raise DataError(
            f"A log or a power needs a positive response, and {name} goes down to {cell(float(y.min()), 3)}."
        )
    if np.isin(y, [y.min(), y.max()]).all():
        raise DataError("A power cannot change a response that has only two values.")
    logs = np.log(y) - np.log(y).mean()  # over the geometric mean, every power has a Jacobian of 1
    constant = subject.residuals_of(np.ones(len(y)))
    has_constant = subject.working is None or constant @ constant <= 1e-16 * np.sum(subject.working.weights)
    if not has_constant:
        raise DataError("A power of the response moves its zero, so the model needs an intercept.")

    def log_rss(power: float) -> float:
        rest = subject.residuals_of(logs * special.exprel(power * logs))
        return float(np.nan_to_num(np.log(rest @ rest + _TINY), nan=np.inf))

    plain = log_rss(1)
    falls = {power: plain - log_rss(power) for power in [*_POWERS, 0.75, 1.5]}
    statistic = max(*falls.values(), 0) * subject.df
    best = max(falls[power] for power in _POWERS)
    power = next(p for p in _POWERS if (best - falls[p]) * subject.df <= special.chdtri(1, 0.05 if p else 0.01))
    (noun, left), p_value = _POWERS[power], float(special.chdtrc(1, statistic))
    if falls[power] <= 0:
        power = max(falls, key=falls.__getitem__)
        noun, left = _POWERS.get(power, (f"power {power:g}", f"I(.^{power:g})"))
    evidence = f"Against no transform, the best of the usual Box-Cox powers gives chi-square = {cell(statistic, 3)}"
    evidence += f" on 1 df ({p_text(p_value)})."
    if subject.is_rough and p_value < (symptoms := _symptoms_p(subject)):
        evidence += f" The symptoms that a power would mend give {p_text(symptoms)}." * (p_value <= subject.alpha)
        p_value = symptoms
    advice, change = f"Fit the {noun} of the response:", f"{left} ~ ."
    gain = subject.gain(len(resid) * falls[power], 2 if power else 1)  # the log is the one power that needs no search
    logged, least = _logged_predictors(subject, logs, plain - falls[power]) if p_value <= subject.alpha else ([], 0)
    if logged:
        gain = max(gain, subject.gain(len(resid) * (plain - least), 1 + len(logged)))
        noun, advice = "log", f"Fit the log of the response, and take the log of {joined(logged)} too:"
        change = f"log(.) ~ . {' '.join(f'- {term} + log({term})' for term in logged)}"
    return Candidate(
        f"The model suits the {noun} of {name} better than {name} itself.",
        evidence,
        "No clear sign that the response needs a transform.",
        "A response that varies little beside its size gives the test little power.",
        p_value,
        gain=gain,
        is_slight=falls[power] < _SLIGHT_DEVIANCE,
        remedies=[Remedy.method(advice, "update", change)],
        plots={"box_cox": {}},
    )
