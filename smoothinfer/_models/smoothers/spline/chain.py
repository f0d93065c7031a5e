"""The exact spline as a Markov chain, whose state is the value and the slope at each knot.

The spline is the posterior mean of an integrated Wiener process with a flat prior on its start (Wahba 1978). Over a gap
h the state moves by F = [1 h; 0 1] and gains the covariance Q = [h³/3 h²/2; h²/2 h] / lambda. Nothing is divided by h,
so knots may nearly coincide.

The one step that is not linear finds J[i], the information about state i in the data from knot i on. Stretches of the
chain join associatively (Särkkä and García-Fernández 2021), so that step works on whole arrays, halving their length
each time. The rest is linear recursions. A stack of 2-by-2 matrices has the shape (2, 2, knots).
"""

from functools import cached_property

import numpy as np

from smoothinfer._numerics import Recursion, blocks
from smoothinfer._typing import Array

_IDENTITY = np.eye(2)[:, :, None]
_SIGNS = 2 * _IDENTITY - 1
_PIECE = 2**16 - 1  # knots whose working arrays stay in the processor's cache. With the next one, they halve evenly


def times(left: Array, right: Array) -> Array:
    """Multiply a stack of matrices by a stack of matrices or of vectors."""
    return np.einsum("ijn,j...n->i...n", left, right)


def transposed(stack: Array) -> Array:
    return stack.swapaxes(0, 1)


def _sandwich(outer: Array, inner: Array) -> Array:
    return times(times(outer, inner), transposed(outer))


def _adjugate(stack: Array) -> Array:
    return stack[::-1, ::-1] * _SIGNS


def _determinant(stack: Array) -> Array:
    return stack[0, 0] * stack[1, 1] - stack[0, 1] ** 2


class Link:
    """A state with covariance C meets information J. These forms hold for singular C and J, and for huge CJ."""

    def __init__(self, covariance: Array, information: Array) -> None:
        self._c, self._j = covariance, information
        self._det_c, self._det_j = _determinant(covariance), _determinant(information)
        self._adj_c, self._adj_j = _adjugate(covariance), _adjugate(information)
        self.determinant = 1 + np.einsum("ijn,ijn->n", covariance, information) + self._det_c * self._det_j

    def damping(self) -> Array:
        """Return M = (I + CJ)⁻¹."""
        return (_IDENTITY + times(self._adj_j, self._adj_c)) / self.determinant

    def covariance(self) -> Array:
        """Return MC, the covariance given the information."""
        return (self._c + self._det_c * self._adj_j) / self.determinant

    def information(self) -> Array:
        """Return JM, the information that passes back through C."""
        return (self._j + self._det_j * self._adj_c) / self.determinant


def _extended(stack: Array) -> Array:
    """Add a matrix of zeros: no information lies beyond the last knot."""
    return np.concatenate([stack, np.zeros((2, 2, 1))], axis=2)


def _accumulate(moves: Array, spreads: Array, own: Array) -> Array:
    """Return the information at the start of each stretch, from that stretch and all later ones.

    A stretch has `own` information about its first state. Given that state and the stretch's data, the next stretch's
    first state has the slope `moves` and the covariance `spreads`.
    """
    size = own.shape[2]
    if size == 1:
        return own
    stacks = [_extended(stack) if size % 2 else stack for stack in (moves, spreads, own)]
    (move1, spread1, own1), (move2, spread2, own2) = ([stack[..., i::2].copy() for stack in stacks] for i in (0, 1))
    link = Link(spread1, own2)
    firsts = _accumulate(
        times(move2, times(link.damping(), move1)),
        spread2 + _sandwich(move2, link.covariance()),
        own1 + _sandwich(transposed(move1), link.information()),
    )
    seconds = own2 + _sandwich(transposed(move2), Link(spread2, _extended(firsts[..., 1:])).information())
    return np.stack([firsts, seconds], axis=3).reshape(2, 2, -1)[..., :size]


def transitions(gaps: Array, lam: float) -> tuple[Array, Array]:
    """Return F and Q for each gap."""
    ones, slope = np.ones(len(gaps)), gaps / lam
    cross = slope * gaps / 2
    return np.array([[ones, gaps], [0 * ones, ones]]), np.array([[cross * gaps * (2 / 3), cross], [cross, slope]])


class Chain:
    """Given the data, state i + 1 is G[i] times state i, plus an independent part with the covariance D[i + 1].

    `gaps` follow each knot, and the last is zero. `weights` are the precisions of the data at the knots.
    """

    def __init__(self, gaps: Array, weights: Array, lam: float) -> None:
        size = len(gaps)
        information = np.zeros((2, 2, size + 1))
        self.ahead = information[..., 1:]
        self.gains, innovations = np.empty((2, 2, size)), np.empty((2, 2, size + 1))
        self.log_determinant = 0.0
        for part in reversed(list(blocks(size, 1, _PIECE))):
            moves, spreads = transitions(np.append(gaps[part], 0), lam)
            own = np.zeros_like(moves)
            own[0, 0, :-1], own[..., -1] = weights[part], information[..., part.stop]
            information[..., part] = _accumulate(moves, spreads, own)[..., :-1]
            link = Link(spreads[..., :-1], self.ahead[..., part])
            self.gains[..., part] = times(link.damping(), moves[..., :-1])
            innovations[..., 1:][..., part] = link.covariance()
            self.log_determinant += np.log(link.determinant).sum()
        first = information[..., :1]
        innovations[..., :1] = _adjugate(first) / _determinant(first)
        self.innovations = innovations[..., :-1]
        self.log_determinant += np.log(_determinant(first)[0])

    @cached_property
    def _states(self) -> Recursion:
        return Recursion(self.gains)

    def _moments(self) -> Recursion:
        """Return the recursion X → G X G' on the three entries of a symmetric matrix."""
        (a, b), (c, d) = self.gains
        return Recursion(
            np.array([[a * a, 2 * a * b, b * b], [a * c, a * d + b * c, b * d], [c * c, 2 * c * d, d * d]])
        )

    def scores(self, inputs: Array) -> Array:
        """Carry inputs of the shape (columns, knots, 2) back along the chain. They are overwritten."""
        return self._states.backward(inputs)

    def shocks(self, scores: Array) -> Array:
        """Return what the scores add to each state, beyond what the state before it predicts."""
        (a, b), (_, c) = self.innovations
        shocks = np.empty_like(scores)
        shocks[..., 0] = a * scores[..., 0] + b * scores[..., 1]
        shocks[..., 1] = b * scores[..., 0] + c * scores[..., 1]
        return shocks

    def states(self, shocks: Array) -> Array:
        """Carry shocks forward along the chain. They are overwritten."""
        return self._states.forward(shocks)

    def values(self, inputs: Array) -> Array:
        """Return the smoothed values, for inputs to the values of the shape (knots, columns).

        This loop takes all columns at each knot. LAPACK takes them one at a time, which is slower when they are many.
        """
        gains = np.ascontiguousarray(self.gains.transpose(2, 0, 1))
        steps = np.concatenate([np.roll(gains, 1, axis=0), self.innovations.transpose(2, 0, 1)], axis=2)
        work = np.zeros((len(inputs) + 2, 2, inputs.shape[1]))  # each knot's score, until its state replaces it
        for i in reversed(range(len(inputs))):
            np.dot(gains[i].T, work[i + 2], out=work[i + 1])
            work[i + 1, 0] += inputs[i]
        rows = work.reshape(-1, inputs.shape[1])
        for i, step in enumerate(steps):
            work[i + 1] = step.dot(rows[2 * i : 2 * i + 4])
        return work[1:-1, 0]

    def spread_forward(self, inputs: Array) -> Array:
        """Return X, where X[i + 1] = G[i] X[i] G[i]' + inputs[i + 1]."""
        a, b, c = self._moments().forward(np.stack([inputs[0, 0], inputs[0, 1], inputs[1, 1]], axis=1)[None])[0].T
        return np.array([[a, b], [b, c]])

    def spread_backward(self, variances: Array) -> Array:
        """Return the covariances of the scores, when the inputs to the values have these variances."""
        inputs = np.zeros((1, len(variances), 3))
        inputs[0, :, 0] = variances
        a, b, c = self._moments().backward(inputs)[0].T
        return np.array([[a, b / 2], [b / 2, c]])

    @cached_property
    def posterior(self) -> Array:
        """The covariance of each state, given all the data."""
        return self.spread_forward(self.innovations)
