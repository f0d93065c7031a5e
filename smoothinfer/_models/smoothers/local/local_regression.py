"""Loess: local polynomials with tricube weights over a fixed share of the rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from smoothinfer._checks import check_choice, check_flag, check_integer, check_number, check_unused, listing
from smoothinfer._core import Call, Curve, Operator, Points, active_points
from smoothinfer._formula import build_sample, tied
from smoothinfer._models.smoothers.fit import SmootherFit
from smoothinfer._models.smoothers.local.interpolation import Surface
from smoothinfer._models.smoothers.local.kd_tree import Tree
from smoothinfer._models.smoothers.local.neighbours import Ranks, Rule
from smoothinfer._models.smoothers.local.nodes import Nodes
from smoothinfer._models.smoothers.local.robust import Robust, has_no_scale, robustness_weights
from smoothinfer._models.smoothers.local.search import LocalMethod, check_predictors, is_normalized, round_numbers
from smoothinfer._models.smoothers.local.windowed import Windowed
from smoothinfer._models.smoothers.results import SmootherResults, checked_smoother
from smoothinfer._models.smoothers.script import MOST_R_ROWS, fitted_quantity
from smoothinfer._to_r import EXACT, Quantity, Script, Variables, formula, r_call, r_flag, r_number, r_string
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

CELL = 0.2  # R's loess.control(cell)
MOST_INTERPOLATED = 4  # predictors, as in R. Each one more doubles the corners of a cell.


@dataclass(frozen=True, eq=False)
class LoessMethod(LocalMethod, kind="smoothers.loess"):
    """The idle rows are those of zero weight, which R counts in a neighbourhood and in the median residual."""

    span: float
    degree: int
    surface: str
    family: str
    iterations: int
    scales: tuple[float, ...]
    idle_x: Array
    idle_y: Array

    parameter: ClassVar[str] = "span"
    criterion = None

    @property
    def title(self) -> str:
        return "Loess" if self.family == "gaussian" else "Robust loess"

    @property
    def settings(self) -> dict[str, Any]:
        return {"span": self.span, "degree": self.degree, "surface": self.surface, "family": self.family}

    @property
    def caveat(self) -> str | None:
        if self.family == "gaussian":
            return None
        return "Inference is approximate: a robust fit's weights depend on the response, so it is not linear."

    def script(self, curve: Curve) -> Script:
        frame = curve.frame
        variables = Variables(frame, plain_names=True)
        script = Script(variables.table)
        is_small = len(frame) <= MOST_R_ROWS and not len(self.idle_y)  # R's statistics count the rows of zero weight
        call = r_call(
            "loess",
            formula(variables.response(), [variables.variable(name) for name in frame.variables]),
            data="d",
            weights=variables.weights(),
            span=r_number(self.span),
            degree=str(self.degree),
            family=r_string(self.family),
            iterations=str(self.iterations) if self.iterations > 1 else None,
            normalize=r_flag(set(self.scales) != {1}) if len(self.scales) > 1 else None,
            surface=r_string(self.surface),
            statistics=r_string("exact" if is_small else "none"),
        )
        script.run(f"fit <- {call}", "print(fit$call)", "")
        script.check(fitted_quantity(curve, "fitted(fit)", EXACT))
        if is_small:
            script.check(Quantity("effective df", "fit$trace.hat", curve.edf))
        if is_small and frame.weights is None:
            script.check(Quantity("residual standard error", "fit$s", curve.scale**0.5))
            script.check(Quantity("residual df", "fit$one.delta^2 / fit$two.delta", curve.df_resid))
        else:
            script.note("sigma is not checked. R's exact statistics ignore weights, and are too slow for many rows.")
        return script

    def recovered(self, operator: Operator) -> tuple[str, dict[str, Any]]:
        passes = self.iterations if self.iterations > 1 else None
        return "loess", self.settings | {"iterations": passes, "normalize": is_normalized(self.scales)}

    def resized(self, size: float) -> Self:
        return replace(self, span=float(size))

    def nodes(self, points: Points) -> Nodes:
        return Nodes(tied(points.x) / self.scales)

    def grid(self, nodes: Nodes) -> Array:
        return 2.0 ** (np.arange(4, -25, -1) / 4)

    def wider(self, nodes: Nodes, point: Array) -> list[float]:
        return round_numbers(max(self.span, 0.009), 10)  # a smaller span is slow to try

    def _weighted(self, x: Array, nodes: Nodes) -> Callable[[Array], Operator]:
        """Return the linear smoother as a function of the weights, which change in each robust pass."""
        rows = np.vstack([x, self.idle_x]) / self.scales
        ranks = Ranks(rows, max(math.floor(len(rows) * min(self.span, 1) + 1e-5), 1))
        # R's help page has the p-th root of a span above 1, but its results have the square root for any p.
        stretch = math.sqrt(max(self.span, 1))
        rule = Rule("tricube", self.degree, lambda targets: stretch * ranks(targets))
        if self.surface == "direct":
            return lambda weights: Windowed(nodes, weights, rule, self.scales)
        tree = Tree(ranks.x, math.floor(len(rows) * (self.span * CELL)))
        return Surface(x, tree, rule, self.span, self.scales).operator

    def build(self, points: Points, nodes: Nodes) -> Operator:
        weighted = self._weighted(points.x, nodes)
        first = final = weighted(points.weights)
        if self.iterations == 1:
            return first
        y, lost_scale = np.r_[points.y, self.idle_y], False
        for _ in range(self.iterations - 1):
            fitted = final.apply(points.y)
            if len(self.idle_y):
                fitted = np.r_[fitted, final.predict(self.idle_x, points.y)]
            lost_scale |= has_no_scale(y - fitted, y)
            robustness = robustness_weights(y - fitted, y)[: len(points.y)]
            final = weighted(points.weights * robustness)
        return Robust(first, final, final if self.surface == "direct" else first, robustness, lost_scale)

    def degeneracy(self, curve: Curve) -> str | None:
        operator, is_blended = curve.operator, self.surface == "interpolate" and len(self.scales) > 1
        # The residuals of pure noise would be larger than the noise itself, which no sound smoother allows.
        if is_blended and operator.residual_trace > len(operator.weights):
            return (
                "The interpolated surface adds more noise than it removes, because it rests on fits at points far "
                "from the data, as when predictors are correlated or skewed. So does R's. Use surface='direct'."
            )
        if not isinstance(operator, Robust):
            return None
        if operator.lost_scale or has_no_scale(curve.resid, curve.points.y):
            return (
                "The robust scale fell to zero, because the curve fits most rows exactly. Outliers cannot then be told "
                "from other rows, so neither the curve nor its bands can be trusted. Use family='gaussian'."
            )
        if (ignored := np.sum(operator.robustness == 0)) > max(len(curve.index) / 4, 3):
            return (
                f"The robust fit ignores {ignored:,} of the {len(curve.index):,} rows as outliers, so it may have "
                "missed a part of the curve, and its bands are too narrow. Compare it with family='gaussian'."
            )
        return None

    def linearised(self, points: Points, operator: Operator) -> tuple[Operator, Array]:
        if isinstance(operator, Robust):
            return operator.first, operator.pseudo_values(points.y)
        return operator, points.y


def _trimmed_deviations(x: Array, names: list[str]) -> Array:
    trim = math.ceil(0.1 * len(x))
    middle = np.sort(x, axis=0)[trim : len(x) - trim]
    if flat := [name for name, column in zip(names, middle.T, strict=True) if len(np.unique(tied(column))) < 2]:
        raise DataError(
            f"The middle 80% of {listing(flat)} is constant, so loess cannot scale it. "
            "Put the predictors on one scale yourself, and use normalize=False."
        )
    # On a grid, a cell's spreads can be equal but for rounding, which then decides the cut. So round as R does.
    centred = middle.astype(np.longdouble) - middle.mean(axis=0, dtype=np.longdouble).astype(float)
    return np.sqrt((np.square(centred).sum(axis=0) / (len(middle) - 1)).astype(float))


def loess(
    formula: str | None = None,
    data: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    weights: Any = None,
    subset: Any = None,
    span: float = 0.75,
    degree: int = 2,
    surface: str = "interpolate",
    family: str = "gaussian",
    iterations: int | None = None,
    normalize: bool = True,
) -> SmootherResults:
    """Fit a loess curve or surface: at each point, a polynomial weighted over the nearest rows.

    Parameters
    ----------
    formula : str, optional
        The response and one or more numeric predictors, such as ``"y ~ x"``.
    data : DataFrame or dict, optional
        The columns that the formula names.
    x, y : array_like, optional
        The predictors, one to a column, and the response, in place of `formula` and `data`.
    weights : str or array_like, optional
        A column, an expression or values. A row's variance is σ² over its weight. As in R, a row of zero weight still
        counts towards the span.
    subset : str or array_like, optional
        True for the rows to use, such as ``"age > 30"``.
    span : float
        The share of the rows in a neighbourhood. Above 1, all rows are used and their weights flatten.
    degree : {0, 1, 2}
        The local polynomial's degree.
    surface : {"interpolate", "direct"}
        R's default fits at a few points and interpolates, which is quick at any size, but does not extrapolate.
        It takes up to four predictors. The direct surface fits at every point.
    family : {"gaussian", "symmetric"}
        Least squares, or a fit that resists outliers, for which inference is only approximate.
    iterations : int, optional
        The number of passes of the symmetric family. The default is 4.
    normalize : bool
        Whether several predictors are divided by their 10% trimmed standard deviations.

    Returns
    -------
    SmootherResults
        The fitted curve. Its settings, such as ``span``, are attributes.

    Notes
    -----
    In R: ``loess(y ~ x, data, span = 0.75, degree = 2, statistics = "exact")``.

    Examples
    --------
    >>> import numpy as np, smoothinfer as si
    >>> x = np.arange(20.0)
    >>> si.loess(x=x, y=x**2, span=0.5).predict([4.5]).round(2).tolist()
    [20.25]
    """
    arguments = dict(locals())
    span, degree = check_number("span", span, 0), check_integer("degree", degree, 0, 2)
    check_choice("surface", surface, ("interpolate", "direct"))
    check_choice("family", family, ("gaussian", "symmetric"))
    if family == "gaussian":
        check_unused("with family='gaussian'", iterations=iterations)
    passes = 1 if family == "gaussian" else 4 if iterations is None else check_integer("iterations", iterations, 2)
    sample = build_sample(formula, data, x, y, weights=weights, subset=subset)
    check_predictors(active_points(sample).x, sample.names, degree)
    width = len(sample.names)
    if width > MOST_INTERPOLATED and surface == "interpolate":
        raise OptionError(
            f"The interpolated surface takes up to {MOST_INTERPOLATED} predictors, not {width}. Pass surface='direct'."
        )
    normalize = check_flag("normalize", normalize) and width > 1
    scales = _trimmed_deviations(sample.x, sample.names) if normalize else np.ones(width)
    idle = sample.frame.idle
    method = LoessMethod(span, degree, surface, family, passes, tuple(scales.tolist()), sample.x[idle], sample.y[idle])
    return checked_smoother(SmootherFit(Call.of(loess, sample, arguments), sample, method))
