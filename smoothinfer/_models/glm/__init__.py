"""Generalised linear models."""

from smoothinfer._models.glm.model import checked_glm, glm
from smoothinfer._models.glm.results import GLMResults
