"""Stepwise selection."""

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.case import Case, Peer


def ten_of_fifty(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 50))
    return pd.DataFrame(x).add_prefix("x").assign(y=x[:, :10].sum(axis=1) + rng.normal(size=rows))


CASES = [
    Case(
        "Backward selection by AIC, 50 predictors",
        10_000,
        ten_of_fifty,
        lambda data: si.lm("y ~ .", data).step().params,
        (Peer("R's step", "coef(step(lm(y ~ ., d), trace = 0))", 50, 1e-8),),
    )
]
