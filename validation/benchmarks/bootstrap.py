"""The case bootstrap of a linear or generalised linear fit, from the table to the intervals."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import smoothinfer as si
from validation.benchmarks.case import Case, Peer
from validation.benchmarks.glm import with_factors
from validation.benchmarks.linear import regression

TRANSACT = Path(__file__).parent.parent / "data" / "transact.csv"


def transact(n_resamples: int) -> pd.DataFrame:
    """Carry the number of resamples in a column, where R can read it too."""
    return pd.read_csv(TRANSACT).assign(resamples=n_resamples)


def transact_errors(data: pd.DataFrame, rng: Any) -> pd.Series:
    return si.lm("time ~ t1 + t2", data).bootstrap(n_resamples=data["resamples"].iloc[0], rng=rng).bse


def car_boot(tolerance: float) -> Peer:
    code = "set.seed(1); apply(Boot(lm(time ~ t1 + t2, d), R = d$resamples[1])$t, 2, sd)"
    return Peer("car::Boot", code, target=100, tolerance=tolerance, r_packages=("car", "boot"))


def bca_limits(data: pd.DataFrame, n_resamples: int = 1999) -> pd.DataFrame:
    return si.lm("y ~ .", data).bootstrap(n_resamples=n_resamples, rng=1).conf_int(method="bca")


def scipy_limits(data: pd.DataFrame) -> np.ndarray:
    x, y = np.c_[np.ones(len(data)), data.drop(columns="y")].copy(order="C"), data["y"].to_numpy()

    def coefficients(rows: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(x[rows], y[rows], rcond=None)[0]

    options = {"n_resamples": 1999, "vectorized": False, "method": "percentile", "batch": 100, "random_state": 1}
    return np.transpose(stats.bootstrap((np.arange(len(y)),), coefficients, **options).confidence_interval)


def counted_sums(data: pd.DataFrame) -> list[np.ndarray]:
    rng, columns, rows = np.random.default_rng(0), data.to_numpy(), len(data)
    return [np.bincount(rng.integers(rows, size=rows), minlength=rows) @ columns for _ in range(20)]


def glm_limits(data: pd.DataFrame, response: str, family: str) -> pd.DataFrame:
    return si.glm(f"{response} ~ x + z + v + f + h", data, family=family).bootstrap(rng=1).conf_int()


# Other resamples, so agreement is to Monte Carlo error.
LOGISTIC_BOOT = "set.seed(1); c(t(confint(Boot(glm(b ~ x + z + v + f + h, binomial, d), R = 999))))"

CASES = [
    Case(
        "Case bootstrap of Transact",
        9999,
        transact,
        lambda data: transact_errors(data, 1),
        (car_boot(0.04),),  # other resamples, so agreement is to Monte Carlo error
        unit="resamples",
    ),
    Case(
        "Case bootstrap of Transact, R's stream",
        9999,
        transact,
        lambda data: transact_errors(data, si.RRandom(1)),
        (car_boot(1e-8),),
        unit="resamples",
    ),
    Case(
        "BCa intervals, 10 predictors, 1,999 resamples",
        10_000,
        regression,
        bca_limits,
        (Peer("scipy.stats.bootstrap, percentile", scipy_limits, target=30, tolerance=0.01),),
    ),
    Case(
        "BCa intervals, 10 predictors, 499 resamples",
        100_000,
        regression,
        lambda data: bca_limits(data, 499),
        memory_target=(1_000_000, 2000),
        bare_step=Peer("drawing, counting and summing rows", counted_sums),
    ),
    Case(
        "BCa intervals, 10,000 rows, 499 resamples",
        20,
        lambda columns: regression(10_000, columns),
        lambda data: bca_limits(data, 499),
        unit="columns",
        memory_target=(200, 2000),
    ),
    Case(
        "BCa intervals of a logistic fit, 999 resamples",
        2000,
        with_factors,
        lambda data: glm_limits(data, "b", "binomial"),
        (Peer("car::Boot", LOGISTIC_BOOT, target=20, tolerance=0.15, r_packages=("car", "boot")),),
        grows=False,  # the jackknife fits once for each row
    ),
    Case(
        "BCa intervals of a negative binomial fit, 999 resamples",
        200,
        with_factors,
        lambda data: glm_limits(data, "nb", "negative.binomial"),
    ),
]
