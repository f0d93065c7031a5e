"""Store fits whose levels the first release named otherwise. Run this with that release and the oldest libraries."""

import pickle
from pathlib import Path

import numpy as np

import smoothinfer as si
from tests.formula.panel import PANEL

TERMS = ["factor(day)", "factor(single)", "interaction(round_id, g)", "as.numeric(factor(day))", "cut(day, 2)"]
TERMS += ["logit(x)", "I(x - mean(x))", "C(g, sum)"]

if __name__ == "__main__":
    logit = lambda x: np.tanh(x)  # noqa: E731
    data = PANEL[["y", "x", "g", "day", "single", "round_id"]]
    fits = [si.lm(f"y ~ {term}", data) for term in TERMS] + [si.lmer("y ~ x + (1 | day)", data)]
    with Path(__file__).with_name("released.pickle").open("xb") as file:
        pickle.dump([(fit, np.asarray(fit.predict(data[:5]))) for fit in fits], file)
