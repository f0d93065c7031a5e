"""Find lambda: for given degrees of freedom, or by a criterion, for many responses at once.

A criterion is scored on a lattice in log lambda that all responses share. Every fourth point is visited, from the
straight line to the roughest spline, so that no basin is missed. The points between are visited only around the minima
that could be the lowest. Everything is analytic in log lambda, so a polynomial through those nine points then gives
the minimum, and the sums and traces there, with no further fit.

A guarded search asks the restricted likelihood about a minimum that nearly interpolates, everywhere or beside a gap.
That likelihood draws on every component of the response, where GCV near interpolation draws on the last few.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from smoothinfer._core import Reselected, counted_rows, is_supported, uses_most_points, within_half
from smoothinfer._models.smoothers.spline.family import LAMBDA_LIMITS, SplineFamily, Traces
from smoothinfer._typing import Array

_STEP = 0.375
_STRIDE = 4
_NODES = np.arange(-_STRIDE, _STRIDE + 1)
_FIT = polynomial.polyfit(_NODES, np.eye(len(_NODES)), len(_NODES) - 1)  # from values at the nodes to coefficients
_GRID = np.linspace(-_STRIDE, _STRIDE, 81)
_ON_GRID = polynomial.polyvander(_GRID, len(_NODES) - 1)
_NEARLY_A_LINE = 2 + 1e-4
_SAME_PLACE = 0.01  # in steps, within which two polynomials have found one minimum


def lambda_for_df(family: SplineFamily, df: float) -> float:
    """Solve tr(S) = df. The ends, 2 and the rank, are limits and are only approached. The caller checks the result."""
    from scipy.optimize import brentq

    target = min(max(df, 2 + 1e-9), family.rank - 1e-7)
    traces: dict[float, float] = {}

    def excess(log_lam: float) -> float:
        if log_lam not in traces:
            traces[log_lam] = family.trace(math.exp(log_lam))
        return math.log(traces[log_lam] / target)

    low, high = math.log(family.lowest), math.log(LAMBDA_LIMITS[1])
    near = max(math.log(len(family.axis.x) / 64 / (target - 1) ** 4), low + 1)  # about right for evenly spread x
    far = near + math.copysign(1, excess(near))
    while excess(near) * excess(far) > 0 and low < far < high:
        near, far = far, min(max(far + 2 * (far - near), low), high)
    return math.exp(brentq(excess, near, far, xtol=1e-11) if excess(near) * excess(far) <= 0 else far)


class _Visit(NamedTuple):
    log_score: Array
    rss: Array
    trace: float
    residual_trace: float


def _least(values: Array) -> tuple[Array, Array]:
    """Return the place and the height of the minimum of the polynomial through each column's nine values."""
    curve = _FIT @ (values - values[_STRIDE])
    slope, bend = polynomial.polyder(curve), polynomial.polyder(curve, 2)
    place = _GRID[(curve.T @ _ON_GRID.T).argmin(axis=1)]
    low, high = np.maximum(place - 0.1, -_STRIDE), np.minimum(place + 0.1, _STRIDE)
    for _ in range(3):  # Newton's method, kept beside the grid's best point
        move = polynomial.polyval(place, slope, False) / np.maximum(polynomial.polyval(place, bend, False), 1e-100)
        place = np.clip(place - move, low, high)
    return place, values[_STRIDE] + polynomial.polyval(place, curve, False)


class Search:
    """One criterion, for each column of `responses`."""

    def __init__(self, family: SplineFamily, criterion: str, responses: Array, *, refitting: bool = False) -> None:
        self._family, self._criterion, self._refitting, self._given = family, criterion, refitting, responses
        weights, x = family.axis.weights, family.axis.x
        self._size, self._mean_weight = len(weights), float(weights.mean())
        # Sums of squares below this are rounding, which would otherwise choose the fit to an exact line.
        self._floor = 1e-28 * (weights @ responses**2) + np.finfo(float).tiny
        # Every spline fits a line exactly, so taking the line out changes no residual and keeps their digits.
        for column in (np.ones(self._size), x - np.average(x, weights=weights)):
            responses = responses - np.outer(column, (weights * column) @ responses / (weights @ column**2))
        self._straight = weights @ responses**2 <= self._floor
        self._responses = responses
        self._sums = None if criterion == "loocv" else family.sums(responses)
        self._visits: dict[int, _Visit] = {}

    def lam(self, place: Any) -> Any:
        """Return lambda at a place on the lattice. At 0, every design's spline is within 1e-4 df of a line."""
        return 1e3 * self._size * np.exp(-_STEP * place)

    def _score(self, lam: float) -> tuple[Traces, Array, Array, float]:
        """Return the smoother and its rss, and the score as a weighted sum of squares and that sum's factor."""
        if self._sums is None:
            operator = self._family.operator(lam)
            squares = (self._responses - operator.apply(self._responses)) ** 2
            inflated = operator.weights / np.maximum(1 - operator.diagonal, 1e-12) ** 2
            return operator, operator.weights @ squares, inflated @ squares, 1
        smoother, rss, penalised = self._sums(lam)
        if self._criterion == "gcv":
            return smoother, rss, rss, (1 - smoother.trace / self._size) ** -2
        free = self._size - 2  # REML with the scale profiled out, which is the GML of Wahba (1985)
        return smoother, rss, penalised, math.exp(-smoother.log_determinant / free) * self._size / free

    def visit(self, place: int) -> _Visit:
        if place not in self._visits:
            smoother, rss, total, factor = self._score(self.lam(place))
            total = np.where(self._straight, self._floor, np.maximum(total, self._floor))
            log_score = np.log(total) + math.log(factor / (self._size * self._mean_weight))
            residual_trace = smoother.residual_trace if self._refitting else math.nan
            self._visits[place] = _Visit(log_score, rss, smoother.trace, residual_trace)
        return self._visits[place]

    @cached_property
    def coarse_places(self) -> range:
        """Walk from nearly a line until the knots, or the residual degrees of freedom, are nearly used up."""
        first = last = 0
        limit = min(self._family.rank - 1e-9, 0.95 * self._size)
        while (trace := self.visit(last).trace) < limit and self.lam(last + _STRIDE) >= self._family.lowest:
            if trace < _NEARLY_A_LINE:
                first = last
            last += _STRIDE
        return range(min(first, last - 2 * _STRIDE), last + 1, _STRIDE)

    def _around(self, centre: int) -> list[_Visit]:
        return [self.visit(place) for place in range(centre - _STRIDE, centre + _STRIDE + 1)]

    def _minima(self) -> tuple[Array, Array]:
        """Return the centre of the nine points that hold each response's lowest score, and its place among them."""
        places = self.coarse_places
        scores = np.array([self.visit(place).log_score for place in places])
        padded = np.pad(scores, ((1, 1), (0, 0)), mode="reflect")
        lower, higher = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
        # A basin dips below its best coarse point by less than that point lies below its higher neighbour.
        hopeful = (scores <= lower) & (2 * scores - higher <= scores.min(axis=0)) & ~self._straight
        best = np.full(scores.shape[1], np.inf)
        centres, offsets = np.full(len(best), places[1]), np.full(len(best), -float(_STRIDE))
        for row in np.flatnonzero(hopeful.any(axis=1)):
            centre = min(max(places[row], places[1]), places[-2])
            columns = np.flatnonzero(hopeful[row])
            offset, height = _least(np.array([visit.log_score[columns] for visit in self._around(centre)]))
            wins = height < best[columns]
            best[columns[wins]], centres[columns[wins]], offsets[columns[wins]] = height[wins], centre, offset[wins]
        return centres, offsets

    def _deviances(self, places: Array, rows: Array) -> Array:
        """Return -2 times the restricted log likelihood of each response at each place, less a constant."""
        sums = self._sums or self._family.sums(self._responses)
        fits = [sums(self.lam(place)) for place in places]
        penalised = np.maximum([fit.penalised for fit in fits], self._floor)
        return (rows - 2) * np.log(penalised) - [[fit.smoother.log_determinant] for fit in fits]

    def _refined(self, place: int, columns: Array) -> Array:
        """Move from a minimum on the lattice to the criterion's own minimum beside it."""
        centre = min(place, self.coarse_places[-2])
        found = centre + _least(np.array([visit.log_score[columns] for visit in self._around(centre)]))[0]
        return np.where(np.abs(found - place) <= 1, found, place)

    def guarded_places(self) -> Array:
        """Take each response's lowest minimum among those that the likelihood supports, within half of the rows.

        If there is none, take the likelihood's own peak, but go beyond half only as far as the likelihood demands.
        """
        places = np.arange(self.coarse_places[0], self.coarse_places[-1] + 1)
        visits, rows = (
            [self.visit(int(place)) for place in places],
            counted_rows(self._family.axis.x[:, None], self._given),
        )
        half = np.maximum(within_half(np.array([[visit.trace] for visit in visits]), rows).sum(axis=0) - 1, 0)
        deviances = self._deviances(places, rows)
        peak, supported = deviances.argmin(axis=0), is_supported(deviances)
        found = places[np.maximum(np.minimum(peak, half), supported.argmax(axis=0))].astype(float)

        scores, steps = np.array([visit.log_score for visit in visits]), np.arange(len(places))[:, None]
        padded = np.pad(scores, ((1, 1), (0, 0)), mode="edge")
        is_minimum = (scores <= padded[:-2]) & (scores <= padded[2:])
        allowed = is_minimum & supported & (steps <= half) & (peak <= half)
        best = places[np.where(allowed, scores, np.inf).argmin(axis=0)]
        for place in np.unique(best[allowed.any(axis=0)]):
            columns = np.flatnonzero(allowed.any(axis=0) & (best == place))
            found[columns] = self._refined(place, columns)
        return found

    def _guard(self, lowest: Array, traces: Array) -> Array:
        """Return a place for each response, given the place and the df of its lowest minimum."""
        suspect, nearest = uses_most_points(self._family.axis.x[:, None], traces), np.floor(lowest)
        for place in np.unique(nearest[~suspect]):
            suspect[nearest == place] |= self._family.amplifies_noise(float(self.lam(place)))
        places = lowest.copy()
        if suspect.any():
            places[suspect] = Search(self._family, self._criterion, self._given[:, suspect]).guarded_places()
        return np.where(places < lowest - _SAME_PLACE, places, lowest)

    def choose(self, *, is_guarded: bool) -> tuple[float, float | None]:
        """Return the lambda of the only response, and the df of the lowest minimum if that was passed over."""
        centres, offsets = self._minima()
        lowest = centres + offsets
        if is_guarded:
            traces = self._at_minima(centres, offsets).trace
            if (place := self._guard(lowest, traces)[0]) < lowest[0]:
                return float(self.lam(place)), float(traces[0])
        return float(self.lam(lowest[0])), None

    def refits(self, *, is_guarded: bool) -> Reselected:
        centres, offsets = self._minima()
        found = self._at_minima(centres, offsets)
        if not is_guarded:
            return found
        places = self._guard(centres + offsets, found.trace)
        if not (moved := places < centres + offsets).any():
            return found
        nearest = np.clip(_STRIDE * np.round(places / _STRIDE), self.coarse_places[1], self.coarse_places[-2])
        centres[moved] = nearest[moved]
        return self._at_minima(centres, places - centres)

    def _at_minima(self, centres: Array, offsets: Array) -> Reselected:
        found = np.empty((3, len(centres)))
        for centre in np.unique(centres):
            columns = np.flatnonzero(centres == centre)
            visits = self._around(centre)
            values = np.array([np.broadcast_arrays(v.rss[columns], v.trace, v.residual_trace) for v in visits])
            lagrange = polynomial.polyval(offsets[columns], _FIT)
            logs = np.log(np.maximum(values, np.finfo(float).tiny))
            found[:, columns] = np.exp(logs[_STRIDE] + (lagrange[:, None] * (logs - logs[_STRIDE])).sum(axis=0))
        return Reselected(*found)
