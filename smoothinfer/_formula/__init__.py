"""From a formula and a table to a model frame, a design matrix or a numeric sample."""
