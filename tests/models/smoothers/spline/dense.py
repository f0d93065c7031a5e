"""The penalised regression spline by brute force: truncated powers, in decimal arithmetic of 120 digits."""

from decimal import Decimal, localcontext

import numpy as np

_exact = np.vectorize(lambda value: Decimal(float(value)), otypes=[object])


def _design(x, knots, order):
    inside = np.clip(x, knots[0], knots[-1])
    u, one = np.maximum(inside[:, None] - knots[:-1], Decimal(0)), x * 0 + 1
    if order == 0:
        return np.column_stack([one, inside, inside**2, u**3]) + (x - inside)[:, None] * _design(x, knots, 1)
    if order == 1:
        return np.column_stack([0 * one, one, 2 * inside, 3 * u**2])
    curved = (
        [0 * one, 0 * one, 2 * one, 6 * u] if order == 2 else [0 * one, 0 * one, 0 * one, 6 * (u > 0) * one[:, None]]
    )
    return np.column_stack(curved) * (inside == x)[:, None]


def solve(x, weights, knots, lam, third=None):
    """Return the function that maps points and the order of a derivative to the weights that the fit gives to y.

    `third` replaces the integral of t² over [0, 1] in the penalty.
    """
    with localcontext(prec=120):
        x, weights, knots = _exact(x), _exact(weights), _exact(knots)
        lam = Decimal(lam) * (knots[-1] - knots[0]) ** 3 * weights.sum() / len(x)
        design, bends, gaps = _design(x, knots, 0), _design(knots, knots, 2), np.diff(knots)[:, None]
        start, rise = bends[:-1], np.diff(bends, axis=0)
        cross = start.T @ (gaps * rise)
        penalty = start.T @ (gaps * start) + (cross + cross.T) / 2
        penalty += rise.T @ (gaps * rise) * (Decimal(third) if third else 1 / Decimal(3))
        system = np.hstack([design.T * weights @ design + lam * penalty, design.T * weights])
        for i in range(len(system)):
            row = system[i] / system[i, i]
            system -= np.outer(system[:, i], row)
            system[i] = row

    def kernels(points, order=0):
        with localcontext(prec=120):
            return (_design(_exact(points), knots, order) @ system[:, len(system) :]).astype(float)

    return kernels
