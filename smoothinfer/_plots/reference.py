"""Reference bands: where a residual plot's trend or points would lie if the model were right.

Errors are drawn from the model and passed through the fit, with its covariance or its smoothing held, so the bands
allow for the design. They are simultaneous: a right model's curve stays wholly inside with the stated chance. The seed
is fixed, so a plot is the same each time. With many rows the design hardly matters, and the bins' means and the order
statistics are drawn directly, at a cost that does not grow.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from smoothinfer._checks import check_alpha, check_flag
from smoothinfer._core import Fit, MeanFit, Simulated
from smoothinfer._formula import Factor
from smoothinfer._inference.blocks import independent_blocks
from smoothinfer._plots.canvas import BLUE, legend, level
from smoothinfer._plots.marks import Binned, trend
from smoothinfer._typing import Array

_DRAWS, _FEW_DRAWS = 199, 39
_DIRECT_ROWS = 20_000
_COARSE_BINS = 40


def envelope(curves: Array, alpha: float) -> tuple[Array, Array]:
    """Widen a band around the columns' mean, by their spread on each side, until it holds 1 - alpha of them whole."""
    centre = curves.mean(axis=1, keepdims=True)
    gaps = curves - centre
    below, above = (np.sqrt(np.mean(np.maximum(side * gaps, 0) ** 2, axis=1, keepdims=True)) for side in (-1, 1))
    spreads = np.maximum(np.where(gaps < 0, below, above), np.finfo(float).tiny)
    reach = np.quantile((np.abs(gaps) / spreads).max(axis=0), 1 - alpha, method="weibull")
    return (centre - reach * below)[:, 0], (centre + reach * above)[:, 0]


def _root_sizes(standard: Array) -> Array:
    return np.sqrt(np.abs(standard))


@dataclass(frozen=True, eq=False)
class Reference:
    """Nothing is simulated until a band is painted."""

    fit: MeanFit
    alpha: float

    @classmethod
    def of(cls, fit: Fit, band: Any, alpha: Any) -> Self | None:
        alpha = check_alpha(alpha)
        return cls(fit, alpha) if check_flag("band", band) and isinstance(fit, MeanFit) else None

    @property
    def _size(self) -> int:
        return len(self.fit.residuals.values)

    @property
    def _is_direct(self) -> bool:
        return self._size <= _DIRECT_ROWS or self.fit.is_correlated or bool(self._blocks)

    @cached_property
    def _blocks(self) -> list[Array]:
        return independent_blocks(self.fit.sandwich, self._size)

    def _normal(self, rows: int) -> Array:
        return np.random.default_rng(0).standard_normal((rows, _DRAWS if rows <= _DIRECT_ROWS else _FEW_DRAWS))

    def _through_fit(self, errors: Array) -> Simulated:
        drawn, seen = self.fit.simulated_residuals(errors), self.fit.residuals.values
        return drawn._replace(values=drawn.values * np.sqrt(seen @ seen / np.mean(np.sum(drawn.values**2, axis=0))))

    @cached_property
    def _drawn(self) -> Simulated:
        return self._through_fit(self._normal(self._size))

    @cached_property
    def _for_means(self) -> Simulated:
        """Under robust errors, keep each residual's size and draw only the signs of the independent blocks."""
        if self.fit.sandwich is None:
            return self._drawn
        codes = min(self._blocks, key=np.max, default=np.arange(self._size))
        sizes = self.fit.independent_residuals[0]
        return self._through_fit(np.sign(self._normal(self._size))[codes] * sizes[:, None])

    def _fill(self, ax: Any, x: Array, curves: Array, *, width: float | None = None) -> None:
        low, high = envelope(curves, self.alpha)
        style = {
            "color": BLUE,
            "alpha": 0.2,
            "linewidth": 0,
            "zorder": 2,
            "label": f"{level(self.alpha)} reference band",
        }
        if width is None:
            ax.fill_between(x, low, high, **style)
        else:
            ax.vlines(x, low, high, **style | {"linewidth": width})
        legend(ax)

    def _bin_means(self, binned: Binned, values: Array, get: Callable[[], Array]) -> Array:
        if self._is_direct:
            return binned.means(get())
        spread = np.sqrt(np.maximum(binned.means(values**2) - binned.means(values) ** 2, 0))
        is_robust = self.fit.sandwich is not None
        spread = np.where(is_robust & (binned.counts > 5), spread, np.nanstd(values)) / np.sqrt(binned.counts)
        return self._normal(len(spread)) * spread[:, None]

    def paint_trend(self, ax: Any, value: Array | Factor, *, is_spread: bool = False) -> None:
        """Paint the band of the trend of the residuals, or of their sizes' roots, against a variable."""
        residuals = self.fit.residuals
        y = _root_sizes(residuals.standard) if is_spread else residuals.values
        rows = np.isfinite(y) & (isinstance(value, Factor) or np.isfinite(value))

        def simulated() -> Array:
            return (_root_sizes(self._drawn.standard) if is_spread else self._for_means.values)[rows]

        if not rows.any():
            return
        binned = Binned.of(value[rows])
        if value is residuals.fitted and self._is_direct and (fitted := self._drawn.fitted) is not None:
            trends = (trend(x, one, _COARSE_BINS) for x, one in zip(fitted[rows].T, simulated().T, strict=True))
            return self._fill(ax, binned.at, np.column_stack([np.interp(binned.at, *curve) for curve in trends]))
        means = self._bin_means(binned, y[rows], simulated) + (0 if self._is_direct else y[rows].mean())
        self._fill(
            ax, binned.at, binned.smooth(means), width=min(120 / len(means), 24) if isinstance(value, Factor) else None
        )

    def paint_quantiles(self, ax: Any, x: Array, ranks: Array) -> None:
        """Paint the band of the standardised residuals that have these ranks."""
        known = ~np.isnan(self.fit.residuals.standard)
        if self._is_direct:
            return self._fill(ax, x, np.sort(self._drawn.standard[known], axis=0)[ranks])
        # Uniform order statistics are the running sums of exponentials, over their total.
        steps = np.diff([-1, *ranks, np.count_nonzero(known)])
        sums = np.random.default_rng(0).gamma(steps[:, None], size=(len(steps), _DRAWS)).cumsum(axis=0)
        self._fill(ax, x, special.ndtri(sums[:-1] / sums[-1]))
