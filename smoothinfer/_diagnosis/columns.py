"""Find the columns of a table that could order its rows in time, or put them in groups.

Only their names, types and patterns are read, and never the residuals, so the search does not bias the tests.
"""

import re
from itertools import accumulate
from operator import and_

import numpy as np
import pandas as pd
from pandas.api import types

from smoothinfer._diagnosis.subject import Subject
from smoothinfer._formula import Factor
from smoothinfer._typing import Array

_MOST = 20  # columns of each kind
_TIME = re.compile(r"(time|timestamp|date|datetime|year|yr|quarter|month|week|day|hour|period|wave|visit|occasion|t)s?")
_LABEL = re.compile(
    r"(id|g|grp|group|cluster|subject|firm|school|class|site|block|batch|plot|unit|patient|person|household|family"
    r"|state|county|country|region|village|clinic|hospital|cent(er|re)|store|code)s?"
)


def _is_named(pattern: re.Pattern[str], name: str) -> bool:
    return any(pattern.fullmatch(word.lower()) for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name))


def is_time_name(name: str) -> bool:
    return _is_named(_TIME, name)


def _complete_columns(subject: Subject) -> dict[str, pd.Series]:
    frame = subject.frame
    data, rows, response = frame.data, frame.rows[frame.active], frame.sources([frame.response_name])
    names = [name for name in data.columns[~data.columns.duplicated(keep=False)] if isinstance(name, str)]
    columns = ((name, data[name].iloc[rows]) for name in names if name not in response)
    return {name: column for name, column in columns if not column.isna().any()}


def _numbers(column: pd.Series) -> Array | None:
    is_number = types.is_any_real_numeric_dtype(column)
    return column.to_numpy(dtype=float) if is_number else None


def _follows_response(subject: Subject, codes: Array) -> bool:
    """Say whether the codes were made from the response, as its rank or its class is."""
    steps = np.diff(codes[np.lexsort([codes, subject.response])])
    return bool(np.count_nonzero(steps) <= codes.max()) if codes.max() + 1 < len(codes) else is_sorted(subject, codes)


def is_sorted(subject: Subject, ranks: Array) -> bool:
    """Say whether this order is that of the response, which makes neighbours alike under any model."""
    steps = np.diff(subject.response[np.argsort(ranks, kind="stable")])
    return bool((steps >= 0).all() or (steps <= 0).all())


def is_sorted_in_cells(subject: Subject) -> bool:
    """Say whether rows with the same predictors stand together, in the order of their response, as tables do.

    The table's cells may be finer than the model's, and are then marked by columns that the formula does not use.
    """
    is_alike = np.ones(subject.nobs - 1, dtype=bool)
    for value in subject.predictors.values():
        is_alike &= np.diff(value.codes if isinstance(value, Factor) else value) == 0
    finer = accumulate((np.diff(codes) == 0 for codes in subject.once(group_columns).values()), and_, initial=is_alike)
    return any(_is_sorted_where(subject, within) for within in finer)


def _is_sorted_where(subject: Subject, is_alike: Array) -> bool:
    steps = np.sign(np.diff(subject.response)[is_alike])
    moves, cells = np.count_nonzero(steps), np.count_nonzero(~is_alike) + 1
    return bool(cells > 2 and moves >= max(12, subject.nobs / 3) and abs(steps.sum()) > 0.85 * moves)


def time_columns(subject: Subject) -> dict[str, Array]:
    """Give the ranks of dates, of columns named like a time, and of those that number the rows in another order."""
    found: dict[str, Array] = {}
    for name, column in subject.once(_complete_columns).items():
        numbers, is_named = _numbers(column), is_time_name(name)
        if numbers is not None:
            is_time = is_named or (
                np.ptp(numbers) == len(numbers) - 1 and (numbers % 1 == 0).all() and column.is_unique
            )
        else:
            is_iso = is_named and column.head(50).astype(str).str.match(r"\d{4}-?(\d\d|Q\d)").all()
            is_time = column.dtype.kind in "Mm" or isinstance(column.dtype, pd.PeriodDtype) or is_iso
        if is_time and len(found) < _MOST and (ranks := pd.factorize(column, sort=True)[0]).max() >= 2:
            found[name] = ranks
    return found


def _looks_like_labels(name: str, numbers: Array, codes: Array) -> bool:
    """Tell labels from a measurement in whole numbers: by the name, or as they come in runs or in like numbers."""
    counts = np.bincount(codes)
    if _is_named(_LABEL, name) or _is_named(_TIME, name) or np.count_nonzero(np.diff(codes)) < len(counts):
        return True
    is_numbering = numbers.min() in (0, 1) and np.ptp(numbers) < 1.2 * len(counts)
    return bool(
        (numbers % 1 == 0).all()
        and (counts.var() <= counts.mean() / 4 or (is_numbering and counts.var() <= 2 * counts.mean()))
    )


def group_columns(subject: Subject) -> dict[str, Array]:
    """Give the codes of the columns that the formula does not use and whose values repeat."""
    frame, found = subject.frame, dict[str, Array]()
    used = frame.sources([*frame.variables, *frame.offset_names, *filter(None, [frame.weights_name])])
    for name, column in subject.once(_complete_columns).items():
        if name in used or len(found) == _MOST:
            continue
        try:
            codes = pd.factorize(column)[0]
        except TypeError:  # cells that hold lists
            continue
        if not 2 <= codes.max() + 1 <= 0.7 * len(codes) or any(np.array_equal(codes, old) for old in found.values()):
            continue
        numbers = _numbers(column)
        if (numbers is None or _looks_like_labels(name, numbers, codes)) and not _follows_response(subject, codes):
            found[name] = codes
    return found
