"""Estimated marginal means, as users see them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_flag, check_number, listing, warn
from smoothinfer._core import Regression
from smoothinfer._display import abridged, summary_of, table_lines
from smoothinfer._formula import shareable
from smoothinfer._inference.effects import inference_words
from smoothinfer._inference.effects.predictors import measured_predictor, model_predictors, term_columns
from smoothinfer._inference.means import (
    ADJUSTMENTS,
    CONTRASTS,
    Contrasts,
    Margins,
    ReferenceGrid,
    adjusted_table,
    against_control,
    read_grid,
    response_scale,
)
from smoothinfer._numbers import format_column, format_number
from smoothinfer._plots import draw, means_panels
from smoothinfer._results.summaries import note_lines
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 100
_HEADS = {"std_error": "SE", "df": "df", "conf_low": "lower.CL", "conf_high": "upper.CL"}
_RULES = {"fdr": "the false discovery rate", "mvt": "the multivariate t distribution"}


def _labels(grid: ReferenceGrid, names: list[str], joint: str = "") -> list[str]:
    """Name each cell by these predictors' values. As in R, a number has its predictor's name before it."""
    columns = []
    for name in names:
        axis = grid.axes[name]
        prefix = name + joint if joint or axis.shown.dtype.kind in "iuf" else ""
        columns.append([prefix + axis.labels[code] for code in grid.cells[grid.names.index(name)]])
    return list(map((", " if joint else " ").join, zip(*columns, strict=True))) or [""] * grid.cells.shape[1]


def _trend(fit: Regression, variable: Any) -> str:
    predictor = measured_predictor(model_predictors(fit.estimates), variable)
    if not predictor.has_slope:
        raise OptionError(f"{predictor.name} has levels, and so no slope. Compare them with emmeans() or slopes().")
    predictor.require_movable()
    return predictor.name


@shareable
class MarginalMeans(Stored, kind="means.results"):
    """The means that a model gives the levels of some predictors, from ``emmeans`` or ``emtrends``. R: an ``emmGrid``.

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
        self._fit, self._request, fit = fit, request, fit.for_means()
        check_choice("weights", request["weights"], ("equal", "proportional"))
        check_choice("type", request["type"], ("link", "response"))
        if isinstance(regrid := request.get("regrid", False), str):
            check_choice("regrid", regrid, ("response", "after"))
        else:
            regrid = check_flag("regrid", regrid)
        offset = None if request["offset"] is None else check_number("offset", request["offset"])
        trend = _trend(fit, request["var"]) if "var" in request else None
        self._grid = read_grid(
            fit.estimates,
            *(request[name] for name in ("specs", "by", "at")),
            is_proportional=request["weights"] == "proportional",
            nesting=check_flag("nesting", request.get("nesting", True)),
            covariate=trend,
        )
        of_mean = bool(regrid) or request["type"] == "response"
        scale = response_scale(fit.estimates) if of_mean else None
        self._margins = Margins(fit.estimates, offset, scale if regrid else None, regrid != "after", trend, of_mean)
        self._scale = None if regrid else scale  # through which the finished estimates and limits pass
        self._rows = self._margins.at(self._grid)  # a grid that cannot be evaluated fails here

    def _state(self) -> dict[str, Any]:
        return {"fit": self._fit, "request": self._request}

    def _with_predictors(self, table: pd.DataFrame, names: list[str], cells: Array) -> pd.DataFrame:
        for name in names:
            values = self._grid.axes[name].shown.iloc[cells[self._grid.names.index(name)]]
            table[f"{name}_" if name in table.columns else name] = values.reset_index(drop=True)
        return table

    def _means(self, grid: ReferenceGrid, adjust: str, alpha: float) -> pd.DataFrame:
        labels = [label or "overall" for label in _labels(grid, grid.shown)]
        rows = self._rows if grid is self._grid else self._margins.at(grid)
        table = adjusted_table(self._margins.estimates, labels, rows, grid.families, adjust, check_alpha(alpha))
        return table if self._scale is None else self._scale.means(table)

    def tidy(self, alpha: float = 0.05, *, adjust: str = "none") -> pd.DataFrame:
        """Give one row for each mean. The first predictor changes fastest. R: ``summary(means, infer = TRUE)``.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        adjust : {"none", "bonferroni", "holm", "sidak", "fdr", "mvt"}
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
        table = self._with_predictors(self._means(self._grid, adjust, alpha), self._grid.names, self._grid.cells)
        self._describe(table, self._subject, adjust, alpha)
        table.attrs["labels"] = list(table.columns[-len(self._grid.names) :]) if self._grid.shown else []
        return table

    def _compare(self, make: Callable[[list[str], str], Contrasts], adjust: str, alpha: float) -> pd.DataFrame:
        """Apply contrasts to the means of each ``by`` group. `make` gets their labels, and the sign between two."""
        grid, scale, names = self._grid, self._scale, _labels(self._grid, self._grid.shown)
        ratios = scale.ratios[0] if scale else ""
        made = [make(names[family], "/" if ratios else "-") for family in grid.families]
        if not (labels := [label for one in made for label in one.labels]):
            raise DataError("There is only one mean, so nothing to compare. Give a covariate its values with at=.")
        rows = np.vstack([one.applied(self._rows[family]) for one, family in zip(made, grid.families, strict=True)])
        sizes = [len(one.labels) for one in made]
        families = [slice(stop - size, stop) for size, stop in zip(sizes, accumulate(sizes), strict=True)]
        table = adjusted_table(self._margins.estimates, labels, rows, families, adjust, check_alpha(alpha))
        subject = f"Contrasts of {self._subject[0].lower()}{self._subject[1:]}"
        if scale and ratios and all(np.allclose(one.weights.sum(axis=1), 0) for one in made):
            table, subject = scale.comparisons(table), f"{ratios.capitalize()} of {self._response}"
        elif scale:
            subject = f"Contrasts of means of {self._model_response}"
            warn(
                "These comparisons have no meaning on the scale of the response, so they stay on that of the model. "
                "For differences of the means as they are shown, pass regrid='after' to emmeans()."
            )
        self._describe(table, subject, adjust, alpha)
        firsts = np.repeat([family.start for family in grid.families], sizes)
        return self._with_predictors(table, grid.by, grid.cells[:, firsts])

    def pairs(self, *, adjust: str = "tukey", alpha: float = 0.05) -> pd.DataFrame:
        """Compare each two means within each ``by`` group. R: ``pairs(means, infer = TRUE)``.

        Parameters
        ----------
        adjust : {"tukey", "holm", "bonferroni", "sidak", "fdr", "mvt", "none"}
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
        return self.contrast("pairwise", adjust=adjust, alpha=alpha)

    def versus(self, control: Any = None, *, adjust: str = "holm", alpha: float = 0.05) -> pd.DataFrame:
        """Compare each mean with a control. R: ``contrast(means, "trt.vs.ctrl", ref = , adjust = "holm")``.

        Parameters
        ----------
        control : str or number, optional
            A level, or a ``term`` of `tidy`. The default is the first mean.
        adjust : {"holm", "bonferroni", "sidak", "fdr", "mvt", "none"}
            How the tests and intervals allow for the number of comparisons in a group. ``"mvt"`` is Dunnett's test.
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
        labels = _labels(grid, grid.shown)
        levels = grid.axes[grid.shown[0]].shown.iloc[grid.cells[0]].tolist() if len(grid.shown) == 1 else labels
        matches = {label for label, level in zip(labels, levels, strict=True) if control in (label, level, str(level))}

        def make(names: list[str], sign: str) -> Contrasts:
            found = [place for place, name in enumerate(names) if control is None or name in matches]
            if not found:
                raise OptionError(f"control={control!r} is none of the means {listing(names, 12)}.")
            return against_control(names, sign, found[0])

        return self._compare(make, adjust, alpha)

    def contrast(
        self, weights: str | Mapping[str, Sequence[float]], *, adjust: str | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Estimate weighted sums of the means within each ``by`` group. R: ``contrast(means, method)``.

        Parameters
        ----------
        weights : {"pairwise", "revpairwise", "consec", "trt.vs.ctrl", "poly", "eff"} or dict
            All pairs, either way round; each mean less the one before, or less the first; polynomial trends over
            levels at equal steps; or each mean less the mean of all. A dict gives, by name, a weight for each mean of
            a group, in the order of `tidy`.
        adjust : {"none", "tukey", "holm", "bonferroni", "sidak", "fdr", "mvt"}, optional
            How the tests and intervals allow for the number of contrasts. The default is Tukey's for pairs, the
            multivariate t for ``"consec"``, Holm's against the first, the false discovery rate for ``"eff"``, and
            otherwise none.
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

        def given(names: list[str], sign: str) -> Contrasts:
            try:
                assert isinstance(weights, Mapping)
                matrix = np.array(list(weights.values()), dtype=float).reshape(len(weights), len(names))
                if not (matrix.size and np.isfinite(matrix).all()):
                    raise ValueError(weights)
            except (AssertionError, TypeError, ValueError):
                raise OptionError(
                    f"weights must be a name such as 'poly', or a dict of lists with a number for each of "
                    f"{listing(names, 12)}."
                ) from None
            return Contrasts(list(map(str, weights)), matrix)

        if isinstance(weights, str):
            check_choice("weights", weights, CONTRASTS)
        make, usual = CONTRASTS[weights] if isinstance(weights, str) else (given, "none")
        adjust = usual if adjust is None else adjust
        check_choice("adjust", adjust, ADJUSTMENTS if usual == "tukey" else ADJUSTMENTS[1:])
        return self._compare(make, adjust, alpha)

    @property
    def _model_response(self) -> str:
        name, link = self._grid.design.frame.response_name, self._fit.estimates.link
        if self._fit.estimates.is_latent and not self._margins.of_mean:
            return f"the latent variable behind {name}"
        return name if link is None or link.name == "identity" else f"{link.name}({name})"

    @property
    def _response(self) -> str:
        """Name the scale of the means."""
        scale = self._scale or self._margins.scale
        return self._model_response if scale is None else scale.transform.original

    @property
    def _subject(self) -> str:
        if self._margins.trend is not None:
            return f"Slopes of {self._response} in {self._margins.trend}"
        scale = self._scale or self._margins.scale
        return (
            f"{'Means' if scale is None or scale.transform.is_linear else 'Back-transformed means'} of {self._response}"
        )

    def _describe(self, table: pd.DataFrame, subject: str, adjust: str, alpha: float) -> None:
        """Give a frame the note that `table` prints below it."""
        rule = _RULES.get(adjust, f"{adjust.capitalize()}'s method")
        adjusted = None if adjust == "none" else f"The p-values and intervals are adjusted by {rule}."
        if adjust in ("holm", "fdr"):
            adjusted = f"The p-values are adjusted by {rule}, and the intervals by Bonferroni's method."
        table.attrs["note"] = " ".join(filter(None, [*self._notes(subject, alpha), adjusted]))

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
        table = self._means(grid, "none", alpha)
        lines, panels = _labels(grid, grid.shown[1:], " = "), _labels(grid, grid.by, " = ")
        table = table.assign(place=grid.cells[0], line=lines, panel=panels)
        trend = self._margins.trend
        label = f"Mean of {self._response}" if trend is None else f"Slope of {self._response} in {trend}"
        return draw(means_panels(table, x, (name, label)), ax)

    def _notes(self, subject: str, alpha: float) -> list[str | None]:
        grid, frame, offset = self._grid, self._grid.design.frame, self._margins.offset
        terms = [set(term_columns(frame, term.variables)) for term in grid.terms]
        hidden = [name for name in grid.axes if name not in grid.names]
        if offset is not None:  # it takes the place of what only the offset reads
            hidden = [name for name in hidden if any(name in term for term in terms)]
        averaged = [name for name in hidden if name in grid.averaged]
        held = [f"{name} = {grid.axes[name].labels[0]}" for name in hidden if name not in averaged]
        held += [] if offset is None else [f"offset = {format_number(offset, 7)}"]
        compared = {*grid.shown, *filter(None, [self._margins.trend])}
        crossed = [
            name
            for name in averaged
            if name not in grid.nests and any(name in term and term & compared - {name} for term in terms)
        ]
        nests = [f"{name} in {' and '.join(outer)}" for name, outer in grid.nests.items()]
        random = [term.name for term in self._margins.estimates.terms if term not in grid.terms]
        return [
            f"{subject}, with {inference_words(self._fit, alpha)}.",
            f"Averaged with {self._request['weights']} weights over: {', '.join(averaged)}." if averaged else None,
            f"Held at: {', '.join(held)}." if held else None,
            f"Nested: {'; '.join(nests)}." if nests else None,
            f"Random effects set to zero: {', '.join(random)}." if random else None,
            f"The differences depend on {' and '.join(crossed)}, so their average may mislead." if crossed else None,
        ]

    def __repr__(self) -> str:
        table, grid, trend = self.tidy(), self._grid, self._margins.trend
        codes = zip(grid.names, grid.cells, strict=True)
        columns = {f" {name}": [grid.axes[name].labels[code] for code in own] for name, own in codes}
        estimates = np.where(table["estimable"], format_column(table["estimate"].to_numpy(), 4), "nonEst").tolist()
        columns["emmean" if trend is None else f"{trend}.trend"] = estimates
        for name, head in _HEADS.items():
            values = table[name].to_numpy()
            columns[head] = [format_number(df, 4) for df in values] if name == "df" else format_column(values, 4)
        notes = self._notes(self._subject, 0.05)
        if not table["estimable"].all():
            notes.append("nonEst marks what the data do not determine, as when it takes in a cell that has no rows.")
        return str(summary_of(table_lines(columns), note_lines(notes)))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(abridged(repr(self)))
