"""A generalised mixed fit's own checks of its family: the dispersion, the zeros and outlying rows."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from smoothinfer._checks import rows_named
from smoothinfer._core.change import Change, DroppedRows
from smoothinfer._core.checking import Candidate, Check, Inquiry, LikelihoodRatio, Remedy
from smoothinfer._models.mixed.checks import level_checks
from smoothinfer._numbers import format_number, p_text
from smoothinfer.errors import DataError

if TYPE_CHECKING:
    from smoothinfer._models.mixed.generalised.fit import GLMMFit

_ROUGH_DF = 30  # gives the tails room for the error of Laplace's approximation, and of the estimates


def _wider(fit: "GLMMFit") -> Remedy:
    if fit.family.name == "poisson" and fit.frame.weights is None:
        return Remedy("Use the negative binomial family", Change(options={"family": "negative.binomial"}))
    rows = f"seq_along({fit.random.levels[0].term.groups[0]})"
    options = {"n_agq": None} if "n_agq" in fit.call.options else {}
    return Remedy("Give each row a random effect of its own", Change(f". ~ . + (1 | {rows})", options=options))


def _dispersion(fit: "GLMMFit", inquiry: Inquiry) -> Candidate:
    fit.check_residuals()
    if fit.deviance.is_binary:
        raise DataError("A response of single successes and failures cannot show overdispersion.")
    has_row_effects = any(factor.size == fit.nobs for factor in fit.random.factors)
    if fit.family.name not in ("poisson", "binomial") or has_row_effects:
        return Candidate("", "It estimates the spread of single rows.", "The model already allows for overdispersion.")
    remedy = _wider(fit)
    assert remedy.change is not None
    ratio = LikelihoodRatio.of(fit, inquiry.rival(remedy.change))
    fall, p_value = ratio.deviance, ratio.boundary_p
    return Candidate(
        f"The counts are overdispersed: within their groups, they vary more than the {fit.family.name} family allows.",
        f"A model that lets them vary more lowers the deviance by {format_number(fall, 3)} ({p_text(p_value)}).",
        "No clear sign of overdispersion.",
        "Small counts show little.",
        p_value,
        deviance=fall,
        parameters=1,
        remedies=[remedy],
        explains=("outliers", "zeros"),
        plots={"qq": {}},
    )


def _zeros(fit: "GLMMFit") -> Candidate:
    fit.check_residuals()
    chances, zeros = fit.predictive.zero_chances, int(np.sum(fit.deviance.y == 0))
    expected, variance = chances.sum(), max(chances @ (1 - chances), 1e-300)
    p_value = float(special.gammainc(variance + zeros - expected, variance)) if zeros > expected else 1.0
    return Candidate(
        "There are more zeros than the family allows.",
        f"Of {fit.nobs:,} counts, {zeros:,} are zero, where the fit expects {format_number(expected, 3)} "
        f"({p_text(p_value)}).",
        "No clear sign of excess zeros.",
        "Among small counts, extra zeros look like overdispersion.",
        p_value,
        deviance=float(2 * special.rel_entr([zeros, fit.nobs - zeros], [expected, fit.nobs - expected]).sum()),
        parameters=1,
        caution="Compare si.zeroinfl with cluster errors. For both at once, use R's glmmTMB.",
        explains=("outliers",),
        plots={"qq": {}},
    )


def _outliers(fit: "GLMMFit", alpha: float) -> Candidate:
    fit.check_residuals()
    below, above = fit.predictive.tails
    sizes = -special.ndtri(np.clip(1 - np.maximum(below, above), 1e-16, 0.5))
    p_values = np.minimum(2 * fit.nobs * special.stdtr(_ROUGH_DF, -sizes), 1)
    rows = np.flatnonzero((p_values <= alpha) | (np.arange(fit.nobs) == sizes.argmax()))
    named, frame = rows_named(fit.plain.index[rows]), fit.frame
    change = Change(dropped=DroppedRows.of(frame.data.index, frame.rows[frame.active][rows].tolist()))
    reason = "Check the data for mistakes. A sound row should stay in the final fit."
    return Candidate(
        f"The fit misses {named} by more than its family allows.",
        f"Given the other rows, the largest quantile residual is {format_number(sizes.max(), 3)}, in "
        f"{rows_named(fit.plain.index[[sizes.argmax()]])} (Bonferroni {p_text(p_values.min())}).",
        "No row stands out.",
        "Outliers in one group can hide each other.",
        float(p_values.min()),
        deviance=float(np.sum(sizes[rows] ** 2 - 2 * np.log(fit.nobs))),
        parameters=len(rows),
        remedies=[Remedy(f"Leave out {named}", change, reason)] if len(rows) <= fit.nobs / 20 else [],
        sets_rows_aside=True,
        caution="Check those rows for mistakes.",
        plots={"qq": {}},
    )


def family_checks(fit: "GLMMFit") -> dict[str, Check | None]:
    checks = level_checks(fit) | {"dispersion": Check("overdispersion", lambda inquiry: _dispersion(fit, inquiry))}
    if fit.family.is_discrete and fit.family.limits[1] > 1:
        checks["zeros"] = Check("excess zeros", lambda _: _zeros(fit))
    return checks | {"outliers": Check("outliers", lambda inquiry: _outliers(fit, inquiry.alpha))}
