"""Compare fits by their likelihoods, when some have an estimated covariance."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import warn
from smoothinfer._core import Regression, Working
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer.errors import DataError, OptionError

_ROUNDING = 1e-5  # two searches that find the same maximum agree on the deviance to within this


def _has_same_mean(first: Working, other: Working) -> bool:
    """Recoding the columns moves a restricted likelihood too, unless it keeps their volume."""
    if first.qr.rank != other.qr.rank:
        return False
    try:
        columns = check_nested(first, other)[0]
    except DataError:
        return False
    return bool(abs(np.linalg.slogdet(columns)[1] - np.log(np.abs(other.qr.r.diagonal())).sum()) < 1e-7)


def _common_method(fits: Sequence[Regression]) -> str:
    methods = {fit.method for fit in fits if fit.method}
    if len(methods) > 1:
        raise DataError("A REML fit cannot be compared with an ML fit. Refit them all with method='ML'.")
    for fit in fits[1:]:
        if methods == {"REML"} and not _has_same_mean(fits[0].plain, fit.plain):
            raise DataError(
                f"REML fits with different fixed effects cannot be compared, and {fits[0].frame.formula!r} and "
                f"{fit.frame.formula!r} differ in theirs, or in their coding. Refit both with method='ML'."
            )
    return methods.pop() if methods else "ML"


def _step(small: Regression, large: Regression, method: str) -> tuple[float, ...]:
    null, other = (fit.likelihood.by(method) for fit in (small, large))
    if not (df := other.n_parameters - null.n_parameters):
        return 0, np.nan, np.nan, np.nan  # neither holds the other, so only AIC and BIC compare them
    check_nested(small.plain, large.plain)
    statistic = 2 * (other.value - null.value)
    if statistic < -_ROUNDING:
        warn(
            f"{large.label!r} has more parameters than {small.label!r} and a lower likelihood, so it does not "
            "hold that model. The test is shown as NaN. Compare them by AIC."
        )
        return df, np.nan, np.nan, np.nan
    statistic = max(statistic, 0)
    return df, np.nan, statistic, special.chdtrc(df, statistic)


def likelihood_table(fits: Sequence[Regression]) -> pd.DataFrame:
    """Test each fit against the next smaller. A linear fit is judged by the others' method."""
    for fit in fits:
        if fit.sandwich is not None:
            raise OptionError(
                f"A likelihood ratio cannot use the {fit.sandwich.name} covariance. Compare the fits without "
                "robust(), or test the larger one's terms with f_test."
            )
    check_same_rows([fit.frame for fit in fits], same_weights=False)
    method = _common_method(fits)
    fits = sorted(fits, key=lambda fit: fit.likelihood.n_parameters)
    steps = [(np.nan,) * 4, *(_step(small, large, method) for small, large in pairwise(fits))]
    judged = [fit.likelihood.by(method) for fit in fits]
    return pd.DataFrame(
        [(one.n_parameters, one.aic, one.bic, one.value, *step) for one, step in zip(judged, steps, strict=True)],
        index=[fit.label for fit in fits],
        columns=["n_parameters", "aic", "bic", "log_lik", "df", "sum_sq", "statistic", "p_value"],
    )
