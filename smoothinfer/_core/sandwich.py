"""What a sandwich covariance must say of itself. The kinds are in `_inference/sandwiches`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from smoothinfer._core.scores import Scores
from smoothinfer._storage import Stored
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False)
class Sandwich(Stored, ABC):
    """A covariance that does not rest on the model's variances, with its arguments evaluated on the active rows."""

    name: str
    description: str
    df: float | None  # for t and F, in place of the residual df
    hides_own_terms: bool = field(default=False, kw_only=True)  # whether errors that no residual shows are NaN

    is_repeatable: ClassVar[bool] = True  # whether it can be computed for another design or response
    covers_clusters: ClassVar[bool] = False
    covers_series: ClassVar[bool] = False

    @abstractmethod
    def meat(self, scores: Scores) -> Array:
        """Return the covariance of the effects."""

    def root(self, scores: Scores) -> Array | None:
        """Return a factor F of the meat F'F, if the meat is a plain sum of squares."""
        return None

    def own_directions(self, scores: Scores) -> Array:
        """Return rows that span the effects whose variance the meat leaves out, because the residuals cancel there."""
        return np.vstack([scores.own_directions(codes) for codes in self.clusters or [np.arange(scores.nobs)]])

    @property
    def has_own_df(self) -> bool:
        """Whether each contrast has degrees of freedom of its own, which `wishart_df` gives."""
        return False

    def wishart_df(self, scores: Scores, tests: Array) -> Array:
        """Return the df of the estimated covariance of each set of contrasts. The axes are set, contrast and effect."""
        raise NotImplementedError

    @property
    def clusters(self) -> list[Array]:
        """Codes from 0, with one array for each way of clustering."""
        return []

    @property
    def periods(self) -> Array | None:
        """The rank of each row's time, if the sandwich was given times."""
        return None

    @property
    def covers_dependence(self) -> bool:
        return self.covers_clusters or self.covers_series or self.name in ("cluster", "HAC")

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        """Carry the arguments to a resample of `rows`. If whole clusters were `drawn`, `copies` numbers them anew."""
        return self
