"""The Estimates part of a model with a link."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smoothinfer._checks import count, warn
from smoothinfer._core import Estimates, LinkFunction
from smoothinfer._families.family import Family
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkedEstimates(Estimates):
    """The coefficients of a linear predictor."""

    family: Family

    @property
    def link(self) -> LinkFunction:
        return self.family.link

    def mean_of(self, predictor: Array) -> Array:
        with np.errstate(all="ignore"):
            mean = self.link.inverse(predictor)
        family = self.family
        if (impossible := ~((family.limits[0] <= mean) & (mean <= family.limits[1]) | np.isnan(predictor))).any():
            warn(
                f"The {self.link.name} link gives a mean that the {family.name} family cannot have, in "
                f"{count(int(impossible.sum()), 'row')}. The model does not hold that far from its data."
            )
        return mean

    def mean_band(self, band: pd.DataFrame) -> pd.DataFrame:
        """Map the limits through the link, so that they stay possible. The error is the delta method's."""
        link, eta, ends = self.link, band["fit"].to_numpy(), band[["lower", "upper"]].to_numpy()
        mean = self.mean_of(eta)
        ends = link.within_branch(eta, ends)
        with np.errstate(all="ignore"):
            lower, upper = np.clip(np.sort(link.inverse(ends), axis=1), *self.family.limits).T
            return band.assign(fit=mean, se=band["se"] * np.abs(link.slope(eta, mean)), lower=lower, upper=upper)
