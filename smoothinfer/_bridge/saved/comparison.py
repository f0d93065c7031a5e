"""Set our numbers beside those that R stored."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._bridge.agreement import Pair
from smoothinfer._checks import listing, warn


def _row(pair: Pair) -> dict[str, Any]:
    """Compare two numbers, or two vectors where they differ most."""
    r, ours = np.ravel(pair.r).astype(float), pair.values
    allowed = pair.allowed
    gap = np.where(np.isnan(r) & np.isnan(ours), 0, np.abs(ours - r))
    worst = np.argmax(np.nan_to_num(gap - allowed, nan=np.inf))
    row = {"r": r[worst], "smoothinfer": ours[worst], "difference": gap[worst], "tolerance": allowed[worst]}
    return row | {"agrees": bool(gap[worst] == 0 or gap[worst] <= allowed[worst])}


def compare(pairs: list[Pair], file: str) -> pd.DataFrame:
    table = pd.DataFrame(map(_row, pairs), index=pd.Index([pair.quantity for pair in pairs], name="quantity"))
    if not table["agrees"].all():
        warn(
            f"The refit differs from the numbers in {file} for {listing(table.index[~table['agrees']])}. "
            "See r_comparison before you use it."
        )
    return table
