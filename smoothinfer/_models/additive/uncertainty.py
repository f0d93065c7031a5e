"""What the uncertainty of the smoothing parameters adds to a REML or ML fit (Wood, Pya and Säfken 2016, section 4).

The log parameters ρ are taken as normal, with the inverse of the criterion's Hessian as their covariance. To first
order that adds the variation of the coefficients with ρ, and to second order the variation of their covariance's root.
"""

import numpy as np

from smoothinfer._models.additive.selection import true_hessian
from smoothinfer._models.additive.working import PenalisedWorking
from smoothinfer._typing import Array

_PRIOR_PRECISION = 0.1  # of each ρ in the second-order term, which is otherwise unbounded where the criterion is flat


def added_covariance(working: PenalisedWorking) -> Array:
    """Return what is added to the Bayesian covariance, in the problem's coordinates."""
    objective, solved = working.problem.objective(working.family), working.solved
    if not (trial := objective.at(working.choice.log_sp)) or not len(trial.log_sp):
        return np.zeros(solved.inverse.shape)
    values, axes = np.linalg.eigh(true_hessian(objective, trial))
    shifts = axes[:, values > 0].T @ trial.solved.slopes / np.sqrt(values[values > 0])[:, None]
    added = shifts.T @ shifts
    # A root of the covariance depends on the order of the coefficients, so this term uses the design's own.
    root = np.linalg.solve(working.problem.coordinates.transform, working.r_inverse)
    for change in (axes / np.sqrt(np.maximum(values, 0) + _PRIOR_PRECISION)).T @ solved.parts:
        inner = root.T @ (change[:, None] * root)
        slope = root @ (np.triu(inner) - np.diag(inner.diagonal()) / 2)
        added += working.scale * slope @ slope.T
    return added


def corrected_df(working: PenalisedWorking) -> float:
    """Return the degrees of freedom that AIC charges. They are at most tr(2F - F²)."""
    if working.problem.method == "GCV" or working.is_perfect:
        return working.edf
    more = float(np.sum(added_covariance(working) * working.solved.quadratic.gram)) / working.scale
    return min(working.edf + more, working.plain_df + float(working.term_df[1].sum()))
