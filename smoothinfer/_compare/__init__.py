"""The functions that take several results, ours or statsmodels'."""
