"""Regression that resists outliers: robustbase's MM estimator and MASS's M estimator."""
