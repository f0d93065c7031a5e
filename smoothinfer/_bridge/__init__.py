"""From R's saved fits to our results, and from our results to R scripts."""

from smoothinfer._bridge.saved.refit import from_r
from smoothinfer._bridge.scripts.export import to_r

__all__ = ["from_r", "to_r"]
