"""Estimated marginal means, as users see them."""

from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_number, listing, warn
from smoothinfer._core import Regression
from smoothinfer._display import abridged, summary_of, table_lines
from smoothinfer._formula import shareable
from smoothinfer._inference.means import ADJUSTMENTS, ReferenceGrid, adjusted_table, read_grid, response_scale
from smoothinfer._numbers import format_column, format_number
from smoothinfer._plots import draw, means_panels
from smoothinfer._results.summaries import note_lines
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 100
_MAX_PAIRS = 20_000
_HEADS = {"estimate": "emmean", "std_error": "SE", "df": "df", "conf_low": "lower.CL", "conf_high": "upper.CL"}


def _labels(grid: ReferenceGrid, names: list[str], joint: str = "") -> list[str]:
    """Name each combination of these predictors' values. As in R, a number has its predictor's name before it."""
    texts = []
    for name in reversed(names):
        is_named = bool(joint) or grid.axes[name].values.dtype.kind in "iuf"
        texts.append([(name + joint) * is_named + label for label in grid.axes[name].labels])
    return [(", " if joint else " ").join(reversed(choice)) for choice in product(*texts)]


@shareable
class MarginalMeans(Stored, kind="means.results"):
    """The means that a model gives the levels of some predictors, from a fit's ``emmeans``. R: an ``emmGrid``.

    Its frames have the columns of a fit's ``tidy()``, then ``df`` and ``estimable``, and then one for each predictor.
    A row that the data do not determine, as that of an empty cell, is NaN and has ``estimable`` False.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ g", {"g": list("aabbcc"), "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> fit.emmeans("~ g").pairs()["term"].tolist()
    ['a - b', 'a - c', 'b - c']
    """

    def __init__(self, fit: Regression, request: dict[str, Any]) -> None:
        self._fit, self._request, at = fit, request, request["at"]
        check_choice("weights", request["weights"], ("equal", "proportional"))
        check_choice("type", request["type"], ("link", "response"))
        self._offset = None if request["offset"] is None else check_number("offset", request["offset"])
        is_proportional = request["weights"] == "proportional"
        self._grid = read_grid(fit.estimates, request["specs"], request["by"], at, is_proportional)
        self._scale = response_scale(fit.estimates) if request["type"] == "response" else None
        self._margins = fit.estimates.margins(self._grid, self._offset)  # a grid that cannot be evaluated fails here

    def _state(self) -> dict[str, Any]:
        return {"fit": self._fit, "request": self._request}

    def _functions(self, grid: ReferenceGrid) -> tuple[Array, Array]:
        return self._margins if grid is self._grid else self._fit.estimates.margins(grid, self._offset)

    def _with_predictors(self, table: pd.DataFrame, names: list[str], cells: Array) -> pd.DataFrame:
        for name in names:
            values = self._grid.axes[name].values.iloc[cells[self._grid.names.index(name)]]
            table[f"{name}_" if name in table.columns else name] = values.reset_index(drop=True)
        return table

    def _means(self, grid: ReferenceGrid, adjust: str, alpha: float) -> pd.DataFrame:
        labels = [label or "overall" for label in _labels(grid, grid.shown)] * len(_labels(grid, grid.by))
        table = adjusted_table(
            self._fit.estimates, labels, *self._functions(grid), grid.family_size, adjust, check_alpha(alpha)
        )
        return table if self._scale is None else self._scale.means(table)

    def tidy(self, alpha: float = 0.05, *, adjust: str = "none") -> pd.DataFrame:
        """Give one row for each mean. The first predictor changes fastest. R: ``summary(means, infer = TRUE)``.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        adjust : {"none", "bonferroni", "holm", "sidak"}
            How the tests and intervals allow for the number of means in each ``by`` group.

        Returns
        -------
        DataFrame
            The test of a mean is of zero on the scale of the linear predictor.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ g", {"g": list("aabbcc"), "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.emmeans("~ g").tidy()["estimate"].round(2).tolist()
        [1.5, 3.45, 5.55]
        """
        check_choice("adjust", adjust, ADJUSTMENTS[1:])
        return self._with_predictors(self._means(self._grid, adjust, alpha), self._grid.names, self._grid.cells)

    def _compare(self, labels: list[str], weights: Array, adjust: str, alpha: float) -> pd.DataFrame:
        """Apply each row of `weights` to the means of each ``by`` group."""
        grid, (functions, offset) = self._grid, self._functions(self._grid)
        groups = np.column_stack([functions, offset]).reshape(-1, grid.family_size, functions.shape[1] + 1)
        rows = np.vstack(weights @ groups)
        rows[np.abs(rows) < 1e-12 * np.vstack(np.abs(weights) @ np.abs(groups))] = 0  # what cancels must be zero
        estimates, size, alpha = self._fit.estimates, len(labels), check_alpha(alpha)
        table = adjusted_table(estimates, labels * len(groups), rows[:, :-1], rows[:, -1], size, adjust, alpha)
        if self._scale is not None and self._scale.ratios and np.allclose(weights.sum(axis=1), 0):
            table = self._scale.comparisons(table)
        elif self._scale is not None:
            warn("These comparisons have no meaning on the scale of the response, so they stay on that of the model.")
        return self._with_predictors(table, grid.by, np.repeat(grid.cells[:, :: grid.family_size], len(labels), axis=1))

    def _differences(self, pairs: Sequence[tuple[int, int]], adjust: str, alpha: float) -> pd.DataFrame:
        names, sign = _labels(self._grid, self._grid.shown), "/" if self._scale and self._scale.ratios else "-"
        if len(names) < 2:
            raise DataError("There is only one mean, so nothing to compare. Give a covariate its values with at=.")
        names = [f"({name})" if set(name) & set("+-*/") else name for name in names]
        weights = np.zeros((len(pairs), len(names)))
        weights[np.arange(len(pairs))[:, None], pairs] = 1, -1
        return self._compare([f"{names[i]} {sign} {names[j]}" for i, j in pairs], weights, adjust, alpha)

    def pairs(self, *, adjust: str = "tukey", alpha: float = 0.05) -> pd.DataFrame:
        """Compare each two means within each ``by`` group. R: ``pairs(means, infer = TRUE)``.

        Parameters
        ----------
        adjust : {"tukey", "holm", "bonferroni", "sidak", "none"}
            How the tests and intervals allow for the number of pairs in a group. Holm's intervals are Bonferroni's.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            One row for each difference. With ``type="response"``, a log gives ratios, and a logit odds ratios.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ g", {"g": list("aabbcc"), "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.emmeans("~ g").pairs()["estimate"].round(2).tolist()
        [-1.95, -4.05, -2.1]
        """
        check_choice("adjust", adjust, ADJUSTMENTS)
        if (size := self._grid.family_size) * (size - 1) / 2 > _MAX_PAIRS:
            raise DataError(f"{size:,} means have too many pairs. Compare them with a control, by versus().")
        return self._differences(list(combinations(range(size), 2)), adjust, alpha)

    def versus(self, control: Any = None, *, adjust: str = "holm", alpha: float = 0.05) -> pd.DataFrame:
        """Compare each mean with a control. R: ``contrast(means, "trt.vs.ctrl", ref = , adjust = "holm")``.

        Parameters
        ----------
        control : str or number, optional
            A level, or a ``term`` of `tidy`. The default is the first mean.
        adjust : {"holm", "bonferroni", "sidak", "none"}
            How the tests and intervals allow for the number of comparisons in a group.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            One row for each mean less the control, or with ``type="response"`` for each ratio.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ g", {"g": list("aabbcc"), "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.emmeans("~ g").versus("b")["term"].tolist()
        ['a - b', 'c - b']
        """
        check_choice("adjust", adjust, ADJUSTMENTS[1:])
        grid = self._grid
        names = _labels(grid, grid.shown)
        levels = grid.axes[grid.shown[0]].values.tolist() if len(grid.shown) == 1 else names
        found = [i for i in range(len(names)) if control is None or control in (names[i], levels[i], str(levels[i]))]
        if not found:
            raise OptionError(f"control={control!r} is none of the means {listing(names, 12)}.")
        return self._differences([(i, found[0]) for i in range(len(names)) if i != found[0]], adjust, alpha)

    def contrast(
        self, weights: Mapping[str, Sequence[float]], *, adjust: str = "none", alpha: float = 0.05
    ) -> pd.DataFrame:
        """Estimate weighted sums of the means within each ``by`` group. R: ``contrast(means, list(...))``.

        Parameters
        ----------
        weights : dict
            By name, a weight for each mean of a group, in the order of `tidy`.
        adjust : {"none", "holm", "bonferroni", "sidak"}
            How the tests and intervals allow for the number of contrasts.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            One row for each contrast in each group.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ g", {"g": list("aabbcc"), "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.emmeans("~ g").contrast({"bend": [1, -2, 1]})["estimate"].round(2).tolist()
        [0.15]
        """
        check_choice("adjust", adjust, ADJUSTMENTS[1:])
        try:
            matrix = np.array(list(weights.values()), dtype=float).reshape(len(weights), self._grid.family_size)
            if not (matrix.size and np.isfinite(matrix).all()):
                raise ValueError(weights)
        except (AttributeError, TypeError, ValueError):
            names = listing(_labels(self._grid, self._grid.shown), 12)
            raise OptionError(f"weights must be a dict of lists, with a number for each of {names}.") from None
        return self._compare(list(map(str, weights)), matrix, adjust, alpha)

    @property
    def _response(self) -> str:
        """Name the scale of the means."""
        frame, link = self._grid.design.frame, self._fit.estimates.link
        if link is not None and link.name != "identity":
            return frame.response_name if self._scale else f"{link.name}({frame.response_name})"
        return frame.sources([frame.response_name])[0] if self._scale else frame.response_name

    def plot(self, *, alpha: float = 0.05, ax: Any = None) -> "Figure":
        """Draw the means with their intervals. R: ``emmip(means, CIs = TRUE)``, and the effects package's plots.

        The first predictor runs along the axis. A covariate runs over its range, unless ``at`` gave its values. The
        other predictors give lines, and those of ``by`` give panels.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals, which are pointwise.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel.

        Returns
        -------
        Figure
            matplotlib's figure.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> len(fit.emmeans("~ x").plot().axes)
        1
        """
        if not (grid := self._grid).shown:
            raise OptionError("A plot needs a predictor for its axis, as in emmeans('~ x').")
        axis = grid.axes[name := grid.shown[0]]
        if axis.is_covariate and axis.codes is None and name not in (self._request["at"] or {}):
            axis = (grid := grid.along(name, _CURVE_POINTS)).axes[name]
        is_curve = axis.is_covariate and len(axis.labels) > 5 and axis.values.is_monotonic_increasing
        x = axis.values.to_numpy() if is_curve else axis.labels
        lines, panels = _labels(grid, grid.shown[1:], " = "), _labels(grid, grid.by, " = ")
        table = self._means(grid, "none", alpha)
        return draw(means_panels(table, x, lines, panels, (name, f"Mean of {self._response}")), ax)

    def _notes(self) -> list[str | None]:
        grid, frame = self._grid, self._grid.design.frame
        terms = [set(frame.sources(term.variables)) for term in grid.design.terms]
        crossed = [name for name in grid.averaged if any(name in term and term & {*grid.shown} for term in terms)]
        held = [f"{n} = {a.labels[0]}" for n, a in grid.axes.items() if n not in grid.names and len(a.labels) == 1]
        averaged = f"Averaged with {self._request['weights']} weights over: {', '.join(grid.averaged)}."
        return [
            f"Means of {self._response}, with 95% intervals and {self._fit.covariance_name} standard errors.",
            averaged if grid.averaged else None,
            f"Held at: {', '.join(held)}." if held else None,
            f"The differences depend on {' and '.join(crossed)}, so their average may mislead." if crossed else None,
        ]

    def __repr__(self) -> str:
        table, grid = self.tidy(), self._grid
        codes = zip(grid.names, grid.cells, strict=True)
        columns = {f" {name}": [grid.axes[name].labels[code] for code in own] for name, own in codes}
        for name, head in _HEADS.items():
            values = table[name].to_numpy()
            columns[head] = [format_number(df, 4) for df in values] if name == "df" else format_column(values, 4)
        columns["emmean"] = np.where(table["estimable"], columns["emmean"], "nonEst").tolist()
        return str(summary_of(table_lines(columns), note_lines(self._notes())))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(abridged(repr(self)))
