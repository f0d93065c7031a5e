"""A predictor's effect: the mean along it with a band, and the partial residuals around that.

The other covariates stay at their means, and the other factors are averaged by their rows, as in Fox and Weisberg's
(2018) predictor effect displays. A partial residual is the curve at a row's value, plus that row's residual.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_flag
from smoothinfer._core import Regression
from smoothinfer._formula import Factor
from smoothinfer._inference.effects.predictors import fixed_part, model_predictors, named_predictor, term_columns
from smoothinfer._inference.effects.responses import check_scale
from smoothinfer._inference.effects.transforms import Transform, response_transform
from smoothinfer._inference.means import Margins, ReferenceGrid, Scale, adjusted_table, read_grid
from smoothinfer._plots.canvas import BLUE, ORANGE, Panel, literal
from smoothinfer._plots.marks import level_ticks, positions, scatter, trend
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_CURVE_POINTS = 200
_MAX_PANELS = 24


class _Points(NamedTuple):
    x: Array | list[str]  # of the curve
    rows: Array  # each row's x, or the place of its level
    partial: Array  # its partial residual
    trend_x: Array
    trend: Array


class _Effect(NamedTuple):
    band: Array  # the mean and its limits at each x
    points: _Points
    names: tuple[str, str, str]  # of x, of y and of the panel


def _paint(effect: _Effect, span: tuple[float, float], ax: Any) -> None:
    x, points, margin = effect.points.x, effect.points, (span[1] - span[0]) / 20
    mean, low, high = np.clip(effect.band, span[0] - 2 * margin, span[1] + 2 * margin).T  # a limit may be infinite
    if isinstance(x, list):
        places = np.arange(len(x))
        scatter(ax, positions(Factor(points.rows, x)), points.partial)
        ax.bar(places, high - low, 0.6, low, color=BLUE, alpha=0.25, zorder=2.5)
        ax.hlines(mean, places - 0.3, places + 0.3, color=BLUE, linewidth=1.8, zorder=3)
        level_ticks(ax.xaxis, Factor(places, x))
        ax.set_xlim(-0.6, len(x) - 0.4)
    else:
        if x.dtype.kind in "Mm":
            ax.xaxis.update_units(x)
        scatter(ax, np.asarray(ax.xaxis.convert_units(points.rows.astype(x.dtype)), dtype=float), points.partial)
        ax.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0, zorder=2.5)
        ax.plot(x, mean, color=BLUE, linewidth=1.8, zorder=3)
        ax.plot(points.trend_x.astype(x.dtype), points.trend, "--", color=ORANGE, linewidth=1.4, zorder=3)
    if margin > 0:
        ax.set_ylim(span[0] - margin, span[1] + margin)
    xlabel = "\n".join(filter(None, [literal(effect.names[0]), literal(effect.names[2], 48)]))
    ax.set(xlabel=xlabel, ylabel=literal(effect.names[1], 44))


class EffectPlot:
    def __init__(self, fit: Regression, by: str | None, at: Any, scale: str, residuals: bool, alpha: float) -> None:
        self.fit, self.estimates = fit, fit.for_means().estimates
        self.frame = self.estimates.design.frame
        check_scale(self.estimates, scale)
        self.at, self.alpha, self.shows_rows = at, check_alpha(alpha), check_flag("residuals", residuals)
        self.predictors = model_predictors(self.estimates)
        self.by = None if by is None else named_predictor(self.predictors, by).name
        link, name = self.estimates.link, self.frame.response_name
        self.link = None if link is None or link.name == "identity" else link
        self.is_linear = scale == "link"
        self.transform = response_transform(self.frame, link) if scale == "original" else Transform((), name)
        self.label = f"{self.link.name}({name})" if self.link and self.is_linear else self.transform.original

    @cached_property
    def _fitted(self) -> tuple[Array, Array]:
        return self.fit.fitted, self.frame.response - self.fit.fitted

    def _mean(self, predictor: Array) -> Array:
        return predictor if self.link is None or self.is_linear else self.link.inverse(predictor)

    def _with_residuals(self, curve: Array, rows: Array) -> Array:
        """Add the rows' residuals to the linear predictor along the curve, on the scale before any transform's."""
        link, (fitted, resid) = self.link, (own[rows] for own in self._fitted)
        if link is None:
            return curve + resid
        if self.is_linear:
            return curve + resid / link.slope(link.apply(fitted), fitted)
        mean = link.inverse(curve)
        return mean + resid * (mean / fitted if link.name == "log" else 1)  # under a log, the errors multiply

    def _grid(self, name: str) -> ReferenceGrid:
        at = self.at
        if self.by and self.predictors[self.by].is_smooth and isinstance(at, dict | None) and self.by not in (at or {}):
            numbers = self.predictors[self.by].column
            at = (at or {}) | {self.by: numbers.quantile([0.1, 0.5, 0.9], interpolation="nearest").unique()}
        grid = read_grid(self.estimates, [name], self.by and [self.by], at, is_proportional=True)
        if grid.axes[name].codes is not None:
            return grid
        if name in (self.at or {}):
            raise OptionError(f"{name} runs along the axis, so at= cannot hold it. Choose other panels with terms=.")
        return grid.along(name, _CURVE_POINTS)

    def _panel_of_rows(self, grid: ReferenceGrid, family: slice) -> Array:
        """Choose the rows of a panel. Along a covariate, a row goes to the nearest of the values."""
        chosen = np.zeros(len(self.frame), dtype=bool)
        chosen[self.frame.active] = self.shows_rows
        for name in grid.by:
            axis, column = grid.axes[name], self.predictors[name].column.to_numpy()
            codes = (
                np.abs(column[:, None] - axis.values.to_numpy()).argmin(axis=1) if axis.codes is None else axis.codes
            )
            chosen &= codes == grid.cells[grid.names.index(name), family.start]
        return chosen

    def _along_numbers(self, grid: ReferenceGrid, curve: Array, rows: Array) -> _Points:
        """The trend is that of the residuals, put on the curve, so that it keeps any bends that the model has."""
        name = grid.shown[0]
        x = grid.axes[name].values.to_numpy()
        own = self.predictors[name].column.to_numpy(dtype=x.dtype)[rows].astype(float)
        on_curve = np.interp(own, x.astype(float), curve)
        values = self._with_residuals(on_curve, rows)
        at, misses = trend(own, values - self._mean(on_curve))
        return _Points(x, own, values, at, self._mean(np.interp(at, x.astype(float), curve)) + misses)

    def _at_levels(self, grid: ReferenceGrid, cells: Array, curve: Array, rows: Array) -> _Points:
        """A nested factor has a place for each level within each of its nest's."""
        axes = [grid.axes[name] for name in grid.shown]
        known = pd.MultiIndex.from_arrays(list(cells[: len(axes)]))
        places = known.get_indexer(pd.MultiIndex.from_arrays([axis.codes for axis in axes]))
        rows = rows & (places >= 0)
        labels = [" ".join(axis.labels[code] for axis, code in zip(axes, key, strict=True)) for key in known]
        return _Points(labels, places[rows], self._with_residuals(curve[places[rows]], rows), np.empty(0), np.empty(0))

    def _effects(self, name: str) -> Iterator[_Effect]:
        grid = self._grid(name)
        margins = Margins(self.estimates, of_mean=True).at(grid)
        linear = adjusted_table(self.estimates, [""] * len(margins), margins, grid.families, "none", self.alpha)
        shown = Scale(None if self.is_linear else self.link, self.transform).means(linear)
        for family in grid.families:
            cells, curve = grid.cells[:, family], linear["estimate"].to_numpy()[family]
            rows = self._panel_of_rows(grid, family)
            if grid.axes[name].codes is None:
                points = self._along_numbers(grid, curve, rows)
            else:
                points = self._at_levels(grid, cells, curve, rows)
            values, smooth = (self.transform.undo(own)[0] for own in (points.partial, points.trend))
            title = ", ".join(f"{one} = {grid.axes[one].labels[cells[grid.names.index(one), 0]]}" for one in grid.by)
            band = shown[["estimate", "conf_low", "conf_high"]].to_numpy()[family]
            yield _Effect(band, points._replace(partial=values, trend=smooth), (name, self.label, title))

    def _names(self, terms: Any) -> list[str]:
        if terms is None:
            read = {name for term in fixed_part(self.estimates) for name in term_columns(self.frame, term.variables)}
            names = [
                name for name in self.predictors if name in read and name != self.by and name not in (self.at or {})
            ]
        else:
            given = terms if isinstance(terms, list | tuple) else [terms]
            names = [named_predictor(self.predictors, name).name for name in given]
        if not names or self.by in names:
            raise OptionError("The plot needs a predictor for its axis, other than that of by=.")
        if len(names) > _MAX_PANELS:
            raise OptionError(f"The plot would have {len(names):,} panels. Choose predictors with terms=.")
        return names

    def panels(self, terms: Any) -> list[Panel]:
        """All share one vertical scale, so that the sizes of the effects can be compared."""
        effects = [effect for name in self._names(terms) for effect in self._effects(name)]
        if len(effects) > _MAX_PANELS:
            raise OptionError(f"The plot would have {len(effects):,} panels. Choose fewer with terms= or at=.")
        values = np.concatenate([np.append(effect.band, effect.points.partial) for effect in effects])
        values = values[np.isfinite(values)]
        if np.isfinite(limits := self.transform.finite_range(self.frame.response)).any():
            # Near the pole of a reciprocal, one vast value would flatten all the rest.
            values = np.clip(values, *np.sort(self.transform.undo(np.array(limits))[0]))
        span = (values.min(), values.max()) if len(values) else (0, 0)
        return [Panel(partial(_paint, effect, span)) for effect in effects]
