"""Estimate how the spread grows with the mean, and choose a transform that steadies it.

If the standard deviation is proportional to the mean to the power b, then y to the power 1 - b has a nearly
constant variance (Tukey 1977; Weisberg 2014, chapter 7).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from smoothinfer._checks import rows_named, warn
from smoothinfer._core import Working
from smoothinfer._numbers import format_number
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_LADDER = {1.0: None, 0.5: "sqrt", 0.0: "log", -1.0: "inverse"}
_SMALL_COUNT = 5
# Huber's constant, for a MAD that is divided by the rounded 0.6745 as in R's rlm.
_HUBER = 1.345 * special.ndtri(0.75) / 0.6745


@dataclass(frozen=True, repr=False)
class SpreadLevel(Stored, kind="linear.spread_level"):
    """The result of ``fit.spread_level()``. R: ``car::spreadLevelPlot``.

    Attributes
    ----------
    slope : float
        The power of the mean to which the standard deviation is proportional. The variance has twice this power.
    power : float
        One minus `slope`: the power of the response that steadies the variance, with 0 for the log.
    transform : str or None
        The nearest of ``"sqrt"``, ``"freeman_tukey"``, ``"asin_sqrt"``, ``"log"`` and ``"inverse"``. It is None
        when the response is best left alone, or has negative values.
    formula : str
        The fit's formula with that transform, and with 1 added to a response whose zeros would break it.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> fit.spread_level().formula
    'inverse(y) ~ x'
    """

    slope: float
    power: float
    transform: str | None
    formula: str

    def __repr__(self) -> str:
        advice = f"Suggested formula: {self.formula}" if self.transform else "No transform is suggested."
        return (
            f"The standard deviation grows as the mean to the power {format_number(self.slope)}.\n"
            f"Suggested power transformation: {format_number(self.power)}\n{advice}"
        )


def _transform(power: float, response: Array) -> str | None:
    name = _LADDER[min(_LADDER, key=lambda rung: abs(rung - power))]
    if name is None or response.min() < 0:
        return None
    if name == "sqrt" and response.max() <= 1:
        return "asin_sqrt"
    if name == "sqrt" and response.min() < _SMALL_COUNT and (response == response.round()).all():
        return "freeman_tukey"
    return name


def spread_line(working: Working) -> SpreadLevel:
    from statsmodels.robust.norms import HuberT
    from statsmodels.robust.robust_linear_model import RLM

    frame = working.frame
    level, spread = working.fitted[working.active], np.abs(working.cases.rstudent)
    usable = (level > 0) & (spread > 1e-12) & np.isfinite(spread)
    if usable.sum() < 4 or np.ptp(np.log(level[usable])) < 1e-10:
        raise DataError(
            "The spread cannot be related to the level: that needs at least 4 rows with residuals and with "
            "positive fitted values, which must differ."
        )
    if not usable.all():
        warn(
            f"The spread-level line leaves out {rows_named(working.index[~usable])}, where the fitted value is not "
            "positive or the studentized residual is zero or undefined."
        )
    logs = np.log(level[usable])
    line = RLM(np.log(spread[usable]), np.column_stack([np.ones(len(logs)), logs - logs.mean()]), HuberT(_HUBER))
    slope = float(line.fit(maxiter=200, tol=1e-10, conv="coefs").params[1])
    response = frame.response[working.active]
    name, formula = _transform(1 - slope, response), frame.formula
    if name is not None:
        shift = " + 1" if name in ("log", "inverse") and response.min() == 0 else ""
        formula = f"{name}({frame.response_name}{shift}) ~ {frame.right_side}"
    return SpreadLevel(slope, 1 - slope, name, formula)
