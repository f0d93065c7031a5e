"""Estimates of the error variance from differences, with their exact finite-sample theory."""
