"""A smoother whose parameter is settled: the recipe from which its operator is built."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from smoothinfer._core.guard import PLAIN, counted_rows, is_supported, uses_most_rows, within_half
from smoothinfer._core.operator import FULL_LEVERAGE, Operator
from smoothinfer._formula import Sample
from smoothinfer._numerics import blocks
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class Points(NamedTuple):
    """The active rows, in the user's order."""

    x: Array  # one column for each predictor
    y: Array
    weights: Array


def active_points(sample: Sample) -> Points:
    rows = sample.frame.active
    return Points(sample.x[rows], sample.y[rows], sample.weights[rows])


class Reselected(NamedTuple):
    """One value for each response, at the parameter that this response chose."""

    rss: Array  # weighted
    trace: Array
    residual_trace: Array


class Method(Stored, ABC):
    """Subclasses are frozen dataclasses of plain values, because a result pickles its method, not its operator.

    `criterion` is "gcv", "loocv" or "reml" when the data chose the parameter, and otherwise None.
    """

    criterion: str | None
    is_guarded: bool = False  # whether a choice that nearly interpolates must be confirmed
    passed_over: float | None = None  # the df at the criterion's lowest value, if the guard took another fit

    @property
    @abstractmethod
    def title(self) -> str:
        """The smoother's name in a summary, such as "Smoothing spline"."""

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The parameters by their public names. Each becomes an attribute of the result."""

    @abstractmethod
    def operator(self, points: Points) -> Operator: ...

    @abstractmethod
    def script(self, curve: Any) -> Any:
        """Write the R script that repeats a `Curve` of this method."""

    @abstractmethod
    def recovered(self, operator: Operator) -> tuple[str, dict[str, Any]]:
        """Give the function and the options that lead to this method, for a fit that did not record its call."""

    @property
    def criterion_option(self) -> str | None:
        """The ``criterion=`` that chooses as this method does."""
        return self.criterion if self.criterion is None or self.is_guarded else PLAIN + self.criterion

    @property
    def caveat(self) -> str | None:
        """Why inference is only approximate, if it is."""
        return None

    @property
    def has_predictors(self) -> bool:
        """False when the rows are known only by their positions."""
        return True

    @property
    def is_continuous(self) -> bool:
        """False when the curve is known only at the data's own points."""
        return True

    @property
    def refits_quickly(self) -> bool:
        """Whether `refit` knows a quicker way than to try every candidate."""
        return type(self).refit is not Method.refit

    def linearised(self, points: Points, operator: Operator) -> tuple[Operator, Array]:
        """Return the operator and the response whose residuals give σ² and the F tests.

        A robust smoother gives its unweighted operator and its pseudo-values.
        """
        return operator, points.y

    def derivative(self, operator: Operator, order: int) -> Operator:
        """Return an operator whose methods at new points give the curve's derivative."""
        raise OptionError(f"This smoother ({self.title}) has no derivatives. Use si.smooth_spline.")

    def chosen(self, points: Points) -> Self:
        """Return the same smoother with the parameter that its criterion chooses for these points."""
        raise OptionError(f"This smoother ({self.title}) has no parameter to choose.")

    def pilot(self, points: Points, operator: Operator) -> Operator:
        """Return a more flexible smoother, whose bias is small even if the criterion chose to smooth too much."""
        raise OptionError(f"This smoother ({self.title}) has no parameter to choose.")

    def degeneracy(self, curve: Any) -> str | None:
        """Say how a `Curve` of this method has degenerated, and what to do about it, if it has."""
        return None

    def candidates(self, points: Points) -> list[Self]:
        """Return the same smoother over a fine grid of its parameter, from smooth to rough."""
        raise OptionError(f"This smoother ({self.title}) has no parameter to vary.")

    def operators(self, points: Points) -> Iterator[tuple[Self, Operator]]:
        """Give each candidate with its operator."""
        return ((method, method.operator(points)) for method in self.candidates(points))

    def _score_weights(self, operator: Operator) -> Array | None:
        """Return what multiplies the squared residuals in the criterion, unless the fit leaves it undefined."""
        weights = operator.weights
        room = 1 - (operator.diagonal if self.criterion == "loocv" else operator.trace / len(weights))
        return weights / (weights.sum() * room**2) if np.all(room) else None

    def scores(self, operator: Operator, responses: Array) -> Array:
        """Return the criterion for each column of `responses`. The lowest wins, and GCV is the default."""
        if (factors := self._score_weights(operator)) is None:
            return np.full(responses.shape[1], np.inf)
        return factors @ (responses - operator.apply(responses)) ** 2

    def profile(self, points: Points) -> pd.DataFrame:
        """Give each candidate's settings, ``edf`` and ``criterion``."""
        rows = []
        for method, operator in self.operators(points):
            score = float(self.scores(operator, points.y[:, None])[0])
            rows.append(method.settings | {"edf": operator.trace, "criterion": score})
        return pd.DataFrame(rows)

    def residual_squares(self, points: Points, responses: Array) -> Callable[[Operator, Array], Array]:
        """Return a function that gives ``factors @ residuals**2`` for a candidate's operator and some factors."""
        return partial(_weighted_squares, responses)

    def _guarded(self, points: Points, responses: Array) -> tuple[list[Self], Reselected]:
        """Choose for each response among the candidates within half, unless leaving out each row rejects them all.

        That score is the steadier one, because it counts the error of predicting a row that the curve passes through.
        """
        methods, traces, sums = [], [], []
        squares_of = self.residual_squares(points, responses)
        for method, operator in self.operators(points):
            if (factors := self._score_weights(operator)) is None:
                continue
            left_out = points.weights / (1 - np.minimum(operator.diagonal, FULL_LEVERAGE)) ** 2
            squares = squares_of(operator, np.array([factors, left_out, points.weights]))
            if operator.diagonal.max() > FULL_LEVERAGE:  # some row cannot be predicted from the others at all
                squares[1] = np.inf
            methods.append(method)
            traces.append((operator.trace, operator.residual_trace))
            sums.append(squares)
        (trace, residual_trace), (scores, errors, rss) = np.transpose(traces), np.swapaxes(sums, 0, 1)
        rows = counted_rows(points.x, responses)
        best = np.where(within_half(trace[:, None], rows), scores, np.inf).argmin(axis=0)
        deviances = rows * np.log(np.maximum(errors, np.finfo(float).tiny))
        best = np.maximum(best, is_supported(deviances).argmax(axis=0))
        found = Reselected(rss[best, np.arange(len(best))], trace[best], residual_trace[best])
        return [methods[i] for i in best], found

    def refit(self, points: Points, responses: Array) -> Reselected:
        """Choose the parameter again for each column of `responses`. A smoother may know a quicker way."""
        count, squares_of = responses.shape[1], self.residual_squares(points, responses)
        best, found = np.full(count, np.inf), np.full((3, count), np.nan)
        for _, operator in self.operators(points):
            if (factors := self._score_weights(operator)) is None:
                continue
            scores, rss = squares_of(operator, np.array([factors, points.weights]))
            if (wins := scores < best).any():
                best[wins], found[0, wins] = scores[wins], rss[wins]
                found[1:, wins] = [[operator.trace], [operator.residual_trace]]
        if self.is_guarded and (rough := uses_most_rows(points.x, responses, found[1])).any():
            guarded = self._guarded(points, responses[:, rough])[1]
            found[:, rough] = np.where(guarded.trace < found[1, rough], guarded, found[:, rough])
        return Reselected(*found)


def _weighted_squares(responses: Array, operator: Operator, factors: Array) -> Array:
    """Return ``factors @ residuals**2``. For many responses on few rows, one small matrix beats any structure."""
    size, count = responses.shape
    if size > min(count // 4, 250):
        return factors @ (responses - operator.apply(responses)) ** 2
    rest = np.eye(size) - operator.apply(np.eye(size))
    return np.hstack([factors @ np.square(rest @ responses[:, part]) for part in blocks(count, size, 15_000)])
