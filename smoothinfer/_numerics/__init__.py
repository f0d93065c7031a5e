"""Linear algebra and distributions on plain arrays."""
