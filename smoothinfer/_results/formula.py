"""The methods of a fit that was made from a formula and a table."""

from __future__ import annotations

import pandas as pd

from smoothinfer._results.base import Result


class FormulaResult(Result):
    """The face of a fit's `Call`."""

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._fit.call.frame.formula

    @property
    def dropped_rows(self) -> pd.Index:
        """The labels of the rows that were dropped for missing values."""
        return self._fit.call.frame.dropped
