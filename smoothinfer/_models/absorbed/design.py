"""Code the predictors and the instruments, with fixest's order and names of columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np

from smoothinfer._checks import rows_named, warn
from smoothinfer._formula import Design, NewRows, as_frame, build_design, is_missing, on_new_rows, parse
from smoothinfer._formula.frame import GIVEN_OFFSET
from smoothinfer._formula.new_rows import like_trained
from smoothinfer._formula.panel import is_lag
from smoothinfer._models.absorbed.frame import AbsorbedFrame, Terms
from smoothinfer._models.absorbed.indicators import IndicatorCall
from smoothinfer._typing import Array


def _indicators(terms: Terms) -> dict[str, IndicatorCall]:
    return {name: IndicatorCall.of(parse(name)) for name in chain(*terms) if name.startswith("i(")}


@dataclass(frozen=True, eq=False)
class AbsorbedDesign(Design, kind="absorbed.design"):
    frame: AbsorbedFrame
    instrument_indicators: list[list[str]]

    @cached_property
    def plain_names(self) -> list[str]:
        names = [name for _, _, own in self._blocks for name in own]
        for variable, each in _indicators(self.frame.terms).items():
            names = [name.replace(f"{variable}::", f"{each.factor_var}::") for name in names]
            if each.partner is not None:
                names = [name.replace(str(each.partner), str(each.var)) for name in names]
        return names

    @property
    def partners(self) -> set[str]:
        """The variables that a term has only because its i() multiplies them."""
        return {str(each.partner) for each in _indicators(self.frame.terms).values() if each.partner}

    @cached_property
    def is_endogenous(self) -> Array:
        first = int(self.frame.intercept)
        terms = self.terms[first : first + len(self.frame.endogenous)]
        return np.isin(np.arange(len(self.plain_names)), [column for term in terms for column in term.columns])

    @cached_property
    def names(self) -> list[str]:
        pairs = zip(self.plain_names, self.is_endogenous, strict=True)
        return [f"fit_{name}" if is_endogenous else name for name, is_endogenous in pairs]

    @property
    def instruments(self) -> "AbsorbedDesign":
        """The columns of the instruments that are no predictors."""
        frame = replace(self.frame, terms=self.frame.instruments, intercept=False, endogenous=[], instruments=[])
        return AbsorbedDesign(frame, self.contrasts, self.instrument_indicators, [])

    @cached_property
    def lags(self) -> list[str]:
        """The variables and offsets that read other rows of the panel."""
        names = dict.fromkeys(chain(*self.frame.terms, self.frame.offset_names))
        return [name for name in names if name != GIVEN_OFFSET and any(map(is_lag, parse(name).walk()))]

    @property
    def is_steady(self) -> bool:
        return "is_steady" in self.frame.memory.states.get("panel", {})

    def held_steady(self) -> Self:
        """Let each new row stand for predictors that have long had its values, so that a lag is the value itself."""
        memory = self.frame.memory
        states = memory.states | {"panel": memory.states.get("panel", {}) | {"is_steady": True}}
        return replace(self, frame=replace(self.frame, memory=replace(memory, states=states)))

    def at(self, new: Any) -> NewRows:
        """A lag is found among the new rows. Those that lack one get NaN, since later rows still need them."""
        frame, data = self.frame, as_frame(new, "new")
        names = list(dict.fromkeys(chain(*frame.terms, frame.offset_names)))
        if self.is_steady or not self.lags:
            return super().at(new)
        lags = {name: on_new_rows(parse(name), data, frame.data, frame.memory) for name in self.lags}
        is_known = ~np.logical_or.reduce([is_missing(value) for value in lags.values()])
        if not is_known.all():
            warn(f"The new data lacks a lag of {rows_named(data.index[~is_known])}, so the prediction is NaN there.")
        values = frame.evaluate(data[is_known], [name for name in names if name not in lags])
        values |= {name: like_trained(name, value[is_known], frame.variables.get(name)) for name, value in lags.items()}
        matrix, offset = np.full((len(data), len(self.names)), np.nan), np.full(len(data), np.nan)
        matrix[is_known] = self._build(values, int(is_known.sum()))
        offset[is_known] = sum(values[name] for name in frame.offset_names)
        return NewRows(matrix, offset, data)


def _with_partners(terms: Terms, indicators: dict[str, IndicatorCall]) -> Terms:
    partners = {name: (str(each.partner),) for name, each in indicators.items() if each.partner}
    return [tuple(chain(*((name, *partners.get(name, ())) for name in term))) for term in terms]


def absorbed_design(frame: AbsorbedFrame, contrasts: Any) -> AbsorbedDesign:
    """Code the factors as R would beside an intercept, for which the absorbed effects stand."""
    has_constant = frame.intercept or bool(frame.absorbed)
    indicators = _indicators([*frame.terms, *frame.instruments])
    endogenous, exogenous, instruments = (
        _with_partners(terms, indicators) for terms in (frame.endogenous, frame.exogenous, frame.instruments)
    )
    # Endogenous terms and instruments are each coded after the exogenous terms, and apart from each other.
    every = build_design(replace(frame, terms=[*exogenous, *endogenous, *instruments], intercept=True), contrasts)
    basis = replace(every, frame=replace(every.frame, intercept=has_constant))
    own, theirs = (
        [[name for name in full if name not in indicators] for full in basis.with_terms(exogenous + terms).indicators]
        for terms in (endogenous, instruments)
    )
    variables, split = every.frame.variables, len(exogenous)
    codings = every.contrasts | {name: i.contrast(variables[name], has_constant) for name, i in indicators.items()}
    coded = replace(
        frame, variables=variables, terms=endogenous + exogenous, endogenous=endogenous, instruments=instruments
    )
    vars(coded)["groups"] = frame.groups  # the rows are the same
    return AbsorbedDesign(coded, codings, own[split:] + own[:split], theirs[split:])
