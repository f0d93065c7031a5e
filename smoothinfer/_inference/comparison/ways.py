"""The ways in which nested fits are compared. Each model names its own, and the most general of them serves all."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from smoothinfer._inference.comparison.deviances import deviance_table
from smoothinfer._inference.comparison.f_tests import comparison_table
from smoothinfer._inference.comparison.likelihood_ratio import likelihood_table
from smoothinfer._inference.comparison.restrictions import wald_table
from smoothinfer._inference.comparison.sums_of_squares import nested_table


class Comparison(NamedTuple):
    generality: int
    table: Callable[..., pd.DataFrame]  # takes the fits and the options by name, and refuses fits that it does not suit


BY_SQUARES = Comparison(0, nested_table)
BY_LIKELIHOOD = Comparison(1, likelihood_table)
BY_DEVIANCE = Comparison(2, deviance_table)
BY_WALD = Comparison(3, wald_table)
BY_SMOOTHING = Comparison(4, comparison_table)
