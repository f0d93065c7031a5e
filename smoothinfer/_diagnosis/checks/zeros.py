"""More zeros than a family for counts allows."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, LikelihoodRatio, Remedy
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.remedies import ANY_VARIANCE
from smoothinfer._display.documents import cell
from smoothinfer._families import is_whole
from smoothinfer._inference.dispersion import zeros_test
from smoothinfer._numbers import p_text
from smoothinfer.errors import DataError, SmoothinferError

_MODELS = {"zeroinfl": "zero-inflated", "hurdle": "hurdle"}
_FAMILIES = {"poisson": "Poisson", "negative.binomial": "negative binomial"}
_SHORTLIST = 2
_ZEROS_PER_COEFFICIENT = 5  # for the zero part to take the predictors (Vittinghoff and McCulloch 2007)


class _Rival(NamedTuple):
    name: str
    change: Change
    misfit: float
    parameters: float

    @property
    def aic(self) -> float:
        return self.misfit + 2 * self.parameters


def _two_part_models(examined: Examined, zeros: int) -> list[tuple[str, Change]]:
    """Give the name of each model that could be fitted, and its change."""
    terms = " + ".join(map(":".join, examined.frame.terms))
    has_room = terms and min(zeros, examined.nobs - zeros) >= _ZEROS_PER_COEFFICIENT * examined.fit.n_parameters
    forms = [("zeroinfl", "1"), *([("zeroinfl", terms), ("hurdle", terms)] if has_room else [])]
    found = []
    for model, zero_terms in forms if examined.scale_name == "log" else ():
        for family, words in _FAMILIES.items():
            with suppress(SmoothinferError):
                if change := examined.changes.two_parts(model, family, zero_terms):
                    found.append((f"{_MODELS[model]} {words}", change))
    return found


def _fitted(examined: Examined, models: Iterable[tuple[str, Change]]) -> list[_Rival]:
    """Put the one with the lowest AIC first."""
    found = []
    for name, change in models:
        with suppress(SmoothinferError):
            if not (rival := examined.rival(change)).notes:
                found.append(_Rival(name, change, rival.misfit, rival.n_parameters))
    return sorted(found, key=lambda rival: rival.aic)


def _rivals(examined: Examined, wide: Examined, zeros: int, is_needed: bool) -> tuple[list[_Rival], int]:
    """Fit the two-part models, and count those among which the best was chosen.

    A large fit takes only those that beat `wide` on some of its rows, unless none does and one `is_needed`.
    """
    models = _two_part_models(examined, zeros)
    if examined.sketch is not None and wide.sketch is not None:
        bar = wide.sketch.fit.misfit + 2 * wide.sketch.fit.n_parameters
        promising = [(one.name, one.change) for one in _fitted(examined.sketch, models) if one.aic < bar]
        if promising or not is_needed:
            return _fitted(examined, promising[:_SHORTLIST]), len(models)
    return (rivals := _fitted(examined, models)), len(rivals)


def check_zeros(examined: Examined) -> Candidate:
    """Overdispersion alone gives many zeros, so they are judged against the negative binomial.

    Extra zeros that follow the predictors can leave their total as that expects, and show only in a two-part fit.
    """
    part, _ = examined.family, examined.plain
    assert part is not None
    if not (part.family.has_known_scale and is_whole(part.y).all()) or examined.doubts_weights:
        raise DataError("It needs whole counts, and a family that says how likely a zero is.")
    (expected, p_value), zeros = zeros_test(part), int(np.sum(part.y == 0))
    evidence = f"Of {examined.nobs:,} counts, {zeros:,} are zero, where the fit expects {cell(expected, 3)}"
    if examined.sandwich is not None:
        return Candidate("", f"{evidence}.", "The robust errors allow for any number of zeros.", is_allowed=True)
    wide, least_p = examined, 0.0
    wider = examined.changes.family("negative.binomial")
    if wider and p_value <= examined.alpha and not part.family.own_parameters:
        wide, least_p = examined.after(wider), p_value
        assert wide.family is not None
        expected, p_value = zeros_test(wide.family)
        evidence += f" and a negative binomial fit {cell(expected, 3)}"
    evidence += f" ({p_text(p_value)})."
    shares = np.array([zeros, examined.nobs - zeros]), np.array([expected, examined.nobs - expected])
    deviance = examined.fit.misfit - wide.fit.misfit + 2 * special.rel_entr(*shares).sum()
    is_suspect = wide is not examined or (bool(part.family.own_parameters) and zeros > expected)
    rivals, number = _rivals(examined, wide, zeros, p_value <= examined.alpha) if is_suspect else ([], 0)
    parameters = 1.0
    if rivals:
        best = rivals[0]
        deviance, parameters = examined.fit.misfit - best.misfit, best.parameters - examined.fit.n_parameters
        fall = wide.fit.misfit - best.misfit
        ratio_p = LikelihoodRatio.of(wide.fit, examined.rival(best.change)).p_value
        if number * ratio_p < p_value:
            evidence += f" Against the negative binomial, a {best.name} model lowers the deviance by {cell(fall, 3)}"
            evidence += f" ({p_text(ratio_p)})."
        p_value = min(2 * p_value, 2 * number * ratio_p, 1)
    return Candidate(
        "There are more zeros than the family allows.",
        evidence,
        "No clear sign of excess zeros.",
        "Among small counts, extra zeros look like overdispersion.",
        max(p_value, least_p),
        deviance=float(deviance),
        parameters=parameters,
        remedies=[
            *(Remedy(f"Fit a {rival.name} model", rival.change, waits_for="dependence") for rival in rivals),
            ANY_VARIANCE,
        ],
        plots={"frequencies": {}, "qq": {}},
    )
