"""The M estimator of Huber (1981), with MASS's defaults."""
