"""The checks of a fit whose covariance was found by a search. nlme and lme4 take only the active rows.

Two optimisers stop at different points near one maximum. So the likelihood is checked closely, and the estimates
to a small share of their standard errors.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from smoothinfer._core import Estimates, row_series
from smoothinfer._to_r.agreement import Quantity, spread
from smoothinfer._to_r.script import Script
from smoothinfer._typing import Array

if TYPE_CHECKING:
    from smoothinfer._covariance import CovarianceRegression

SEARCH_TOLERANCE = 1e-3


def check_search(
    script: Script, fit: "CovarianceRegression", coefficients: str, fitted: Array, plain: Estimates | None = None
) -> None:
    """Check the classical results of the R object `fit`. `fitted` is what its fitted() should give, on all rows.

    `plain` has the covariance that R's vcov() gives, if the fit's own estimates adjust it.
    """
    estimates, likelihood = replace(plain or fit.estimates, sandwich=None), fit.likelihood
    params, errors = estimates.params.dropna(), estimates.bse.dropna()
    script.run("print(summary(fit))", "")
    if likelihood.notes:
        script.note(
            f"R stays at smoothinfer's covariance, because its search could end anywhere. {likelihood.notes[0]}"
        )
    active = row_series(fit.frame, fitted).iloc[fit.frame.active]
    script.check(
        Quantity("log likelihood", "logLik(fit)", likelihood.value, SEARCH_TOLERANCE, 1),
        Quantity("coefficients", coefficients, params, SEARCH_TOLERANCE, errors),
        Quantity("standard errors", "sqrt(diag(as.matrix(vcov(fit))))", errors, SEARCH_TOLERANCE),
        Quantity("sigma", "sigma(fit)", likelihood.scale**0.5, SEARCH_TOLERANCE),
        Quantity("fitted values", "fitted(fit)", active, SEARCH_TOLERANCE, spread(fit.working.target)),
    )
