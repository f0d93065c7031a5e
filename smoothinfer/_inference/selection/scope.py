"""The terms that a model may lose or gain. A term stays while an interaction holds it, and comes after its margins."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from smoothinfer._checks import listing
from smoothinfer._formula import ModelFrame, fixed_terms, formula_parts, updated_formula
from smoothinfer.errors import OptionError

Variables = tuple[str, ...]  # of one term


def lacking(terms: Iterable[Variables], others: Iterable[Variables]) -> list[Variables]:
    """Keep the terms that are not among the others, whichever way round they are written."""
    known = set(map(frozenset, others))
    return [term for term in terms if frozenset(term) not in known]


def droppable(terms: Sequence[Variables], lower: Sequence[Variables] = ()) -> list[Variables]:
    products = [set(term) for term in terms if len(term) > 1]
    return [term for term in lacking(terms, lower) if not any(set(term) < other for other in products)]


def addable(terms: Sequence[Variables], upper: Sequence[Variables]) -> list[Variables]:
    absent = lacking(upper, terms)
    least = set[frozenset[str]]()  # a term that lacks any margin lacks one of these
    for variables in sorted(map(frozenset, absent), key=len):
        if not any(margin < variables for margin in least):
            least.add(variables)
    return [term for term in absent if frozenset(term) in least]


def scope_terms(frame: ModelFrame, scope: Any) -> list[Variables]:
    """Read a formula, in which a dot is the model's own terms, or a list of terms."""
    if isinstance(scope, list | tuple) and all(isinstance(term, str) for term in scope):
        scope = " + ".join(scope) or "1"
    if not isinstance(scope, str):
        raise OptionError(f"scope must be a formula such as '~ . + z', or a list of terms, not {scope!r}.")
    change = scope if "~" in scope else f"~ {scope}"
    if not frame.has_parts:
        return fixed_terms(updated_formula(frame, change))
    if len(formula_parts(change)) > 1:
        raise OptionError("scope takes terms of the formula's first part alone. Change another part with update().")
    return fixed_terms(f"~ {formula_parts(updated_formula(frame, change))[0]}")


def require_in_model(terms: Sequence[Variables], model: Sequence[Variables], argument: str) -> None:
    if absent := lacking(terms, model):
        names = listing([":".join(term) for term in model], 12)
        raise OptionError(f"{argument} has {':'.join(absent[0])}, which is none of the model's terms {names}.")


def read_limits(frame: ModelFrame, terms: list[Variables], scope: Any) -> tuple[list[Variables], list[Variables]]:
    """Give the terms that `step` must keep, and all that it may have."""
    limits = scope if isinstance(scope, Mapping) else {"upper": scope}
    if unknown := limits.keys() - {"lower", "upper"}:
        raise OptionError(f"scope takes 'lower' and 'upper', not {listing(unknown)}.")
    lower, upper = ([] if limits.get(end) is None else scope_terms(frame, limits[end]) for end in ("lower", "upper"))
    require_in_model(lower, terms, "The lower scope")
    return lower, upper + lacking(terms, upper)
