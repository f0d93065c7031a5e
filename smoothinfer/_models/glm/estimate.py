"""Find the maximum of a generalised linear model.

The negative binomial's θ and the coefficients are orthogonal, so settling each in turn converges in a few rounds.
"""

from dataclasses import replace

import numpy as np

from smoothinfer._families import Family, Maximum, NegativeBinomial, PriorWeighted, choose_family

_ROUNDS = 100


def _with_theta(prior: PriorWeighted, family: NegativeBinomial) -> tuple[Family, Maximum]:
    scoring = prior.scoring(choose_family("poisson", family.link_name))
    found, is_settled = scoring.maximum(), False
    for _ in range(_ROUNDS):
        before, family = family.theta, family.with_best_theta(scoring.y, found.at.mean, scoring.weights)
        # Rounding moves a large θ, but the variance that it adds is then settled long before.
        if is_settled := bool(
            abs(1 / family.theta - 1 / before) < 1e-10 * (1 / family.theta + 1 / found.at.mean.max())
        ):
            family = replace(family, theta=before)
            break
        start = None if len(found.separated) else found.at.position
        found = replace(scoring, family=family).maximum(start, is_known_to_exist=start is not None)
    return family, found._replace(converged=found.converged and is_settled)


def glm_maximum(prior: PriorWeighted, family: Family) -> tuple[Family, Maximum]:
    """Return the family with any parameter of its own settled, and the maximum under it."""
    if isinstance(family, NegativeBinomial) and family.is_estimated:
        return _with_theta(prior, replace(family, theta=np.nan))
    return family, prior.scoring(family).maximum()
