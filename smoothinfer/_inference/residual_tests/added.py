"""Test columns that the model lacks.

What the design leaves of the new columns has an orthonormal basis U, and U'e are their effects. The F test of those is
exact for least squares, and the score test for any other fit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from smoothinfer._core import AddedTerms
from smoothinfer._inference.clusters import group_sums
from smoothinfer._inference.residual_tests.errors import Errors
from smoothinfer._inference.sandwiches import row_variances
from smoothinfer._typing import Array


class Replicates(NamedTuple):
    """The groups, for columns that differ only between them."""

    codes: Array
    df: float  # that the model leaves between them


@dataclass(frozen=True, eq=False)
class AddedTest:
    errors: Errors
    columns: Array
    terms: AddedTerms
    df: float  # of the denominator
    replicates: Replicates | None = None

    @classmethod
    def of(cls, errors: Errors, columns: Array, replicates: Replicates | None = None) -> Self | None:
        """Return None if the model has these columns already, or no room for them."""
        terms = errors.added(columns)
        df = min(errors.df, replicates.df if replicates else np.inf) - len(terms.effects)
        return cls(errors, columns, terms, df, replicates) if len(terms.effects) and df >= 2 else None

    @property
    def size(self) -> int:
        return len(self.terms.effects)

    @cached_property
    def share(self) -> float:
        """The share of the residual sum of squares that the columns take."""
        return float(min(self.terms.effects @ self.terms.effects / self.errors.rss, 1 - 1e-15))

    @property
    def coefficient(self) -> float:
        """That of a single column, after one step."""
        return float(self.terms.effects[0] / (self.terms.basis[:, 0] @ self.errors.whiten(self.columns[:, 0])))

    @property
    def deviance(self) -> float:
        return float(-self.errors.nobs * np.log1p(-self.share))

    @cached_property
    def statistic(self) -> float:
        """Columns that differ between groups are judged by what they leave between the groups, as in a split plot."""
        errors = self.errors
        variance = errors.rss * (1 - self.share) / (errors.df - self.size)
        if self.replicates is not None:
            codes, level = self.replicates.codes, errors.whiten(np.ones(errors.nobs))
            unit = level / np.sqrt(np.maximum(np.bincount(codes, level**2), np.finfo(float).tiny))[codes]
            between = np.sum(group_sums(codes, unit, self.terms.basis) ** 2) / self.size
            variance += between * (np.sum(group_sums(codes, unit, self.terms.resid) ** 2) / self.df - variance)
        return float(errors.rss * self.share / self.size / max(variance, np.finfo(float).tiny))

    @property
    def p_value(self) -> float:
        return float(special.fdtrc(self.size, self.df, self.statistic))

    def streak_p(self) -> float:
        """Test as if the errors were AR(1) along the rows, which matters only for columns that change slowly there.

        Such columns take up the very swings that show the correlation, and lower it by about (1 + ρ) / n each.
        """
        from scipy import signal

        (basis, _, rest), size = self.terms, self.errors.nobs
        rho = rest[1:] @ rest[:-1] / max(rest @ rest, np.finfo(float).tiny)
        if rho < 2 / np.sqrt(size):
            return self.p_value
        rho = min(rho + (size - self.errors.df + self.size + 2) * (1 + rho) / size, 1 - 1 / size)
        inflation = max(2 * np.sum(basis * signal.lfilter([1], [1, -rho], basis, axis=0)) / self.size - 1, 1)
        return float(special.fdtrc(self.size, max(self.df / inflation, 1), self.statistic / inflation))

    def sandwich_p(self, blocks: list[Array]) -> float:
        """Test by HC3, or by the totals of each way of putting the rows in independent blocks."""
        errors, (basis, effects, rest) = self.errors, self.terms
        leverage = errors.leverage + np.einsum("ij,ij->i", basis, basis)
        variances = row_variances("HC3", rest, leverage, errors.nobs, errors.nobs - self.df, rest @ rest / self.df)
        roots, df = np.sign(rest) * np.sqrt(variances), self.df
        parts = [group_sums(codes, roots, basis) for codes in blocks] or [basis * roots[:, None]]
        df = min([df, *(len(part) - 1 for part in parts)])
        penalty = (np.eye(self.size) - basis.T @ basis) * errors.rss / errors.df
        wald = effects @ np.linalg.lstsq(sum(part.T @ part for part in parts) + penalty, effects, rcond=None)[0]
        return float(special.fdtrc(self.size, df, max(wald, 0) / self.size))
