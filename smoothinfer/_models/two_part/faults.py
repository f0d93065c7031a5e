"""Say in words why the likelihood of a two-part model has no regular maximum."""

from typing import TYPE_CHECKING

import numpy as np

from smoothinfer._checks import listing, rows_named
from smoothinfer._mle import LATENTS

if TYPE_CHECKING:
    from smoothinfer._models.two_part.fit import TwoPartFit

_CERTAIN = 1e-6  # the search leaves a chance that runs to zero far below this
_NO_TESTS = "The fit has not converged, and has no errors or tests."


def _zero_part(fit: "TwoPartFit", names: list[str]) -> str:
    latent = LATENTS[fit.two_parts.link].at(fit.maximum.likelihood.predictors[1].at(fit.maximum.at.position))
    never, always = latent.log_below < np.log(_CERTAIN), latent.log_above < np.log(_CERTAIN)
    if never.all() and not fit.two_parts.is_truncated:
        family = "poisson" if fit.two_parts.family == "poisson" else "negative.binomial"
        return (
            "The zero part has run to its boundary: the chance of an extra zero is 0 in every row, because the count "
            f"part explains all the zeros. Use si.glm(..., family={family!r}), or si.hurdle, which allows "
            "too few zeros as well."
        )
    if not (certain := never | always).any():
        return ""
    event = "a positive count" if fit.two_parts.is_truncated else "an extra zero"
    chance = " or ".join(word for word, rows in (("0", never), ("1", always)) if rows.any())
    where = "every row" if certain.all() else rows_named(fit.plain.index[certain])
    fault = "is separated" if fit.two_parts.is_truncated else "is separated, or has run to its boundary"
    return (
        f"The zero part {fault}: the chance of {event} is {chance} in {where}, so there is no finite estimate of "
        f"{listing(names)}. Merge levels, or give the zero part fewer terms, as in 'y ~ x | 1'."
    )


def _count_part(fit: "TwoPartFit", names: list[str]) -> str:
    maximum = fit.maximum
    if maximum.is_open[maximum.rank :].any() and fit.theta < 1:
        return (
            "The count part has run to its boundary: theta is 0, because the positive counts have a longer tail than "
            "any negative binomial gives them. Add predictors, or pass family='geometric' and use robust "
            "errors."
        )
    if not (vanishes := maximum.likelihood.predictors[0].at(maximum.at.position) < np.log(_CERTAIN)).any():
        return ""
    least = "no count exceeds 1" if fit.two_parts.is_truncated else "every count is zero"
    return (
        f"The count part is separated: {least} in {rows_named(fit.plain.index[vanishes])}, so there is no finite "
        f"estimate of {listing(names)}. Merge levels, or leave a term out."
    )


def why_two_parts_are_open(fit: "TwoPartFit") -> str:
    names = fit.open_names
    zero = [name for name in names if name.startswith("zero_")]
    count = [name for name in names if name not in zero]
    faults = [_zero_part(fit, zero) if zero else "", _count_part(fit, count) if count or not zero else ""]
    flat = (
        f"The data cannot tell the two parts apart: the likelihood is flat in {listing(names or ['theta'])}. Use "
        "fewer terms."
    )
    return f"{' '.join(filter(None, faults)) or flat} {_NO_TESTS}"
