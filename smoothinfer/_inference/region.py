"""Powell's (2010) confidence region for the smoothed curve S f, with its exact reference distribution.

In whitened terms the fit less S f is σ A z, with z standard normal. Write A = U diag(s) V' on its range. Powell's
statistic is then |V'z|² σ² / σ̂², a ratio of two quadratic forms in z, whether or not S is a projection.
"""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import linalg, special

from smoothinfer._checks import check_alpha, check_integer, check_rng, rows_named
from smoothinfer._core import MeanFit, Operator
from smoothinfer._formula import per_row, shareable
from smoothinfer._numbers import format_number
from smoothinfer._numerics import Probes, blocks, in_blocks, orthonormal, upper_tail
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

# Dividing by a smaller singular value than this would let rounding error decide what the region contains.
_SMALLEST = 1e-6
_MAX_RANK = 512
MAX_ARRAY_CELLS = 250_000_000  # in an array that the user asks for: 2 GB


class Range(NamedTuple):
    """The directions in which the region has width: ``left.T @ A = values[:, None] * right.T``."""

    left: Array
    values: Array
    right: Array
    spill: float  # the mean squared length of the part of A z that `left` leaves out


def _range_of(operator: Operator, probes: Probes) -> Range:
    size = probes.size
    limit = min(size, int(np.clip(np.sqrt(400_000_000 / size), 16, _MAX_RANK)))  # the work is size × limit²
    width = limit if limit == size else min(32, limit)
    while True:
        basis = np.eye(size) if width == size else orthonormal(in_blocks(operator.whitened, probes.draw(width)))
        right, values, turn = linalg.svd(in_blocks(operator.whitened_transpose, basis), full_matrices=False)
        kept = values > _SMALLEST * values[0]
        if width == limit or kept.sum() <= width - 8:
            break
        width = min(4 * width, limit)
    left, image = basis @ turn[kept].T, operator.whitened(probes.draw(8))
    spill = ((image - left @ (left.T @ image)) ** 2).sum() / 8
    return Range(left, values[kept], right[:, kept], max(spill, _SMALLEST**2))


def _critical_ratio(operator: Operator, directions: Range, alpha: float) -> float:
    """Find the t for which P(|V'z|² > t z'Rz) = alpha."""
    from scipy.optimize import brentq

    size, rank = directions.right.shape
    # V comes first, and U completes the space in which A acts. What R has outside it enters by two moments.
    basis = orthonormal(np.hstack([directions.right, directions.left]))
    form = basis.T @ in_blocks(operator.residual_form, basis)
    inside = np.diag(np.arange(len(form)) < rank)
    total = operator.residual_trace - form.trace() if len(form) < size else 0.0
    squares = operator.residual_square_trace - (form**2).sum()
    rest = ([squares / total], [total**2 / squares]) if min(total, squares) > 1e-6 else ([], [])

    def excess(log_ratio: float) -> float:
        ratio = np.exp(log_ratio)
        weights = np.append(np.linalg.eigvalsh(inside - ratio * form), -ratio * np.array(rest[0]))
        return np.log(max(upper_tail(0.0, weights, np.append(np.ones(len(form)), rest[1])), 1e-300) / alpha)

    low = high = np.log(special.chdtri(rank, alpha) / operator.residual_trace)
    while excess(low := low - 0.25) < 0:
        high = low
    while excess(high) > 0:
        low, high = high, high + 0.5
    return float(np.exp(brentq(excess, low, high, xtol=1e-10)))


@shareable
class ConfidenceRegion(Stored, kind="linear.region"):
    """The smoothed curves that the data do not reject, from ``fit.confidence_region()``. R has no equivalent.

    A curve is its values at the rows used. The region covers S f, the true curve as the fit would smooth it. Its
    level is exact for normal errors when the fit has no bias, and bias makes it larger than it need be.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> region = fit.confidence_region()
    >>> region.rank, round(region.critical_value, 2)
    (2, 13.89)
    """

    def __init__(self, fit: MeanFit, alpha: float) -> None:
        self._fit, self._alpha, self._smoothing = fit, alpha, fit.smoothing
        self._operator, self._centre = self._smoothing.operator, self._smoothing.fitted
        self._scale = self._smoothing.linear_rss / self._operator.residual_trace
        if not self._operator.gram_trace:
            raise DataError("The fit does not depend on the response, so it has no confidence region.")

    @cached_property
    def _range(self) -> Range:
        return _range_of(self._operator, self._smoothing.probes())

    def _state(self) -> dict[str, Any]:
        return {"fit": self._fit, "alpha": self._alpha}

    _changed_in = 2

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        return cls(state["fit"]._fit, state["alpha"])  # format 1 held the result

    @property
    def alpha(self) -> float:
        """One minus the level."""
        return self._alpha

    @property
    def rank(self) -> int:
        """The number of directions in which the region has width."""
        return len(self._range.values)

    @cached_property
    def critical_value(self) -> float:
        """The largest `statistic` of a curve in the region."""
        return _critical_ratio(self._operator, self._range, self._alpha) * self._operator.residual_trace

    def _values(self, curve: Any) -> Array:
        index = self._smoothing.frame.index
        values = pd.to_numeric(per_row("curve", curve, index), errors="coerce").to_numpy(float, na_value=np.nan)
        if (bad := ~np.isfinite(values)).any():
            raise DataError(f"curve must be a finite number in every row, but is not in {rows_named(index[bad])}.")
        return values

    def statistic(self, curve: Any) -> float:
        """Return (f̂ - curve)' (σ̂² S W⁻¹ S')⁺ (f̂ - curve), or infinity for a curve that the fit cannot produce.

        R has no equivalent.

        Parameters
        ----------
        curve : array or Series
            One value for each row used. A Series aligns on its index.

        Returns
        -------
        float
            The curve's squared distance from the fit, in standard errors.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> region = fit.confidence_region()
        >>> round(region.statistic([1, 2, 3, 4, 5, 6]), 2)
        0.18
        """
        active, (left, values, _, spill) = self._smoothing.frame.active, self._range
        unit = np.sqrt(self._operator.weights / self._scale)
        gap = unit * (self._values(curve) - self._centre)[active]
        along = left.T @ gap
        allowed = 10 * np.sqrt(spill) + 1e-12 * np.linalg.norm(unit * self._centre[active])
        return float(((along / values) ** 2).sum()) if np.linalg.norm(gap - left @ along) <= allowed else np.inf

    def contains(self, curve: Any) -> bool:
        """Say whether a curve is in the region. To ask about a true curve f, pass its smooth, S f.

        R has no equivalent.

        Parameters
        ----------
        curve : array or Series
            One value for each row used. A Series aligns on its index.

        Returns
        -------
        bool
            Whether its `statistic` is at most the `critical_value`.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> region = fit.confidence_region()
        >>> region.contains([1, 2, 3, 4, 5, 6]), region.contains([3] * 6)
        (True, False)
        """
        return self.statistic(curve) <= self.critical_value

    def sample(self, size: int, *, rng: Any = None) -> Array:
        """Draw curves from the fit's estimated normal distribution, and keep those in the region. R has no equivalent.

        Parameters
        ----------
        size : int
            How many curves to keep.
        rng : int or Generator, optional
            The source of the draws.

        Returns
        -------
        ndarray
            One row for each curve, and one column for each row used.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> region = fit.confidence_region()
        >>> region.sample(100, rng=1).shape
        (100, 6)
        """
        rows, operator, active = len(self._centre), self._operator, self._smoothing.frame.active
        size = check_integer("size", size, 1, max(MAX_ARRAY_CELLS // rows, 1))
        if (chance := special.chdtr(self.rank, self.critical_value)) < 1e-3:
            raise OptionError(f"At alpha={self._alpha:g} the region accepts too few draws. Use an alpha below 0.5.")
        generator, ranks = check_rng(rng), np.argsort(self._smoothing.order())
        curves, done = np.tile(self._centre, (size, 1)), 0
        idle = self._smoothing.frame.idle
        points = self._smoothing.locate(None)[0][idle]
        while done < size:
            width = next(blocks(int((size - done) / chance) + 1, rows)).stop
            z = generator.standard_normal((width, len(ranks))).T[ranks]
            z = z[:, ((self._range.right.T @ z) ** 2).sum(axis=0) <= self.critical_value][:, : size - done]
            if z.size:
                errors, part = z * np.sqrt(self._scale / operator.weights)[:, None], slice(done, done + z.shape[1])
                curves[part, active] += operator.apply(errors).T
                if len(idle):
                    curves[part, idle] += operator.predict(points, errors).T
                done = part.stop
        return curves

    def __repr__(self) -> str:
        doubt = "" if self._smoothing.linearised[0] is self._operator else " (approximate)"
        return (
            f"{100 * (1 - self._alpha):g}% confidence region for the smoothed curve{doubt}: rank {self.rank}, "
            f"critical value {format_number(self.critical_value)}"
        )


def region_of(fit: MeanFit, alpha: float) -> ConfidenceRegion:
    fit.smoothing.require_noise("a confidence region")
    return ConfidenceRegion(fit, check_alpha(alpha))
