"""Code a model frame as a design matrix, with R's columns, names and order.

A term's columns are the products of its variables' columns. A factor gives either contrasts or one indicator for each
level, whichever keeps the earlier terms from repeating it. The design holds only that choice, and builds the matrix
a column at a time when asked, so that a fit can factorise it in place and keep no copy.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, suggestion, warn
from smoothinfer._formula.contrasts import check_contrast, contrast_matrix
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._formula.levels import level_name
from smoothinfer._formula.syntax import quote_name
from smoothinfer._formula.table import as_frame
from smoothinfer._formula.values import Factor, Matrix, as_factor, as_numbers, held
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

INTERCEPT = "(Intercept)"
_MAX_COLUMNS = 5_000
_MAX_CELLS = 500_000_000


class Term(NamedTuple):
    name: str
    variables: frozenset[str]  # empty for the intercept
    columns: range
    part: str = ""  # which linear predictor it belongs to, if the model has several


class NewRows(NamedTuple):
    """A design's columns on other rows."""

    matrix: Array
    offset: Array | float
    data: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Design(Stored, kind="formula.design"):
    """A model frame and the coding of its factors. The matrix is built only when asked for."""

    frame: ModelFrame
    contrasts: dict[str, Matrix]
    indicators: list[list[str]]  # for each term, the factors that get a column for every level

    @cached_property
    def _blocks(self) -> list[tuple[str, tuple[str, ...], list[str]]]:
        blocks: list[tuple[str, tuple[str, ...], list[str]]] = []
        if self.frame.intercept:
            blocks.append((INTERCEPT, (), [INTERCEPT]))
        for term, full in zip(self.frame.terms, self.indicators, strict=True):
            parts = [[name + suffix for suffix in self._suffixes(name, name in full)] for name in term]
            names = [":".join(reversed(choice)) for choice in itertools.product(*reversed(parts))]
            blocks.append((":".join(term), term, names))
        return blocks

    def _suffixes(self, name: str, full: bool) -> list[str]:
        value = self.frame.variables[name]
        if isinstance(value, Factor):
            return value.levels if full else self.contrasts[name].suffixes
        return value.suffixes if isinstance(value, Matrix) and len(value.suffixes) > 1 else [""]

    @cached_property
    def names(self) -> list[str]:
        return [name for _, _, names in self._blocks for name in names]

    @cached_property
    def terms(self) -> list[Term]:
        """Every term with its columns, the intercept first."""
        stops = itertools.accumulate(len(names) for _, _, names in self._blocks)
        return [
            Term(name, frozenset(variables), range(stop - len(names), stop))
            for (name, variables, names), stop in zip(self._blocks, stops, strict=True)
        ]

    @property
    def random_terms(self) -> list[str]:
        """The terms whose coefficients are random effects, which a mean of the population leaves out."""
        return []

    def matrix(self) -> Array:
        """Build a new column-major matrix, which the caller may overwrite."""
        return self._build(self.frame.variables, len(self.frame))

    def fill(self, matrix: Array) -> None:
        """Write the columns into the first ones of a wider matrix."""
        for position, column in enumerate(self._columns(self.frame.variables)):
            matrix[:, position] = column

    def at(self, new: Any) -> NewRows:
        data = as_frame(new, "new")
        used = list(dict.fromkeys(itertools.chain(*self.frame.terms)))
        values = self.frame.evaluate(data, used + self.frame.offset_names)
        offset = sum((as_numbers(values[name]) for name in self.frame.offset_names), 0.0)
        return NewRows(self._build(values, len(data)), offset, data)

    def with_formula_offsets(self) -> Self:
        """Leave ``offset=`` out of the offset of new rows."""
        return replace(self, frame=replace(self.frame, offset_names=self.frame.formula_offsets, offset_argument=None))

    def with_terms(self, terms: Sequence[tuple[str, ...]]) -> "Design":
        """Code other terms of the same variables."""
        frame = replace(self.frame, terms=list(terms))
        return Design(frame, self.contrasts, _indicator_factors(frame))

    def take(self, rows: Array) -> Self:
        """Keep these rows, and all the columns."""
        return replace(self, frame=self.frame.take(rows))

    def take_active(self, rows: Array | slice = slice(None)) -> Self:
        """Keep these positions among the active rows."""
        return self.take(np.arange(len(self.frame))[self.frame.active][rows])

    def _build(self, values: dict[str, Any], size: int) -> Array:
        matrix = np.empty((size, len(self.names)), order="F")
        for position, column in enumerate(self._columns(values)):
            matrix[:, position] = column
        return matrix

    def _columns(self, values: dict[str, Any]) -> Iterator[Any]:
        if self.frame.intercept:
            yield 1.0
        for term, full in zip(self.frame.terms, self.indicators, strict=True):
            widths = [range(len(self._suffixes(name, name in full))) for name in reversed(term)]
            for choice in itertools.product(*widths):  # the first variable changes fastest
                pairs = zip(term, reversed(choice), strict=True)
                first, *rest = (self._column(name, values[name], k, name in full) for name, k in pairs)
                yield math.prod(rest, start=first)

    def _column(self, name: str, value: Any, k: int, full: bool) -> Array:
        if isinstance(value, Factor):
            return value.codes == k if full else self.contrasts[name].values[value.codes, k]
        return value.values[:, k] if isinstance(value, Matrix) else value


def _indicator_factors(frame: ModelFrame) -> list[list[str]]:
    """Apply Chambers and Hastie's rule (Statistical Models in S, section 2.4.1) as R does.

    A factor is coded by contrasts when an earlier term holds the rest of its own term. Without an intercept,
    the first factor of all gets indicators instead.
    """
    result: list[list[str]] = []
    earlier: list[set[str]] = [set()]
    constant_spanned = frame.intercept
    for term in frame.terms:
        factors = [name for name in term if isinstance(frame.variables[name], Factor)]
        full = [name for name in factors if not any(set(term) - {name} <= other for other in earlier)]
        if factors and not constant_spanned:
            full, constant_spanned = list(dict.fromkeys([factors[0], *full])), True
        result.append(full)
        earlier.append(set(term))
    return result


def _check_size(frame: ModelFrame, indicators: list[list[str]]) -> None:
    def width(name: str, full: list[str]) -> int:
        value = frame.variables[name]
        if isinstance(value, Factor):
            return len(value.levels) - (name not in full)
        return len(value.suffixes) if isinstance(value, Matrix) else 1

    pairs = zip(frame.terms, indicators, strict=True)
    widths = {":".join(term): math.prod(width(name, full) for name in term) for term, full in pairs}
    total = sum(widths.values()) + frame.intercept
    if total > _MAX_COLUMNS or total * len(frame) > _MAX_CELLS:
        widest = max(widths, key=widths.__getitem__)
        raise DataError(
            f"The design would have {total:,} columns for {len(frame):,} rows, and the limits are "
            f"{_MAX_COLUMNS:,} columns and {_MAX_CELLS:,} cells. The term {widest} alone makes {widths[widest]:,} "
            "columns. If it is a number stored as text, convert it. If it is an ID, leave it out, or absorb it with "
            "si.feols('y ~ x | id', data) or si.feglm."
        )


def _check_factor(name: str, factor: Factor) -> None:
    if len(factor.levels) < 2:
        raise DataError(f"{name} has only the level {listing(factor.levels)} in the rows used. Leave it out.")
    if factor.is_text and any(map(str.isdigit, "".join(factor.levels))):
        is_word = pd.to_numeric(pd.Series(factor.levels, dtype=object), errors="coerce").isna().to_numpy()
        if is_word.any() and (~is_word).sum() >= 3 * is_word.sum():
            words = [factor.levels[i] for i in np.flatnonzero(is_word)]
            raise DataError(
                f"{name} would be fitted as a factor, although it holds numbers apart from {listing(words)}. "
                f"Correct those values, or write factor({name}) if a factor is meant."
            )


class KeptContrasts(dict[str, Any]):
    """The contrasts of an earlier fit, whose factors need not all be in this one."""


def _chosen_contrasts(contrasts: Any, factors: dict[str, Factor]) -> dict[str, Any]:
    if isinstance(contrasts, str | None):
        return {}
    if not isinstance(contrasts, Mapping):
        raise OptionError("contrasts must be a name such as 'sum', or a dict such as {'group': 'sum'}.")
    chosen = {}
    for given, contrast in contrasts.items():
        name = given if given in factors else quote_name(str(given))
        if name not in factors and not isinstance(contrasts, KeptContrasts):
            raise OptionError(
                f"contrasts names {given!r}, which is not a factor of the model.{suggestion(str(given), factors)}"
            )
        if isinstance(contrast, pd.DataFrame) and name in factors:  # rows that are labelled by level go by their labels
            labels, levels = [level_name(label) for label in contrast.index], factors[name].levels
            is_labelled = sorted(labels) == sorted(levels) and not isinstance(contrast.index, pd.RangeIndex)
            contrast = contrast.set_axis(labels).loc[levels] if is_labelled else contrast
        chosen[name] = check_contrast(contrast)
    return chosen


def _declared_contrast(frame: ModelFrame, name: str, factor: Factor) -> Any:
    """Find the contrasts that a column brought from R: ``data.attrs["contrasts"]`` has a name or a matrix for it."""
    declared = frame.data.attrs.get("contrasts")
    by_name = {quote_name(str(column)): column for column in declared} if isinstance(declared, Mapping) else {}
    if declared is None or by_name.get(name) not in frame.data.columns:
        return None
    contrast, column = declared[by_name[name]], frame.data[by_name[name]]
    levels = as_factor(held(column)).levels if isinstance(contrast, str) else list(contrast["levels"])
    if levels != factor.levels:
        warn(
            f"The contrasts that came with {name} are dropped, as in R, because they are for the levels "
            f"{listing(levels)} and the fit has {listing(factor.levels)}. Choose others with contrasts=."
        )
        return None
    if isinstance(contrast, str):
        return check_contrast(contrast)
    return Matrix(np.array(contrast["matrix"], dtype=float), list(contrast["names"]))


def build_design(frame: ModelFrame, contrasts: Any = None) -> Design:
    """Choose the coding of each factor."""
    indicators = _indicator_factors(frame)
    _check_size(frame, indicators)
    used = set(itertools.chain(*frame.terms))
    factors = {name: v for name, v in frame.variables.items() if isinstance(v, Factor) and name in used}
    chosen = _chosen_contrasts(contrasts, factors)
    default = check_contrast(contrasts) if isinstance(contrasts, str) else None  # as R's options(contrasts =)
    matrices = {}
    for name, factor in factors.items():
        _check_factor(name, factor)
        contrast = chosen.get(name) or factor.contrast or _declared_contrast(frame, name, factor)
        matrices[name] = contrast_matrix(replace(factor, contrast=contrast or (None if factor.ordered else default)))
    # The matrices take the place of patsy's codings, which are not stored.
    plain = {name: replace(v, contrast=None) if isinstance(v, Factor) else v for name, v in frame.variables.items()}
    return Design(replace(frame, variables=plain), matrices, indicators)
