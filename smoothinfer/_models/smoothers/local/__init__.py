"""Smoothers that fit a polynomial near each point: loess, kernels and nearest neighbours."""
