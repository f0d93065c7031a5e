"""Generalised linear mixed models: the mixed engine's random effects, in the linear predictor of a family."""

from smoothinfer._models.mixed.generalised.model import glmer
from smoothinfer._models.mixed.generalised.results import GLMMResults
