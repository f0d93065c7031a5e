"""One folder for each model. It fits, and declares its summary, its plots and its R script."""
