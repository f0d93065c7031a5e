"""The estimates of a fit under separation, where some coefficients are infinite.

Their Wald errors depend only on where the search stopped, so they have none. The likelihood still bounds them on one
side, and still tests them. That needs a known dispersion and the model's own covariance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._families import LinkedEstimates, UnpenalisedDeviance
from smoothinfer._inference.profiles import column_limits, ratio_statistics
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class SeparatedEstimates(LinkedEstimates):
    deviance: UnpenalisedDeviance

    @cached_property
    def _by_likelihood(self) -> Array:
        """The positions among the kept columns of those that the likelihood must speak for."""
        can_serve = self.sandwich is None and self.family.has_known_scale
        return np.flatnonzero(self.is_hidden(np.eye(self.information.rank)) & can_serve)

    @cached_property
    def _ratio_p(self) -> list[float]:
        return list(special.chdtrc(1, ratio_statistics(self.deviance, self._by_likelihood)))

    @property
    def pvalues(self) -> pd.Series:
        pvalues = super().pvalues
        pvalues.iloc[self.information.kept[self._by_likelihood]] = self._ratio_p
        return pvalues

    def limits(self, alpha: float) -> Array:
        limits = super().limits(alpha)
        limits[self.information.kept[self._by_likelihood]] = column_limits(self.deviance, self._by_likelihood, alpha)
        return limits
