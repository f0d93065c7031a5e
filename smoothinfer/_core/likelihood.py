"""The Likelihood part, and that of normal errors whose covariance is a fit's whitener."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from smoothinfer._checks import listing, warn
from smoothinfer._core.outcomes import Outcomes
from smoothinfer._core.working import Working
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, DataError


def scale_df(rows: int, rank: int, method: str) -> int:
    """Return the divisor of the residual sum of squares."""
    return rows - rank if method == "REML" else rows


@dataclass(frozen=True)
class Outcome(Stored, kind="gls.outcome"):
    """How a search ended."""

    converged: bool
    edges: list[str]  # what lies on the boundary
    is_flat: bool

    @property
    def notes(self) -> list[str]:
        """What the warning and the summary say."""
        notes = []
        if self.edges:
            notes.append(
                f"The fit is on the boundary (singular) in {listing(self.edges)}. Tests and intervals assume an "
                "interior estimate, so consider a simpler covariance."
            )
        if not self.converged:
            notes.append("The fit has not converged. Its estimates are where the search stopped. Simplify the model.")
        elif self.is_flat and not self.edges:
            notes.append(
                "The likelihood is flat at the estimates, so the covariance parameters are not identified one by "
                "one. Use a simpler covariance."
            )
        return notes

    def report(self) -> None:
        for note in self.notes:
            warn(note, ConvergenceWarning)


class Likelihood(ABC):
    """The value is on the scale of the observed response, with all its constants."""

    @property
    @abstractmethod
    def value(self) -> float: ...

    @property
    @abstractmethod
    def n_parameters(self) -> float: ...

    @property
    @abstractmethod
    def nobs(self) -> int:
        """The rows that BIC counts."""

    @abstractmethod
    def simulate(self, deviates: Array) -> Array:
        """Turn a standard normal deviate for each active row into a response from the fitted model, on all rows."""

    @property
    def outcomes(self) -> Outcomes:
        """The fitted distribution of a response that is a count or a level."""
        raise DataError("This needs a model that gives each count or level of the response a chance.")

    def by(self, method: str) -> Self:
        """Give the full or the restricted likelihood at the same estimates, if the model has both."""
        return self

    @property
    def aic(self) -> float:
        return -2 * self.value + 2 * self.n_parameters

    @property
    def bic(self) -> float:
        return float(-2 * self.value + np.log(self.nobs) * self.n_parameters)


@dataclass(frozen=True, eq=False)
class NormalLikelihood(Likelihood):
    """`outcome` is None when the covariance is known up to σ², so that nothing had to be searched for."""

    working: Working
    method: str = "ML"
    outcome: Outcome | None = None
    searched: int = 0  # the number of the covariance's parameters, without σ²
    counts_all_rows: bool = False  # whether BIC counts the rows under REML, as lme4 does and nlme does not

    @property
    def n_parameters(self) -> int:
        return self.working.information.rank + 1 + self.searched

    @property
    def nobs(self) -> int:
        return self.working.nobs if self.counts_all_rows else self.scale_df

    def by(self, method: str) -> Self:
        return replace(self, method=method)

    @property
    def converged(self) -> bool:
        return self.outcome is None or self.outcome.converged

    @property
    def notes(self) -> list[str]:
        """What went wrong in the search."""
        return [] if self.outcome is None else self.outcome.notes

    @property
    def scale_df(self) -> int:
        return scale_df(self.working.nobs, self.working.information.rank, self.method)

    @property
    def scale(self) -> float:
        """The fit's own σ²: the unbiased estimate under a known covariance, and otherwise that of the method."""
        return self.working.scale if self.outcome is None else self.working.rss / self.scale_df

    @cached_property
    def value(self) -> float:
        """The full or restricted log likelihood, with R's constant."""
        working, df = self.working, self.scale_df
        if not working.rss:
            return np.inf
        restriction = np.log(np.abs(working.information.r.diagonal())).sum() if self.method == "REML" else 0
        return float(working.log_likelihood(np.log(working.rss / df), df) - restriction)

    def simulate(self, deviates: Array) -> Array:
        return self.working.response_with(deviates * np.sqrt(self.scale))
