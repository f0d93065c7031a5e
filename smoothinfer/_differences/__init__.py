"""Estimators of the error variance from differences, as quadratic forms."""

from smoothinfer._differences.cells import Cells, find_cells
from smoothinfer._differences.estimator import Estimator, build_estimator, estimator_on
from smoothinfer._differences.recipe import DIFFERENCE_METHODS, Recipe, choose_recipe
from smoothinfer._differences.residuals import screen
from smoothinfer._differences.spectrum import EXACT_CELLS, form_spectrum
from smoothinfer._differences.variance import DF_DIVISORS, Differences, FromDifferences, estimate_variance
