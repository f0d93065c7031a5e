"""Set our numbers beside those that R stored."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._to_r import Quantity


def _row(quantity: Quantity) -> dict[str, Any]:
    """Compare two numbers, or two vectors where they differ most."""
    r, ours = np.ravel(quantity.r).astype(float), quantity.values
    allowed = quantity.allowed
    gap = np.where(np.isnan(r) & np.isnan(ours), 0, np.abs(ours - r))
    worst = np.argmax(np.nan_to_num(gap - allowed, nan=np.inf))
    row = {"r": r[worst], "smoothinfer": ours[worst], "difference": gap[worst], "tolerance": allowed[worst]}
    return row | {"agrees": bool(gap[worst] == 0 or gap[worst] <= allowed[worst])}


def compare(quantities: list[Quantity], file: str) -> pd.DataFrame:
    table = pd.DataFrame(
        map(_row, quantities), index=pd.Index([quantity.name for quantity in quantities], name="quantity")
    )
    if not table["agrees"].all():
        warn(
            f"The refit differs from the numbers in {file} for {listing(table.index[~table['agrees']])}. "
            "See r_comparison before you use it."
        )
    return table
