"""Test whether groups of rows have effects of their own, and whiten the errors for them.

The effect may be an intercept or a slope. The test is the F test of one further column for each group, and the rival
is a random effect, which has one parameter. Both need only sums within the groups.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from smoothinfer._inference.clusters import group_sums, own_group_means
from smoothinfer._inference.residual_tests.errors import Errors, best_working_value
from smoothinfer._numerics import by_row
from smoothinfer._typing import Array

_RATIOS = np.geomspace(1e-2, 1e5, 29)  # of the effect's variance to that of a typical group's own estimate of it
_MOST_MOVING = 60  # with more coefficients, they are held while the ratio is sought


@dataclass(frozen=True, eq=False)
class GroupEffects:
    errors: Errors
    codes: Array
    slope: Array | None = None

    @cached_property
    def _column(self) -> Array:
        if self.slope is None:
            return self.errors.whiten(np.ones(len(self.codes)))
        return self.errors.whiten(self.slope - own_group_means(self.codes, self.slope))

    @cached_property
    def _sizes(self) -> Array:
        """Each group's information about its own effect."""
        sizes = np.bincount(self.codes, self._column**2)
        return np.where(sizes > 1e-12 * sizes.max(), sizes, 0)

    @cached_property
    def _unit(self) -> Array:
        """The column, scaled to a length of 1 in each group."""
        return self._column / np.sqrt(np.where(self._sizes > 0, self._sizes, np.inf))[self.codes]

    def _sums(self, values: Array) -> Array:
        return group_sums(self.codes, self._unit, values)

    @cached_property
    def _parts(self) -> Array:
        """The groups' sums of the basis and, last, of the residuals."""
        return np.column_stack([self._sums(self.errors.basis), self._sums(self.errors.values)])

    @cached_property
    def p_value(self) -> float | None:
        """None if the model has these effects already, or no room for them."""
        errors, outer = self.errors, self._parts[:, :-1]
        gradient = errors.basis.T @ errors.values  # which only a penalty leaves
        sums, total = self._parts[:, -1] - outer @ gradient, errors.rss - gradient @ gradient
        # What the groups' columns leave of the orthonormal basis has the cross-products I - outer' outer.
        sizes, axes = np.linalg.eigh(np.eye(outer.shape[1]) - outer.T @ outer)
        is_inner = sizes > 1e-9
        fall = sums @ sums + np.sum((axes[:, is_inner].T @ (outer.T @ sums)) ** 2 / sizes[is_inner])
        df = np.count_nonzero(self._sizes) - np.count_nonzero(~is_inner)
        if df < 1 or (rest_df := errors.df - df) < 2:
            return None
        return float(special.fdtrc(df, rest_df, fall / df / max((total - fall) / rest_df, 1e-300)))

    @cached_property
    def _estimate(self) -> tuple[float, float]:
        parts = self._parts if self._parts.shape[1] <= _MOST_MOVING else self._parts[:, -1:]
        whole = np.diag([*[1] * (parts.shape[1] - 1), self.errors.rss])
        trials = []
        for ratio in [0, *_RATIOS / self._sizes.mean()]:
            scaled = ratio * self._sizes
            trials.append((ratio, whole - parts.T * (scaled / (1 + scaled)) @ parts, np.log1p(scaled).sum()))
        return best_working_value(self.errors, trials)

    @property
    def deviance(self) -> float:
        return self._estimate[1]

    @property
    def share(self) -> float:
        """The effects' share of the variance of a typical row. For intercepts it is the intraclass correlation."""
        ratio = self._estimate[0] * np.mean(self._column**2)
        return float(ratio / (1 + ratio))

    def whitened(self) -> Errors:
        """Give the errors under the random effect."""
        scaled = self._estimate[0] * self._sizes
        taken = (1 - 1 / np.sqrt(1 + scaled))[self.codes] * self._unit

        def transform(values: Array) -> Array:
            return values - by_row(taken, values) * self._sums(values)[self.codes]

        return self.errors.under(transform, float(np.log1p(scaled).sum()), 1)
