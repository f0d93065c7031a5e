"""The checks part: what a check hands to a report, whether the check is shared or a model's own.

A check only gives its evidence. The report decides across all the checks which are findings, ranks those, and tries
their remedies. A fit's own `checks` are ranked with the shared ones. The name of a shared check replaces that check,
and None in place of a `Check` leaves it out.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import pandas as pd

import smoothinfer
from smoothinfer._core.call import Call, quoted
from smoothinfer._storage import Stored


def _code(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_code, value))}]"
    return f"si.{value!r}" if isinstance(value, Stored) else "None" if value is None else quoted(value)


def _is_literal(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_literal, value.values()))
    return all(map(_is_literal, value)) if isinstance(value, list) else isinstance(value, str | int | float)


def _arguments(values: Sequence[str], options: Mapping[str, Any]) -> str:
    return ", ".join([*values, *(f"{name}={_code(value)}" for name, value in options.items())])


@dataclass(frozen=True)
class Remedy:
    """One thing to do. The last sentence of `advice` says it as an order, and ends in a colon."""

    advice: str
    call: str  # one Python expression in si, fit and data
    run: Callable[[Any, Any], Any] | None = None  # takes fit and data, and gives the call's result if that is a model

    @classmethod
    def method(cls, advice: str, name: str, *values: Any, **options: Any) -> Self:
        """Call a method that gives another fit, such as ``update`` or ``robust``."""
        call = f"fit.{name}({_arguments([*map(_code, values)], options)})"
        return cls(advice, call, lambda fit, data: getattr(fit, name)(*values, **options))

    @classmethod
    def model(cls, advice: str, function: str, formula: str, **options: Any) -> Self:
        """Fit another kind of model to the same table."""
        call = f"si.{function}({_arguments([quoted(formula), 'data'], options)})"
        return cls(advice, call, lambda fit, data: getattr(smoothinfer, function)(formula, data, **options))

    @classmethod
    def refit(cls, advice: str, call: Call, function: str, formula: str, options: dict[str, Any]) -> Self | None:
        """Make a call again with another function, if that can keep all of its options and its robust errors."""
        kept = {name: value for name, value in call.options.items() if name not in options}
        robust = {name: value for name, value in (call.robust or {}).items() if value is not None}
        if kept.keys() - replace(call, function=function).defaults.keys():
            return None
        if call.obstacle or call.lost or not _is_literal([kept, robust]):
            return None
        if call.frame.memory.recall_all():  # the caller's own variables, which the printed call would not see
            return None
        remedy = cls.model(advice, function, " ".join((formula or call.frame.formula).split()), **kept, **options)
        return remedy.then("robust", robust.pop("kind"), **robust) if robust else remedy

    def then(self, name: str, *values: Any, **options: Any) -> Self:
        """Go on to call a method of the new fit."""
        first, second = self.run, self.method("", name, *values, **options)
        assert first is not None
        call = self.call + second.call.removeprefix("fit")
        return type(self)(self.advice, call, lambda fit, data: getattr(first(fit, data), name)(*values, **options))


@dataclass(frozen=True)
class Candidate:
    """A possible fault. A check that finds nothing says how far it looked, and never that an assumption holds."""

    headline: str  # one sentence, if it is found
    evidence: str
    clear: str  # the headline if it is not
    limit: str = ""  # and what the check could have missed
    p_value: float | None = None  # allows for all the tests within the check
    is_certain: bool = False  # found by a rule that a right model all but never meets, with no test
    needs: str = ""  # a check without whose finding this is none
    gain: float = 0.0  # the fall in BIC under the model that would mend it, which ranks the findings
    is_slight: bool = False  # too small to matter, however significant
    remedies: Sequence[Remedy | None] = ()  # the first that runs soundly is shown
    caution: str = ""  # the advice if there is no remedy
    explains: Sequence[str] = ()  # the checks whose findings follow from this one, whatever the remedy does
    plots: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # the first kind that the fit has is shown
    noun: str = ""  # what was found, if the verdict can say more than the check's own noun
    rows: Sequence[int] = ()  # the positions of a few active rows, if the fault lies in them alone
    wanders: bool = False  # the errors drift in time, and so can pass for a bend or a run of outliers


class Convergence(NamedTuple):
    """How an iterative fit ended."""

    subject: str  # what was searched for, as in "covariance"
    notes: list[str]  # what is amiss
    converged: bool
    is_faulty: bool  # False if a right model could end so too


class Check(NamedTuple):
    """A model's own check. `run` takes the report's level, and raises DataError with the reason if it cannot run."""

    noun: str  # what it looks for, as in "overdispersion"
    run: Callable[[float], Candidate]


class OwnTable(NamedTuple):
    """A table for a model's report. `heads` names the columns to show, and `frame` may refuse as a check does."""

    title: str
    heads: Mapping[str, str]
    note: str
    frame: Callable[[], pd.DataFrame]


def bonferroni(p_values: Sequence[float]) -> float:
    """Combine a check's tests into its one p-value."""
    return float(min(len(p_values) * min(p_values), 1))
