"""The pieces of an R script that repeats a fit and checks our numbers."""
