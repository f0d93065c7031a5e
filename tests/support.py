"""Load the validation tables and R's stored outputs."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

VALIDATION = Path(__file__).parent.parent / "validation"

_SPECIAL = {"NA": np.nan, "NaN": np.nan, "Inf": np.inf, "-Inf": -np.inf}


def table(name):
    return pd.read_csv(VALIDATION / "data" / f"{name}.csv")


def alr4_table(name):
    """Read a table of R's alr4 package, which is GPL and so is not in this repository."""
    folder = os.environ.get("SMOOTHINFER_ALR4_DATA")
    if not folder:
        pytest.skip(f"set SMOOTHINFER_ALR4_DATA to a folder that holds alr4's {name}.csv")
    return pd.read_csv(Path(folder) / f"{name}.csv")


@cache
def reference(name):
    """Return the cases that validation/r/<name>.R stored. SMOOTHINFER_REFERENCE names another folder of outputs."""
    folder = Path(os.environ.get("SMOOTHINFER_REFERENCE") or VALIDATION / "reference")
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))["cases"]


def numbers(stored):
    """Turn stored values into an array, with R's NA, NaN and Inf."""
    if isinstance(stored, list):
        return np.array([numbers(item) for item in stored], dtype=float)
    return np.float64(_SPECIAL.get(stored, stored))


def assert_close(ours, expected, rtol=1e-8, atol=0.0):
    """Compare with stored or computed values. Shapes must agree, apart from axes of length one."""
    ours = np.squeeze(np.asarray(ours, dtype=float))
    expected = np.squeeze(numbers(expected) if isinstance(expected, list | str) else np.asarray(expected, float))
    assert ours.shape == expected.shape
    np.testing.assert_allclose(ours, expected, rtol=rtol, atol=atol, equal_nan=True)
