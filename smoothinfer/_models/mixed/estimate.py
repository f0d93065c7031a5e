"""Estimate the covariance of random coefficients."""

import numpy as np

from smoothinfer._core import Outcome, minimise
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._typing import Array

_SINGULAR = 1e-4  # lme4's tolerance. Here it applies to standard columns, so units do not matter.


def estimate_random(deviance: MixedDeviance, group_name: str) -> tuple[Array, Outcome]:
    """Return a factor of Σ / σ² on the user's columns."""
    deviance.check_identified(group_name)
    random, deviance = deviance.random, deviance.around(deviance.rough_factor())
    start = deviance.point(deviance.unit)
    # The likelihood can have several peaks when groups are few, or when uncorrelated effects compete.
    is_easy = len(random.labels) >= 10 * len(start) and len(random.blocks) == 1
    starts = [start] if is_easy else [start, start / 10, start * 30]
    limits = np.full(len(start), 1e8)
    minimum = minimise(deviance, starts, limits, deviance.rows)
    factor = deviance.factor(minimum.at)
    if minimum.is_flat or not minimum.converged:  # poor units can be to blame, and the estimate gives better ones
        deviance = deviance.around(factor)
        minimum = minimise(deviance, [deviance.point(factor)], limits, deviance.rows)
        factor = deviance.factor(minimum.at)
    factor[np.abs(factor) < 1e-7] = 0
    is_singular = np.linalg.svd(factor, compute_uv=False)[-1] < _SINGULAR
    edges = [f"({' + '.join(random.names)} | {group_name})".replace("(Intercept)", "1")] if is_singular else []
    return random.to_user @ factor, Outcome(minimum.converged, edges, minimum.is_flat)
