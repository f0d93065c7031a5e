"""Plots of a smoother: its curve, its weights, the choice of its parameter and its confidence region."""

from functools import cache, partial
from typing import Any

import numpy as np

from smoothinfer._checks import check_alpha, check_flag, check_integer, check_rng
from smoothinfer._core import Curve, CurveFit
from smoothinfer._inference import curve_band, region_of
from smoothinfer._numbers import format_number
from smoothinfer._plots.bands import GRID, band_kinds, bands_at, paint_curve
from smoothinfer._plots.canvas import BLUE, GREY, ORANGE, PALETTE, Panel, legend, level, literal, reference_line
from smoothinfer._plots.diagnostics import notable
from smoothinfer._plots.marks import VERTICES, along, label_rows, largest, scatter
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_MAX_KERNELS = len(PALETTE)


def _slice(curve: Curve, column: int) -> Array:
    """Give points along one predictor, with the others at their medians."""
    x = curve.points.x
    if not curve.method.is_continuous:
        if x.shape[1] > 1:
            raise DataError("A smoother matrix with several predictors has no curve to draw. Try kind='predictors'.")
        return x[along(x[:, 0], 2 * GRID)]
    points = np.tile(np.median(x, axis=0), (GRID, 1))
    points[:, column] = np.linspace(x[:, column].min(), x[:, column].max(), GRID)
    return points


def _name_axes(curve: Curve, column: int, ax: Any) -> None:
    names = curve.sample.names
    held = "\n(others at their medians)" * (len(names) > 1)
    ax.set(xlabel=literal(names[column]) + held, ylabel=literal(curve.frame.response_name))


def curve_panels(
    fit: CurveFit,
    *,
    bands: Any = ("pointwise", "simultaneous"),
    alpha: float = 0.05,
    variance: Any = "residual",
    bias_correct: bool = False,
    line: bool = False,
    labels: int = 3,
) -> list[Panel]:
    """With several predictors, each has a panel, whose points are the curve plus the residuals."""
    curve = fit.curve
    (x, response, weights), resid = curve.points, curve.resid
    rows, index = notable(resid * np.sqrt(weights), labels), curve.index
    kinds, options = (
        band_kinds(bands),
        {"alpha": check_alpha(alpha), "variance": variance, "bias_correct": bias_correct},
    )
    if not kinds and (bias_correct or not (isinstance(variance, str) and variance == "residual")):
        raise OptionError("variance= and bias_correct= have no effect without bands. Leave them out.")
    if check_flag("line", line) and x.shape[1] > 1:
        raise OptionError("line=True needs a smoother of one predictor.")

    def paint(column: int, grid: Array, fitted: Array, limits: dict[str, Any], ax: Any) -> None:
        y = response if x.shape[1] == 1 else np.interp(x[:, column], grid, fitted) + resid
        scatter(ax, x[:, column], y)
        if line:
            straight = np.polynomial.Polynomial.fit(x[:, 0], y, 1, w=np.sqrt(weights))
            ax.plot(grid, straight(grid), "--", color=ORANGE, linewidth=1.5, zorder=3, label="line")
        paint_curve(ax, grid, fitted, limits, alpha)
        # Where few rows have a say, a band can be so wide that it would flatten everything else.
        low, high = min(y.min(), fitted.min()), max(y.max(), fitted.max())
        if high > low:
            ax.set_ylim(np.clip(ax.get_ylim(), low - 0.3 * (high - low), high + 0.3 * (high - low)))
        _name_axes(curve, column, ax)
        label_rows(ax, x[:, column], y, index, rows)

    panels = []
    for column in range(x.shape[1]):
        points = _slice(curve, column)
        limits = bands_at(partial(curve_band, curve, points, **options), kinds, curve.frame)
        fitted = limits[kinds[0]]["fit"] if kinds else curve.predict(points)
        panels.append(Panel(partial(paint, column, points[:, column], fitted.to_numpy(), limits)))
    return panels


def kernel_panels(fit: CurveFit, *, at: Any = None) -> list[Panel]:
    curve = fit.curve
    x, _, weights = curve.points
    if at is None and x.shape[1] == 1:
        at = np.unique(np.quantile(x, [0.1, 0.5, 0.9], method="nearest"))
    elif at is None:
        at = x[
            [(np.abs(x - np.median(x, axis=0)) / np.where(x.std(axis=0) > 0, x.std(axis=0), 1)).sum(axis=1).argmin()]
        ]
    points = curve.sample.at(at)[0]
    if not 1 <= len(points) <= _MAX_KERNELS:
        raise OptionError(f"at must give 1 to {_MAX_KERNELS} points, not {len(points):,}.")
    kernels = curve.operator.kernels(points) / (weights / weights.mean())
    noun = "Weight of a row" if curve.frame.weights is None else "Weight of a row, at the mean case weight"

    def paint(column: int, ax: Any) -> None:
        shared = along(x[:, 0]) if x.shape[1] == 1 else None
        for point, kernel, colour in zip(points, kernels, PALETTE, strict=False):
            rows, style = (largest(np.abs(kernel), VERTICES), ".") if shared is None else (shared, "-")
            name = f"at {', '.join(format_number(value, 3) for value in point)}"
            ax.plot(x[rows, column], kernel[rows], style, color=colour, markersize=4, label=name)
            ax.axvline(point[column], color=colour, linewidth=0.8, linestyle="--")
        reference_line(ax, y=0)
        ax.set(xlabel=literal(curve.sample.names[column]), ylabel=noun)
        legend(ax)

    return [Panel(partial(paint, column)) for column in range(x.shape[1])]


def criterion_panels(fit: CurveFit) -> list[Panel]:
    curve = fit.curve
    scored = (curve.method.scores(operator, curve.points.y[:, None]) for operator in curve.operators())
    if not any(np.isfinite(score).all() for score in scored):
        raise DataError("The criterion is undefined at every value of the smoothing parameter.")
    profiled = cache(partial(curve.method.profile, curve.points))  # a report in text never needs all these fits

    def paint(ax: Any) -> None:
        from matplotlib.ticker import LogLocator, NullFormatter

        profile = profiled()[np.isfinite(profiled()["criterion"])]
        scores = profile["criterion"]
        ax.plot(profile["edf"], scores, ".-", color=BLUE, markersize=3)
        ax.axvline(curve.edf, color=GREY, linewidth=1)
        # Near interpolation the criterion soars, which would flatten the part that matters.
        lowest = scores.min()
        reach = 1.5 * max(scores.iloc[0] - lowest, scores.median() - lowest)
        if 0 < reach < scores.max() - lowest:
            ax.set_ylim(lowest - reach / 15, lowest + reach)
        ax.set(xscale="log", xlabel=f"Effective df (this fit: {curve.edf:.4g})")
        ax.set_ylabel((curve.criterion or "gcv").upper())
        is_wide = profile["edf"].max() > 500 * profile["edf"].min()
        ax.xaxis.set(major_locator=LogLocator(subs=(1,) if is_wide else (1, 2, 5)), minor_formatter=NullFormatter())
        ax.xaxis.set_major_formatter("{x:g}")

    return [Panel(paint)]


def region_panels(fit: CurveFit, *, size: int = 30, alpha: float = 0.05, rng: Any = None) -> list[Panel]:
    curve = fit.curve
    x, y, _ = curve.points
    if x.shape[1] > 1:
        raise DataError("Curves from the confidence region can be drawn only for one predictor.")
    rows, region = along(x[:, 0]), region_of(fit, alpha)
    # The draws take far longer than the fit, and a report in text never paints them.
    drawn = cache(partial(region.sample, check_integer("size", size, 1, 1000), rng=check_rng(rng)))

    def paint(ax: Any) -> None:
        curves = drawn()[:, curve.frame.active][:, rows]
        scatter(ax, x[:, 0], y)
        lines = ax.plot(x[rows, 0], curves.T, color=BLUE, linewidth=0.7, alpha=0.4)
        lines[0].set_label(f"from the {level(alpha)} region")
        ax.plot(x[rows, 0], (y - curve.resid)[rows], color=ORANGE, linewidth=1.6, label="fit")
        _name_axes(curve, 0, ax)
        legend(ax)

    return [Panel(paint)]
