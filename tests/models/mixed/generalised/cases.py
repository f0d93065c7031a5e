"""Tables and fits that several tests share."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special

import smoothinfer as si
from tests.support import table

CBPP, TICKS, SLEEP = table("cbpp"), table("grouseticks"), table("sleepstudy")
HERDS = "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)"


@cache
def herds(**options):
    return si.glmer(HERDS, CBPP, **options)


def as_stored(case, **more):
    """Fit a model as an R script describes it."""
    data = table(case["data"])
    data = data.assign(row=np.arange(len(data)))
    if "TICKS" in data:
        data["any"] = data["TICKS"] > 0
    options = {name: case[name] for name in ("family", "link", "weights", "n_agq", "random") if name in case}
    return getattr(si, case.get("model", "glmer"))(case["formula"], data, **options, **more)


def simulated(seed, groups=12, rows=8):
    """Counts, yes-or-no answers and amounts, with random intercepts and slopes for g, and intercepts for h."""
    rng = np.random.default_rng(seed)
    g, h = np.repeat(np.arange(groups), rows), rng.integers(0, 5, groups * rows)
    x, (level, slope) = rng.normal(size=len(g)), rng.normal(size=(2, groups))[:, g]
    eta = 0.8 * level + (0.3 + 0.5 * slope) * x + 0.6 * rng.normal(size=5)[h]
    amount = rng.gamma(4, np.exp(1 + eta) / 4)
    answer = rng.binomial(1, special.expit(2 * eta))
    return pd.DataFrame({"g": g, "h": h, "x": x, "answer": answer, "amount": amount, "n": rng.poisson(amount)})
