"""A link that does not make the predictors' effects add up (Pregibon 1980)."""

from contextlib import suppress

import numpy as np

from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import SLIGHT_SHARE
from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._diagnosis.checks.curvature import tukey_test
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._results import fit_of
from smoothinfer.errors import DataError, SmoothinferError


def _gains(subject: Subject) -> dict[str, float]:
    """Fit every other link of the family, and give the gain of each that does better, the best first."""
    part, gains = subject.family_fit.deviance, {}
    for link in (name for name in part.family.links if name != part.family.link_name):
        with suppress(SmoothinferError), overheard():
            rival = fit_of(subject.result.update(link=link))
            if rival.converged:
                # An estimated θ differs between the fits, so the old family measures both.
                value = part.family.deviance(part.y, rival.deviance.mean, part.weights)
                gains[link] = part.value - value if part.is_binary else subject.nobs * np.log(part.value / value)
    return {link: float(gains[link]) for link in sorted(gains, key=lambda link: -gains[link]) if gains[link] > 2}


def check_link(subject: Subject) -> Candidate:
    if (test := subject.once(tukey_test)) is None:
        raise DataError("The model fits a mean for each of its groups, and every link would give the same ones.")
    gains = _gains(subject) if test.p_value <= subject.alpha else {}
    return Candidate(
        f"The {subject.scale_name} link does not suit the data.",
        f"Adding the square of the linear predictor {test.text}.",
        "No clear sign of a wrong link.",
        "Links that differ little, as the logit and the probit do, take very many rows to tell apart.",
        test.p_value,
        gain=max(gains.values(), default=test.gain - 2 * np.log(subject.nobs)),
        is_slight=test.share < SLIGHT_SHARE,
        remedies=[Remedy.method(f"Use the {link} link:", "update", link=link) for link in gains],
        caution="No other link of the family does better, so a bend or an interaction may be missing.",
        plots={"residuals": {}},
    )
