"""Findings that need only residuals, and so suit every model.

A check that finds nothing says how far it looked. It never says that an assumption holds.
"""

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import rows_named
from smoothinfer._core import Residuals
from smoothinfer._diagnosis.describe import p_text, test_text
from smoothinfer._display.documents import Finding, cell
from smoothinfer._formula import Factor
from smoothinfer._models.linear import lm
from smoothinfer._plots import largest
from smoothinfer.errors import DataError

_MIN_ROWS = 8
_MAX_LEVELS = 50
_SLIGHT_SKEW = 0.5


def threshold_text(alpha: float, tests: int) -> str:
    """State Bonferroni's threshold, so that a small p-value that was not reported as a finding makes sense."""
    return f"For {tests} tests, the threshold is p = {alpha / tests:.2g}. " if tests > 1 else ""


def spread_text(residuals: Residuals) -> str:
    """Say how much the spread changes, since with many rows a test rejects for a trifle."""
    lower, upper = np.quantile(residuals.fitted, [1 / 3, 2 / 3])
    is_low = residuals.fitted <= lower
    low, high = residuals.values[is_low], residuals.values[(residuals.fitted >= upper) & ~is_low]
    if min(len(low), len(high)) < 3 or not np.abs(low).max() > 1e-8 * np.abs(high).max():
        return ""
    ratio = float(np.sqrt(np.mean(high**2) / np.mean(low**2)))
    return f" The residuals' SD is {cell(ratio, 3)} times as large at high fitted values as at low ones."


def skewness(residuals: Residuals, alpha: float, advice: str, call: str) -> Finding:
    from scipy import stats

    values = residuals.standard[~np.isnan(residuals.standard)]
    if len(values) < _MIN_ROWS or np.ptp(values) < 1e-6:
        raise DataError(f"The test for skewness needs at least {_MIN_ROWS} residuals, which must differ.")
    skew = float(stats.skew(values))
    p_value = float(stats.skewtest(values).pvalue) if skew else 1.0
    evidence = f"The standardised residuals have skewness {skew:z.2f} (D'Agostino's test, {p_text(p_value)})."
    if not p_value <= alpha:
        limit = "Mild skew, or heavy tails on both sides, could go unnoticed: see the Q-Q plot."
        return Finding("skewness", "not_detected", "No clear sign of skewed errors.", evidence, limit)
    headline = (
        f"The errors are {'slightly ' * (abs(skew) < _SLIGHT_SKEW)}skewed to the {'right' if skew > 0 else 'left'}."
    )
    return Finding("skewness", "found", headline, evidence, f"Skew harms prediction intervals most. {advice}", call)


def outliers(residuals: Residuals, alpha: float, df: float, call: str, *, is_linear: bool = False) -> Finding:
    """Screen the residuals with Bonferroni's correction. For a linear fit this is the exact ``outlier_test``."""
    values = residuals.values if residuals.is_whitened else residuals.standard  # a Pearson residual has one row
    size = np.count_nonzero(~np.isnan(values))
    if df < 2 or not size:
        raise DataError("A test for outliers needs at least two residual degrees of freedom.")
    if is_linear:
        with np.errstate(divide="ignore"):  # the fit may be perfect without the row
            values, df = values * np.sqrt((df - 1) / np.maximum(df - values**2, 0)), df - 1
    sizes = np.abs(values)
    worst = largest(sizes, 1)[0]
    p_value = min(2 * size * special.stdtr(df, -sizes[worst]), 1)
    evidence = (
        f"The largest {'studentized' if is_linear else 'standardised'} residual is {cell(values[worst], 3)}, in "
        f"{rows_named(residuals.index[[worst]])} (Bonferroni {p_text(p_value)})."
    )
    number = np.count_nonzero(sizes >= -special.stdtrit(df, alpha / 2 / size))
    if not number:
        limit = "Several outliers together can hide each other."
        return Finding("outliers", "not_detected", "No single row stands out.", evidence, limit)
    named = rows_named(residuals.index[largest(sizes, int(number))])
    headline = f"The fit misses {named} by more than normal errors would."
    advice = "Look for mistakes in the data. Skew or unequal variances have the same effect. List the rows:"
    return Finding("outliers", "found", headline, evidence, advice, call)


def uneven_spread(residuals: Residuals, alpha: float, advice: str, call: str) -> Finding:
    """Apply the studentized score test to a parabola in the ranks of the fitted values and of each predictor.

    Ranks keep a few far-out rows from deciding, and a parabola finds a spread that rises and then falls.
    """
    known = ~np.isnan(residuals.standard)
    if known.sum() < _MIN_ROWS:
        raise DataError(f"The test for non-constant variance needs at least {_MIN_ROWS} residuals.")
    tests = {}
    for name, value in {"the fitted values": residuals.fitted, **residuals.predictors}.items():
        is_factor = isinstance(value, Factor)
        z = pd.Series((value.codes if isinstance(value, Factor) else value)[known])
        if np.ptp(z) > 1e-9 * z.abs().max() and not (is_factor and z.nunique() > _MAX_LEVELS):
            data = {"r": residuals.standard[known], "z": z.astype("category") if is_factor else z.rank(pct=True)}
            tests[name] = lm("r ~ 0", data).ncv_test("~ z" if is_factor else "~ z + I(z^2)", studentize=True)
    if not tests:
        raise DataError("The model has no predictor on which the variance could depend.")
    name = min(tests, key=lambda name: tests[name].pvalue)
    evidence = f"A studentized score test against {name} gives {test_text('chi-square', tests[name])}."
    if tests[name].pvalue <= alpha / len(tests):
        return Finding("variance", "found", f"The error variance changes with {name}.", evidence, advice, call)
    limit = f"{threshold_text(alpha, len(tests))}A small change could go unnoticed."
    return Finding("variance", "not_detected", "No clear sign of non-constant variance.", evidence, limit)
