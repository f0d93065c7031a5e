"""Find the maximum of a generalised linear model.

The negative binomial's θ and the coefficients are orthogonal, so settling each in turn converges in a few rounds.
"""

from dataclasses import replace

import numpy as np

from smoothinfer._families import Family, Maximum, NegativeBinomial, PriorWeighted, Scoring, choose_family
from smoothinfer._progress import Tick, no_progress

_ROUNDS = 100


def _with_theta(scoring: Scoring, family: NegativeBinomial) -> tuple[Family, Maximum]:
    scoring = replace(scoring, family=choose_family("poisson", family.link_name))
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


def glm_maximum(prior: PriorWeighted, family: Family, tick: Tick = no_progress) -> tuple[Family, Maximum]:
    """Return the family with any parameter of its own settled, and the maximum under it."""
    scoring = replace(prior.quick_scoring(family), tick=tick)
    if isinstance(family, NegativeBinomial) and family.is_estimated:
        family, found = _with_theta(scoring, replace(family, theta=np.nan))
    else:
        found = scoring.maximum()
    return family, found._replace(at=found.at._replace(position=prior.effects_at(found.at.position)))
