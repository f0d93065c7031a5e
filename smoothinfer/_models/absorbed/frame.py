"""The rows of a fit with absorbed effects: its model frame, less the rows that can say nothing of the slopes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import count, listing, suggestion
from smoothinfer._formula import Factor, ModelFrame, Node, as_frame, expand, grouping, model_frame, parse
from smoothinfer._formula.left_out import all_columns
from smoothinfer._models.absorbed.formula import (
    absorbed_factors,
    in_full,
    split_parts,
    updated_parts,
    written_predictors,
)
from smoothinfer._models.absorbed.indicators import partners
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

Terms = list[tuple[str, ...]]

# Why rows are removed, as a summary says it.
WEIGHTLESS = "with zero weight"
SINGLETONS = "alone in a level of the effects"
CONSTANT = "in groups whose response is always at one limit"
SEPARATED = "that the model predicts with certainty"


def _with_used_levels(value: Any) -> Any:
    """A factor that is left with one level keeps the others, so that its coefficients show as aliased."""
    used = value.used() if isinstance(value, Factor) else None
    return used if used is not None and len(used.levels) > 1 else value


@dataclass(frozen=True, eq=False, kw_only=True)
class AbsorbedFrame(ModelFrame, kind="absorbed.frame"):
    """Every row is active. `terms` starts with the endogenous ones, and absorbed effects replace the intercept."""

    absorbed: Terms  # the variables whose combinations make each factor
    endogenous: Terms
    instruments: Terms
    has_exact_df: bool
    removed: dict[str, Array] = field(default_factory=dict)  # positions in `data`, by the reason

    @property
    def factor_names(self) -> list[str]:
        return ["^".join(variables) for variables in self.absorbed]

    @property
    def exogenous(self) -> Terms:
        return self.terms[len(self.endogenous) :]

    @cached_property
    def groups(self) -> list[tuple[Array, pd.Index]]:
        """The codes and the labels of each absorbed factor."""
        return [grouping(self, [parse(name) for name in variables], slice(None)) for variables in self.absorbed]

    @cached_property
    def dropped(self) -> pd.Index:
        return self.data.index[np.sort(np.concatenate([self.missing, *self.removed.values()]))]

    def updated(self, change: str, update: Callable[[str, str], str]) -> str:
        return updated_parts(self.formula, change, list(self.data.columns), update)

    def without(self, rows: dict[str, Array]) -> Self:
        """Remove the rows that are marked for each reason, and the levels that only they have."""
        is_removed = np.logical_or.reduce(list(rows.values()))
        if not is_removed.any():
            return self
        removed = dict(self.removed)
        for reason, is_marked in rows.items():
            if is_marked.any():
                removed[reason] = np.append(removed.get(reason, self.rows[:0]), self.rows[is_marked])
        if is_removed.all():
            causes = "; ".join(f"{count(len(places), 'row')} {reason}" for reason, places in removed.items())
            raise DataError(f"No row is left that could say anything of the coefficients. There are {causes}.")
        kept = self.take(np.flatnonzero(~is_removed))
        variables = {name: _with_used_levels(value) for name, value in kept.variables.items()}
        return replace(kept, variables=variables, removed=removed)

    def informative(self, keeps_singletons: bool, sides: Array | None = None) -> Self:
        """Remove the groups that their own effect fits exactly, until there is none.

        Those have one row, or have all their responses on the same one of the family's `sides`.
        """
        reasons: dict[str, Array] = {}
        factors, rows = [codes for codes, _ in self.groups], np.arange(len(self))
        while True:
            before = len(rows)
            for k in range(len(factors)):
                sizes = np.bincount(factors[k])
                faults = {} if keeps_singletons else {SINGLETONS: sizes == 1}
                if sides is not None:
                    faults[CONSTANT] = (np.abs(np.bincount(factors[k], sides[rows])) == sizes) & (sizes > 0)
                for reason, is_faulty in faults.items():
                    if is_faulty.any():
                        is_going = is_faulty[factors[k]]
                        reasons.setdefault(reason, np.zeros(len(self), dtype=bool))[rows[is_going]] = True
                        factors, rows = [codes[~is_going] for codes in factors], rows[~is_going]
            if len(rows) in (before, 0):
                return self.without(reasons) if reasons else self


def _panel_columns(panel: Any, table: pd.DataFrame) -> list[str]:
    if panel is None:
        return []
    names = list(panel) if isinstance(panel, list | tuple) else []
    if isinstance(panel, str):
        node = parse(panel if panel.lstrip().startswith("~") else f"~ {panel}").children[0]
        names = [name.value if sign == "+" and name.is_name else str(node) for sign, name in node.summands]
    if len(names) != 2 or names[0] == names[1]:
        raise OptionError(f"panel needs the columns of the unit and the time, as in '~ firm + year', not {panel!r}.")
    for name in names:
        if name not in all_columns(table):
            raise OptionError(f"panel names {name!r}, which is not a column.{suggestion(str(name), table.columns)}")
    return names


def _check_roles(endogenous: Terms, others: Terms, part: Node, fault: str) -> None:
    if shared := [":".join(term) for term in endogenous if set(term) in map(set, others)]:
        raise part.error(f"{listing(shared)} is endogenous, so it cannot also be {fault}. Leave it out here.")


def _joined(parts: Sequence[Node]) -> Node:
    return Node("chain", ("+",) * (len(parts) - 1), tuple(parts), parts[0].origin) if len(parts) > 1 else parts[0]


def absorbed_frame(formula: str, data: Any, panel: Any, has_exact_df: bool, **options: Any) -> AbsorbedFrame:
    """Evaluate every part of the formula. `options` are those of `model_frame`."""
    parts, table = split_parts(formula), as_frame(data)
    factors, names = absorbed_factors(parts.factors), _panel_columns(panel, table)
    written = [written_predictors(parts, list(all_columns(table)))]
    written += [in_full(part) for part in (parts.endogenous, parts.instruments) if part]
    labels = [variable for variables in factors for variable in variables]
    own, *others = (expand(formula, parts.response, part, []) for part in written)
    for part, expanded in zip(written[1:], others, strict=True):
        if expanded.offsets or not expanded.terms or any(str(node) == "." for node in part.walk()):
            raise part.error("Name the endogenous predictors before the second '~', and their instruments after it.")
    endogenous, instruments = [expanded.terms for expanded in others] or [[], []]
    if endogenous:
        _check_roles(endogenous, own.terms, written[0], "an exogenous predictor")
        _check_roles(endogenous, instruments, written[2], "an instrument")
    used = {name: each.variables[name] for each in (own, *others) for term in each.terms for name in term}
    right = _joined([*(used[name] for name in used), *own.offsets] or [parse("1")])
    frame = model_frame(
        formula, table, right=right, also=partners(used.values()), labels=labels, panel=names, **options
    )
    frame = replace(frame, terms=[*endogenous, *own.terms], intercept=own.intercept and not factors)
    return AbsorbedFrame(
        **{each.name: getattr(frame, each.name) for each in fields(frame)},
        absorbed=[tuple(map(str, variables)) for variables in factors],
        endogenous=endogenous,
        instruments=instruments,
        has_exact_df=has_exact_df,
    )


def weighted_rows(frame: AbsorbedFrame) -> AbsorbedFrame:
    """Remove the rows of zero weight, as fixest does. A level that has only such rows would have no effect."""
    return frame if frame.weights is None else frame.without({WEIGHTLESS: frame.weights == 0})
