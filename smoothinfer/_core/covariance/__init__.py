"""Correlation and variance structures: their whiteners, and the search for their parameters."""
