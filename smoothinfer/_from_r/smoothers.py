"""Refit a saved smooth.spline or loess."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._files import RValue
from smoothinfer._formula import Sample, quote_name
from smoothinfer._from_r.calls import deparse
from smoothinfer._from_r.frame import SavedFrame, saved_frame, short_text, variable_name
from smoothinfer._models.smoothers import CELL, SmootherFit, SmootherResults, default_count, loess, smooth_spline
from smoothinfer._results import fit_of
from smoothinfer._to_r import EXACT, SPLINE, Quantity, spread
from smoothinfer._typing import Array

_CRITERIA = {1: "gcv", 2: "loocv"}


def _weights(stored: RValue) -> Array | None:
    return stored.numbers() if (stored.numbers() != 1).any() else None


def _on(frame: SavedFrame, result: SmootherResults, **changes: Any) -> SmootherResults:
    """Give a fit to bare arrays the saved frame's names and labels."""
    curve = fit_of(result).curve
    method: Any = curve.method  # a dataclass
    return SmootherResults(SmootherFit(None, Sample(frame), replace(method, **changes), curve.operator))


def _spline_names(call: RValue) -> list[str]:
    """Name y and x after the call's arguments where those are plain, as in d$age."""
    texts = [re.sub(r"^[\w.]+\$", "", short_text(call[role]) or "") for role in "yx"]
    is_plain = all(text and quote_name(text) == text for text in texts) and texts[0] != texts[1]
    return texts if is_plain else ["y", "x"]


def refit_spline(fit: RValue, workspace: Mapping[str, RValue]) -> tuple[SmootherResults, list[Quantity]]:
    if not fit["data"]:
        raise fit.source.error("the fit holds no data. In R, fit it again without keep.data = FALSE.")
    x, y, weights = fit["data"]["x"].numbers(), fit["data"]["y"].numbers(), _weights(fit["data"]["w"])
    (response, predictor), distinct = _spline_names(fit["call"]), fit["x"].numbers()
    values, formula = {response: y, predictor: x}, f"{response} ~ {predictor}"
    index = pd.RangeIndex(1, len(x) + 1)
    frame = saved_frame(
        fit, formula, values, index, calls={}, terms=[(predictor,)], weights=weights, workspace=workspace
    )

    n_knots = int(fit["fit"]["nk"].number()) - 2
    knots = "all" if n_knots == len(distinct) else None if n_knots == default_count(len(distinct)) else n_knots
    result = smooth_spline(x=x, y=y, weights=weights, lam=fit["lambda"].number(), knots=knots)
    settings = dict(zip(fit["iparms"].attribute("names").texts(), fit["iparms"].numbers(), strict=False))
    criterion = None if settings.get("ispar") else _CRITERIA.get(settings.get("icrit", 0))
    result = _on(frame, result, criterion=criterion)
    quantities = [Quantity("fitted values", fit["y"].numbers(), result.predict(distinct), SPLINE, spread(y))]
    if np.isfinite(fit["df"].number()):  # cv = NA leaves it out
        quantities.insert(0, Quantity("edf", fit["df"].number(), result.edf, SPLINE))
    return result, quantities


def _loess_frame(fit: RValue, workspace: Mapping[str, RValue]) -> SavedFrame:
    expressions = [expression for _, expression in fit["terms"].attribute("variables").items()[1:]]
    names = [variable_name(deparse(expression)) for expression in expressions]
    columns = [fit["y"].numbers().ravel(), *fit["x"].numbers().T]
    labels = fit["residuals"].attribute("names").texts() or [str(i + 1) for i in range(len(columns[0]))]
    return saved_frame(
        fit,
        deparse(fit["terms"]),
        dict(zip(names, columns, strict=True)),
        pd.Index([int(label) for label in labels] if all(map(str.isdecimal, labels)) else labels),
        calls=dict(zip(names, (call for _, call in fit["terms"].attribute("predvars").items()[1:]), strict=True)),
        terms=[(name,) for name in names[1:]],
        weights=_weights(fit["weights"]),
        workspace=workspace,
    )


def refit_loess(fit: RValue, workspace: Mapping[str, RValue]) -> tuple[SmootherResults, list[Quantity]]:
    settings, frame = fit["pars"], _loess_frame(fit, workspace)
    (surface,), (family,) = settings["surface"].texts(), settings["family"].texts()
    unusual = [name for name in ("parametric", "drop.square") if settings[name].numbers().any()]
    if unusual := unusual + ["cell"] * (surface == "interpolate" and settings["cell"].number() != CELL):
        raise fit.source.error(f"the fit sets {unusual[0]}, which si.loess does not offer.")
    passes = int(settings["iterations"].number())
    result = loess(
        x=Sample(frame).x,
        y=frame.response,
        weights=frame.weights,
        span=settings["span"].number(),
        degree=int(settings["degree"].number()),
        surface=surface,
        family=family if passes > 1 else "gaussian",
        iterations=passes if passes > 1 else None,
        normalize=bool(settings["normalize"].number()),
    )
    result = _on(frame, result)
    quantities = [
        Quantity("fitted values", fit["fitted"].numbers(), result.fittedvalues, EXACT, spread(frame.response))
    ]
    if settings["trace.hat"].texts() == ["exact"] and fit["trace.hat"].number() > 0:  # statistics = "none" stores 0
        quantities.insert(0, Quantity("edf", fit["trace.hat"].number(), result.edf))
    return result, quantities
