"""An ordered response: MASS's proportional odds model, and its other links."""

from smoothinfer._models.ordinal.model import polr
from smoothinfer._models.ordinal.results import OrdinalResults
