"""A link that does not make the predictors' effects add up (Pregibon 1980), and an offset that is not on its scale."""

from contextlib import suppress

import numpy as np

from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import added_test, confirmed
from smoothinfer._diagnosis.checks.curvature import tukey_test
from smoothinfer._diagnosis.examined import Examined
from smoothinfer.errors import DataError, SmoothinferError

_USUAL_LINKS = ("log", "logit", "cloglog", "probit")  # those whose coefficients a reader can interpret


def _better_links(examined: Examined) -> dict[str, float]:
    """Fit the family's other usual links, and give the fall in deviance under each that does clearly better."""
    assert examined.given_effects is not None
    family, falls = examined.given_effects.family, {}
    for link in family.links:
        is_usual = link == family.links[0] or (link in _USUAL_LINKS and (link != "log" or family.limits[1] > 1))
        if is_usual and link != family.link_name:
            with suppress(SmoothinferError):
                falls[link] = examined.compared(Change(options={"link": link}))[0]
    better = (link for link in falls if examined.gain(falls[link], 1) > 0)
    return {link: falls[link] for link in sorted(better, key=lambda link: -falls[link])}


def check_link(examined: Examined) -> Candidate:
    if (test := examined.once(tukey_test)) is None:
        raise DataError("The model fits a mean for each of its groups, and every link would give the same ones.")
    _, p_value, text = confirmed(examined, test, 1)
    falls = _better_links(examined) if p_value <= examined.alpha else {}
    return Candidate(
        f"The {examined.scale_name} link does not suit the data.",
        f"Adding the square of the linear predictor {text}.",
        "No clear sign of a wrong link.",
        "Links that differ little, as the logit and the probit do, take very many rows to tell apart.",
        p_value,
        deviance=max(falls.values(), default=test.deviance),
        remedies=[Remedy(f"Use the {link} link", Change(options={"link": link})) for link in falls],
        caution="No other usual link does better, so a bend or an interaction may be missing.",
        plots={"residuals": {}},
    )


def has_bare_offset(examined: Examined) -> bool:
    """Say whether a log link has one offset, which is a positive column of the table as it stands."""
    frame = examined.frame
    if examined.scale_name != "log" or frame.offset is None or len(frame.offset_names) != 1 or frame.offset.min() <= 0:
        return False
    sources = frame.sources(frame.offset_names)
    return len(sources) == 1 and np.array_equal(frame.data[sources[0]].iloc[frame.rows], frame.offset)


def check_offset(examined: Examined) -> Candidate:
    frame = examined.frame
    assert frame.offset is not None
    inner, amounts = frame.offset_names[0].removeprefix("offset(")[:-1], frame.offset[frame.active]
    if (test := added_test(examined, np.column_stack([amounts, np.log(amounts)]))) is None:
        raise DataError("The model's own terms span the offset and its log.")
    if frame.offset_argument is None:
        change = Change(f". ~ . - offset({inner}) + offset(log({inner}))")
    else:
        change = Change(options={"offset": f"log({inner})"})
    fall = examined.compared(change)[0]
    return Candidate(
        f"The offset {inner} lacks its log: under the log link, the mean is then in proportion to exp({inner}).",
        f"With the offset log({inner}), the deviance {'falls' if fall > 0 else 'rises'} by {abs(fall):,.1f}.",
        f"No clear sign that the offset {inner} needs a log.",
        "It is right only if the column holds logs already.",
        test.p_value if fall > 0 else 1.0,
        is_certain=examined.gain(fall, 2) > 0,
        deviance=fall,
        remedies=[Remedy(f"Use the offset log({inner})", change)],
    )
