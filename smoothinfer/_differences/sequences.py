"""Difference sequences for equal spacing that have the least asymptotic variance.

A sequence that removes polynomials of degree below p is the polynomial (1 - t)ᵖ·δ(t). The variance grows with the
sum of its squared autocorrelations, which are linear in those of δ. So the best autocorrelations come from least
squares, and δ from their roots. Each root may be replaced by its reciprocal, so several sequences are equally good.
"""

import itertools
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from smoothinfer._typing import Array


def equally_spaced(smoothness: int, delta: tuple[float, ...] = ()) -> Array:
    """Return the general difference with weights (1, *delta) on an equally spaced design."""
    return np.convolve(polynomial.polypow([1.0, -1.0], smoothness), [1, *delta])


def _inner_roots(order: int, smoothness: int) -> Array:
    """Return the roots of the best δ that lie inside the unit circle."""
    free, base = order - smoothness, equally_spaced(2 * smoothness)
    mirror = np.eye(free + 1)[np.abs(np.arange(-free, free + 1))]
    basis = np.array([np.convolve(base, column) for column in mirror.T]).T
    best = np.linalg.lstsq(basis, np.eye(2 * order + 1)[order], rcond=None)[0]
    roots = np.roots(mirror @ best)
    return roots[np.argsort(np.abs(roots))[:free]]


@cache
def best_delta(order: int, smoothness: int) -> tuple[float, ...]:
    """Return the best δ that puts its weight earliest. For order 3 and smoothness 2 it is the paper's 0.5."""
    return tuple(np.atleast_1d(np.poly(_inner_roots(order, smoothness))).real[1:].round(14).tolist())


@cache
def hkt_sequence(order: int) -> tuple[float, ...]:
    """Return the sequence that Hall, Kay and Titterington tabulate, up to its length.

    Of the equally good ones, they have the largest possible entry: in the middle for even orders from 4, last for
    order 3, and otherwise first.
    """
    if order % 2 or order == 2:
        sequence = equally_spaced(1, best_delta(order, 1))
        return tuple(-sequence[::-1] if order == 3 else sequence)
    candidates = []
    for roots in itertools.product(*((root, 1 / root.conjugate()) for root in _inner_roots(order, 1))):
        sequence = np.poly([1, *roots])
        if np.abs(sequence.imag).max() < 1e-9 * np.abs(sequence).max():
            candidates.append(sequence.real / np.linalg.norm(sequence) * np.sign(sequence.real[order // 2]))
    falling = [sequence for sequence in candidates if sequence @ np.arange(order + 1) < 0]  # one of each mirror pair
    return tuple(max(falling, key=lambda sequence: sequence[order // 2]))
