"""The sets of rows that a robust covariance still takes as independent of each other."""

import numpy as np
import pandas as pd

from smoothinfer._core import Sandwich
from smoothinfer._typing import Array

_STRETCHES = 10  # of a series, which are nearly independent of each other


def independent_blocks(sandwich: Sandwich | None, nobs: int) -> list[Array]:
    """Give codes for each way of clustering, or none if the single rows are independent."""
    if sandwich is None or not sandwich.covers_dependence:
        return []
    if sandwich.clusters:
        return sandwich.clusters
    ranks = np.arange(nobs) if sandwich.periods is None else sandwich.periods
    return [pd.factorize(ranks * _STRETCHES // (ranks.max() + 1))[0]]
