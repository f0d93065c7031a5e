"""The error of binning in kernel smoothers.

Each row compares a local linear fit with `binned=True` and the exact one, on the same 20,000 seeded rows. The
predictors are uniform on the unit interval or square, and the response is a sum of sin(8x) with normal noise of
standard deviation 0.5. Errors of the curve are taken over 500 of the rows, in units of the exact standard error.
The error of the standard error is relative.
"""

import numpy as np
import pandas as pd

import smoothinfer as si

DRAWS = 20_000

KERNELS = ("epanechnikov", "biweight", "triweight", "tricube", "triangular", "uniform")
SETTINGS = {
    "One predictor": (1, {"gaussian": 0.025} | dict.fromkeys(KERNELS, 0.06)),
    "Two predictors": (2, {"gaussian": 0.06, "epanechnikov": 0.25, "uniform": 0.25}),
}


def compare(x: np.ndarray, y: np.ndarray, kernel: str, bandwidth: float) -> dict[str, object]:
    exact, binned = (
        si.kernel_smooth(x=x, y=y, kernel=kernel, bandwidth=bandwidth, normalize=False, binned=binned)
        for binned in (False, True)
    )
    # The traces of the exact fit that a residual variance needs would take most of the time.
    curves = [fit.predict(x[:500]) for fit in (exact, binned)]
    spreads = [np.sqrt(fit._fit.curve.operator.variance(x[:500], np.full(len(x), 0.25))) for fit in (exact, binned)]
    errors = np.abs(curves[1] - curves[0]) / spreads[0]
    figures = {
        "Curve, root mean square": np.sqrt(np.mean(errors**2)),
        "Curve, largest": errors.max(),
        "Standard error, largest": np.abs(spreads[1] / spreads[0] - 1).max(),
        "tr(S)": abs(binned.edf / exact.edf - 1),
    }
    row = {"Kernel": kernel, "Bandwidth": f"{bandwidth:g}", "Nodes": binned._fit.curve.operator.nodes.x.shape[0]}
    return row | {name: f"{value:.0e}" for name, value in figures.items()}


def run(draws: int) -> dict[str, pd.DataFrame]:
    tables = {}
    for heading, (predictors, bandwidths) in SETTINGS.items():
        rng = np.random.default_rng(0)
        x = rng.uniform(size=(draws, predictors))
        y = np.sin(8 * x).sum(axis=1) + 0.5 * rng.normal(size=draws)
        tables[heading] = pd.DataFrame([compare(x, y, *setting) for setting in bandwidths.items()])
    return tables


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    shown = ["Kernel", "Bandwidth", "Curve, largest", "Standard error, largest"]
    return {heading: table[shown] for heading, table in tables.items()}
