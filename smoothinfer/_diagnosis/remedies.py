"""Remedies that several checks share. One that could not keep the fit's weights, contrasts and covariance is None."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smoothinfer._core import quoted
from smoothinfer._core.checking import Remedy
from smoothinfer._diagnosis.subject import Subject

_BOOTSTRAP_GROUPS = 30  # with fewer, a cluster bootstrap's intervals are too short


def _is_literal(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_literal, value.values()))
    return all(map(_is_literal, value)) if isinstance(value, list) else isinstance(value, str | int | float)


def other_model(subject: Subject, advice: str, function: str, formula: str = "", **more: Any) -> Remedy | None:
    """Fit the data with another function, unless that would lose the fit's model of the covariance."""
    if subject.is_correlated or subject.is_searched:
        return None
    return _refit(subject, advice, function, formula, more)


def with_structure(subject: Subject, advice: str, **structure: Any) -> Remedy | None:
    """Add a structure to a fit whose own function takes none. It may offer itself `structured`, as another's call."""
    if not subject.fit.offers("structured"):
        return other_model(subject, advice, "gls", **structure)
    if not (same := subject.fit.structured):
        return None
    function, formula, options = same
    return _refit(subject, advice, function, formula, options | structure)


def _refit(subject: Subject, advice: str, function: str, formula: str, more: dict[str, Any]) -> Remedy | None:
    """Write the call, if the function takes all the options that the fit was given."""
    call = subject.fit.call
    kept = {name: value for name, value in call.options.items() if name not in more}
    if subject.working is None or kept.keys() - replace(call, function=function).defaults.keys():
        return None
    robust = {name: value for name, value in (call.robust or {}).items() if value is not None}
    if call.obstacle or call.lost or not _is_literal([kept, robust]):
        return None
    if call.frame.memory.recall_all():  # the caller's own variables, which the printed call would not see
        return None
    remedy = Remedy.model(advice, function, " ".join((formula or call.frame.formula).split()), **kept, **more)
    return remedy.then("robust", robust.pop("kind"), **robust) if robust else remedy


def without_rows(subject: Subject, advice: str, rows: Sequence[int]) -> Remedy:
    index, places = subject.frame.data.index, sorted(subject.frame.rows[subject.frame.active][list(rows)].tolist())
    labels = index[places].tolist()
    if not index.is_unique:
        code = f"data.iloc[[i for i in range(len(data)) if i not in {places}]]"
    elif all(type(label) in (int, str) for label in labels):
        code = f"data.drop(index={quoted(labels)})"
    else:
        code = f"data.drop(index=data.index[{places}])"

    def run(fit: Any, data: Any) -> Any:
        return fit.update(data=data.iloc[np.delete(np.arange(len(data)), places)])

    return Remedy(advice, f"fit.update(data={code})", run)


def cluster_bootstrap(subject: Subject) -> Remedy | None:
    """Draw the model's own groups. It is too slow to try."""
    if subject.groups is None or subject.groups.max() + 1 < _BOOTSTRAP_GROUPS:
        return None
    return Remedy("For errors that allow for it, draw whole groups:", 'fit.bootstrap("cluster")')
