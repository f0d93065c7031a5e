"""Tests of linear restrictions, with statsmodels' arguments and in its forms."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.contrast import ContrastResults

from smoothinfer._checks import listing
from smoothinfer._core import Estimates
from smoothinfer._inference import Supplied, read_restrictions, wald_f
from smoothinfer._numerics import independent_columns
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def with_covariance(estimates: Estimates, cov_p: Any) -> Estimates:
    """Put a covariance in place of the fit's own. It covers all the coefficients, or the estimable ones."""
    if cov_p is None:
        return estimates
    root, matrix = estimates.information, np.asarray(cov_p, dtype=float)
    kept = np.ix_(root.kept, root.kept)
    if matrix.shape == (len(estimates.names),) * 2:
        matrix = matrix[kept]
    elif matrix.shape != (root.rank,) * 2:
        raise OptionError(f"cov_p needs a row and a column for each coefficient, not shape {matrix.shape}.")
    if np.allclose(matrix, estimates.cov_params().to_numpy()[kept], 1e-12, 0, equal_nan=True):
        return estimates  # anova_lm hands back the fit's own, which keeps its degrees of freedom
    df = estimates.sandwich.df if estimates.sandwich else None
    return replace(estimates, sandwich=Supplied("given", "as given", df, matrix))


def on_kept(estimates: Estimates, name: str, given: Any) -> Array:
    rows, names = np.asarray(given, dtype=float), estimates.names
    if rows.ndim not in (1, 2) or rows.shape[-1] != len(names):
        raise OptionError(f"{name} needs a column for each of {listing(names, 12)}, not shape {rows.shape}.")
    if not estimates.estimable(np.atleast_2d(rows)).all():
        raise DataError(f"The data do not determine {name}, because of the aliased {listing(estimates.aliased)}.")
    return rows[..., estimates.information.kept]


def joint_test(
    estimates: Estimates, r_matrix: Any, use_f: bool, invcov: Any = None, size: float | None = None, scalar: bool = True
) -> ContrastResults:
    """Test restrictions by F or chi-square. `size` is their number, if it is not to be their rank."""
    contrasts, values = read_restrictions(estimates, r_matrix)
    kept = independent_columns(contrasts.T)
    if len(independent_columns(np.column_stack([contrasts, values]).T)) > len(kept):
        raise OptionError("The restrictions contradict each other.")
    if invcov is None:
        statistic, rank, df, _ = wald_f(estimates, contrasts[kept], values[kept])
        chi2 = statistic * rank / (factor := estimates.joint_scale(contrasts[kept], df))
    else:
        gap, inverse = contrasts @ estimates.coefficients - values, np.atleast_2d(invcov)
        if inverse.shape != (len(gap),) * 2:
            raise OptionError(f"invcov needs a row and a column for each restriction, not shape {inverse.shape}.")
        chi2, df, factor = float(gap @ inverse @ gap), estimates.joint_df(contrasts[kept]), 1.0
    shaped, size = chi2 if scalar else np.array([[chi2]]), size or len(kept)
    if not use_f:
        return ContrastResults(statistic=shaped, df_denom=size, distribution="chi2", dist_args=(size,))
    test = ContrastResults(F=shaped * factor / size, df_num=size, df_denom=df)
    if np.isinf(df):  # where SciPy's F distribution gives NaN
        test.pvalue = stats.chi2.sf(chi2, size)
    return test


class TermTests(pd.DataFrame):
    """A frame with one row for each term, which also has the attributes of statsmodels' ``WaldTestResults``."""

    @property
    def distribution(self) -> str:
        return "F" if "df_denom" in self.columns else "chi2"

    @property
    def table(self) -> pd.DataFrame:
        return self[[name for name in ("statistic", "pvalue", "df_constraint", "df_denom") if name in self.columns]]

    @property
    def pvalues(self) -> Array:
        return self["pvalue"].to_numpy()

    @property
    def df_constraints(self) -> Array:
        return self["df_constraint"].to_numpy()

    @property
    def col_names(self) -> list[str]:
        return [self.distribution, f"P>{self.distribution}", "df constraint", "df denom"][: self.table.shape[1]]

    def summary_frame(self) -> pd.DataFrame:
        return self.table.set_axis(self.col_names, axis="columns")
