"""Refit a model that R saved."""

from smoothinfer._from_r.refit import from_r
