"""Which plots each kind of result has."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from smoothinfer._checks import check_choice, listing, suggestion
from smoothinfer._plots import diagnostics, differences, linear, resampling, smoothers, structured
from smoothinfer._plots.canvas import Panel, draw
from smoothinfer._plots.comparison import coefficient_panels
from smoothinfer._plots.residuals import family
from smoothinfer._results import Result
from smoothinfer.errors import OptionError

_Kinds = dict[str, Callable[..., list[Panel]]]

_RESIDUALS: _Kinds = {
    "residuals": diagnostics.residual_panels,
    "qq": diagnostics.qq_panels,
    "scale_location": diagnostics.scale_location_panels,
    "predictors": diagnostics.predictor_panels,
}
_LINEAR: _Kinds = {
    "diagnostics": linear.diagnostic_panels,
    **_RESIDUALS,
    "leverage": linear.leverage_panels,
    "added_variable": linear.added_variable_panels,
    "pairs": linear.pair_panels,
    "box_cox": linear.box_cox_panels,
    "curve": linear.curve_panels,
    "coefficients": coefficient_panels,
}
# The first of each is the default.
KINDS: dict[str, _Kinds] = {
    "linear": _LINEAR,
    "gls": _LINEAR | {"acf": structured.acf_panels},
    "mixed": {
        "groups": structured.group_panels,
        "random_effects": structured.effect_panels,
        "diagnostics": diagnostics.basic_panels,
        **_RESIDUALS,
        "coefficients": coefficient_panels,
    },
    "differences": {
        "local_variance": differences.local_variance_panels,
        "pseudo_residuals": diagnostics.predictor_panels,
        "qq": diagnostics.qq_panels,
    },
    "smoothers": {
        "curve": smoothers.curve_panels,
        "kernel": smoothers.kernel_panels,
        "criterion": smoothers.criterion_panels,
        "region": smoothers.region_panels,
        "diagnostics": diagnostics.basic_panels,
        **_RESIDUALS,
    },
    "resampling": {"histogram": resampling.histogram_panels, "coefficients": coefficient_panels},
}


def panels_of(result: Result, kind: str | None, options: dict[str, Any]) -> list[Panel]:
    kinds = KINDS[family(result)]
    kind = next(iter(kinds)) if kind is None else kind
    check_choice("kind", kind, kinds)
    offered = list(inspect.signature(kinds[kind]).parameters)[1:]
    for name in options:
        if name not in offered:
            advice = suggestion(name, offered) or f" It takes {listing([*offered, 'ax'], 12)}."
            raise OptionError(f"The {kind!r} plot has no option {name}=.{advice}")
    return kinds[kind](result, **options)


def plot(result: Result, kind: str | None, ax: Any, options: dict[str, Any]) -> Any:
    return draw(panels_of(result, kind, options), ax)
