"""Estimators of the error variance from differences, as quadratic forms."""
