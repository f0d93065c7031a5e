"""A response that the model would suit better on another scale (Box and Cox 1964)."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from smoothinfer._core import Regression
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.checks.curvature import is_loggable, log_of
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._display.documents import cell
from smoothinfer._inference.box_cox import scaled_power
from smoothinfer._inference.residual_tests import AddedTest
from smoothinfer._numbers import p_text
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, SmoothinferError

# The powers that a reader can interpret.
_POWERS = {0: ("log", "log({})"), 0.5: ("square root", "sqrt({})"), -1: ("reciprocal", "I(1/{})")}
_MEDIUM_EFFECT = 0.15  # Cohen's (1988) medium f²
_CLEAR = "No clear sign that the response needs a transform."
_LIMIT = "A response that varies little beside its size gives the test little power."


class _Rival(NamedTuple):
    power: float
    logged: list[str]  # the predictors
    change: Change
    deviance: float
    parameters: float


def _power_falls(examined: Examined, logs: Array) -> dict[float, float]:
    """Give the fall in deviance under each power, with all but the coefficients held."""
    errors = examined.plain

    def log_rss(power: float) -> float:
        rest = errors.residuals_of(scaled_power(logs, power))
        return float(np.nan_to_num(np.log(rest @ rest + np.finfo(float).tiny), nan=np.inf))

    plain = log_rss(1)
    return {power: errors.df * (plain - log_rss(power)) for power in _POWERS}


def _added_deviance(examined: Examined, values: Array) -> float:
    test = AddedTest.of(examined.plain, values[:, None])
    return test.deviance if test and test.p_value <= examined.alpha else 0.0


def _with_logged_predictors(examined: Examined, rival: _Rival) -> _Rival:
    """Under a power law the predictors need logs too. One whose log cannot replace it needs a curve instead."""
    frame, logged = examined.frame, examined.after(rival.change)
    values = {term[0]: frame.variables[term[0]][frame.active] for term in frame.terms if is_loggable(frame, term[0])}
    gains = {name: gain for name in values if (gain := _added_deviance(logged, np.log(values[name])))}
    if not gains:
        return rival
    both = examined.after(_rival(examined, 0, list(gains)).change)
    names = [name for name in gains if _added_deviance(both, values[name]) < gains[name] / 4]
    return max(rival, _rival(examined, 0, names), key=lambda one: examined.gain(one.deviance, one.parameters))


def _rival(examined: Examined, power: float, logged: list[str]) -> _Rival:
    y, name = examined.response, examined.frame.response_name
    left = _POWERS[power][1].format(name) if power else log_of(name)
    change = Change(" ".join([f"{left} ~ .", *(f"- {one} + {log_of(one)}" for one in logged)]))
    jacobian = (power - 1) * np.log(y).sum() + (len(y) * np.log(abs(power)) if power else 0)
    return _Rival(power, logged, change, *examined.compared(change, jacobian))


def _best_rival(examined: Examined, falls: dict[float, float]) -> _Rival:
    """Take the log, unless another power does much better."""
    best = _rival(examined, 0, [])
    if isinstance(examined.fit, Regression):
        with suppress(SmoothinferError):
            best = _with_logged_predictors(examined, best)
    if power := max(falls, key=falls.__getitem__):
        margin = max(special.chdtri(1, examined.alpha / 10), _MEDIUM_EFFECT * examined.nobs)
        if falls[power] - falls[0] > margin or best.deviance <= 0:
            with suppress(SmoothinferError):
                other = _rival(examined, power, [])
                return other if other.deviance > best.deviance + (margin if best.deviance > 0 else 0) else best
    return best


def check_transform(examined: Examined) -> Candidate:
    y, name, errors = examined.response, examined.frame.response_name, examined.plain
    if examined.frame.offset is not None:
        raise DataError("A power of the response has no place for an offset.")
    if name.startswith(("log", "sqrt(", "I(1/")) and name.strip("`") not in examined.frame.data.columns:
        raise DataError("The response is transformed already, and a second transform would be hard to read.")
    if y.min() <= 0:
        lowest = cell(float(y.min()), 3)
        raise DataError(f"A log or a power needs a positive response, and {name} goes down to {lowest}.")
    if examined.is_rating or examined.is_two_valued:
        raise DataError("No power makes a response normal that has only a few values.")
    ones = np.ones(len(y))
    if errors.basis.size and np.linalg.norm(errors.residuals_of(ones)) > 1e-6 * np.linalg.norm(errors.whiten(ones)):
        raise DataError("A power of the response moves its zero, so the model needs an intercept.")
    falls = _power_falls(examined, np.log(y) - np.log(y[errors.known]).mean())
    statistic = max(*falls.values(), 0)
    p_value = float(special.chdtrc(1, statistic))
    evidence = (
        f"Against no transform, the best of the log, the square root and the reciprocal gives chi-square = "
        f"{cell(statistic, 3)} on 1 df ({p_text(p_value)})."
    )
    if p_value > examined.alpha:
        return Candidate("", evidence, _CLEAR, _LIMIT, p_value)
    if examined.fit.call.obstacle:
        power = max(falls, key=falls.__getitem__)
        rival = _Rival(power, [], Change(_POWERS[power][1].format(name) + " ~ ."), statistic, 0)
    else:
        rival = _best_rival(examined, falls)
    noun = _POWERS[rival.power][0]
    if examined.is_rough or examined.allows_any_variance:  # a power also gains by what those allow for
        fall = examined.gain(rival.deviance, rival.parameters)
        p_value = max(p_value, float(special.chdtrc(1, max(fall, 0))))
        how = "each scale has its own working model for the errors" if errors.basis.size else "each scale is smoothed"
        evidence += f" When {how}, the {noun} {'lowers' if fall > 0 else 'raises'} BIC by {cell(abs(fall), 3)}."
    is_best = rival.power == max(falls, key=falls.__getitem__)
    if rival.logged:
        evidence += f" The log of {joined([name, *rival.logged])} lowers the deviance by {cell(rival.deviance, 3)}."
    elif not is_best:
        evidence += f" The {noun} does nearly as well, and is easier to read."
    return Candidate(
        f"The model suits the {noun} of {name} better than {name} itself.",
        evidence,
        _CLEAR,
        _LIMIT,
        p_value,
        deviance=rival.deviance,
        parameters=rival.parameters + 1,  # the power
        remedies=[Remedy(f"Take the {noun} of {joined([name, *rival.logged])}", rival.change)],
        plots={"box_cox" if is_best and not rival.logged else "residuals": {}},
    )
