"""A model that has no AIC selects its terms by the statistic that stands in for the likelihood ratio."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si

RNG = np.random.default_rng(1)
DATA = pd.DataFrame(RNG.normal(size=(300, 4)), columns=list("abcd")).assign(g=np.arange(300) % 3)
DATA["y"] = 3 * RNG.poisson(np.exp(3 + 0.2 * DATA["a"] + 0.1 * DATA["b"]))
MODELS = {
    "quasi": lambda right: si.glm(f"y ~ {right}", DATA, family="quasipoisson"),
    "quasi gam": lambda right: si.gam(f"y ~ s(a) + {right}".replace("+ a", ""), DATA, family="quasipoisson"),
    "lmrob": lambda right: si.lmrob(f"log(y) ~ {right}", DATA),
    "rlm": lambda right: si.rlm(f"log(y) ~ {right}", DATA),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("start", ["a + c", "a + b + c + d + factor(g)"])
def test_a_strict_charge_finds_the_true_terms(model, start):
    chosen = MODELS[model](start).step("~ . + b + d + factor(g)", k=np.log(300))
    assert {*chosen.formula.replace("s(a)", "a").split("~ ")[1].split(" + ")} == {"a", "b"}
    assert chosen.steps["aic"].isna().all()


@pytest.mark.parametrize("model", ["quasi", "rlm"])
def test_a_term_goes_when_its_statistic_is_below_the_charge(model):
    fit = MODELS[model]("a + b + c")
    statistic = fit.drop1(test="LR" if model == "quasi" else None).loc["c", "statistic"]
    assert ["c" in fit.step(k=statistic * share).params for share in (0.99, 1.01)] == [True, False]
