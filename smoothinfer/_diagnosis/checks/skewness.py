"""Errors with one long tail."""

import numpy as np
from scipy import special

from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._numbers import p_text
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MIN_ROWS = 8
_SLIGHT_SKEW = 0.5


def _symmetry_p(subject: Subject) -> float:
    """Test symmetry without assuming one variance or independence: a bounded odd score must have the mean zero."""
    values = subject.resid - subject.resid.mean()
    bounded = np.tanh(2 * values)
    scores = bounded - 2 * np.mean(1 - bounded**2) * values  # less its response to the estimated centre
    parts = [np.bincount(codes, scores) for codes in subject.blocks] or [scores]
    spread = np.sqrt(sum(len(part) * part.var(ddof=1) for part in parts))
    return float(2 * special.stdtr(min(map(len, parts)) - 1, -abs(scores.sum()) / spread))


def _deviance(values: Array) -> float:
    """Give what a Yeo-Johnson power of the residuals gains, which stands in for a model of skewed errors."""
    thinned = values[:: 1 + len(values) // 20_000]
    signs, logs = np.sign(thinned), np.log1p(np.abs(thinned))
    shifts = np.array([0, -1.5, -1, -0.6, -0.3, -0.1, 0.1, 0.3, 0.6, 1, 1.5])  # of the power from 1
    changed = signs * logs * special.exprel((1 + shifts[:, None] * signs) * logs)
    deviances = np.log(changed.var(axis=1)) - 2 * shifts * np.mean(signs * logs)
    return float(len(values) * (deviances[0] - deviances.min()))


def check_skewness(subject: Subject) -> Candidate:
    from scipy import stats

    values = subject.standard[~np.isnan(subject.standard)]
    if len(values) < _MIN_ROWS or np.ptp(values) < 1e-6:
        raise DataError(f"The test for skewness needs at least {_MIN_ROWS} residuals, which must differ.")
    skew = float(stats.skew(values))
    p_value = float(stats.skewtest(values).pvalue) if skew else 1.0
    evidence = f"The standardised residuals have skewness {skew:z.2f} (D'Agostino's test, {p_text(p_value)})."
    if subject.sandwich is not None and p_value < (robust := _symmetry_p(subject)):
        p_value = robust
        evidence += f" A test that allows for what the {subject.sandwich.name} errors do gives {p_text(robust)}."
    return Candidate(
        f"The errors are skewed to the {'right' if skew > 0 else 'left'}.",
        evidence,
        "No clear sign of skewed errors.",
        "Mild skew, or heavy tails on both sides, could go unnoticed: see the Q-Q plot.",
        p_value,
        gain=subject.gain(_deviance(values), 3) if p_value <= subject.alpha else 0,  # dear, as it mends nothing
        is_slight=abs(skew) < _SLIGHT_SKEW,
        caution="Skew harms prediction intervals. The usual intervals of the estimates bear it well, so keep them.",
        plots={"qq": {}},
    )
