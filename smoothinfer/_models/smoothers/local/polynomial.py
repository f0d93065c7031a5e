"""The weights that a local polynomial fit gives to the data.

The fit at t is Σ m_b C(t, b) y_b, where m holds the weights of the data, C(t, b) = K(t, b) p(b)' M⁻¹ p(t), p lists
the monomials and M = Σ m_b K(t, b) p(b) p(b)'. Targets that are close together share one set of monomials, so
that all their moments are one matrix product. Where that would lose digits, Gram-Schmidt takes over.
"""

from itertools import combinations_with_replacement

import numpy as np

from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class SingularError(DataError):
    """The neighbourhood of `point` cannot determine the local polynomial."""

    def __init__(self, point: Array) -> None:
        super().__init__(point)
        self.point = point


def _monomials(offsets: Array, degree: int) -> Array:
    """Put the monomials of the last axis of `offsets` along a new first axis, by rising degree."""
    axes = range(offsets.shape[-1])
    terms = [term for order in range(degree + 1) for term in combinations_with_replacement(axes, order)]
    values = np.empty((len(terms), *offsets.shape[:-1]))
    values[0] = 1
    for j, term in enumerate(terms[1:], 1):
        np.multiply(values[terms.index(term[:-1])], offsets[..., term[-1]], out=values[j])
    return values


def _unit(offsets: Array) -> float:
    return float(np.abs(offsets).max(initial=0)) or 1.0


def orthogonal_fit(
    targets: Array, sources: Array, mass: Array, kernel: Array, degree: int, *, drop_aliased: bool = False
) -> Array:
    """Return C for the fit's value and, after it, for its slope in each predictor.

    `sources` and `mass` are shared, or have a first axis that gives each target its own.
    Singular rows are NaN, unless `drop_aliased` leaves out the monomials that the earlier ones determine.
    """
    offsets = sources - targets[:, None]
    unit, weights = _unit(offsets), kernel * mass
    basis = _monomials(offsets / unit, degree)
    # Row j of `start` follows polynomial j's constant and linear coefficients: its value and slopes at the target.
    start = np.repeat(np.eye(len(basis), 1 + targets.shape[1])[:, :, None], len(targets), axis=2)
    start[:, 1:] /= unit
    norms = np.einsum("jtb,jtb,tb->jt", basis, basis, weights)
    for j in range(len(basis)):
        earlier = basis[:j].swapaxes(0, 1)
        for _ in range(2 if j else 0):  # the second pass removes what rounding left of the first
            shares = (earlier @ (weights * basis[j])[:, :, None])[:, :, 0] / norms[:j].T
            basis[j] -= (shares[:, None] @ earlier)[:, 0]
            start[j] -= np.einsum("ti,ikt->kt", shares, start[:j])
        rest = np.einsum("tb,tb,tb->t", basis[j], basis[j], weights)
        norms[j] = np.where(rest > 1e-18 * np.abs(norms[j]), rest, np.inf if drop_aliased else np.nan)
    return kernel * ((start / norms[:, None]).T @ basis.swapaxes(0, 1)).swapaxes(0, 1)


def local_fit(
    targets: Array, sources: Array, mass: Array, kernel: Array, degree: int, *, drop_aliased: bool = False
) -> Array:
    """Return C, with a row for each target. Singular rows are as in `orthogonal_fit`."""
    if degree == 0:
        total = kernel @ mass
        return kernel / np.where(total > 0, total, np.nan)[:, None]
    centre = targets.mean(axis=0)
    unit = _unit(sources - centre)
    basis = _monomials((sources - centre) / unit, degree)
    size = len(basis)
    moments = (kernel @ (basis[:, None] * basis * mass).reshape(size**2, -1).T).T.reshape(size, size, -1)
    solution, sound = _solve(moments, _monomials((targets - centre) / unit, degree))
    rows = solution.T @ basis
    rows *= kernel
    if not sound.all():
        rows[~sound] = orthogonal_fit(
            targets[~sound], sources, mass, kernel[~sound], degree, drop_aliased=drop_aliased
        )[0]
    return rows


def _solve(matrices: Array, right: Array) -> tuple[Array, Array]:
    """Solve the symmetric systems along the last axis, and say which kept all but about five digits."""
    size = len(right)
    system = np.concatenate([matrices, right[:, None]], axis=1)
    sound = np.ones(right.shape[1], bool)
    for j in range(size):
        sound &= system[j, j] > 1e-5 * np.abs(matrices[j, j]) + 1e-100
        row = system[j] / np.where(sound, system[j, j], np.inf)
        system -= system[:, j, None] * row
        system[j] = row
    return system[:, size], sound
