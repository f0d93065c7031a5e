"""Sandwiches, tests, influence and bands, each written once against the parts of a fit."""
