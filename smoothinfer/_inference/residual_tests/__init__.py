"""Tests of a fit against rival models, which need only its whitened residuals and fit nothing again.

Each also gives the deviance that its rival would save, so that rivals of different kinds can be compared.
"""

from smoothinfer._inference.residual_tests.added import AddedTest, Replicates
from smoothinfer._inference.residual_tests.errors import Errors
from smoothinfer._inference.residual_tests.family_outliers import family_outliers
from smoothinfer._inference.residual_tests.groups import GroupEffects
from smoothinfer._inference.residual_tests.outliers import OutlyingRows, outlying_rows
from smoothinfer._inference.residual_tests.serial import SerialPairs
from smoothinfer._inference.residual_tests.skewness import skewed_deviance, skewness_test, symmetry_p
from smoothinfer._inference.residual_tests.spread import SHAPES, VarianceTrend, best_variance, variance_trends
