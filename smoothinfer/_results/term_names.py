"""Give a coefficient one name in several results, whichever way round their formulas write an interaction."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._results.base import Result, frame_of


def _joint(results: Iterable[Result]) -> re.Pattern[str]:
    """A level may contain a colon, so a name is split only where one of the results' variables follows."""
    frames = [frame for frame in map(frame_of, results) if frame is not None]
    variables = {name for frame in frames for name in frame.variables}
    variables |= {str(name) for frame in frames for name in frame.data.columns}  # an extended fit may lack some
    return re.compile(f":(?={'|'.join(map(re.escape, variables))})")


def on_common_terms(
    named: Mapping[str, Result], tidies: Sequence[pd.DataFrame], terms: Any
) -> tuple[dict[str, pd.DataFrame], list[Any] | None]:
    """Respell the estimates and ``terms=``, so that ``z:x`` becomes ``x:z`` if an earlier result has that."""
    joint = _joint(named.values())
    first: dict[tuple[str, ...], str] = {}

    def respelled(names: list[Any]) -> list[Any]:
        shared = [first.setdefault(tuple(sorted(joint.split(n))), n) if isinstance(n, str) else n for n in names]
        return shared if len(set(map(str, shared))) == len(set(map(str, names))) else names

    frames = {name: t.assign(term=respelled(t["term"].tolist())) for name, t in zip(named, tidies, strict=True)}
    if terms is None:
        return frames, None
    return frames, respelled(list(terms) if np.iterable(terms) and not isinstance(terms, str) else [terms])
