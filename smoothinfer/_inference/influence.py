"""Tables of the rows that influence a fit, and of those that it misses."""

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import rows_named, warn
from smoothinfer._core import Cases, Deletion, Regression, Scores, Working


def _warn_of_gaps(scores: Scores) -> None:
    if scores.is_perfect:
        warn("The fit is perfect, so statistics that divide by the residual variance are NaN in every row.")
    elif len(rows := scores.index[scores.isolated]):
        warn(f"Leverage is 1 in {rows_named(rows)}. Statistics that leave such a row out are NaN.")
    elif scores.df_resid == 1:
        warn("With one residual degree of freedom, statistics that leave a row out are NaN.")


def influence_table(fit: Regression, deletion: Deletion | None = None) -> pd.DataFrame:
    """`deletion` takes the place of the scores' own."""
    scores, root = fit.scores, fit.estimates.information
    _warn_of_gaps(scores)
    basis, steps, statistics = deletion or scores.deletion
    shown = np.flatnonzero(root.kept < fit.n_reported)
    directions = root.r_inverse[shown] / np.linalg.norm(root.r_inverse[shown], axis=1, keepdims=True)
    table = np.empty((scores.nobs, len(statistics) + len(shown)), order="F")
    for column, values in enumerate(statistics.values()):
        table[:, column] = values
    with np.errstate(invalid="ignore"):
        np.multiply((directions @ basis.T).T, steps[:, None], out=table[:, len(statistics) :])
    names = [*statistics, *(f"dfbetas_{name}" for name in fit.estimates.kept_names[: len(shown)])]
    return pd.DataFrame(table, index=scores.index, columns=names, copy=False)


def outlier_table(working: Working, alpha: float, cases: Cases | None = None) -> pd.DataFrame:
    _warn_of_gaps(working)
    rstudent = (cases or working.cases).rstudent
    p_values = 2 * special.stdtr(working.scale_df - 1, -np.abs(rstudent))
    adjusted = np.minimum(p_values * np.count_nonzero(~np.isnan(rstudent)), 1)
    order = np.argsort(-np.abs(rstudent), kind="stable")[: max(np.count_nonzero(adjusted <= alpha), 1)]
    columns = {"rstudent": rstudent, "p_value": p_values, "p_bonferroni": adjusted}
    return pd.DataFrame({name: values[order] for name, values in columns.items()}, index=working.index[order])
