"""Run what may fail or warn, without letting it end the report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from smoothinfer.errors import SmoothinferError, SmoothinferWarning

UNFORESEEN = "It failed in a way that smoothinfer did not foresee"


def reason_of(error: Exception) -> str:
    if isinstance(error, SmoothinferError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There was not enough memory for it."
    if isinstance(error, np.linalg.LinAlgError):
        return f"The algebra broke down on these data ({error})."
    return f"{UNFORESEEN} ({type(error).__name__}: {error})."


@contextmanager
def overheard() -> Iterator[list[warnings.WarningMessage]]:
    """Keep back the warnings of a fit that the user did not ask for."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", SmoothinferWarning)
        yield heard
