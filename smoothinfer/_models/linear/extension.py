"""Take over a fit that statsmodels made, with its own columns and names.

Its design matrix is kept as it is, and a model frame is rebuilt around it from whatever statsmodels remembers of the
table. The model is then fitted here, and refused unless the fitted values are those of statsmodels.
"""

from typing import Any

import numpy as np
from statsmodels.regression.linear_model import GLS, OLS, WLS, RegressionResultsWrapper

from smoothinfer._checks import listing
from smoothinfer._core import Dense, Working
from smoothinfer._inference import HC_KINDS, Supplied
from smoothinfer._models.linear.given_design import given_design
from smoothinfer._models.linear.model import checked_results
from smoothinfer._models.linear.results import LinearResults
from smoothinfer._results import fit_of
from smoothinfer._results.statsmodels import FIXED_SCALE, fixed_scale
from smoothinfer.errors import DataError, OptionError


def _least_squares(model: Any) -> Working:
    sigma: Any = getattr(model, "sigma", None)
    if np.ndim(sigma) == 2 and np.count_nonzero(sigma) > len(sigma):
        return Working(given_design(model, None), Dense(np.linalg.cholesky(np.asarray(sigma, dtype=float))))
    if sigma is not None:
        return Working(given_design(model, 1 / np.asarray(np.diagonal(sigma) if np.ndim(sigma) == 2 else sigma)))
    is_weighted = type(model) is WLS and np.any(model.weights != 1)
    return Working(given_design(model, np.array(model.weights, dtype=float) if is_weighted else None))


def _check_settings(results: Any, working: Working) -> None:
    """Refuse what the user told statsmodels about the model, if the columns do not bear it out."""
    if results.df_resid != len(working.target) - results.model.rank:
        raise DataError(
            f"The statsmodels fit was given {results.df_resid:g} residual degrees of freedom, which its columns do not "
            "have. Fit the whole model, with any absorbed effects as terms."
        )
    ones = working.whiten(np.ones(working.nobs))
    outside = np.linalg.norm(ones - working.qr.q @ (working.qr.q.T @ ones))
    if working.frame.intercept and outside > 1e-6 * np.linalg.norm(ones):
        raise DataError(
            "The statsmodels fit has hasconst=True, but its columns do not make a constant, so its R² and F test "
            "mean nothing. Add one with sm.add_constant, or leave out hasconst."
        )


def _fixed_scale(results: Any) -> float | None:
    """Give the σ² that the user set, by the covariance type or by assigning to ``scale``."""
    if results.cov_type in (FIXED_SCALE, "fixed_scale"):
        return float(results.cov_kwds["scale"])
    is_estimated = not results.df_resid or np.isclose(results.scale, results.ssr / results.df_resid, 1e-9, 0)
    return None if is_estimated or results.cov_type != "nonrobust" else float(results.scale)


def adopted(given: Any) -> Any:
    """Extend a statsmodels regression result, and pass anything else on for the caller to judge."""
    return extend(given) if isinstance(given, RegressionResultsWrapper) else given


def extend(results: Any) -> LinearResults:
    """Give a statsmodels OLS, WLS or GLS result all the methods of `lm`'s results. R has no equivalent.

    The new result keeps the term names, the rows, a fixed scale and any robust covariance. Where statsmodels and R
    differ, it follows R: t tests, AIC, zero weights and aliased columns. It has its own copy of the table, and is
    refused if the fitted columns of yours have changed since the fit.

    Parameters
    ----------
    results : RegressionResults
        What ``fit()`` returned, with or without a formula. It is left unchanged.

    Returns
    -------
    LinearResults
        The same fit.

    Examples
    --------
    >>> import pandas as pd
    >>> import statsmodels.formula.api as smf
    >>> import smoothinfer as si
    >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> si.extend(smf.ols("y ~ x", data).fit()).robust("HC3").bse.round(3).to_dict()
    {'Intercept': 0.523, 'x': 0.228}
    """
    if isinstance(results, LinearResults):
        return results
    model: Any = getattr(results, "model", None)
    if type(model) not in (OLS, WLS, GLS) or not hasattr(results, "cov_type"):
        found = f"a result of {type(model).__name__}" if model is not None else f"a {type(results).__name__}"
        raise OptionError(f"extend needs what fit() returns for statsmodels' OLS, WLS or GLS, not {found}.")
    if model.exog is None or np.ndim(model.endog) != 1:
        raise DataError("extend needs a fit that still has its data, with one response and at least one column.")
    working = _least_squares(model)
    if not np.isfinite(working.target).all():
        raise DataError("The statsmodels fit has missing or infinite values. Fit it with missing='drop'.")
    gap = working.whiten((np.asarray(results.fittedvalues) - working.fitted)[working.active])
    if not np.linalg.norm(gap) <= 1e-4 * working.rss**0.5 + 1e-9 * np.linalg.norm(working.white_target):
        raise DataError(
            "The statsmodels fit is not the least squares solution that R would give. It may be regularised, or "
            "its columns too badly scaled. Centre and scale them, or fit the model with si.lm."
        )
    _check_settings(results, working)
    result, name = checked_results(working), str(results.cov_type)
    if name.upper() in HC_KINDS:
        return result.robust(name.upper())
    fit = fit_of(result)
    if (scale := _fixed_scale(results)) is not None:
        return LinearResults(fit.with_sandwich(fixed_scale(fit, scale, None if results.use_t else np.inf)))
    if name == "nonrobust":
        return result
    if result.aliased:
        raise DataError(f"The {name} covariance cannot be kept, because of the aliased {listing(result.aliased)}.")
    df, given = getattr(results, "df_resid_inference", None), np.array(results.cov_params(), dtype=float)
    sandwich = Supplied(name, f"{name}, as statsmodels computed them", df and float(df), given)
    return LinearResults(fit.with_sandwich(sandwich))
