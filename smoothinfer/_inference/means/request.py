"""Read which means the user asks for, and lay out their reference grid."""

from collections.abc import Mapping
from typing import Any

from smoothinfer._core import Estimates
from smoothinfer._formula import ModelFrame, Node, split_formula
from smoothinfer._inference.effects.predictors import (
    fixed_part,
    model_predictors,
    named_predictor,
    read_at,
    term_columns,
)
from smoothinfer._inference.means.axes import grid_axis
from smoothinfer._inference.means.grid import ReferenceGrid
from smoothinfer._inference.means.nests import find_nests


def _named(node: Node, frame: ModelFrame) -> list[str]:
    if node.kind == "group" or (node.kind == "chain" and set(node.value) <= {"+", "*", ":"}):
        return [name for child in node.children for name in _named(child, frame)]
    if node.kind == "number" and node.value == 1:
        return []
    if node.is_name:
        return [node.value]
    if str(node) in frame.variables and len(term_columns(frame, [str(node)])) == 1:
        return [str(node)]
    raise node.error("Name predictors here, as in '~ a * b | c'.")


def _specified(specs: Any, frame: ModelFrame) -> tuple[list[str], list[str]]:
    """Give the columns or variables before the bar, and those after it."""
    if isinstance(specs, list | tuple):
        return list(specs), []
    if isinstance(specs, str) and specs in frame.data.columns:
        return [specs], []
    left, right = split_formula(specs if not isinstance(specs, str) or "~" in specs else f"~ {specs}")
    if left is not None:
        raise left.error("Start the formula with '~'. For comparisons, call .pairs() on the means.")
    if right.kind == "chain" and right.value == ("|",):
        return _named(right.children[0], frame), _named(right.children[1], frame)
    return _named(right, frame), []


def _with_nests(names: list[str], nests: Mapping[str, list[str]]) -> list[str]:
    """A nested level means nothing without the level that it lies in."""
    return list(dict.fromkeys([*names, *(outer for name in names for outer in nests.get(name, []))]))


def read_grid(
    estimates: Estimates,
    specs: Any,
    by: Any,
    at: Any,
    *,
    is_proportional: bool,
    nesting: bool = True,
    covariate: str | None = None,
) -> ReferenceGrid:
    """`covariate` names a predictor whose slope is wanted, so that it keeps its numbers."""
    frame, predictors = estimates.design.frame, model_predictors(estimates)
    before, after = _specified(specs, frame)
    after += [] if by is None else _specified(by, frame)[0]
    shown, within = ([named_predictor(predictors, name).name for name in names] for names in (before, after))
    as_terms = {named_predictor(predictors, name).name for name in (*before, *after) if name not in predictors}
    given = read_at(predictors, at)
    terms = fixed_part(estimates, [*shown, *within, *given])
    sources = [set(term_columns(frame, term.variables)) for term in terms]
    used = set(term_columns(frame, frame.formula_offsets)).union(*sources)
    axes = {
        name: grid_axis(
            predictor, given.get(name), is_shown=name in (*shown, *within, covariate), is_term=name in as_terms
        )
        for name, predictor in predictors.items()
        if name in used
    }
    factors = {
        name: (predictors[name].levels if axis.is_binned else predictors[name].distinct).codes
        for name, axis in axes.items()
        if axis.codes is not None and name != covariate
    }
    nests = find_nests(factors, sources) if nesting else {}
    within = _with_nests(within, nests)
    shown = [name for name in _with_nests(shown, nests) if name not in within]
    return ReferenceGrid(estimates.design, predictors, terms, axes, nests, shown, within, is_proportional)
