"""The autocorrelation of a fit's residuals within groups (Pinheiro and Bates 2000, section 5.3.1)."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_integer
from smoothinfer._core import WorkingRegression
from smoothinfer._formula import Layout
from smoothinfer._inference.clusters import one_clustering
from smoothinfer._typing import Array


def acf_table(
    fit: WorkingRegression,
    kind: str = "normalized",
    lags: int | None = None,
    groups: Any = None,
    normalized: Array | None = None,
) -> pd.DataFrame:
    """A model with random effects may give its `normalized` residuals around each row's own groups."""
    check_choice("kind", kind, ("normalized", "pearson"))
    layout = fit.layout if groups is None else Layout.of(one_clustering(fit.plain, groups))
    assert layout is not None
    white = fit.working.white_resid if normalized is None else normalized
    resid = (fit.pearson if kind == "pearson" else white)[layout.order]
    longest = int(layout.sizes.max())
    usual = min(longest - 1, int(10 * np.log10(longest)))
    steps = np.arange(1 + (usual if lags is None else check_integer("lags", lags, 0, longest - 1)))
    pairs = np.array([np.maximum(layout.sizes - lag, 0).sum() for lag in steps])
    means = [(resid * (layout.position >= lag))[lag:] @ resid[: len(resid) - lag] for lag in steps] / pairs
    return pd.DataFrame({"lag": steps, "acf": means / means[0], "n_pairs": pairs})
