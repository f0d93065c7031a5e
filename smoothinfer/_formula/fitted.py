"""R's fitted() and residuals(), which bring an earlier fit into a formula, as in ``weights="1 / fitted(first)"``."""

from typing import Any

import pandas as pd

from smoothinfer.errors import DataError


def _labelled(model: Any, *attributes: str) -> pd.Series:
    """Give the first of these attributes that the fit has. The rows that it dropped are missing."""
    if not (hasattr(model, "dropped_rows") and hasattr(model, attributes[-1])):
        raise DataError(f"This needs one of smoothinfer's fits. For another, write its attribute .{attributes[-1]}.")
    values = getattr(model, next(name for name in attributes if hasattr(model, name)))
    gaps = model.dropped_rows
    return values.reindex(values.index.append(gaps)) if len(gaps) and values.index.is_unique else values


def fitted_values(object: Any) -> pd.Series:
    return _labelled(object, "fittedvalues")


def residual_values(object: Any, type: str | None = None) -> pd.Series:
    """As in R, those of a generalised linear model are by default its deviance residuals."""
    if type not in (None, "response"):
        raise DataError("type can only be 'response'. For other residuals write the fit's attribute, as in fit.resid.")
    return _labelled(object, "resid_response" if type else "resid_deviance", "resid")
