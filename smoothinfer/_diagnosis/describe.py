"""Words and calls that describe a fit."""

from __future__ import annotations

import json
from typing import Any

from smoothinfer._display.document import cell
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer._numbers import format_number, format_p_value
from smoothinfer._results.coefficients import CoefficientResults


def frame_of(result: Any) -> ModelFrame | None:
    """Return the model frame, which a bootstrap does not have."""
    if isinstance(result, CoefficientResults):
        return result._fit.design.frame
    return result._sample.frame if hasattr(result, "_sample") else None


def covariance_name(result: Any) -> str:
    if not isinstance(result, CoefficientResults):
        return "bootstrap" if hasattr(result, "replicates") else ""
    return "classical" if result.cov_type == "nonrobust" else result.cov_type


def p_text(p_value: float) -> str:
    text = format_p_value(p_value, 2)
    return f"p < {text.lstrip('< ')}" if "<" in text else f"p = {text}"


def test_text(symbol: str, test: HypothesisTest) -> str:
    df = " and ".join(format_number(round(df, 2), 9) for df in (test.df if isinstance(test.df, tuple) else [test.df]))
    how = " by the bootstrap" * test.method.startswith("Bootstrap")
    return f"{symbol} = {cell(float(test.statistic))} on {df} df, {p_text(test.pvalue)}{how}"


def method_text(test: HypothesisTest) -> str:
    floor = " Its p-value cannot go below 1 / (resamples + 1)." * test.method.startswith("Bootstrap")
    return f"{test.method}.{floor}"


def quoted(value: Any) -> str:
    """Write a string, a number or a list of them as Python."""
    return json.dumps(value, ensure_ascii=False)


def joined(names: list[str], limit: int = 4) -> str:
    """Say 'a, b and c'."""
    *first, last = names if len(names) <= limit else [*names[:limit], f"{len(names) - limit:,} more"]
    return f"{', '.join(first)} and {last}" if first else last


def is_subset(frame: ModelFrame) -> bool:
    return len(frame) + len(frame.missing) < len(frame.data)


def call(function: str, frame: ModelFrame, formula: str = "", *, data: str = "data", more: str = "") -> str:
    """Write a call on the same rows and weights. An array that the user passed shows as its argument's name."""
    parts = [quoted(" ".join((formula or frame.formula).split())), data]
    if frame.weights is not None:
        parts.append(f"weights={quoted(frame.weights_name) if frame.weights_name else 'weights'}")
    if is_subset(frame):
        parts.append(f"subset={quoted(frame.subset_name) if frame.subset_name else 'subset'}")
    return f"si.{function}({', '.join(filter(None, [*parts, more]))})"
