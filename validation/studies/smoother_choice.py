"""How often the data choose a curve that nearly interpolates.

Each row compares the default, which is guarded, with the criterion's plain lowest value, on 500 data sets that each
have their own x. *Over half* is the percentage of fits with more than n / 2 degrees of freedom, and has a standard
error of at most 2.2. *Error* is the root mean square distance from the true curve, at 50 equally spaced points in the
range of x, in units of the errors' standard deviation. The tables give its 99th percentile.

The ranges are over five designs: 10, 20 and 50 rows that are uniform on (0, 1), 25 such rows with ties, and the weights
of the 32 cars in `mtcars`, which have a gap of a third of their range. The true curve is sin(2πx), and the errors are
normal with standard deviation 0.3. *Precise* data have 20 rows and errors of 0.02, so that a curve of many degrees of
freedom can be right. A local smoother gets a fifth as many data sets.
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer as si
from smoothinfer._typing import Array
from validation.pages import ranges

DRAWS = 500
_CARS = pd.read_csv(Path(__file__).parents[1] / "data" / "mtcars.csv")["wt"].to_numpy()

DESIGNS: dict[str, tuple[Callable[[np.random.Generator], Array], float]] = {
    "10 rows": (lambda rng: rng.uniform(size=10), 0.3),
    "20 rows": (lambda rng: rng.uniform(size=20), 0.3),
    "50 rows": (lambda rng: rng.uniform(size=50), 0.3),
    "25 rows with ties": (lambda rng: rng.integers(25, size=25) / 24, 0.3),
    "mtcars": (lambda rng: (_CARS - _CARS.min()) / np.ptp(_CARS), 0.3),
    "20 precise rows": (lambda rng: rng.uniform(size=20), 0.02),
}


def choices(smoother: Callable[..., Any], criterion: str, design: str, draws: int) -> dict[str, float]:
    (places, sd), rng = DESIGNS[design], np.random.default_rng(0)
    found = []
    for _ in range(draws):
        x = places(rng)
        y, grid = np.sin(2 * np.pi * x) + sd * rng.standard_normal(len(x)), np.linspace(x.min(), x.max(), 50)
        try:
            with warnings.catch_warnings(action="ignore", category=si.ConvergenceWarning):
                fit = smoother(x=x, y=y, criterion=criterion)
            error = np.sqrt(np.mean((fit.predict(grid) - np.sin(2 * np.pi * grid)) ** 2)) / sd
        except si.DataError:  # the fit is refused, or has no value in a gap
            continue
        found.append((fit.edf > len(x) / 2 + 1e-6, error))
    is_rough, errors = np.transpose(found)
    return {
        "over half": 100 * is_rough.mean(),
        "median error": np.median(errors),
        "99% error": np.quantile(errors, 0.99),
        "refused": 100 * (1 - len(found) / draws),
    }


def run(draws: int) -> dict[str, pd.DataFrame]:
    def table(smoother: Callable[..., Any], criterion: str, size: int) -> pd.DataFrame:
        rows = []
        for design in DESIGNS:
            plain = choices(smoother, f"plain-{criterion}", design, size)
            del plain["refused"]
            guarded = choices(smoother, criterion, design, size)
            rows.append({"design": design} | guarded | {f"plain: {name}": value for name, value in plain.items()})
        return pd.DataFrame(rows)

    return {
        "Spline by GCV": table(si.smooth_spline, "gcv", draws),
        "Spline by LOOCV": table(si.smooth_spline, "loocv", draws),
        "Local linear by LOOCV": table(si.kernel_smooth, "loocv", draws // 5),
        "Local linear by GCV": table(si.kernel_smooth, "gcv", draws // 5),
        "kNN by LOOCV": table(si.knn_smooth, "loocv", draws // 5),
    }


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    runs = pd.concat(tables, names=["smoother"]).reset_index(level="smoother")
    is_precise = runs["design"].str.contains("precise")
    noisy = ranges(runs[~is_precise].drop(columns=["median error", "plain: median error"]), ["smoother"])
    precise = runs.loc[is_precise, ["smoother", "99% error", "plain: 99% error"]]
    return {"Noisy data": noisy, "Precise data": precise}
