"""The effect in focus, on one scale while the model changes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from smoothinfer._core import Regression
from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.roles import FEWEST_CLUSTERS
from smoothinfer._display.documents import cell
from smoothinfer._formula import Factor, Matrix
from smoothinfer._inference.effects import average_slopes
from smoothinfer._results import fit_of
from smoothinfer.errors import SmoothinferError


class Effect(NamedTuple):
    estimate: float
    std_error: float
    conf_low: float
    conf_high: float
    p_value: float

    @property
    def interval(self) -> str:
        return f"[{cell(self.conf_low, 3)}, {cell(self.conf_high, 3)}]"

    @property
    def text(self) -> str:
        return f"{cell(self.estimate, 3)} {self.interval}"


def focal_column(examined: Examined) -> str | None:
    """Unless the user has chosen, take the first predictor that is no factor of many groups.

    A rival keeps the focus of its source, although a remedy may have moved that term to the end of the formula.
    """
    if examined.brief.focus is not None or not isinstance(fit := examined.fit, Regression):
        return examined.brief.focus or None

    def is_wide(term: tuple[str, ...]) -> bool:
        value = fit.frame.variables.get(term[0])
        return isinstance(value, Factor) and len(value.levels) >= FEWEST_CLUSTERS

    names = [name for term in sorted(fit.formula_terms, key=is_wide) for name in fit.frame.sources(term)]
    inherited = examined.source and focal_column(examined.source)
    return inherited if inherited in names else next(iter(names), None)


def focal_coefficient(examined: Examined) -> str | None:
    """Name the coefficient that is the whole effect in focus, if there is one. A factor's is its first contrast."""
    column, fit = focal_column(examined), fit_of(examined.result)
    if column is None or not isinstance(fit, Regression):
        return None
    own = [term for term in fit.formula_terms if column in fit.frame.sources(term) and not term[0].startswith("ave(")]
    if len(own) != 1 or len(own[0]) != 1:
        return None
    term = next((one for one in fit.estimates.terms if one.name == one.part + own[0][0] and one.variables), None)
    value = fit.frame.variables.get(own[0][0])
    if term is None or value is None or (isinstance(value, Matrix) and len(term.columns) > 1):
        return None
    return fit.estimates.names[term.columns[0]]


@dataclass(frozen=True, eq=False)
class Focus:
    """How the effect is read off each fit: as a coefficient if that keeps its meaning, or else as an average slope."""

    column: str
    coefficient: str | None
    response: str
    is_retransformed: bool  # a step has transformed the response, which must be undone
    is_factor: bool
    unlike: Sequence[Examined]  # the fits that read the response otherwise than the last does, as yes or no
    _slopes: dict[Examined, pd.Series | None] = field(default_factory=dict)

    @classmethod
    def of(cls, fits: Sequence[Examined]) -> Self | None:
        first = fits[0]
        if (column := focal_column(first)) is None or not all(isinstance(one.fit, Regression) for one in fits):
            return None
        meanings = {(focal_coefficient(one), one.frame.response_name, one.scale_name) for one in fits}
        coefficient = focal_coefficient(first) if len(meanings) == 1 else None
        frame, response = first.frame, first.frame.response_name
        own = (value for name, value in frame.variables.items() if frame.sources([name]) == [column])
        is_retransformed = any(one.frame.response_name != response for one in fits)
        is_binary = [one.family is not None and one.family.is_binary for one in fits]
        has_levels = len(np.unique(fits[-1].response[:1000])) > 2
        unlike = [one for one, is_so in zip(fits, is_binary, strict=True) if is_so and has_levels]
        return cls(column, coefficient, response, is_retransformed, isinstance(next(own, None), Factor), unlike)

    def _row(self, examined: Examined) -> pd.Series | None:
        if examined not in self._slopes:
            fit, self._slopes[examined] = fit_of(examined.result), None
            # A mean that overflows, as a rival's can far from most of the data, gives no effect.
            with suppress(SmoothinferError, KeyError, FloatingPointError), overheard(), np.errstate(over="raise"):
                if self.coefficient is not None:
                    self._slopes[examined] = fit.tidy(examined.alpha).set_index("term").loc[self.coefficient]
                else:
                    is_plain = not self.is_retransformed or fit.frame.response_name == self.response
                    scale = "response" if is_plain else "original"
                    slopes = average_slopes(
                        fit, self.column, scale=scale, per_unit=not self.is_factor, alpha=examined.alpha
                    )
                    self._slopes[examined] = slopes.iloc[0]
        return self._slopes[examined]

    def effect(self, examined: Examined) -> Effect | None:
        row = self._row(examined)
        if row is None or examined in self.unlike or not np.isfinite(row["estimate"]):
            return None
        return Effect(*(float(row[name]) for name in Effect._fields))

    @property
    def noun(self) -> str:
        if self.coefficient is not None:
            return f"the coefficient of {self.coefficient}"
        contrast = next((row["contrast"] for row in self._slopes.values() if row is not None), "")
        if self.is_factor:
            return f"the average difference in {self.response} for {self.column} ({contrast})"
        return f"the average slope of {self.response} in {self.column}"
