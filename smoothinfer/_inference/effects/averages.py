"""Weighted averages of the rows' means within groups, and linear combinations of them with their errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smoothinfer._inference.effects.responses import Response, Responses
from smoothinfer._typing import Array


class Average(NamedTuple):
    """One number for each group, linearised in the coefficients and in the residuals that the rows keep."""

    value: Array
    gradient: Array  # a row for each group
    surprise: Array  # what its own residual makes each row add, beyond what was expected of the row
    leaning: Array  # the derivative of each row's part in its residual

    def times(self, factors: Array, codes: Array) -> "Average":
        """Multiply each group's by its own factor."""
        rows = factors[codes] if len(self.surprise) else 1
        return Average(
            self.value * factors, self.gradient * factors[:, None], self.surprise * rows, self.leaning * rows
        )

    def less(self, other: "Average") -> "Average":
        return Average(*(ours - theirs for ours, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class Averager:
    responses: Responses
    codes: Array  # each row's group
    shares: Array  # which add up to 1 in each group

    @cached_property
    def _summing(self) -> sparse.csr_array:
        counted = np.flatnonzero(self.shares)
        shape = self.codes.max() + 1, len(self.codes)
        return sparse.csr_array((self.shares[counted], (self.codes[counted], counted)), shape=shape)

    def sums(self, factors: Array, matrix: Array) -> Array:
        """Average the rows of a matrix, each times its factor. A row that does not count may be NaN."""
        if not self.codes.any() and self.shares.all():
            return ((factors * self.shares) @ matrix)[None]
        return self._summing.multiply(factors).tocsr() @ matrix

    def unknown(self) -> Average:
        rows, groups = np.zeros(len(self.codes)), self.codes.max() + 1
        return Average(
            np.full(groups, np.nan), np.zeros((groups, self.responses.estimates.information.rank)), rows, rows
        )

    def _residual_parts(self, response: Response) -> tuple[Array, Array]:
        if not self.responses.is_smeared:
            return np.empty(0), np.empty(0)
        return response.mean - self.responses.expected(response), response.slope

    def mean(self, response: Response) -> Average:
        gradient = self.sums(response.slope, response.jacobian)
        return Average(self._summing @ response.mean, gradient, *self._residual_parts(response))

    def change(self, before: Response, after: Response, per: Array) -> Average:
        """Average the rows' changes, each over its own divisor. What does not change cancels before it is summed."""
        gradient = self.sums(after.slope / per, after.jacobian - before.jacobian)
        gradient += self.sums((after.slope - before.slope) / per, before.jacobian)
        pairs = zip(self._residual_parts(after), self._residual_parts(before), strict=True)
        parts = [(new - old) / per[: len(new)] for new, old in pairs]
        return Average(self._summing @ ((after.mean - before.mean) / per), gradient, *parts)

    def residual_variance(self, average: Average) -> Array:
        """Give the variance that the rows' own residuals add to that of the coefficients.

        The sum U of the rows' surprises has the covariance V c with the coefficients, where c sums the rows' Jacobians
        times their leanings. The gradient holds the residuals still, so it has c in it, and counts c'V c of the
        variance of U. The rest of that variance is uncorrelated with the coefficients.
        """
        responses, groups = self.responses, self.codes.max() + 1
        if not responses.is_smeared:
            return np.zeros(groups)
        parts = np.where(self.shares > 0, self.shares * average.surprise, 0)
        totals = sparse.csr_array((parts, (self.codes, responses.clusters)))
        clusters = responses.clusters.max() + 1
        whole = totals.power(2).sum(axis=1) * clusters / (clusters - 1)
        leaning = np.nan_to_num(self.sums(average.leaning, responses.unchanged.jacobian))
        return np.maximum(whole - np.nan_to_num(responses.estimates.variance(leaning)), 0)
