"""Maximum likelihood for independent rows, whose distribution has several linear predictors."""

from smoothinfer._mle.basis import WeightedBasis, weighted_basis
from smoothinfer._mle.fit import MLEEstimates, MLEFit, MLEScores, estimate_fields
from smoothinfer._mle.latent import LATENTS, Latent
from smoothinfer._mle.maximum import MaximumLikelihood, SearchAxes
from smoothinfer._mle.objective import Derivatives, LinearPredictor, LogLikelihood
from smoothinfer._mle.search import climb
