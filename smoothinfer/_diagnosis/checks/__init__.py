"""The shared checks. Each takes a `Subject` and gives a `Candidate`, or refuses with the reason."""

from smoothinfer._diagnosis.checks.collinearity import check_collinearity
from smoothinfer._diagnosis.checks.covariance import check_autocorrelation, check_convergence
from smoothinfer._diagnosis.checks.curvature import check_curvature
from smoothinfer._diagnosis.checks.dependence import check_dependence
from smoothinfer._diagnosis.checks.dispersion import check_dispersion, check_zeros
from smoothinfer._diagnosis.checks.influence import check_influence
from smoothinfer._diagnosis.checks.interaction import check_interaction
from smoothinfer._diagnosis.checks.link_function import check_link
from smoothinfer._diagnosis.checks.outliers import check_outliers
from smoothinfer._diagnosis.checks.response import check_response
from smoothinfer._diagnosis.checks.skewness import check_skewness
from smoothinfer._diagnosis.checks.smoothing import check_smoothing, difference_variance
from smoothinfer._diagnosis.checks.transform import check_transform
from smoothinfer._diagnosis.checks.variance import check_variance
