"""The score test for non-constant variance (Breusch and Pagan 1979; Cook and Weisberg 1983; Koenker 1981)."""

import numpy as np
from scipy import special

from smoothinfer._core import Working
from smoothinfer._formula import build_design
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer._numerics import factorise
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _regressors(working: Working, formula: str | None) -> tuple[Array, str]:
    if formula is None:
        return working.fitted[working.active, None], "the fitted values"
    if isinstance(formula, str) and "~" not in formula:
        formula = f"~ {formula}"
    design = build_design(working.frame.beside(formula))
    return design.matrix()[working.active], ", ".join(
        term.name for term in design.terms if term.variables
    ) or "anything"


def variance_test(working: Working, formula: str | None, studentize: bool) -> HypothesisTest:
    regressors, subject = _regressors(working, formula)
    columns = np.ones((working.nobs, regressors.shape[1] + 1), order="F")
    # Centring keeps a regressor far from zero from being taken for a constant. What is left must exceed rounding.
    columns[:, 1:] = regressors - regressors.mean(axis=0)
    columns[:, 1:][:, np.ptp(regressors, axis=0) <= 1e-12 * np.abs(regressors).max(axis=0)] = 0
    excess = working.white_resid**2 / (working.rss / working.nobs) - 1
    return score_test(working, columns, excess, formula, subject, studentize)


def score_test(
    working: Working, columns: Array, excess: Array, formula: str | None, subject: str, studentize: bool
) -> HypothesisTest:
    """Regress the squared residuals' `excess` over their mean. Any rows with the same cross-products will do."""
    qr = factorise(columns)
    if qr.rank < 2:
        constant = "The fitted values are" if formula is None else f"The right side of {formula!r} is"
        raise DataError(f"{constant} constant, so the variance has nothing to depend on. Name variables, as in '~ x'.")
    spread = float(excess @ excess / working.nobs) if studentize else 2.0
    if spread < 1e-20:
        raise DataError("The residuals all have the same size, so the studentized test is undefined.")
    statistic = float(np.sum((qr.q.T @ excess) ** 2) / spread)
    variant = "studentized (Koenker; R's bptest)" if studentize else "plain (Cook-Weisberg; R's ncvTest)"
    weighted = " beyond the weights" if working.frame.weights is not None or working.structure else ""
    return HypothesisTest(
        statistic,
        qr.rank - 1,
        float(special.chdtrc(qr.rank - 1, statistic)),
        f"the error variance does not depend on {subject}{weighted}",
        f"Score test for non-constant variance, {variant}",
    )
