"""Which plots each kind of result has."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from smoothinfer._checks import check_choice, listing, suggestion
from smoothinfer._models.mixed.plots import acf_panels, effect_panels, group_panels
from smoothinfer._plots.canvas import Panel, draw
from smoothinfer._plots.comparison import coefficient_panels
from smoothinfer._plots.curves import criterion_panels, curve_panels, kernel_panels, region_panels
from smoothinfer._plots.diagnostics import (
    basic_panels,
    predictor_panels,
    qq_panels,
    residual_panels,
    scale_location_panels,
)
from smoothinfer._plots.differences import local_variance_panels
from smoothinfer._plots.regression import (
    added_variable_panels,
    box_cox_panels,
    diagnostic_panels,
    leverage_panels,
    mean_panels,
    pair_panels,
)
from smoothinfer._plots.resampling import histogram_panels
from smoothinfer._plots.residuals import family
from smoothinfer._results.base import Result
from smoothinfer.errors import OptionError

_Kinds = dict[str, Callable[..., list[Panel]]]

_RESIDUALS: _Kinds = {
    "residuals": residual_panels,
    "qq": qq_panels,
    "scale_location": scale_location_panels,
    "predictors": predictor_panels,
}
_LINEAR: _Kinds = {
    "diagnostics": diagnostic_panels,
    **_RESIDUALS,
    "leverage": leverage_panels,
    "added_variable": added_variable_panels,
    "pairs": pair_panels,
    "box_cox": box_cox_panels,
    "curve": mean_panels,
    "coefficients": coefficient_panels,
}
# The first of each is the default.
KINDS: dict[str, _Kinds] = {
    "linear": _LINEAR,
    "gls": _LINEAR | {"acf": acf_panels},
    "mixed": {
        "groups": group_panels,
        "random_effects": effect_panels,
        "diagnostics": basic_panels,
        **_RESIDUALS,
        "coefficients": coefficient_panels,
    },
    "differences": {
        "local_variance": local_variance_panels,
        "pseudo_residuals": predictor_panels,
        "qq": qq_panels,
    },
    "smoothers": {
        "curve": curve_panels,
        "kernel": kernel_panels,
        "criterion": criterion_panels,
        "region": region_panels,
        "diagnostics": basic_panels,
        **_RESIDUALS,
    },
    "resampling": {"histogram": histogram_panels, "coefficients": coefficient_panels},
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
