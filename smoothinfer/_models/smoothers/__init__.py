"""Splines, local smoothers and smoothers that are given as a matrix."""
