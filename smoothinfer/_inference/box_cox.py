"""The likelihood of a power of the response (Box and Cox 1964).

The design does not change with the power, so each value of the profile is one projection on the fit's own Q. The
response is first divided by its geometric mean, which removes the Jacobian and keeps its powers from overflowing.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, check_number, rows_named, warn
from smoothinfer._core import Working
from smoothinfer._formula import shareable
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer._inference.nesting import spans_constant
from smoothinfer._numbers import format_number, format_p_value
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, DataError, OptionError

_REACH = 20.0  # the search stops at this power, or sooner if y to that power would overflow


def scaled_power(logs: Array, power: float) -> Array:
    """Transform a response, given as its logs less their mean. Over its geometric mean, every power has a Jacobian of
    1, and neither overflows nor cancels."""
    return logs * special.exprel(power * logs)


@shareable
class BoxCox(Stored, kind="linear.box_cox"):
    """The profile log likelihood of the power λ in (y^λ - 1) / λ, from ``fit.box_cox()``. R: ``MASS::boxcox``.

    It includes the Jacobian, so with an intercept its value at power 1 is the fit's ``llf``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> round(fit.box_cox().power, 2)
    0.57
    """

    def __init__(self, working: Working, powers: Any = None) -> None:
        self._working, frame = working.with_residuals("a Box-Cox profile"), working.frame
        if frame.offset is not None:
            raise DataError("A power of the response has no place for an offset. Fit the model without it.")
        response = frame.response[working.active]
        if (bad := response <= 0).any():
            raise DataError(
                f"Box-Cox needs a positive response, but {frame.response_name} is zero or negative in "
                f"{rows_named(working.index[bad])}. Add a constant in the formula, as in I(y + 1)."
            )
        logs = np.log(response)
        self._log_mean = float(logs.mean())
        self._logs = logs - self._log_mean
        self._has_constant = spans_constant(working)
        self._reach = min(_REACH, 300 / max(np.abs(self._logs if self._has_constant else logs).max(), 1))
        self._powers = None if powers is None else self._checked(powers)

    def _checked(self, powers: Any) -> list[float]:
        if np.ndim(powers) != 1 or not len(powers):
            raise OptionError(f"powers must be a list of numbers, not {powers!r}.")
        return [check_number("powers", power, -self._reach, self._reach, closed=True) for power in powers]

    def _state(self) -> dict[str, Any]:
        return {"working": self._working, "powers": self._powers}

    _changed_in = 2

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        return cls(state["result"]._fit.working, state["powers"])  # format 1 held the result

    def _log_lik(self, power: float) -> float:
        working = self._working
        scaled = scaled_power(self._logs, power)
        if not self._has_constant:
            scaled += self._log_mean * special.exprel(-power * self._log_mean)
        rest = working.residual(working.whiten(scaled))
        log_variance = np.log(max(rest @ rest / working.nobs, np.finfo(float).tiny)) + 2 * self._log_mean
        return working.log_likelihood(log_variance, working.nobs)

    @cached_property
    def power(self) -> float:
        """The power with the highest likelihood."""
        from scipy import optimize

        grid = np.unique(np.clip([-20, -10, -5, -3, *np.arange(-2, 2.1, 0.5), 3, 5, 10, 20], -self._reach, self._reach))
        best = int(np.argmax([self._log_lik(power) for power in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = optimize.minimize_scalar(lambda p: -self._log_lik(p), bounds=bounds, options={"xatol": 1e-9}).x
        if abs(found) > self._reach - 1e-4:
            warn(
                f"The likelihood still rises at the power {found:.3g}, where the search ends. The response "
                "varies too little relative to its size for a power to matter.",
                ConvergenceWarning,
            )
        return float(found)

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the likelihood-ratio interval for the power. A limit beyond the search is infinite.

        R: the dotted lines of ``MASS::boxcox``.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> [round(limit, 2) for limit in fit.box_cox().conf_int()]
        [-0.35, 1.6]
        """
        from scipy import optimize

        level = self._log_lik(self.power) - special.chdtri(1, check_alpha(alpha)) / 2

        def limit(end: float) -> float:
            if self._log_lik(end) > level:
                return float(np.copysign(np.inf, end))
            return float(optimize.brentq(lambda power: self._log_lik(power) - level, self.power, end, xtol=1e-10))

        return limit(-self._reach), limit(self._reach)

    def test(self, power: float = 1) -> HypothesisTest:
        """Test one power by the likelihood ratio: 1 is no transform, and 0 the log. R: ``car::testTransform``.

        Parameters
        ----------
        power : float
            The power under the null hypothesis.

        Returns
        -------
        HypothesisTest
            A chi-square test on one degree of freedom.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> round(fit.box_cox().test(0).pvalue, 3)
        0.202
        """
        power = check_number("power", power, -self._reach, self._reach, closed=True)
        highest = self._log_lik(power)
        statistic = 2 * (max(self._log_lik(self.power), highest) - highest)
        p_value = float(special.chdtrc(1, statistic))
        return HypothesisTest(statistic, 1, p_value, f"the power is {power:g}", "Box-Cox likelihood-ratio test")

    @cached_property
    def _profile(self) -> pd.DataFrame:
        powers = self._powers
        if powers is None:
            low, high = np.clip(self.conf_int(0.01), -self._reach, self._reach)
            whole = np.linspace(max(min(-2, low), -self._reach), min(max(2, high), self._reach), 41)
            powers = list(np.unique([*whole, *np.linspace(low, high, 20), self.power]))
        return pd.DataFrame({"power": powers, "log_lik": [self._log_lik(power) for power in powers]})

    @property
    def profile(self) -> pd.DataFrame:
        """The columns ``power`` and ``log_lik``."""
        return self._profile.copy()

    def __repr__(self) -> str:
        low, high = map(format_number, self.conf_int())
        log, none = (format_p_value(self.test(power).pvalue) for power in (0, 1))
        return (
            f"Box-Cox power of {self._working.frame.response_name}: {format_number(self.power)}\n"
            f"95% likelihood interval: {low} to {high}\n"
            f"p-value of the log (power 0): {log}; of no transform (power 1): {none}"
        )
