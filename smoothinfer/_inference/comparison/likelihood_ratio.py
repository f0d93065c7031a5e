"""Compare fits by their likelihoods, when some have an estimated covariance."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import warn
from smoothinfer._core.likelihood import log_likelihood, scale_df
from smoothinfer._core.working import LeastSquares
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer._results.coefficients import CoefficientResults
from smoothinfer._results.likelihood import LikelihoodResults
from smoothinfer.errors import DataError, OptionError

_ROUNDING = 1e-5  # two searches that find the same maximum agree on the deviance to within this


def _label(fit: CoefficientResults) -> str:
    return fit._label if isinstance(fit, LikelihoodResults) else fit.formula


def _has_same_mean(first: LeastSquares, other: LeastSquares) -> bool:
    """Recoding the columns moves a restricted likelihood too, unless it keeps their volume."""
    if first.qr.rank != other.qr.rank:
        return False
    try:
        columns = check_nested(first, other)[0]
    except DataError:
        return False
    return bool(abs(np.linalg.slogdet(columns)[1] - np.log(np.abs(other.qr.r.diagonal())).sum()) < 1e-7)


def _common_method(fits: Sequence[CoefficientResults]) -> str:
    methods = {fit.method for fit in fits if isinstance(fit, LikelihoodResults)}
    if len(methods) > 1:
        raise DataError("A REML fit cannot be compared with an ML fit. Refit them all with method='ML'.")
    for fit in fits[1:]:
        if methods == {"REML"} and not _has_same_mean(fits[0]._fit, fit._fit):
            raise DataError(
                f"REML fits with different fixed effects cannot be compared, and {fits[0].formula!r} and "
                f"{fit.formula!r} differ in theirs, or in their coding. Refit both with method='ML'."
            )
    return methods.pop()


def _criteria(fit: CoefficientResults, method: str) -> tuple[float, ...]:
    if isinstance(fit, LikelihoodResults):
        return fit._n_parameters, fit.aic, fit.bic, fit.llf
    size, llf = fit._n_parameters, log_likelihood(fit._fit, method)
    return size, 2 * size - 2 * llf, np.log(scale_df(fit.nobs, size - 1, method)) * size - 2 * llf, llf


def _step(small: CoefficientResults, large: CoefficientResults, method: str) -> tuple[float, ...]:
    if not (df := large._n_parameters - small._n_parameters):
        return 0, np.nan, np.nan, np.nan  # neither holds the other, so only AIC and BIC compare them
    check_nested(small._fit, large._fit)
    statistic = 2 * (log_likelihood(large._fit, method) - log_likelihood(small._fit, method))
    if statistic < -_ROUNDING:
        warn(
            f"{_label(large)!r} has more parameters than {_label(small)!r} and a lower likelihood, so it does not "
            "hold that model. The test is shown as NaN. Compare them by AIC."
        )
        return df, np.nan, np.nan, np.nan
    statistic = max(statistic, 0)
    return df, np.nan, statistic, special.chdtrc(df, statistic)


def likelihood_table(fits: Sequence[CoefficientResults]) -> pd.DataFrame:
    """Test each fit against the next smaller. A linear fit is judged by the others' method."""
    for fit in fits:
        if fit.cov_type != "nonrobust":
            raise OptionError(
                f"A likelihood ratio cannot use the {fit.cov_type} covariance. Compare the fits without robust(), or "
                "test the larger one's terms with f_test."
            )
    check_same_rows([fit._fit.design.frame for fit in fits], same_weights=False)
    method = _common_method(fits)
    fits = sorted(fits, key=lambda fit: fit._n_parameters)
    steps = [(np.nan,) * 4, *(_step(small, large, method) for small, large in pairwise(fits))]
    return pd.DataFrame(
        [(*_criteria(fit, method), *step) for fit, step in zip(fits, steps, strict=True)],
        index=[_label(fit) for fit in fits],
        columns=["n_parameters", "aic", "bic", "log_lik", "df", "sum_sq", "statistic", "p_value"],
    )
