"""Remedies that several checks share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothinfer._core import quoted
from smoothinfer._core.checking import Remedy
from smoothinfer._diagnosis.subject import Subject

_BOOTSTRAP_GROUPS = 30  # with fewer, a cluster bootstrap's intervals are too short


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
