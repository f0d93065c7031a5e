"""Tests of a fit's terms, and tests between nested fits."""
