"""The methods of a fit that has coefficients."""

from smoothinfer._results.regression.coefficients import CoefficientResults, chosen_limits
from smoothinfer._results.regression.family import FamilyMethods, FamilyResiduals
from smoothinfer._results.regression.robust import RobustMethods
