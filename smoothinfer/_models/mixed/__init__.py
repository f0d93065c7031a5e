"""Random intercepts and slopes for one grouping factor."""
