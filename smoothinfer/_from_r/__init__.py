"""Refit a model that R saved."""
