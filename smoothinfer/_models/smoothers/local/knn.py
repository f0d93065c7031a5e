"""Nearest-neighbour regression. Every row that ties with the k-th nearest is a neighbour too."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.spatial.distance import cdist

from smoothinfer._checks import check_flag, check_integer
from smoothinfer._core import Call, Curve, Operator, Points, active_points
from smoothinfer._formula import build_sample, tied
from smoothinfer._models.smoothers.fit import SmootherFit
from smoothinfer._models.smoothers.local.neighbours import Ranks, Rule, slack
from smoothinfer._models.smoothers.local.nodes import Nodes
from smoothinfer._models.smoothers.local.running_mean import RunningMean, RunningTotals
from smoothinfer._models.smoothers.local.search import (
    LEAST_ROOM,
    LocalMethod,
    Scored,
    check_criterion,
    check_predictors,
    is_normalized,
    rounding_floor,
)
from smoothinfer._models.smoothers.local.sliding import SlidingScores
from smoothinfer._models.smoothers.local.windowed import Windowed
from smoothinfer._models.smoothers.results import SmootherResults, checked_smoother
from smoothinfer._models.smoothers.script import check_rows
from smoothinfer._numerics import blocks
from smoothinfer._to_r import Script, on_arrays
from smoothinfer._typing import Array

EVERY_K = 3000  # rows of one predictor, up to which the search tries every k
LIKE_WEIGHTS = 1e4  # the largest weight over the least, up to which plain cumulative sums keep enough digits

_R_NEIGHBOURS = """\
weights_at <- function(i) {
  distance <- sqrt(colSums(((t(x) - x[i, ]) / scales)^2))
  near <- distance <= sort(distance)[k] * (1 + 1e-10) + 1e-15 * sum(abs(x[i, ] / scales))  # ties all count
  w * near / sum(w * near)
}"""


@dataclass(frozen=True)
class NeighbourMethod(LocalMethod, kind="smoothers.knn"):
    k: int
    scales: tuple[float, ...]
    criterion: str | None
    is_guarded: bool = False
    passed_over: float | None = None

    parameter: ClassVar[str] = "k"
    degree = 0

    @property
    def title(self) -> str:
        return "Nearest-neighbour smoother"

    @property
    def settings(self) -> dict[str, Any]:
        return {"k": self.k}

    def script(self, curve: Curve) -> Script:
        script = on_arrays(curve.frame)
        script.run(
            f"k <- {self.k}", f"scales <- {'1' if set(self.scales) == {1} else 'apply(x, 2, sd)'}", _R_NEIGHBOURS
        )
        return check_rows(script, curve)

    def recovered(self, operator: Operator) -> tuple[str, dict[str, Any]]:
        size = {"criterion": self.criterion_option} if self.criterion else {"k": self.k}
        return "knn_smooth", {**size, "normalize": is_normalized(self.scales)}

    def resized(self, size: float) -> Self:
        return replace(self, k=int(size))

    def nodes(self, points: Points) -> Nodes:
        return Nodes(tied(points.x) / self.scales)

    def build(self, points: Points, nodes: Nodes) -> Operator:
        rule = Rule("uniform", 0, Ranks(points.x / self.scales, min(self.k, len(points.x))))
        return (RunningMean if len(self.scales) == 1 else Windowed)(nodes, points.weights, rule, self.scales)

    def grid(self, nodes: Nodes) -> Array:
        size = nodes.spread.shape[0]
        steps = 12 if size <= EVERY_K else 3
        return np.unique(np.geomspace(1, size, 2 + int(steps * np.log2(size))).round())[::-1]

    def between(self, low: float, high: float) -> float:
        return round(super().between(low, high))

    def scorer(self, points: Points, nodes: Nodes) -> Callable[[float], Scored | None]:
        is_plain = len(self.scales) == 1 and not np.ptp(points.weights)
        return SlidingScores(points, self.criterion) if is_plain else super().scorer(points, nodes)

    def residual_squares(self, points: Points, responses: Array) -> Callable[[Operator, Array], Array]:
        if len(self.scales) > 1 or points.weights.max() > LIKE_WEIGHTS * points.weights.min():
            return super().residual_squares(points, responses)
        return RunningTotals(points, self.nodes(points), responses).residual_squares

    def lowest(self, points: Points) -> tuple[Self, float]:
        if len(self.scales) == 1 and len(points.x) > EVERY_K:
            return super().lowest(points)
        scores, traces = self._every_score(points)
        k = len(scores) - int(np.maximum(scores, rounding_floor(points.y))[::-1].argmin())
        return self.resized(k), float(traces[k - 1])

    def _every_score(self, points: Points) -> tuple[Array, Array]:
        """Return the criterion and tr(S) at k = 1, ..., n, from running means along each row's neighbours."""
        x, weights, size = points.x / self.scales, points.weights, len(points.x)
        y = points.y - points.y.mean()
        total, trace, undefined = np.zeros(size), np.zeros(size), np.zeros(size, bool)
        for part in blocks(size, size, 100_000):
            distances = cdist(x[part], x)
            order = distances.argsort(axis=1)
            distances = np.take_along_axis(distances, order, axis=1).T
            ends = np.diff(distances, axis=0, append=np.inf) > slack(x[part], distances)
            last = np.minimum.accumulate(np.where(ends.T, np.arange(size), size)[:, ::-1], axis=1)[:, ::-1]
            mass, sums = (np.take_along_axis(v[order].cumsum(axis=1), last, axis=1) for v in (weights, weights * y))
            leverage, residuals = weights[part, None] / mass, y[part, None] - sums / mass
            if self.criterion == "loocv":
                undefined |= (leverage >= 1 - LEAST_ROOM).any(axis=0)
                residuals /= np.maximum(1 - leverage, LEAST_ROOM)
            total += weights[part] @ residuals**2
            trace += leverage.sum(axis=0)
        if self.criterion == "gcv":
            undefined = trace >= size * (1 - LEAST_ROOM)
            total /= np.maximum(1 - trace / size, LEAST_ROOM) ** 2
        return np.where(undefined, np.inf, total / weights.sum()), trace


def knn_smooth(
    formula: str | None = None,
    data: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    weights: Any = None,
    subset: Any = None,
    k: int | None = None,
    criterion: str | None = None,
    normalize: bool = True,
) -> SmootherResults:
    """Fit a nearest-neighbour regression: at each point, the mean response of the `k` nearest rows.

    A row is its own nearest neighbour. Every row that is as near as the k-th is included, so the fit does not
    depend on the order of the rows, and with ties a neighbourhood can hold more than `k`.

    Parameters
    ----------
    formula : str, optional
        The response and one or more numeric predictors, such as ``"y ~ x"``.
    data : DataFrame or dict, optional
        The columns that the formula names.
    x, y : array_like, optional
        The predictors, one to a column, and the response, in place of `formula` and `data`.
    weights : str or array_like, optional
        A column, an expression or values. A row's variance is σ² over its weight. The weights enter the mean, and do
        not decide who is a neighbour.
    subset : str or array_like, optional
        True for the rows to use, such as ``"age > 30"``.
    k : int, optional
        The number of neighbours. By default it is chosen by `criterion`.
    criterion : {"loocv", "gcv", "plain-loocv", "plain-gcv"}, optional
        What chooses `k`. The default is leave-one-out cross-validation. A minimum that nearly interpolates is passed
        over, unless the criterion is a plain one.
    normalize : bool
        Whether several predictors are divided by their standard deviations before Euclidean distances are taken.

    Returns
    -------
    SmootherResults
        The fitted curve. Its settings, such as ``k``, are attributes.

    Notes
    -----
    Base R has no nearest-neighbour regression. The rule for ties is that of its classifier, ``class::knn``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.knn_smooth(x=[1, 2, 3, 5, 8], y=[10, 20, 60, 40, 50], k=2)
    >>> fit.fittedvalues.round(2).tolist()  # 1 and 3 are equally near to 2
    [15.0, 30.0, 40.0, 50.0, 45.0]
    """
    arguments = dict(locals())
    criterion, is_guarded = check_criterion(criterion, "k", k)
    sample = build_sample(formula, data, x, y, weights=weights, subset=subset)
    points = active_points(sample)
    check_predictors(points.x, sample.names, 0)
    size, width = points.x.shape
    scales = points.x.std(axis=0, ddof=1) if check_flag("normalize", normalize) and width > 1 else np.ones(width)
    k = size if k is None else check_integer("k", k, 1, size)
    method = NeighbourMethod(k, tuple(scales.tolist()), criterion, is_guarded)
    return checked_smoother(
        SmootherFit(Call.of(knn_smooth, sample, arguments), sample, method.chosen(points) if criterion else method)
    )
