"""Test whether each error follows the one before it, and whiten the errors for that.

The lag-1 correlation takes its mean and variance from the design, as Durbin and Watson (1971) did. That is far quicker
than their exact distribution, and serves any fit. The rival is an AR(1) process.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from smoothinfer._formula import Layout
from smoothinfer._inference.residual_tests.errors import Errors, best_working_value
from smoothinfer._numerics import by_row
from smoothinfer._typing import Array

_CORRELATIONS = np.tanh(np.linspace(-2, 3.5, 45))
_FEWEST_PAIRS = 5
_DRAWS = 8
_MOST_MOVING = 150  # with more coefficients, they are held while the correlation is sought


@dataclass(frozen=True, eq=False)
class SerialPairs:
    errors: Errors
    layout: Layout

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The positions of the earlier and of the later row in each pair of neighbours."""
        later = np.flatnonzero(self.layout.position > 0)
        return self.layout.order[later - 1], self.layout.order[later]

    @cached_property
    def correlation(self) -> float:
        before, after = (self.errors.values[rows] for rows in self._rows)
        return float(np.clip(2 * before @ after / max(before @ before + after @ after, 1e-300), -0.999, 0.999))

    @cached_property
    def _simulated_mean(self) -> float:
        """Absorbed effects shift the correlation as dummies do, by about one over the length of a series."""
        errors, (earlier, later) = self.errors, self._rows
        drawn = np.random.default_rng(0).standard_normal((errors.nobs, _DRAWS))
        rest = errors.residuals_of(drawn / errors.whiten(np.ones(errors.nobs))[:, None])
        return float(np.sum(rest[earlier] * rest[later]) / np.sum(rest**2))

    def p_value(self, has_equal_variances: bool) -> float | None:
        """Return None if there are too few pairs."""
        errors, (earlier, later), df = self.errors, self._rows, self.errors.df
        if len(later) < _FEWEST_PAIRS:
            return None
        # The design shifts the correlation by at most p / n, which in a long series is nothing beside its SD of 1 / √n.
        basis = errors.basis if errors.nobs < 2500 * errors.basis.shape[1] ** 2 else errors.basis[:, :0]
        moved = np.zeros_like(basis)  # A Q, where e'Ae is the sum of the pairs' products
        moved[later] += basis[earlier] / 2
        moved[earlier] += basis[later] / 2
        inner = basis.T @ moved
        mean = -np.trace(inner) / df
        variance = 2 * (len(later) / 2 - 2 * np.sum(moved**2) + np.sum(inner**2) - df * mean**2) / (df * (df + 2))
        if not errors.has_whole_basis:
            mean, variance = self._simulated_mean, (1 + 1 / _DRAWS) * len(later) / (errors.nobs * df)
        if variance < 1e-12:  # the design fixes the correlation, as dummies do for series of two
            return None
        products = errors.values[earlier] * errors.values[later]
        if not has_equal_variances:  # neighbours may share a large variance
            variance *= max(np.mean(products**2) / np.mean(errors.values**2) ** 2, 1)
        z = (products.sum() / errors.rss - mean) / np.sqrt(variance)
        t = z * np.sqrt(df / max(df + 1 - z**2, 1e-9))  # the ratio is bounded, like a correlation
        # A smoother's residuals alternate along its predictor, so there only a positive correlation counts.
        return float(2 * special.stdtr(df, -abs(t)) if errors.is_projection else special.stdtr(df, -t))

    def p_above(self, bound: float) -> float:
        """Test whether the correlation exceeds a bound, on Fisher's scale."""
        deviation = 1 / np.sqrt(len(self._rows[1]) * (1 - bound**2))
        return float(special.ndtr((np.arctanh(bound) - np.arctanh(self.correlation)) / deviation))

    def unit_root_p(self, n_series: int) -> float:
        """Test whether the errors are a random walk, against their being stationary (Engle and Granger 1987).

        `n_series` counts the response and the predictors. A panel's pairs are pooled.
        """
        from statsmodels.tsa.adfvalues import mackinnonp

        before, after = (self.errors.values[rows] for rows in self._rows)
        pull = before @ (after - before) / (before @ before)
        spread = np.sqrt(np.mean((after - before - pull * before) ** 2) / (before @ before))
        return float(mackinnonp(pull / max(spread, 1e-300), "c", min(n_series, 6)))  # MacKinnon's tables end there

    @cached_property
    def _estimate(self) -> tuple[float, float]:
        basis = self.errors.basis if self.errors.basis.shape[1] <= _MOST_MOVING else self.errors.basis[:, :0]
        columns = np.column_stack([basis, self.errors.values])
        before, after = (columns[rows] for rows in self._rows)
        early, late, cross = before.T @ before, after.T @ after, before.T @ after
        firsts, trials = columns.T @ columns - late, []
        for r in _CORRELATIONS:
            products = firsts + (late - r * (cross + cross.T) + r**2 * early) / (1 - r**2)
            trials.append((r, products, len(after) * np.log1p(-(r**2))))
        return best_working_value(self.errors, trials)

    @property
    def deviance(self) -> float:
        return self._estimate[1]

    def whitened(self) -> Errors:
        """Give the errors under the AR(1) process."""
        rho, (earlier, later) = self._estimate[0], self._rows
        previous, own, carried = np.arange(self.errors.nobs), np.ones(self.errors.nobs), np.zeros(self.errors.nobs)
        previous[later], own[later] = earlier, 1 / np.sqrt(1 - rho**2)
        carried[later] = rho * own[later]

        def transform(values: Array) -> Array:
            return by_row(own, values) * values - by_row(carried, values) * values[previous]

        return self.errors.under(transform, float(len(later) * np.log1p(-(rho**2))), 1)
