"""Kernel regression: Nadaraya-Watson and local polynomials with a fixed bandwidth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from smoothinfer._checks import check_choice, check_flag, check_integer, check_number, check_unused, listing
from smoothinfer._core import Call, Curve, Operator, Points, active_points
from smoothinfer._formula import build_sample, tied
from smoothinfer._models.smoothers.fit import SmootherFit
from smoothinfer._models.smoothers.local.neighbours import KERNELS, Rule
from smoothinfer._models.smoothers.local.nodes import Bins, Nodes
from smoothinfer._models.smoothers.local.polynomial import SingularError, local_fit
from smoothinfer._models.smoothers.local.search import (
    LocalMethod,
    check_criterion,
    check_predictors,
    is_normalized,
    round_numbers,
)
from smoothinfer._models.smoothers.local.windowed import Windowed
from smoothinfer._models.smoothers.results import SmootherResults, checked_smoother
from smoothinfer._models.smoothers.script import check_rows
from smoothinfer._to_r import EXACT, Script, on_arrays, r_numbers
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

EXACT_FIT, EXACT_SEARCH = 5000, 500  # distinct rows, beyond which they are binned

_BINNED = 1e-3
_R_KERNELS = {
    "gaussian": "exp(-u^2 / 2)",
    "epanechnikov": "pmax(1 - u^2, 0)",
    "biweight": "pmax(1 - u^2, 0)^2",
    "triweight": "pmax(1 - u^2, 0)^3",
    "tricube": "pmax(1 - u^3, 0)^3",
    "triangular": "pmax(1 - u, 0)",
    "uniform": "u <= 1 + 1e-10",
}
_R_LOCAL_POLYNOMIAL = """\
weights_at <- function(i) {{
  offsets <- t((t(x) - x[i, ]) / bandwidth)
  u <- sqrt(rowSums(offsets^2))
  root <- sqrt(w * ({kernel}))
  local <- qr(root * {columns}, tol = 0)
  root * qr.Q(local) %*% backsolve(qr.R(local), diag(local$rank)[, 1], transpose = TRUE)
}}"""


def _cells(kernel: str, predictors: int) -> tuple[int, float, float]:
    """Return the nodes along a bin's side, and its width in bandwidths for a fit and for a search.

    A kernel with corners gains nothing from a high order, and needs narrow bins. One with a jump needs narrower.
    """
    if kernel == "gaussian":
        return (8, 1 / 2, 2) if predictors == 1 else (6, 3 / 2, 2)
    if predictors > 1:
        return 4, 1 / 6, 1 / 3
    return (4, 1 / 160, 1 / 16) if kernel == "uniform" else (4, 1 / 40, 1 / 8)


@dataclass(frozen=True)
class KernelMethod(LocalMethod, kind="smoothers.kernel"):
    """Each predictor's bandwidth is `size` times its scale."""

    size: float
    scales: tuple[float, ...]
    degree: int
    kernel: str
    binned: bool
    criterion: str | None
    coarse: bool = False  # whether the bins are those of a search
    is_guarded: bool = False
    passed_over: float | None = None

    parameter: ClassVar[str] = "bandwidth"

    @property
    def title(self) -> str:
        return "Local polynomial smoother" if self.degree else "Nadaraya-Watson smoother"

    @property
    def settings(self) -> dict[str, Any]:
        bandwidths = tuple(self.size * scale for scale in self.scales)
        bandwidth = bandwidths if len(bandwidths) > 1 else bandwidths[0]
        return {"bandwidth": bandwidth, "degree": self.degree, "kernel": self.kernel, "binned": self.binned}

    def script(self, curve: Curve) -> Script:
        script = on_arrays(curve.frame)
        columns = f"cbind(1, poly(offsets, degree = {self.degree}, raw = TRUE))" if self.degree else "cbind(u^0)"
        script.run(f"bandwidth <- {r_numbers(np.atleast_1d(self.settings['bandwidth']))}")
        script.run(_R_LOCAL_POLYNOMIAL.format(kernel=_R_KERNELS[self.kernel], columns=columns))
        return check_rows(script, curve, _BINNED if self.binned else EXACT)

    def recovered(self, operator: Operator) -> tuple[str, dict[str, Any]]:
        options: dict[str, Any] = {"degree": self.degree, "kernel": self.kernel, "criterion": self.criterion_option}
        if self.criterion is None and self.size == 1 and is_normalized(self.scales):
            return "kernel_smooth", options | {"bandwidth": self.settings["bandwidth"]}
        size = None if self.criterion else self.size
        return "kernel_smooth", options | {"bandwidth": size, "normalize": is_normalized(self.scales)}

    def resized(self, size: float) -> Self:
        return replace(self, size=float(size))

    def nodes(self, points: Points) -> Nodes:
        return Nodes(tied(points.x) / self.scales)

    def _on_bins(self, weights: Array, nodes: Nodes, rule: Rule) -> Windowed:
        """Halve the bins until they are sound. Bins that are small enough hold no crowd, and give the exact fit.

        Nodes stand in badly for rows that lie close to a line or curve across their cell. Their masses then take
        both signs and nearly cancel, and can even make a neighbourhood look singular.
        """
        order, *widths = _cells(self.kernel, len(self.scales))
        width = min(widths[self.coarse] * self.size, np.ptp(nodes.x, axis=0).max() * 1.01)
        while True:
            bins = Bins(nodes, width, order)
            try:
                operator = Windowed(bins, weights, rule, self.scales)
                if operator.is_sound:
                    return operator
            except SingularError as error:
                target = error.point[None] / self.scales
                kernel = rule.weights(target, nodes.x, rule.windows(target))
                exact = local_fit(target, nodes.x, nodes.spread.T @ weights, kernel, self.degree)
                if len(bins.x) == len(nodes.x) or np.isnan(exact).any():
                    raise
            width /= 2

    def build(self, points: Points, nodes: Nodes) -> Operator:
        rule = Rule(self.kernel, self.degree, lambda targets: np.full(len(targets), self.size))
        if self.binned:
            operator = self._on_bins(points.weights, nodes, rule)
        else:
            operator = Windowed(nodes, points.weights, rule, self.scales)
        if operator.trace > len(points.y) * (1 - 1e-9):  # the curve would only repeat the data
            raise SingularError(nodes.x[0] * self.scales)
        return operator

    def trial(self, points: Points, nodes: Nodes) -> Operator | None:
        return LocalMethod.trial(replace(self, binned=len(nodes.x) > EXACT_SEARCH, coarse=True), points, nodes)

    def grid(self, nodes: Nodes) -> Array:
        # A uniform kernel's criterion is a step function, with many local minima.
        steps = 3 if len(nodes.x) > EXACT_FIT else 32 if self.kernel == "uniform" else 8
        octaves = np.r_[5, 3, 2, np.arange(steps, -50 * steps, -1) / steps]
        return np.linalg.norm(np.ptp(nodes.x, axis=0)) * 2.0**octaves

    def degeneracy(self, curve: Curve) -> str | None:
        if (found := super().degeneracy(curve)) or self.criterion is None or curve.edf >= len(curve.index) / 25:
            return found
        nodes = self.nodes(curve.points)
        if curve.edf >= len(nodes.x) / 25 or self.resized(0.85 * self.size)._usable(curve.points, nodes) is not None:
            return None
        return (
            f"Cross-validation stopped at {self.shown()}, because isolated rows rule out anything smaller, and "
            "the curve may be too smooth elsewhere. Transform the predictor, or use si.loess or si.knn_smooth."
        )

    def wider(self, nodes: Nodes, point: Array) -> list[float]:
        extent = float(np.linalg.norm(np.ptp(np.vstack([nodes.x, point / self.scales]), axis=0)))
        return round_numbers(max(self.size, 1e-15 * extent), 2 * extent)


def _size_and_scales(bandwidth: Any, normalize: bool, x: Array, names: list[str]) -> tuple[float, tuple[float, ...]]:
    if np.ndim(bandwidth):
        if np.shape(bandwidth) != (len(names),):
            raise OptionError(f"bandwidth must be one number, or one for each of {listing(names)}, not {bandwidth!r}.")
        check_unused("when each predictor has its own bandwidth", normalize=None if normalize else False)
        each = tuple(check_number("bandwidth", value, 0) for value in bandwidth)
        return (1.0, each) if len(each) > 1 else (each[0], (1.0,))
    size = 1.0 if bandwidth is None else check_number("bandwidth", bandwidth, 0)
    return size, tuple(x.std(axis=0, ddof=1).tolist()) if normalize and len(names) > 1 else (1.0,) * len(names)


def kernel_smooth(
    formula: str | None = None,
    data: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    weights: Any = None,
    subset: Any = None,
    bandwidth: float | Sequence[float] | None = None,
    degree: int = 1,
    kernel: str = "gaussian",
    criterion: str | None = None,
    normalize: bool = True,
    binned: bool | None = None,
) -> SmootherResults:
    """Fit a kernel regression: at each point, a polynomial weighted by a kernel of fixed width.

    Parameters
    ----------
    formula : str, optional
        The response and one or more numeric predictors, such as ``"y ~ x"``.
    data : DataFrame or dict, optional
        The columns that the formula names.
    x, y : array_like, optional
        The predictors, one to a column, and the response, in place of `formula` and `data`.
    weights : str or array_like, optional
        A column, an expression or values. A row's variance is σ² over its weight. The weights multiply the kernel's.
    subset : str or array_like, optional
        True for the rows to use, such as ``"age > 30"``.
    bandwidth : float or sequence of float, optional
        The standard deviation of a Gaussian kernel, and the half-width of any other. By default it is chosen by
        `criterion`. With several predictors, give one for each in its own units, or one number that counts each
        predictor's standard deviations. The result's ``bandwidth`` is always in the predictors' units.
    degree : {0, 1, 2, 3}
        The local polynomial's degree. 0 is the Nadaraya-Watson estimator.
    kernel : {"gaussian", "epanechnikov", "biweight", "triweight", "tricube", "triangular", "uniform"}
        With several predictors it is a function of the Euclidean distance, measured in bandwidths.
    criterion : {"loocv", "gcv", "plain-loocv", "plain-gcv"}, optional
        What chooses the bandwidth. The default is leave-one-out cross-validation. A minimum that nearly interpolates
        is passed over, unless the criterion is a plain one.
    normalize : bool
        False takes several predictors in their own units, which suits coordinates on a map.
    binned : bool, optional
        Whether crowded rows are gathered into bins, so that time grows only in proportion to their number. The
        default is to bin more than 5,000 distinct rows, of one predictor or under a Gaussian kernel. The curve
        then moves by about 1e-8 of its standard error for a Gaussian kernel and one predictor, 0.02 for a uniform
        kernel, and 0.001 otherwise.

    Returns
    -------
    SmootherResults
        The fitted curve. Its settings, such as ``bandwidth``, are attributes.

    Notes
    -----
    R: ``KernSmooth::locpoly(x, y, degree = 1, bandwidth = h)`` approximates the same curve, and
    ``ksmooth(x, y, "box", b)`` is ``kernel="uniform", degree=0, bandwidth=b / 2``.

    Examples
    --------
    >>> import numpy as np, smoothinfer as si
    >>> x = np.arange(10.0)
    >>> fit = si.kernel_smooth(x=x, y=x**2, bandwidth=1, degree=0, kernel="uniform")
    >>> fit.predict([4, 4.5]).round(2).tolist()
    [16.67, 20.5]
    """
    arguments = dict(locals())
    degree = check_integer("degree", degree, 0, 3)
    check_choice("kernel", kernel, KERNELS)
    criterion, is_guarded = check_criterion(criterion, "bandwidth", bandwidth)
    sample = build_sample(formula, data, x, y, weights=weights, subset=subset)
    points = active_points(sample)
    check_predictors(points.x, sample.names, degree)
    size, scales = _size_and_scales(bandwidth, check_flag("normalize", normalize), points.x, sample.names)
    if binned is None:
        bins_well = kernel == "gaussian" or len(scales) == 1
        binned = bins_well and len(points.x) > EXACT_FIT and len(Nodes(tied(points.x)).x) > EXACT_FIT
    method = KernelMethod(size, scales, degree, kernel, check_flag("binned", binned), criterion, is_guarded=is_guarded)
    return checked_smoother(
        SmootherFit(Call.of(kernel_smooth, sample, arguments), sample, method.chosen(points) if criterion else method)
    )
