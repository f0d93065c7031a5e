"""Generalised least squares: correlation and variance structures, estimated by REML or ML."""
