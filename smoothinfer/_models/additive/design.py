"""The design of an additive model: the parametric columns, and then each smooth's."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg

from smoothinfer._formula import Design, NewRows, Term, as_frame
from smoothinfer._models.additive.requests import SmoothRequest
from smoothinfer._models.additive.smooths import Smooth, build_smooths, most_columns
from smoothinfer._models.additive.triangle import reduced_rows
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MAX_COLUMNS = 3_000
_MAX_CELLS = 300_000_000
_DEPENDENT = float(np.finfo(float).eps) ** 0.5


@dataclass(frozen=True, eq=False)
class AdditiveDesign(Design):
    """Unlike a linear design it keeps its matrix, because a basis costs more to evaluate than to hold."""

    smooths: list[Smooth] = field(kw_only=True)
    columns: Array = field(kw_only=True)
    knots: Mapping[str, Array] = field(kw_only=True)  # those that the user gave

    @cached_property
    def parametric(self) -> Design:
        return Design(self.frame, self.contrasts, self.indicators)

    @property
    def labels(self) -> pd.Index:
        return pd.Index([smooth.label for smooth in self.smooths], dtype=object)

    @property
    def requests(self) -> list[SmoothRequest]:
        return list({smooth.request.text: smooth.request for smooth in self.smooths}.values())

    @property
    def smoothed_variables(self) -> set[str]:
        return {name for request in self.requests if not request.is_random for name in request.variables}

    @property
    def random_terms(self) -> list[str]:
        return [smooth.label for smooth in self.smooths if smooth.request.is_random]

    @cached_property
    def spans(self) -> list[slice]:
        """The columns of each smooth."""
        edges = itertools.accumulate((smooth.width for smooth in self.smooths), initial=len(self.parametric.names))
        return [slice(*pair) for pair in itertools.pairwise(edges)]

    @cached_property
    def names(self) -> list[str]:
        return self.parametric.names + [f"{each.label}.{i + 1}" for each in self.smooths for i in range(each.width)]

    @cached_property
    def terms(self) -> list[Term]:
        return self.parametric.terms + [
            Term(smooth.label, frozenset(smooth.variables), range(span.start, span.stop))
            for smooth, span in zip(self.smooths, self.spans, strict=True)
        ]

    def matrix(self) -> Array:
        return self.columns.copy(order="F")

    def at(self, new: Any, without: Collection[str] = ()) -> NewRows:
        """Give the columns on new rows. The smooths labelled in `without` are zero, and need no data."""
        data = as_frame(new, "new")
        rows = self.parametric.at(data)
        wanted = [pair for pair in zip(self.smooths, self.spans, strict=True) if pair[0].label not in without]
        values = self.frame.evaluate(data, list({name: None for smooth, _ in wanted for name in smooth.variables}))
        matrix = np.zeros((len(data), len(self.names)), order="F")
        matrix[:, : rows.matrix.shape[1]] = rows.matrix
        for smooth, span in wanted:
            matrix[:, span] = smooth.columns(values)
        return rows._replace(matrix=matrix)

    def resampled(self, parametric: Design, rows: Array | None) -> Self:
        """Put a resample's parametric columns beside the same smooths, on these of the active rows or on all."""
        smooth = self.columns[:, len(self.parametric.names) :]
        if rows is not None:
            smooth = smooth[self.frame.active][rows]
        columns = np.hstack([parametric.matrix(), smooth])
        return replace(self, frame=parametric.frame, contrasts=parametric.contrasts, columns=columns)

    def take(self, rows: Array) -> Self:
        return replace(self, frame=self.frame.take(rows), columns=self.columns[rows])


def _check_size(widths: dict[str, int], total: int, rows: int) -> None:
    if widths and (total > _MAX_COLUMNS or total * rows > _MAX_CELLS):
        widest = max(widths, key=widths.__getitem__)
        raise DataError(
            f"The model would have {total:,} columns for {rows:,} rows, and the limits are {_MAX_COLUMNS:,} columns "
            f"and {_MAX_CELLS:,} cells. {widest} alone makes {widths[widest]:,}. Lower its k, or for a random effect "
            "with many levels use si.lmer with ns()."
        )


def _overlaps(smooth: Smooth, other: Smooth) -> bool:
    if smooth.request.is_random or other.request.is_random:
        return False
    is_shared = bool(set(smooth.request.variables) & set(other.request.variables))
    return is_shared and (smooth.request.by, smooth.level) == (other.request.by, other.level)


def _repeated(design: AdditiveDesign, position: int) -> Array:
    """Find the columns of a smooth that simpler smooths of its predictors span (Wood 2017, section 5.6.3)."""
    ranks = [(len(smooth.request.variables), i) for i, smooth in enumerate(design.smooths)]
    simpler = [
        design.columns[:, span]
        for other, span, rank in zip(design.smooths, design.spans, ranks, strict=True)
        if rank < ranks[position] and _overlaps(design.smooths[position], other)
    ]
    if not simpler:
        return np.empty(0, dtype=np.intp)
    earlier = np.column_stack([np.ones(len(design.frame)), *simpler])
    triangle = reduced_rows(np.hstack([earlier, design.columns[:, design.spans[position]]]))
    basis, own = linalg.orth(triangle[:, : earlier.shape[1]], _DEPENDENT), triangle[:, earlier.shape[1] :]
    rest, order = linalg.qr(own - basis @ (basis.T @ own), mode="r", pivoting=True)
    return order[np.abs(rest.diagonal()) < _DEPENDENT * np.sqrt(len(design.frame))]


def _identified(design: AdditiveDesign) -> AdditiveDesign:
    repeated = [_repeated(design, position) for position in range(len(design.smooths))]
    if not any(map(len, repeated)):
        return design
    for smooth, columns in zip(design.smooths, repeated, strict=True):
        if len(columns) == smooth.width:
            raise DataError(f"{smooth.request.text} adds nothing to the other smooths of its predictors. Leave it out.")
    smooths = [smooth.without(columns) for smooth, columns in zip(design.smooths, repeated, strict=True)]
    dropped = np.concatenate([span.start + columns for span, columns in zip(design.spans, repeated, strict=True)])
    return replace(design, smooths=smooths, columns=np.delete(design.columns, dropped, axis=1))


def additive_design(parametric: Design, requests: list[SmoothRequest], knots: Mapping[str, Array]) -> AdditiveDesign:
    frame, filled = parametric.frame, len(parametric.names)
    widths = {request.text: most_columns(request, frame.variables) for request in requests}
    _check_size(widths, total := filled + sum(widths.values()), len(frame))
    matrix, smooths = np.empty((len(frame), total), order="F"), []
    matrix[:, :filled] = parametric.matrix()
    for request in requests:
        built, columns = build_smooths(request, frame.variables, knots)
        for smooth in built:
            matrix[:, filled : filled + smooth.width] = smooth.multiplied(columns, frame.variables)
            filled += smooth.width
        smooths += built
    coding = parametric.contrasts, parametric.indicators
    return _identified(AdditiveDesign(frame, *coding, smooths=smooths, columns=matrix[:, :filled], knots=knots))
