"""Errors with one long tail."""

import numpy as np

from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.added import loosened
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._inference.residual_tests import skewed_deviance, skewness_test, symmetry_p
from smoothinfer._numbers import p_text
from smoothinfer.errors import DataError

_FEWEST_ROWS = 8


def check_skewness(examined: Examined) -> Candidate:
    errors = examined.errors
    if len(errors.known) < _FEWEST_ROWS or np.ptp(errors.standard) < 1e-6:
        raise DataError(f"The test for skewness needs at least {_FEWEST_ROWS} residuals, which must differ.")
    skew, p_value = skewness_test(errors)
    evidence = f"The standardised residuals have skewness {skew:z.2f} (D'Agostino's test, {p_text(p_value)})."
    if examined.allows_any_variance and p_value <= examined.alpha:
        robust = symmetry_p(errors, examined.blocks)
        evidence += f" A test that allows for any variances gives {p_text(robust)}."
        p_value = max(p_value, loosened(robust, examined.alpha))
    return Candidate(
        f"The errors are skewed to the {'right' if skew > 0 else 'left'}.",
        evidence,
        "No clear sign of skewed errors.",
        "Mild skew, or heavy tails on both sides, could go unnoticed: see the Q-Q plot.",
        p_value,
        deviance=skewed_deviance(errors, skew) if p_value <= examined.alpha else 0,
        parameters=1,
        caution="Skew harms prediction intervals. The usual intervals of the estimates bear it well, so keep them.",
        explains=("outliers", "influence"),
        plots={"qq": {}},
    )
