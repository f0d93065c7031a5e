"""Generalised variance inflation factors (Fox and Monette 1992)."""

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._core import Scores
from smoothinfer._numerics import triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _log_volume(columns: Array) -> float:
    """Return the log determinant of the columns' cross-products."""
    return 2 * float(np.log(np.abs(triangular_factor(columns).diagonal())).sum())


def vif_table(scores: Scores) -> pd.DataFrame:
    root, design = scores.information, scores.design
    if len(root.aliased):
        raise DataError(
            f"The variance inflation is infinite, because the other columns determine the aliased "
            f"{listing([design.names[i] for i in root.aliased])}. Leave out the terms that repeat others."
        )
    terms = [term for term in design.terms if term.variables]
    if not terms:
        raise DataError("The model has no predictor, so no variance can be inflated.")
    centred = root.r
    if len(terms) == len(design.terms):
        if not scores.n_absorbed:  # absorbed effects have centred the columns
            warn("The model has no intercept, so these VIFs are uncentred and also reflect the predictors' means.")
    else:
        constant = root.r[:, next(term.columns[0] for term in design.terms if not term.variables)]
        centred = root.r - np.outer(constant, constant @ root.r) / (constant @ constant)
    # The determinant of a term's covariance, over what it would be were the term orthogonal to the others.
    gvif = np.exp(
        [_log_volume(root.r_inverse[term.columns].T) + _log_volume(centred[:, term.columns]) for term in terms]
    )
    df = np.array([len(term.columns) for term in terms])
    return pd.DataFrame({"gvif": gvif, "df": df, "gvif_scaled": gvif ** (0.5 / df)}, index=[t.name for t in terms])
