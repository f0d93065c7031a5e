"""The MM estimator, from the table to the standard errors, with a twentieth of the responses far off."""

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.case import Case, Peer
from validation.benchmarks.linear import FORMULA


def contaminated(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 10))
    errors = rng.normal(size=rows) + 10 * (rng.uniform(size=rows) < 0.05)
    return pd.DataFrame(x).add_prefix("x").assign(y=x @ np.linspace(-1, 1, 10) + errors)


def figures(data: pd.DataFrame) -> np.ndarray:
    fit = si.lmrob(FORMULA, data)
    return np.append(fit.params, fit.bse)


IN_R = f"fit <- lmrob({FORMULA}, d); c(coef(fit), sqrt(diag(vcov(fit))))"

CASES = [
    Case(
        "MM regression with errors, 10 predictors",
        100_000,
        contaminated,
        figures,
        (Peer("robustbase's lmrob", IN_R, 10, 1e-5, ("robustbase",)),),
        memory_target=(1_000_000, 1000),
    ),
]
