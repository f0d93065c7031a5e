"""The natural spline with a knot at every distinct x, as an operator that costs O(n).

Between knots i and i + 1 the curve is a'x[i] + b'η[i + 1], where x is the chain's state and the score η[i + 1] sums up
the data beyond knot i. The state is in turn ζ[i] + P[i] G[i]' η[i + 1], where ζ[i] sums up the data as far as knot i
and P is the posterior covariance. Since ζ[i] and η[i + 1] are independent, variances need only one recursion for each.
"""

import copy
from functools import cached_property

import numpy as np
from scipy import sparse

from smoothinfer._models.smoothers.spline.bsplines import Basis, spar_ratio
from smoothinfer._models.smoothers.spline.chain import Chain, Link, times, transitions, transposed
from smoothinfer._models.smoothers.spline.family import Axis, SplineFamily, SplineOperator
from smoothinfer._models.smoothers.spline.knots import TIE_GAP, told_apart
from smoothinfer._numerics import blocks, by_row
from smoothinfer._typing import Array

_MANY_COLUMNS = 100


class StateSpaceFamily(SplineFamily):
    def __init__(self, axis: Axis) -> None:
        self.axis = axis
        order = np.argsort(axis.x)
        ordered = axis.x[order]
        starts = np.r_[True, np.diff(ordered) > TIE_GAP]
        self.knots = ordered[starts]
        self.rank = len(self.knots)
        self.gaps = np.append(np.diff(self.knots), 0)
        self.knot_of = np.empty_like(order)
        self.knot_of[order] = np.cumsum(starts) - 1
        entries = axis.shares[order], order, np.append(np.flatnonzero(starts), len(order))
        self.pool = sparse.csr_array(entries, shape=(self.rank, len(order)))  # weighted sums over the tied rows
        self.weights = self.pool @ np.ones(len(order))
        centred = self.knots - np.average(self.knots, weights=self.weights)
        self.line_determinant = float(self.weights.sum() * (self.weights @ centred**2))

    def operator(self, lam: float) -> SplineOperator:
        return StateSpaceSpline(self, lam)

    def ratio(self) -> float:
        knots = told_apart(np.sort(self.axis.x))
        design = Basis(knots, self.knots).matrix()
        return spar_ratio(knots, self.weights @ design.power(2))


def _product(matrices: Array) -> Array:
    """Multiply matrices of the shape (count, 4, 4), with the first on the right."""
    while len(matrices) > 1:
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
    return matrices[0]


def _quadratic(stack: Array, vectors: Array) -> Array:
    return (vectors * times(stack, vectors)).sum(axis=0)


class StateSpaceSpline(SplineOperator):
    def __init__(self, family: StateSpaceFamily, lam: float) -> None:
        self._family, self._lam, self._order = family, lam, 0
        self._chain = Chain(family.gaps, family.weights, lam)
        self.weights = family.axis.weights
        self.log_determinant = np.log(family.line_determinant) - self._chain.log_determinant

    def derivative(self, order: int) -> SplineOperator:
        operator = copy.copy(self)
        operator._order = order
        return operator

    def _solve(self, y: Array) -> tuple[Array, Array]:
        """Return the states and the scores for each column of y."""
        inputs = np.zeros((y.shape[1], self._family.rank, 2))
        inputs[..., 0] = (self._family.pool @ y).T
        scores = self._chain.scores(inputs)
        return self._chain.states(self._chain.shocks(scores)), scores

    def apply(self, y: Array) -> Array:
        columns = y.reshape(len(y), -1)
        if columns.shape[1] >= _MANY_COLUMNS:
            return self._chain.values(self._family.pool @ y)[self._family.knot_of]
        fitted = np.empty(columns.shape)
        for part in blocks(columns.shape[1], len(y), 100_000):
            fitted[:, part] = self._solve(columns[:, part])[0][..., 0].T[self._family.knot_of]
        return fitted.reshape(y.shape)

    def transpose(self, v: Array) -> Array:
        shares = by_row(self._family.axis.shares, v)
        return shares * self.apply(v / shares)

    def _locate(self, points: Array) -> tuple[Array, Array, Array]:
        """Return i, a and b for each point. Outside the knots b is zero, and the curve is a line."""
        family, order = self._family, self._order
        x = family.axis.scaled(points)
        cells = np.searchsorted(family.knots[1:], x, side="right")
        cells -= (cells == family.rank - 1) & (x <= 1)
        u, gaps = x - family.knots[cells], family.gaps[cells]
        powers = [u**3 / 6, u**2 / 2, u, np.ones(len(u)), *np.zeros((3, len(u)))][order:]  # differentiated
        # The covariance of the process at the point with the next state, given this state.
        reach = np.array([gaps * powers[1] - powers[0], powers[1]]) * ((x >= 0) & (x <= 1)) / self._lam
        moves, spreads = transitions(gaps, self._lam)
        link = Link(spreads, self._chain.ahead[..., cells])
        on_state = np.array([powers[3], powers[2]]) - times(transposed(moves), times(link.information(), reach))
        return cells, on_state / family.axis.width**order, times(link.damping(), reach) / family.axis.width**order

    def _next(self, cells: Array) -> Array:
        return np.minimum(cells + 1, self._family.rank - 1)

    def predict(self, points: Array, y: Array) -> Array:
        cells, on_state, on_score = self._locate(points)
        columns = y.reshape(len(y), -1)
        curves = np.empty((len(points), columns.shape[1]))
        for part in blocks(columns.shape[1], len(y) + len(points), 100_000):
            states, scores = self._solve(columns[:, part])
            curves[:, part] = (states[:, cells] * on_state.T + scores[:, self._next(cells)] * on_score.T).sum(axis=2).T
        return curves.reshape(len(points), *y.shape[1:])

    def kernels(self, points: Array) -> Array:
        cells, on_state, on_score = self._locate(points)
        rows, inputs = np.arange(len(points)), np.zeros((len(points), self._family.rank, 2))
        inputs[rows, cells] = on_state.T
        shocks = self._chain.shocks(self._chain.scores(inputs))
        shocks[rows, self._next(cells)] += on_score.T
        return self._chain.states(shocks)[:, self._family.knot_of, 0] * self._family.axis.shares

    def _sides(self, pooled: Array) -> tuple[Array, Array]:
        """Return the covariances of ζ[i] and of η[i + 1], when the weighted sums at the knots have these variances."""
        column = self._chain.posterior[0]
        after = np.roll(self._chain.spread_backward(pooled), -1, axis=2)
        after[..., -1] = 0
        return self._chain.spread_forward(pooled * column * column[:, None]), after

    def _split(self, points: Array) -> tuple[Array, Array, Array]:
        """Return i, and the factors of ζ[i] and of η[i + 1], for each point."""
        cells, on_state, on_score = self._locate(points)
        passed = times(self._chain.gains[..., cells], times(self._chain.posterior[..., cells], on_state))
        return cells, on_state, on_score + passed

    def _pooled(self, noise: Array) -> Array:
        return self._family.pool @ (noise * self._family.axis.shares)

    def variance(self, points: Array, noise: Array) -> Array:
        cells, on_before, on_after = self._split(points)
        before, after = self._sides(self._pooled(noise))
        return _quadratic(before[..., cells], on_before) + _quadratic(after[..., cells], on_after)

    def _transfer(self, start: int, stop: int, pooled: Array) -> Array:
        """Carry an earlier point's covariance with ζ[i], and its factor of η[i + 1], from i = start to i = stop."""
        total, gains = np.eye(4), self._chain.gains[..., start:].transpose(2, 0, 1)
        for part in blocks(stop - start, 16):
            ahead = slice(start + part.start + 1, start + part.stop + 1)
            steps = np.zeros((part.stop - part.start, 4, 4))
            steps[:, :2, :2], steps[:, 2:, 2:] = gains[part], gains[1:][part]
            steps[:, :2, 2] = (self._chain.posterior[0, :, ahead] * pooled[ahead]).T
            total = _product(steps) @ total
        return total

    def covariance(self, points: Array, noise: Array) -> Array:
        order = np.argsort(points[:, 0])
        cells, on_before, on_after = self._split(points[order])
        pooled = self._pooled(noise)
        before, after = self._sides(pooled)
        carried = np.vstack([times(before[..., cells], on_before), on_after])
        readers = np.vstack([on_before, times(after[..., cells], on_after)])
        result = np.empty((len(points), len(points)))
        for j, cell in enumerate(cells):
            carried[:, :j] = self._transfer(cells[max(j - 1, 0)], cell, pooled) @ carried[:, :j]
            result[order[j], order[: j + 1]] = result[order[: j + 1], order[j]] = readers[:, j] @ carried[:, : j + 1]
        return result

    @cached_property
    def diagonal(self) -> Array:
        return self._chain.posterior[0, 0][self._family.knot_of] * self._family.axis.shares

    @cached_property
    def trace(self) -> float:
        return float(self._chain.posterior[0, 0] @ self._family.weights)

    @cached_property
    def gram_trace(self) -> float:
        # S is symmetric once whitened, so the entries above its diagonal count twice.
        weights, column = self._family.weights, self._chain.posterior[0]
        from_here_on = _quadratic(self._chain.spread_backward(weights), column)
        return float(weights @ (2 * from_here_on - weights * column[0] ** 2))

    @cached_property
    def residual_square_trace(self) -> float:
        if self.residual_trace < 1:  # so near to interpolation that the differences below would be all rounding
            return super().residual_square_trace
        # Each eigenvalue r of I - S has dr/dt = r(1 - r), where t = log lambda. So with q(t) = Σr², the sum of r⁴ is
        # q - 5q'/6 + q''/6. Five-point differences give the derivatives, and n is left out of q to keep their digits.
        step = 0.01
        others = (self._family.operator(self._lam * np.exp(step * i)) if i else self for i in range(-2, 3))
        q = np.array([operator.gram_trace - 2 * operator.trace for operator in others])
        slope, bend = q @ [1, -8, 0, 8, -1] / (12 * step), q @ [-1, 16, -30, 16, -1] / (12 * step**2)
        return float(self.residual_trace - 5 * slope / 6 + bend / 6)
