"""Test columns that the model lacks.

What the design leaves of the new columns has an orthonormal basis U, and U'e are their effects. The F test of those is
exact for least squares, and the score test for any other fit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from smoothinfer._core import AddedTerms
from smoothinfer._inference.clusters import group_sums
from smoothinfer._inference.residual_tests.errors import Errors
from smoothinfer._inference.sandwiches import row_variances
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False)
class AddedTest:
    errors: Errors
    columns: Array
    terms: AddedTerms
    df: float  # of the denominator

    @classmethod
    def of(cls, errors: Errors, columns: Array, most_df: float = np.inf) -> Self | None:
        """Return None if the model has these columns already, or no room for them. `most_df` counts the replicates
        that the model leaves, if they are fewer than the rows."""
        terms = errors.added(columns)
        df = min(errors.df, most_df) - len(terms.effects)
        return cls(errors, columns, terms, df) if len(terms.effects) and df >= 2 else None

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

    @property
    def statistic(self) -> float:
        return self.share / (1 - self.share) * (self.errors.df - self.size) / self.size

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
