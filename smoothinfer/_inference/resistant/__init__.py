"""Searches for coefficients that resist outliers. They serve the robust models, and the check for outliers."""
