"""The text of a smoother's summary."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from smoothinfer._display.text import Summary, absent_lines, quantile_lines
from smoothinfer._numbers import format_number

if TYPE_CHECKING:
    from smoothinfer._models.smoothers.results import SmootherResults

_BIAS = (
    "Bands cover the smoothed curve, not the true one: they leave out the bias of smoothing. "
    "band(bias_correct=True) aims at the true curve."
)


def _setting(value: Any) -> str:
    if isinstance(value, float):
        return format_number(value)
    if isinstance(value, tuple | list | np.ndarray):
        return f"({', '.join(map(_setting, value))})" if len(value) <= 6 else f"{len(value):,} values"
    return str(value)


def _fit_lines(result: SmootherResults) -> list[str]:
    lines = [
        f"Number of observations: {result.nobs}",
        f"Effective degrees of freedom: {format_number(result.edf)},  tr(S'S): {format_number(result.edf_variance)}",
    ]
    if result._interpolates:
        lines.append("Residual standard error: none, because the fit passes through every point")
    else:
        sigma, df = format_number(result.scale**0.5), format_number(round(result.df_resid, 1), 9)
        lines += [f"Residual standard error: {sigma} on {df} degrees of freedom", f"GCV: {format_number(result.gcv)}"]
    lines += absent_lines(result._frame)
    return lines


def smoother_summary(result: SmootherResults) -> Summary:
    method, frame = result._method, result._frame
    head = [f"{method.title}: {' '.join(frame.formula.split())}"]
    if frame.weights is not None:
        head.append(f"Weights: {frame.weights_name or '<array>'}")
    if frame.subset_name:
        head.append(f"Subset: {frame.subset_name}")
    if settings := [f"{name} = {_setting(value)}" for name, value in method.settings.items() if value is not None]:
        head.append(f"Settings: {', '.join(settings)}")
    if method.criterion:
        head.append(f"Smoothing chosen by {method.criterion.upper()}")
    residuals = [
        "Residuals:" if frame.weights is None else "Weighted Residuals:",
        *quantile_lines(np.sqrt(result._points.weights) * result._residuals),
    ]
    notes = [line for note in (method.caveat, _BIAS) if note for line in textwrap.wrap(note, 80)]
    return Summary._of(head, residuals, _fit_lines(result), notes)
