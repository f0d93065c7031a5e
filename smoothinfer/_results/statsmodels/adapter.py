"""Build the model and the result that statsmodels would have for our fit.

They hold the estimable columns, the rows of positive weight, and the response less any offset. The factorisation is
ours, so nothing is fitted again.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import GLS, OLS, WLS, OLSResults, RegressionModel, RegressionResults

from smoothinfer._core import Estimates, Whitener, Working
from smoothinfer._results.statsmodels.terms import design_description
from smoothinfer._typing import Array


class _StructuredGLS(GLS):
    """GLS under one of our whiteners. The n-by-n matrices are formed only for code that asks for them."""

    def __init__(self, endog: Any, exog: Any, structure: Whitener | None = None, **options: Any) -> None:
        self.structure = structure
        if structure is None:  # statsmodels' tools call a model's class with arguments of their own
            super().__init__(endog, exog, **options)
        else:
            RegressionModel.__init__(self, endog, exog, **options)

    def whiten(self, x: Any) -> Array:
        return super().whiten(x) if self.structure is None else self.structure.whiten(np.array(x, dtype=float))

    def loglike(self, params: Any) -> float:
        if self.structure is None:
            return super().loglike(params)
        return OLS(self.wendog, self.wexog).loglike(params) - self.structure.log_determinant / 2

    @cached_property
    def cholsigmainv(self) -> Array:
        return self.whiten(np.eye(len(self.endog)))

    @cached_property
    def sigma(self) -> Array:
        root = np.linalg.inv(self.cholsigmainv)
        return root @ root.T


_StructuredGLS.__name__ = "GLS"  # statsmodels' summaries print it


def statsmodels_model(working: Working, is_whitened: bool = False) -> RegressionModel:
    """Build the model that gives our estimates. If `is_whitened`, it is OLS on the whitened rows."""
    frame, qr, names = working.frame, working.qr, working.design.names
    exog, endog = working.design.matrix()[working.active][:, qr.kept], working.target[working.active]
    if is_whitened:
        exog, endog = working.whiten(exog), working.white_target
    arrays = (
        pd.Series(endog, index=working.index, name=frame.response_name, copy=True),
        pd.DataFrame(exog, index=working.index, columns=[names[i] for i in qr.kept]) if qr.rank else None,
    )
    if is_whitened or (working.structure is None and frame.weights is None):
        model = OLS(*arrays, hasconst=frame.intercept)
    elif working.structure is None:
        model = WLS(*arrays, weights=working.weights.copy(), hasconst=frame.intercept)
    else:
        model = _StructuredGLS(*arrays, working.structure, hasconst=frame.intercept)
    model.formula = frame.formula
    if qr.rank:
        vars(model.data).update(dict.fromkeys(["model_spec", "design_info"], design_description(working)))
        model.rank, model.wexog_singular_values = qr.rank, np.linalg.svd(qr.r, compute_uv=False)
        model.pinv_wexog, model.normalized_cov_params = qr.r_inverse @ qr.q.T, qr.r_inverse @ qr.r_inverse.T
    return model


def with_inference(results: Any, estimates: Estimates) -> Any:
    """Give one of statsmodels' results our covariance and degrees of freedom."""
    kept = estimates.information.kept
    df = np.nanmin(estimates.coefficient_df, initial=np.inf)
    results.cov_type, results.use_t = estimates.cov_type, bool(np.isfinite(df))
    results.cov_params_default = estimates.cov_params().to_numpy()[np.ix_(kept, kept)]
    if results.use_t:
        results.df_resid_inference = df
    return results


def statsmodels_results(working: Working, is_whitened: bool = False) -> RegressionResults:
    """Give the result of `statsmodels_model` under the classical covariance, with plain arrays."""
    model = statsmodels_model(working, is_whitened)
    kind = OLSResults if isinstance(model, OLS) else RegressionResults
    return kind(model, working.coefficients.copy(), working.qr.r_inverse @ working.qr.r_inverse.T)
