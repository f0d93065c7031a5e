"""Linear mixed models: nested and crossed random effects, and errors with structures."""

from smoothinfer._models.mixed.model import lme, lmer
from smoothinfer._models.mixed.nlme_results import LMEResults
from smoothinfer._models.mixed.results import MixedResults
