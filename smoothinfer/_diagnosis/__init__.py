"""Run the checks that a fit's parts allow, and fit rival models."""
