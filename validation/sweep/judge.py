"""Measure a difference from R, and account for it."""

from collections.abc import Callable
from typing import Any

import numpy as np

AGREES = "agrees"
Check = tuple[str, Callable[[], str]]  # a quantity, and a function that gives AGREES or an account of the difference


def stored_numbers(stored: Any) -> np.ndarray:
    return np.array([np.nan if item == "NA" else float(item) for item in np.ravel(np.array(stored, dtype=object))])


def largest_gap(ours: Any, theirs: Any, unit: Any) -> float:
    """Measure the largest difference from R's numbers in `unit`, which may have a value for each."""
    ours, theirs = np.ravel(ours).astype(float), stored_numbers(theirs)
    if ours.shape != theirs.shape or (np.isnan(ours) != np.isnan(theirs)).any():
        return np.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.abs(ours - theirs) / np.asarray(unit)
    return float(np.max(gaps, initial=0, where=~np.isnan(ours) & (ours != theirs)))


def judged(gap: float, tolerance: float, causes: dict[str, Callable[[], Any]]) -> str:
    """Say that the programs agree, or give the first cause whose test shows that it explains the gap."""
    if gap <= tolerance:
        return AGREES
    return next((cause for cause, applies in causes.items() if applies()), f"UNEXPLAINED: off by {gap:.1e}")
