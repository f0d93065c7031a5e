"""Say when the checks had little chance of finding a fault."""

from scipy import special

from smoothinfer._diagnosis.ranking import Review

_LARGE_EFFECT = 0.26  # Cohen's (1988) large R²
_FEW_GROUPS = 20
_POWER = 0.8


def power_text(review: Review) -> str:
    """Find the share of the residual variance that one added term needs in order to be found with good power."""
    examined = review.examined
    df, what = examined.plain.df, f"{examined.nobs:,} rows"
    if examined.family and examined.family.is_binary:
        rarer = int(min(examined.response.sum(), (1 - examined.response).sum()))
        df, what = min(df, 2 * rarer), f"{rarer:,} of the rarer outcome"
    needed = (special.stdtrit(df, 1 - review.threshold / 2) + special.ndtri(_POWER)) ** 2
    if (share := needed / (needed + df)) > _LARGE_EFFECT:
        return (
            f"With {what} the checks had little power: they would often miss a fault that makes up less than "
            f"{share:.0%} of the residual variance."
        )
    clusters = [] if examined.sandwich is None else examined.sandwich.clusters
    sizes = [codes.max() + 1 for codes in (*clusters, *(one.codes for one in examined.fit.random_groups))]
    if sizes and min(sizes) < _FEW_GROUPS:
        return f"With {min(sizes)} groups the checks had little power for what differs between them."
    return ""
