"""One frame of means, contrasts, slopes or tests, laid out for print."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._core import TIDY_COLUMNS
from smoothinfer._display.documents import Table
from smoothinfer._formula import level_name
from smoothinfer._numbers import format_number
from smoothinfer._report.shown_table import ModelTable
from smoothinfer._report.table_style import TableStyle, labelled_choice, own_rows, read_labels
from smoothinfer.errors import OptionError

_ESTIMATES = ["estimate", "std_error", "df", "conf_low", "conf_high", "statistic", "p_value"]
_HEADS = {"std_error": "SE", "conf_low": "Lower", "conf_high": "Upper", "p_value": "p", "sum_sq": "Sum of squares"}
_HEADS |= {"mean_sq": "Mean square", "rss": "RSS", "aic": "AIC", "bic": "BIC", "log_lik": "Log likelihood"}
_HEADS |= {"df": "df", "df_resid": "Residual df", "df_denom": "Denominator df", "n_parameters": "Parameters"}
_HEADS |= {"deviance_resid": "Residual deviance"}


def has_estimates(frame: pd.DataFrame) -> bool:
    return set(TIDY_COLUMNS) <= set(frame.columns)


def _text(value: Any) -> str:
    return format_number(value, 7) if isinstance(value, float) else level_name(value)


def label_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Give the columns that say what each row is, as text. Those of a frame of tests are its index."""
    if has_estimates(frame):
        names = [name for name in frame.columns if name not in (*_ESTIMATES, "estimable")]
        declared = frame.attrs.get("labels") or []
        labels = frame[declared if declared and set(declared) <= set(names) else names]
    else:
        labels = frame.select_dtypes(exclude="number")
        if labels.columns.empty or not isinstance(frame.index, pd.RangeIndex):
            index = frame.index.to_frame(index=False).set_axis([name or "" for name in frame.index.names], axis=1)
            labels = pd.concat([index, labels.reset_index(drop=True)], axis="columns")
    return labels.astype(object).map(_text).reset_index(drop=True).rename(columns=str)


def _numbers(frame: pd.DataFrame, statistics: Any) -> dict[str, str]:
    """Choose the numeric columns, and head them."""
    if has_estimates(frame):
        known = [name for name in _ESTIMATES if name in frame.columns]
        is_mean = "labels" in frame.attrs  # a mean's test of zero seldom means anything
        usual = [name for name in known if name != "statistic" and not (is_mean and name == "p_value")]
        usual = [name for name in usual if name != "df" or np.isfinite(frame[name]).any()]
    else:
        known = usual = list(frame.select_dtypes("number").columns)
    chosen = labelled_choice("statistics", usual if statistics is None else statistics, known)
    if not chosen:
        raise OptionError("The table would have no column of numbers.")
    return {name: head or _HEADS.get(name, name.replace("_", " ").capitalize()) for name, head in chosen.items()}


def _cells(name: str, column: pd.Series, style: TableStyle) -> list[str]:
    values, words = column.to_numpy(dtype=float, na_value=np.nan).tolist(), name.split("_")
    if "p" in words:
        return ["" if math.isnan(value) else style.p_value(value) for value in values]
    if "df" in words or column.dtype.kind in "iu":
        return ["" if math.isnan(value) else format_number(round(value, 1), 9) for value in values]
    return ["" if math.isnan(value) else style.number(value) for value in values]


def one_frame(
    frame: pd.DataFrame,
    style: TableStyle,
    title: str,
    note: str,
    *,
    terms: Any,
    labels: Any,
    statistics: Any,
    rows: Any,
) -> ModelTable:
    frame = frame.rename(columns=str)
    if frame.empty or not frame.columns.is_unique:
        raise OptionError("A frame for a table needs at least one row, and a name of its own for each column.")
    words, heads = label_columns(frame), _numbers(frame, statistics)
    renamed = read_labels(labels, dict.fromkeys([*words.to_numpy().ravel(), *words.columns, *heads]))
    if terms is not None:
        first = words.iloc[:, 0]
        chosen = labelled_choice("terms", terms, first.unique().tolist())
        if not chosen:
            raise OptionError("terms is empty. Name at least one, or leave it out.")
        order = np.concatenate([np.flatnonzero(first == name) for name in chosen])
        frame, words = frame.iloc[order], words.iloc[order]
        renamed |= dict(terms) if isinstance(terms, Mapping) else {}
    words = words.map(lambda text: str(renamed.get(text, text)))
    columns = {name: _cells(name, frame[name], style) for name in heads}
    notes = [str(frame.attrs.get("note", ""))]
    if style.marks and "p_value" in columns:
        starred = "estimate" if "estimate" in columns else "p_value"
        columns[starred] = [text + style.stars(p) for text, p in zip(columns[starred], frame["p_value"], strict=True)]
        notes.append(style.legend)
    if "estimate" in columns and frame["estimate"].isna().any():
        notes.append("A blank estimate is one that the data do not determine.")
    body = [[*own, *cells] for own, cells in zip(words.to_numpy(), zip(*columns.values(), strict=True), strict=True)]
    number_heads, rule = [renamed.get(name, head) for name, head in heads.items()], len(body)
    more = own_rows(rows, number_heads)
    body += [[label, *[""] * (words.shape[1] - 1), *map(style.own, values)] for label, values in more.items()]
    word_heads = [renamed.get(name, name.capitalize() if name in ("term", "contrast") else name) for name in words]
    text = " ".join(filter(None, [*notes, note]))
    shown = Table(title, [*word_heads, *number_heads], body, text, len(word_heads), rule if more else None)
    index = pd.MultiIndex.from_frame(words, names=[name or "term" for name in words.columns])
    return ModelTable(shown, frame[list(heads)].set_axis(index), more)
