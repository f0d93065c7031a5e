"""Influence and outliers in statsmodels' forms, from our closed formulas."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.regression.linear_model import RegressionResultsWrapper
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.outliers_influence import OLSInfluence

from smoothinfer._checks import check_number, count
from smoothinfer._core import Working
from smoothinfer._results.statsmodels.adapter import statsmodels_results
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class Influence(OLSInfluence):
    """statsmodels' measures on the whitened rows. What it finds by one refit for each row, we have in closed form."""

    def __init__(self, working: Working) -> None:
        plain = statsmodels_results(working, is_whitened=True)
        super().__init__(RegressionResultsWrapper(plain))
        self._working = working

    @cached_property
    def sigma2_not_obsi(self) -> Array:
        return self._working.cases.sigma**2

    @property
    def params_not_obsi(self) -> Array:
        working, cases = self._working, self._working.cases
        return (
            working.coefficients
            - (working.white_resid / cases.one_minus_hat)[:, None] * cases.basis @ working.qr.r_inverse.T
        )

    @property
    def det_cov_params_not_obsi(self) -> Array:
        return self.cov_ratio * np.linalg.det(self.results.cov_params())

    @cached_property
    def cov_ratio(self) -> Array:
        return (self.sigma2_not_obsi / self._working.scale) ** self._working.qr.rank / self._working.cases.one_minus_hat


def adjusted_outliers(
    working: Working, method: str, alpha: float, labels: Sequence[Any] | None, order: bool, cutoff: float | None
) -> pd.DataFrame:
    """Test every row. One of leverage 1 has no test, and does not count in the adjustment."""
    if labels is not None and len(labels) != working.nobs:
        raise OptionError(f"labels needs {count(working.nobs, 'label')}, one for each row used.")
    rstudent = working.with_residuals("an outlier test").cases.rstudent
    p_values, is_tested = 2 * special.stdtr(working.df_resid - 1, -np.abs(rstudent)), ~np.isnan(rstudent)
    adjusted = np.full(working.nobs, np.nan)
    try:
        adjusted[is_tested] = multipletests(p_values[is_tested], alpha, method)[1] if is_tested.any() else []
    except (ValueError, AttributeError):
        raise OptionError(f"method={method!r} is not offered. Choose one such as 'bonf', 'holm' or 'fdr_bh'.") from None
    columns = {"student_resid": rstudent, "unadj_p": p_values, f"{method}(p)": adjusted}
    table = pd.DataFrame(columns, index=working.index if labels is None else list(labels))
    if cutoff is not None:
        table = table[adjusted < check_number("cutoff", cutoff, 0)]
    return table.sort_values("student_resid", key=np.abs, ascending=False) if order else table
