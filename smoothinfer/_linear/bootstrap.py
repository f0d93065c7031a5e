"""Resample a linear fit."""

from __future__ import annotations


class Bootstrapped:
    """Gives `LinearResults` its bootstrap."""
