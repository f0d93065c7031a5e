"""The diagnostic methods of a linear fit."""

from __future__ import annotations


class Diagnosed:
    """Gives `LinearResults` its diagnostics."""
