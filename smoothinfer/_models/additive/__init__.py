"""Generalised additive models, with mgcv's bases and criteria."""

from smoothinfer._models.additive.model import gam
from smoothinfer._models.additive.results import AdditiveResults
