"""Tables of the rows that influence a fit, and of those that it misses."""

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import rows_named, warn
from smoothinfer._core import Cases, Working


def _warn_of_gaps(working: Working) -> None:
    if working.is_perfect:
        warn("The fit is perfect, so statistics that divide by the residual variance are NaN in every row.")
    elif len(rows := working.index[working.isolated]):
        warn(f"Leverage is 1 in {rows_named(rows)}. Statistics that leave such a row out are NaN.")
    elif working.df_resid == 1:
        warn("With one residual degree of freedom, statistics that leave a row out are NaN.")


def influence_table(working: Working, cases: Cases | None = None) -> pd.DataFrame:
    _warn_of_gaps(working)
    cases, qr, df = cases or working.cases, working.qr, working.df_resid or np.nan
    names = ["hat", "rstandard", "rstudent", "cooks_d", "dffits", "covratio"]
    table = np.empty((working.nobs, len(names) + qr.rank), order="F")
    step = cases.pull / np.sqrt(cases.room)
    directions = qr.r_inverse / np.linalg.norm(qr.r_inverse, axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        covratio = (df / (df - 1 + cases.pull**2)) ** qr.rank / cases.room
        for column, values in enumerate(
            [cases.hat, cases.rstandard, cases.rstudent, cases.cooks_d, step * np.sqrt(cases.hat), covratio]
        ):
            table[:, column] = values
        np.multiply((directions @ cases.basis.T).T, step[:, None], out=table[:, len(names) :])
    names += [f"dfbetas_{working.design.names[i]}" for i in qr.kept]
    return pd.DataFrame(table, index=working.index, columns=names, copy=False)


def outlier_table(working: Working, alpha: float, cases: Cases | None = None) -> pd.DataFrame:
    _warn_of_gaps(working)
    rstudent = (cases or working.cases).rstudent
    p_values = 2 * special.stdtr(working.scale_df - 1, -np.abs(rstudent))
    adjusted = np.minimum(p_values * np.count_nonzero(~np.isnan(rstudent)), 1)
    order = np.argsort(-np.abs(rstudent), kind="stable")[: max(np.count_nonzero(adjusted <= alpha), 1)]
    columns = {"rstudent": rstudent, "p_value": p_values, "p_bonferroni": adjusted}
    return pd.DataFrame({name: values[order] for name, values in columns.items()}, index=working.index[order])
