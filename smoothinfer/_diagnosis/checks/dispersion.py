"""A response that varies otherwise than its family says: too much, with too many zeros, or with the wrong shape."""

import numpy as np
from scipy import special

from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._families import Deviance, NegativeBinomial, is_whole
from smoothinfer._inference.dispersion import overdispersion_p
from smoothinfer._numbers import p_text
from smoothinfer._results import fit_of
from smoothinfer.errors import DataError

_SLIGHT_RATIO = 1.2  # of two variances
_SLIGHT_ZEROS = 0.02  # of the rows
_ROBUST = "Use standard errors that do not rest on the family's variance:"


def _overdispersion(subject: Subject, part: Deviance) -> Candidate:
    working, family = part.working, part.family
    if part.is_binary:
        raise DataError("A response of single successes and failures cannot show overdispersion.")
    ratio, p_value = working.pearson_scale, overdispersion_p(family, part.y, part.mean, part.weights, working.hat)
    remedies = [subject.family_fit.with_family("Estimate the dispersion:", f"quasi{family.name}")]
    if family.name == "poisson" and is_whole(part.y).all():
        remedies.insert(0, subject.family_fit.with_family("Use the negative binomial family:", "negative.binomial"))
    return Candidate(
        f"The counts are overdispersed: they vary more than the {family.name} family allows.",
        f"The dispersion is {cell(ratio, 3)}, where the family has 1 ({p_text(p_value)}).",
        "No clear sign of overdispersion.",
        "Small counts show little.",
        p_value,
        gain=-np.log(subject.nobs),  # any fault of the mean inflates it, and the tests of those allow for it
        is_slight=ratio < _SLIGHT_RATIO,
        remedies=remedies,
        plots={"qq": {}},
    )


def _changing_dispersion(subject: Subject, part: Deviance) -> Candidate:
    """Regress the squared deviance residuals on the linear predictor, as Koenker (1981) does for least squares."""
    squares = part.working.deviance_resid**2 / np.maximum(subject.one_minus_hat, 1e-8)
    if np.ptp(subject.fitted) <= 1e-9 * np.abs(subject.fitted).max():
        raise DataError("All rows have one mean, so the variance cannot be followed along it.")
    ranks = np.unique(subject.fitted, return_inverse=True)[1]
    correlation, df = np.corrcoef(ranks, np.sqrt(squares))[0, 1], subject.df - 1
    p_value = float(2 * special.stdtr(df, -abs(correlation) * np.sqrt(df / (1 - correlation**2))))
    is_upper = ranks > ranks.max() / 2
    ratio = float(squares[is_upper].mean() / squares[~is_upper].mean())
    return Candidate(
        f"The variance grows {'faster' if correlation > 0 else 'more slowly'} with the linear predictor than the "
        f"{part.family.name} family says.",
        f"The dispersion in the upper half of the linear predictor is {cell(ratio, 3)} times that in the lower half "
        f"({p_text(p_value)}).",
        "No clear sign that the family's variance has the wrong shape.",
        "It was followed along the linear predictor alone.",
        p_value,
        gain=-np.log(subject.nobs),
        is_slight=1 / _SLIGHT_RATIO < ratio < _SLIGHT_RATIO,
        remedies=[Remedy.method(_ROBUST, "robust", "HC3")],
        plots={"scale_location": {}, "residuals": {}},
    )


def check_dispersion(subject: Subject) -> Candidate:
    part, _ = subject.family_fit.deviance, subject.resid
    evidence = f"The dispersion is {cell(part.working.pearson_scale, 3)}."
    if subject.sandwich is not None:
        return Candidate("", evidence, "The robust errors already allow for any variance.")
    if not part.family.is_discrete:
        return _changing_dispersion(subject, part)
    if part.family.has_known_scale and not part.family.own_parameters and part.working.scale == 1:
        return _overdispersion(subject, part)
    return Candidate("", evidence, "The family already allows for overdispersion.", "Its shape is not tested.")


def _zero_test(part: Deviance) -> tuple[float, float]:
    """Give the expected number of zeros, and the p-value of the observed number (after van den Broek 1995).

    The estimates follow the zeros, which takes the part along their scores out of the variance. The tail is that of a
    Poisson count with the variance that is left, since few zeros may be expected.
    """
    family, mean, weights, working = part.family, part.mean, part.weights, part.working
    chances = part.distribution().pmf(0)
    scores = -mean * np.sqrt(weights / family.variance(mean))
    scores *= np.sign(family.link.slope(working.eta[working.active], mean))
    variance = chances @ (1 - chances) - np.sum((working.qr.q.T @ (chances * scores)) ** 2)
    if isinstance(family, NegativeBinomial) and not family.is_poisson(mean):
        own = weights * (mean / (family.theta + mean) - np.log1p(mean / family.theta))
        # The observed information can be too small for this bound, which the expected one always meets.
        variance = max(variance - (chances @ own) ** 2 / family.theta_information(part.y, mean, weights), variance / 4)
    excess, variance = np.count_nonzero(part.y == 0) - chances.sum(), max(variance, 1e-300)
    return float(chances.sum()), float(special.gammainc(variance + excess, variance)) if excess > 0 else 1.0


def _as_negative_binomial(subject: Subject) -> Deviance:
    remedy = subject.family_fit.with_family("", "negative.binomial", link=None)
    assert remedy.run is not None
    with overheard():
        return fit_of(remedy.run(subject.result, subject.frame.data)).deviance


def check_zeros(subject: Subject) -> Candidate:
    """Overdispersion alone gives many zeros, so a Poisson fit's must also be too many for the negative binomial."""
    part, _ = subject.family_fit.deviance, subject.resid
    if not (part.family.has_known_scale and is_whole(part.y).all()):
        raise DataError("It needs whole counts, and a family that says how likely a zero is.")
    (expected, p_value), zeros = _zero_test(part), int(np.sum(part.y == 0))
    evidence = f"Of {subject.nobs:,} counts, {zeros:,} are zero, where the fit expects {cell(expected, 3)}"
    if subject.sandwich is not None:
        return Candidate("", f"{evidence}.", "The robust errors already allow for any number of zeros.")
    if p_value <= subject.alpha and not part.family.own_parameters:
        wider, wider_p = _zero_test(_as_negative_binomial(subject))
        evidence, p_value = f"{evidence} and a negative binomial fit {cell(wider, 3)}", max(p_value, wider_p)
    advice = "The zero-inflated models of statsmodels would describe them. This fit still estimates the mean."
    return Candidate(
        "There are more zeros than the family allows.",
        f"{evidence} ({p_text(p_value)}).",
        "No clear sign of excess zeros.",
        "Among small counts, extra zeros look like overdispersion.",
        p_value,
        gain=-np.log(subject.nobs) / 2,  # just above the overdispersion that it causes
        is_slight=zeros - expected < _SLIGHT_ZEROS * subject.nobs,
        remedies=[Remedy.method(f"{advice} {_ROBUST}", "robust", "HC3")],
        plots={"qq": {}},
    )
