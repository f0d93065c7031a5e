"""The text of a smoother's summary."""

from typing import Any

import numpy as np

from smoothinfer._core import PLAIN, Call, Curve
from smoothinfer._display import Summary, quantile_lines, summary_of
from smoothinfer._inference import gcv_score
from smoothinfer._numbers import format_number
from smoothinfer._results import absent_lines, model_lines, note_lines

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


def _fit_lines(curve: Curve) -> list[str]:
    gram = format_number(curve.operator.gram_trace)
    lines = [
        f"Number of observations: {len(curve.index)}",
        f"Effective degrees of freedom: {format_number(curve.edf)},  tr(S'S): {gram}",
    ]
    if curve.interpolates:
        lines.append("Residual standard error: none, because the fit passes through every point")
    else:
        sigma, df = format_number(curve.scale**0.5), format_number(round(curve.df_resid, 1), 9)
        lines += [
            f"Residual standard error: {sigma} on {df} degrees of freedom",
            f"GCV: {format_number(gcv_score(curve))}",
        ]
    lines += absent_lines(curve.frame)
    return lines


def _guard_note(curve: Curve) -> str | None:
    if (df := curve.method.passed_over) is None:
        return None
    name = str(curve.criterion)
    return (
        f"{name.upper()} is lowest at {df:.1f} df, where the curve nearly interpolates some or all of the points, so "
        f"a smoother one was taken. criterion='{PLAIN}{name}' takes the lowest."
    )


def smoother_summary(curve: Curve, call: Call) -> Summary:
    method, frame = curve.method, curve.frame
    head = model_lines(call, method.title)
    if settings := [f"{name} = {_setting(value)}" for name, value in method.settings.items() if value is not None]:
        head.append(f"Settings: {', '.join(settings)}")
    if method.criterion:
        head.append(f"Smoothing chosen by {method.criterion.upper()}")
    residuals = [
        "Residuals:" if frame.weights is None else "Weighted Residuals:",
        *quantile_lines(np.sqrt(curve.points.weights) * curve.resid),
    ]
    notes = note_lines([curve.degeneracy, _guard_note(curve), method.caveat, _BIAS, *call.notes])
    return summary_of(head, residuals, _fit_lines(curve), notes)
