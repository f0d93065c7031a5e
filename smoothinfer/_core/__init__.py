"""The protocol: the parts that a fit can have, and the classes of fit that have them. Nothing here knows a model."""

from smoothinfer._core.call import Call, kept_option, quoted
from smoothinfer._core.curve import Curve
from smoothinfer._core.estimates import Estimates, Prediction
from smoothinfer._core.fit import CurveFit, Fit, FormulaFit, MeanFit
from smoothinfer._core.frames import (
    BAND_KINDS,
    TIDY_COLUMNS,
    band_frame,
    f_quantile,
    f_tail,
    row_series,
    t_quantile,
    tidy_frame,
)
from smoothinfer._core.guard import PLAIN, counted_rows, is_supported, uses_most_points, uses_most_rows, within_half
from smoothinfer._core.likelihood import Likelihood, NormalLikelihood, Outcome
from smoothinfer._core.link import LinkFunction
from smoothinfer._core.nonlinear import NonlinearEstimates
from smoothinfer._core.operator import FULL_LEVERAGE, LowRank, Operator, gram
from smoothinfer._core.outcomes import Outcomes, normal_scores
from smoothinfer._core.perfect import ROUNDING, is_rounding, require_noise, warn_of_perfect
from smoothinfer._core.pointwise import PointByPoint
from smoothinfer._core.refit import refit_call
from smoothinfer._core.regression import Regression, WorkingRegression
from smoothinfer._core.residuals import Residuals, Simulated, WhiteResiduals, only_source, predictors_of, residual_noun
from smoothinfer._core.sandwich import Sandwich
from smoothinfer._core.scores import AddedTerms, Deletion, GivenScores, Scores, added_terms
from smoothinfer._core.smoother import Method, Points, Reselected, active_points
from smoothinfer._core.smoothing import Projection, Smoothing
from smoothinfer._core.whiteners import Dense, Diagonal, Whitener
from smoothinfer._core.working import Cases, Working
