"""Read new rows in the forms that statsmodels' ``predict`` takes, beyond a table."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing
from smoothinfer._core import Estimates, Prediction
from smoothinfer._formula import ModelFrame, NewRows
from smoothinfer.errors import DataError, OptionError


def series_as_table(frame: ModelFrame, series: pd.Series) -> pd.DataFrame:
    """Take a Series as a column if it has the name of one, and otherwise as one row."""
    is_column = isinstance(series.name, str) and series.name in frame.data.columns
    return series.to_frame() if is_column else series.to_frame().T.infer_objects()


def design_rows(estimates: Estimates, given: Any) -> Prediction:
    """Give what `Estimates.at` does, for rows that are already columns of the design."""
    names = estimates.names
    if names != estimates.design.names:
        raise OptionError("transform=False needs a model with one linear predictor. Pass a table, and leave it out.")
    if estimates.design.frame.offset is not None:
        raise OptionError("transform=False cannot give the offset of the new rows. Pass a table, and leave it out.")
    needs = f"With transform=False the new rows need finite numbers for {listing(names, 12)}"
    try:
        matrix = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{needs}.") from None
    matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 and len(names) == 1 else np.atleast_2d(matrix)
    if matrix.shape[1:] != (len(names),) or not np.isfinite(matrix).all():
        raise DataError(f"{needs}. They have shape {matrix.shape}.")
    if not estimates.estimable(matrix).all():
        raise DataError(f"The data do not determine these rows, because of the aliased {listing(estimates.aliased)}.")
    table = pd.DataFrame(matrix, given.index if isinstance(given, pd.DataFrame) else None, names)
    kept = matrix[:, estimates.information.kept]
    return Prediction(NewRows(matrix, 0.0, table), kept, kept @ estimates.coefficients, table.index)
