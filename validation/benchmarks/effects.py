"""Average marginal effects. Debian 12 lacks the peer, so the R of .ci/install-new-r must lead the PATH."""

import numpy as np
import pandas as pd
from scipy import special

import smoothinfer as si
from validation.benchmarks.case import Case, Peer


def ten_predictors(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 10))
    chance = special.expit(x @ np.linspace(-0.5, 0.5, 10))
    return pd.DataFrame(x).add_prefix("x").assign(y=(rng.uniform(size=rows) < chance).astype(float))


def all_slopes(data: pd.DataFrame) -> np.ndarray:
    return si.glm("y ~ .", data, family="binomial").slopes()[["estimate", "std_error"]].to_numpy().ravel(order="F")


CASES = [
    Case(
        "A logistic fit and all its slopes, 10 predictors",
        100_000,
        ten_predictors,
        all_slopes,
        (
            Peer(
                "R's marginaleffects",
                'unlist(avg_slopes(glm(y ~ ., binomial, d))[c("estimate", "std.error")])',
                100,
                1e-5,
                ("marginaleffects",),
            ),
        ),
    )
]
