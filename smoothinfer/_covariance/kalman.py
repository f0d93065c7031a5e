"""Whiten ARMA errors, with any gaps in time, by a Kalman filter that never steps from row to row.

The gain at a row depends only on the gaps that lead up to it. What a window of rows does to the filter's
covariance is three small matrices, and two neighbouring windows join by an associative rule (Särkkä and
García-Fernández 2021). So windows are doubled until they reach their group's start or forget what came before,
and windows with the same gaps are computed once. With the gains known, filtering is one banded triangular solve.

The likelihood's derivatives come from one pass back over the rows (Koopman and Shephard 1992).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from smoothinfer._covariance.decorrelators import Decorrelator
from smoothinfer._formula.groups import Layout
from smoothinfer._numerics import blocks, flip
from smoothinfer._typing import Array

_LONG_TAIL = 2000  # rows
_MOST_SMOOTHED = 2_000_000  # rows × states⁴, which is the size of the pass back
_MOST_DIRECT = 3  # states. A longer polynomial loses digits near a unit root


class _Pairs(NamedTuple):
    """The distinct pairs of two sequences of codes, and which pair each row has."""

    codes: Array
    earlier: Array
    later: Array


def _pairs(earlier: Array, later: Array) -> _Pairs:
    base = int(later.max()) + 1
    codes, distinct = pd.factorize(earlier.astype(np.int64) * base + later)
    return _Pairs(codes.astype(np.int32), *np.array(np.divmod(distinct, base), dtype=np.int32))


class GapRuns:
    """The distinct runs of gaps in a layout. They do not depend on the parameters, so they are found once."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._joins: list[_Pairs] = []
        self._steps: dict[int, _Pairs] = {}

    def _codes(self, level: int) -> Array:
        """Say which window of 2^level rows ends at each row."""
        return self.join(level - 1).codes if level else self.layout.gaps[0]

    def join(self, level: int) -> _Pairs:
        """Pair each window with the one before it. A window that holds its group's start ignores its partner."""
        if level == len(self._joins):
            codes = self._codes(level)
            self._joins.append(_pairs(np.where(self.layout.position < 2**level, 0, np.roll(codes, 2**level)), codes))
        return self._joins[level]

    def step(self, level: int) -> _Pairs:
        """Pair each row's gap with the window that ends just before it."""
        if level not in self._steps:
            self._steps[level] = _pairs(np.roll(self._codes(level), 1), self.layout.gaps[0])
        return self._steps[level]


def across_gaps(ar: Array, ma: Array, gaps: Array) -> tuple[Array, Array]:
    """Return the state's transition and added covariance, by gap and process. The first gap is infinite.

    The coefficients have a column for each process.
    """
    size, count = max(len(ar), len(ma) + 1), ar.shape[1]
    power, loading = np.zeros((count, size, size), ar.dtype), np.zeros((count, size, 1), ar.dtype)
    power += np.eye(size, k=1)
    power[:, : len(ar), 0], loading[:, 0], loading[:, 1 : len(ma) + 1, 0] = ar.T, 1, ma.T
    added = loading * flip(loading)
    stationary = np.linalg.solve(np.eye(size**2) - _twice(power), added.reshape(count, -1, 1)).reshape(added.shape)
    transitions, noises = np.zeros((2, len(gaps), *added.shape), ar.dtype)
    transitions[1:], noises[0] = np.eye(size), stationary
    left = gaps[1:].astype(np.int64)
    for bit in range(int(left.max(initial=0)).bit_length()):  # by repeated squaring
        if bit:
            power, added = power @ power, power @ added @ flip(power) + added
        odd = 1 + np.flatnonzero(left >> bit & 1)
        transitions[odd], noises[odd] = power @ transitions[odd], power @ noises[odd] @ flip(power) + added
    return transitions, noises / stationary[:, :1, :1]


def _twice(stack: Array) -> Array:
    """Give the Kronecker product of each matrix A with itself, which maps the entries of P to those of A P A'."""
    return (stack[:, :, None, :, None] * stack[:, None, :, None, :]).reshape(len(stack), stack[0].size, -1)


def _recurred(carry: Array, inputs: Array) -> Array:
    """Solve ``state[i] = carry[i - 1] @ state[i - 1] + inputs[:, i]``. Both are by column, row and entry."""
    size = carry.shape[1]
    band = np.zeros((len(carry), size, 2 * size))
    for column in range(size):
        np.negative(carry[:, :, column], out=band[:, column, size - column : 2 * size - column])
    columns = inputs.reshape(len(inputs), -1).T
    return lapack.dtbtrs(band.reshape(-1, 2 * size).T, columns, uplo="L", diag="U")[0].T.reshape(inputs.shape)


def _observe(transitions: Array, covariances: Array) -> tuple[Array, Array, Array]:
    """Observe the state's first entry. Return the innovation's variance, the gain and the corrected transition."""
    variances = covariances[:, :1, 0]
    gains = covariances[:, :, 0] / variances
    return variances, gains, transitions - gains[:, :, None] * transitions[:, :1]


def _filtered(windows: GapRuns, transitions: Array, noises: Array) -> tuple[int, Array]:
    """Double the windows for as long as it matters. Return their level, and the state's covariance after each."""
    variances, gains, carry = _observe(transitions, noises)
    covariance = noises - gains[:, :, None] * noises[:, :1]
    information = flip(transitions[:, :1]) * transitions[:, :1] / variances[:, None]
    size, level, negligible = len(noises[0]), 0, 1e-17 * variances.min() / noises.max()
    while np.abs(carry).max() ** 2 > negligible and 2**level < windows.layout.sizes.max():
        _, earlier, later = windows.join(level)
        coupling = np.eye(size) + information[later] @ covariance[earlier]
        solved = np.linalg.solve(coupling, np.dstack([flip(carry), information])[later])
        blend, weighed = flip(solved[:, :, :size]), solved[:, :, size:]
        carry, covariance, information = (
            blend @ carry[earlier],
            blend @ covariance[earlier] @ flip(carry[later]) + covariance[later],
            flip(carry[earlier]) @ weighed @ carry[earlier] + information[earlier],
        )
        level += 1
    return level, covariance


def _characteristic(matrix: Array) -> Array:
    """Give a small matrix's characteristic polynomial, from the highest power, by Faddeev and LeVerrier's rule.

    np.poly would find the eigenvalues first, which is slow for a step that a search takes hundreds of times.
    """
    coefficients, power = [1.0], np.zeros_like(matrix)
    for order in range(1, len(matrix) + 1):
        power = matrix @ power + coefficients[-1] * matrix
        coefficients.append(-power.trace() / order)
    return np.array(coefficients)


class _Filter(NamedTuple):
    """``state[i] = carry @ state[i - 1] + into * x[i]``, and ``y[i] = out @ state[i - 1] + direct * x[i]``.

    Row i takes the matrices numbered ``codes[i]``.
    """

    codes: Array
    carry: Array
    into: Array
    out: Array
    direct: Array

    @property
    def tail_start(self) -> int | None:
        """The row from which the gains have settled, if many follow."""
        size = self.into.shape[1]
        if size > _MOST_DIRECT or len(self.codes) < _LONG_TAIL:
            return None
        start = size + 1 + int(np.flatnonzero(self.codes != self.codes[-1]).max(initial=0))
        return None if len(self.codes) - start < _LONG_TAIL else start

    def __call__(self, values: Array) -> Array:
        """Once the gains have settled, the rest of a series follows a difference equation, which is quicker to run."""
        size, last, start = self.into.shape[1], self.codes[-1], self.tail_start
        if start is None:
            return self._by_states(values)
        from scipy import signal

        result = np.empty(values.shape, order="F")
        result[:start] = self._replace(codes=self.codes[:start])._by_states(values[:start])
        poles, direct = _characteristic(self.carry[last]), self.direct[last, 0]
        zeros = _characteristic(self.carry[last] - np.outer(self.into[last], self.out[last])) + (direct - 1) * poles
        given, found = values[start - size : start][::-1], result[start - size : start][::-1]
        # This is signal.lfiltic for all the columns at once.
        state = [zeros[i + 1 :] @ given[: size - i] - poles[i + 1 :] @ found[: size - i] for i in range(size)]
        result[start:] = signal.lfilter(zeros, poles, values[start:].T, zi=np.transpose(state))[0].T
        return result

    def _by_states(self, values: Array) -> Array:
        size, width = self.into.shape[1], values.shape[1]
        row, column = np.indices((size, size))
        bands = np.zeros((len(self.carry), size, 2 * size))  # a row's columns of the system, in LAPACK's band storage
        bands[:, column, size + row - column] = -self.carry
        result, state = np.empty(values.shape, order="F"), np.zeros((width, size))
        for part in blocks(len(values), size * (2 * size + width), 200_000):
            codes = self.codes[part]
            band = bands.take(np.roll(codes, -1), axis=0).reshape(-1, 2 * size).T
            inputs = np.repeat(values[part].T, size, axis=1) * self.into.take(codes, axis=0).ravel()
            inputs[:, :size] += state @ self.carry[codes[0]].T
            states = lapack.dtbtrs(band, inputs.T, uplo="L", diag="U", overwrite_b=True)[0].T
            echoes = np.hstack([state, states[:, :-size]]) * self.out.take(codes, axis=0).ravel()
            result[part] = (echoes.reshape(-1, size) @ np.ones(size)).reshape(width, -1).T
            state = states[:, -size:]
        result += self.direct.take(self.codes, axis=0) * values
        return result

    def transposed(self, values: Array) -> Array:
        return _Filter(self.codes[::-1], flip(self.carry), self.out, self.into, self.direct)(values[::-1])[::-1]


@dataclass(frozen=True, eq=False)
class Innovations(Decorrelator):
    """A stationary ARMA process of variance 1. Whitening gives its standardised innovations."""

    windows: GapRuns
    ar: Array
    ma: Array

    @cached_property
    def _steps(self) -> tuple[Array, Array, Array, Array]:
        """Each row's step. For each step, its transition T, and T P and T P T' + Q from the state's covariance P."""
        by_gap = across_gaps(self.ar[:, None], self.ma[:, None], self.windows.layout.gaps[1])
        transitions, noises = (stack[:, 0] for stack in by_gap)
        level, covariances = _filtered(self.windows, transitions, noises)
        codes, window, gap = self.windows.step(level)
        forward = transitions[gap]
        carried = forward @ covariances[window]
        return codes, forward, carried, carried @ flip(forward) + noises[gap]

    @cached_property
    def _filters(self) -> tuple[_Filter, _Filter]:
        codes, forward, _, predicted = self._steps
        variances, gains, carry = _observe(forward, predicted)
        spread = np.sqrt(variances)
        whitening = _Filter(codes, carry, gains, -forward[:, 0] / spread, 1 / spread)
        return whitening, _Filter(codes, forward, gains * spread, forward[:, 0], spread)

    def whiten(self, values: Array) -> Array:
        return self._filters[0](values)

    def colour(self, values: Array) -> Array:
        return self._filters[1](values)

    def solve(self, values: Array) -> Array:
        return self._filters[0].transposed(self.whiten(values))

    @property
    def log_determinant(self) -> float:
        colouring = self._filters[1]
        return 2 * float(np.log(colouring.direct[:, 0]).take(colouring.codes).sum())

    @property
    def has_quick_slopes(self) -> bool:
        """Whether `slopes` is quicker than filtering again for each coefficient."""
        whitening = self._filters[0]
        return whitening.tail_start is None and len(whitening.codes) * whitening.into.shape[1] ** 4 <= _MOST_SMOOTHED

    def slopes(self, values: Array) -> tuple[Array, Array]:
        """Differentiate log det C + tr(values' C⁻¹ values) by each gap's transition and added covariance.

        In the notation of Durbin and Koopman (2012, section 4.4), `scores` is r and `information` is N.
        """
        (codes, forward, carried, _), whitening = self._steps, self._filters[0]
        size, precisions = forward.shape[1], whitening.direct[:, 0].take(codes) ** 2
        forward, gains = forward.take(codes, axis=0), whitening.into.take(codes, axis=0)
        following = np.append(codes[1:], codes[0])
        states = _recurred(whitening.carry.take(following, axis=0), values.T[:, :, None] * gains)
        earlier = np.concatenate([states[:, -1:], states[:, :-1]], axis=1)
        onward = forward.copy()  # L, which takes the predicted state from the row before to this one
        onward[1:, :, 0] -= np.einsum("gij,gj->gi", forward[1:], gains[:-1])
        back = flip(onward[::-1])

        inputs = np.zeros_like(states)
        inputs[:, ::-1, 0] = (values.T - np.einsum("cgi,gi->cg", earlier, forward[:, 0])) * precisions
        scores = _recurred(back, inputs)[:, ::-1].transpose(1, 2, 0)
        inputs = np.zeros((1, len(codes), size**2))
        inputs[0, ::-1, 0] = precisions
        information = _recurred(_twice(back), inputs)[0, ::-1].reshape(-1, size, size)

        by_noise = information - scores @ flip(scores).copy()
        by_transition = 2 * (by_noise @ carried.take(codes, axis=0) - scores @ earlier.transpose(1, 0, 2))
        gap = self.windows.layout.gaps[0]
        entries = np.hstack([by_transition, by_noise]).reshape(len(codes), -1)
        totals = np.column_stack([np.bincount(gap, entry) for entry in entries.T]).reshape(-1, 2, size, size)
        return totals[:, 0], totals[:, 1]
