"""The arrays of the stored cases, and simulated data with outliers."""

from types import SimpleNamespace

import numpy as np

import smoothinfer as si
from tests.support import table


def arrays(case):
    """Give the design and response as the fitting functions take them, and as they were observed."""
    formula = case.get("full_rank", case["formula"])
    data = table(case["data"])
    data = data.dropna(subset=[name for name in data if name in formula.split()])
    if "weights" in case:
        data = data[data[case["weights"]] > 0]
    roots = np.sqrt(data[case["weights"]].to_numpy(float)) if "weights" in case else np.ones(len(data))
    design = si.model_matrix(formula, data).to_numpy()
    response = data[formula.split()[0]].to_numpy(float)
    offset = -0.03 * data["hp"].to_numpy() if "offset" in formula else 0
    return SimpleNamespace(
        x=design * roots[:, None], y=(response - offset) * roots, response=response, roots=roots, data=data
    )


def contaminated(seed, rows=60, width=3):
    """Give data whose coefficients are all one, with a tenth of the responses far too high."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(rows), rng.normal(size=(rows, width - 1))])
    y = x.sum(axis=1) + rng.normal(size=rows)
    y[: rows // 10] += rng.uniform(3, 15, rows // 10)
    return x, y


def far_cluster(seed):
    """Give 100 rows on the line 1 + 2x, of which 12 are moved to a far cluster."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=100)
    y = 1 + 2 * x + rng.normal(size=100)
    x[:12], y[:12] = rng.normal(8, 0.3, 12), rng.normal(-5, 0.3, 12)
    return np.column_stack([np.ones(100), x]), y
