"""Linear models by least squares, fitted here or taken over from statsmodels."""
