"""A smoother whose parameter is settled: the recipe from which its operator is built."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from smoothinfer._numerics.operator import Operator
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class Points(NamedTuple):
    """The rows of positive weight, in the user's order."""

    x: Array  # one column for each predictor
    y: Array
    weights: Array


class Refits(NamedTuple):
    """One value for each response, at the parameter that this response chose."""

    rss: Array  # weighted
    trace: Array
    residual_trace: Array


class Method(Stored, ABC):
    """Subclasses are frozen dataclasses of plain values, because a result pickles its method, not its operator.

    `criterion` is "gcv", "loocv" or "reml" when the data chose the parameter, and otherwise None.
    """

    criterion: str | None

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

    @property
    def caveat(self) -> str | None:
        """Why inference is only approximate, if it is."""
        return None

    @property
    def has_predictors(self) -> bool:
        """False when the rows are known only by their positions."""
        return True

    def derivative(self, operator: Operator, order: int) -> Operator:
        """Return an operator whose methods at new points give the curve's derivative."""
        raise OptionError(f"This smoother ({self.title}) has no derivatives. Use si.smooth_spline.")

    def candidates(self, points: Points) -> list[Self]:
        """Return the same smoother over a fine grid of its parameter, from smooth to rough."""
        raise OptionError(f"This smoother ({self.title}) has no parameter to vary.")

    def scores(self, operator: Operator, responses: Array) -> Array:
        """Return the criterion for each column of `responses`. The lowest wins, and GCV is the default."""
        residuals, weights = responses - operator.apply(responses), operator.weights
        room = 1 - (operator.diagonal[:, None] if self.criterion == "loocv" else operator.trace / len(weights))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(weights @ (residuals / room) ** 2 / weights.sum(), nan=np.inf, posinf=np.inf)

    def profile(self, points: Points) -> pd.DataFrame:
        """Give each candidate's settings, ``edf`` and ``criterion``."""
        rows = []
        for method in self.candidates(points):
            operator = method.operator(points)
            score = float(self.scores(operator, points.y[:, None])[0])
            rows.append(method.settings | {"edf": operator.trace, "criterion": score})
        return pd.DataFrame(rows)

    def refit(self, points: Points, responses: Array) -> Refits:
        """Choose the parameter again for each column of `responses`. A smoother may know a quicker way."""
        best, found = np.full(responses.shape[1], np.inf), np.full((3, responses.shape[1]), np.nan)
        for method in self.candidates(points):
            operator = method.operator(points)
            scores = self.scores(operator, responses)
            if (wins := scores < best).any():
                chosen = responses[:, wins]
                found[0, wins] = points.weights @ (chosen - operator.apply(chosen)) ** 2
                found[1:, wins] = [[operator.trace], [operator.residual_trace]]
                best[wins] = scores[wins]
        return Refits(*found)
