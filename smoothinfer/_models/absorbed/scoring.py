"""Maximise a Poisson or binomial likelihood over some columns and the absorbed effects, by Newton's method.

Each step is weighted least squares within the effects. Under separation the steps do not shrink. They come to move
only rows whose response is at a limit, and only towards it, which proves that those rows are separated.
"""

import numpy as np

from smoothinfer._families import Family, Iterate, Maximum, sides
from smoothinfer._models.absorbed.engine import Absorber, Levels
from smoothinfer._numerics import factorise
from smoothinfer._typing import Array

MOST_STEPS = 200
_SETTLED = 1e-7  # the largest change of a linear predictor in the last step, which Newton's method squares
_STILL, _MOVED = 1e-6, 1e-3  # shares of the largest change in a step
_CERTAIN = 1e-7  # the distance of a mean from its limit, over the mean response
_LEAST_SHARE = 1e-3  # of a row's expected information. Rounding spoils the observed one far in a tail


def _projected(levels: Levels, columns: Array, weights: Array, target: Array) -> Array:
    """Give the fitted values of weighted least squares. The last column is overwritten, and the others demeaned."""
    columns[:, -1] = target
    effects, root = Absorber(levels, weights).demean(columns), np.sqrt(weights)
    qr = factorise(columns[:, :-1] * root[:, None], 1e-11)
    slopes = qr.solve(qr.q.T @ (columns[:, -1] * root))
    return columns[:, :-1] @ np.nan_to_num(qr.spread(slopes)) + levels.on_rows(effects[:, -1])


def _separated(change: Array, side: Array) -> Array:
    largest = np.abs(change).max()
    if largest < _MOVED or (np.where(side == 0, np.abs(change), -side * change) > _STILL * largest).any():
        return np.empty(0, dtype=np.intp)
    return np.flatnonzero(side * change > _MOVED * largest)


def absorbed_maximum(
    levels: Levels, family: Family, x: Array, y: Array, weights: Array, offset: Array | float
) -> Maximum:
    """The columns `x` are independent of each other and of the effects. The result has no coefficients."""

    def at(eta: Array) -> Iterate:
        with np.errstate(over="ignore", invalid="ignore"):
            mean = np.maximum(family.link.inverse(eta), np.finfo(float).tiny ** 0.5)
            return Iterate(np.empty(0), eta, mean, family.deviance(y, mean, weights))

    columns, side = np.asfortranarray(np.column_stack([x, y])), sides(family, y)
    guess = at(family.link.apply((family.start(y, weights) + family.start(weights @ y / weights.sum(), weights)) / 2))
    step_weights, resid = family.step(y, guess.eta, guess.mean, weights)
    now = at(offset + _projected(levels, columns, step_weights, guess.eta + resid - offset))
    for steps in range(2, MOST_STEPS + 1):
        step_weights, resid = family.step(y, now.eta, now.mean, weights)
        share = 1 if family.is_canonical else np.maximum(family.observed_share(y, now.eta, now.mean), _LEAST_SHARE)
        change = _projected(levels, columns, step_weights * share, resid / share)
        if len(separated := _separated(change, side)):
            return Maximum(now, steps, False, separated)
        if np.abs(change).max() <= _SETTLED:
            return Maximum(at(now.eta + change), steps, True, separated)
        trials = (at(now.eta + change / 2**halvings) for halvings in range(60))
        now = next((trial for trial in trials if trial.deviance <= now.deviance * (1 + 1e-9) + 1e-12), now)
    # An effect may be finite, and yet leave all its rows so near their limits that rounding keeps it from settling.
    moving = np.flatnonzero(np.abs(change) > _SETTLED)
    is_certain = (side != 0) & (np.abs(y - now.mean) <= _CERTAIN * np.average(y, weights=weights))
    return Maximum(now, MOST_STEPS, False, moving if is_certain[moving].all() else moving[:0])
