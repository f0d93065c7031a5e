"""The design matrix of a formula, for users."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import count, warn
from smoothinfer._formula.design import build_design
from smoothinfer._formula.selection import model_frame
from smoothinfer._formula.syntax import quote_name
from smoothinfer._formula.table import as_frame
from smoothinfer._formula.terms import split_formula

_STAND_IN = "(response)"


def model_matrix(formula: str, data: Any, *, subset: Any = None, contrasts: Any = None) -> pd.DataFrame:
    """Build the columns that a model would be fitted to, with R's names and order. R: ``model.matrix``.

    Parameters
    ----------
    formula : str
        In R's syntax. It needs no response.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns.
    subset : str or array, optional
        True for the rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of the factors, as for `lm`.

    Returns
    -------
    DataFrame
        It keeps the labels of the rows. ``attrs["terms"]`` names the term of each column.

    Warns
    -----
    SmoothinferWarning
        If rows with a missing value were left out.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.model_matrix("~ g * x", {"g": ["a", "b"], "x": [3, 4]}).columns.tolist()
    ['(Intercept)', 'gb', 'x', 'gb:x']
    """
    left, right = split_formula(formula)
    if left is None:
        data = as_frame(data).copy(deep=False)
        data[_STAND_IN], formula = np.zeros(len(data)), f"{quote_name(_STAND_IN)} ~ {right}"
    design = build_design(model_frame(formula, data, subset=subset, right=right, any_response=True), contrasts)
    if dropped := len(design.frame.missing):
        warn(f"The matrix leaves out {count(dropped, 'row')} with a missing value. Its index labels the others.")
    table = pd.DataFrame(design.matrix(), index=design.frame.index, columns=design.names)
    table.attrs["terms"] = [term.name for term in design.terms for _ in term.columns]
    return table
