"""Zero-inflated, hurdle and ordinal models, from the table to the standard errors."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.discrete.count_model import ZeroInflatedNegativeBinomialP, ZeroInflatedPoisson
from statsmodels.discrete.truncated_model import HurdleCountModel
from statsmodels.miscmodels.ordinal_model import OrderedModel

import smoothinfer as si
from validation.benchmarks.case import Case, Peer
from validation.benchmarks.linear import FORMULA

_SEARCH = 5e-3  # the peers stop a few digits short of the maximum


def counts(theta: float | None, rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 10))
    mean = np.exp(0.7 + x @ np.linspace(-0.2, 0.2, 10))
    y = rng.poisson(mean) if theta is None else rng.negative_binomial(theta, theta / (theta + mean))
    is_extra = rng.random(rows) < special.expit(x @ np.linspace(0.4, -0.4, 10) - 0.7)
    return pd.DataFrame(x).add_prefix("x").assign(y=np.where(is_extra, 0, y))


def ratings(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 10))
    latent = x @ np.linspace(-0.5, 0.5, 10) + rng.logistic(size=rows)
    return pd.DataFrame(x).add_prefix("x").assign(y=np.digitize(latent, [-2, -0.7, 0.5, 2]) + 1)


def figures(function: str, data: pd.DataFrame, **options: Any) -> np.ndarray:
    fit = getattr(si, function)(FORMULA, data, **options)
    return np.append(fit.params, fit.bse)


def _columns(data: pd.DataFrame) -> np.ndarray:
    return np.column_stack([np.ones(len(data)), data.drop(columns="y")])


def by_inflated(model: type, data: pd.DataFrame) -> np.ndarray:
    fit, order = model(data["y"].to_numpy(), x := _columns(data), x).fit(maxiter=500, disp=0), np.r_[11:22, :11]
    return np.append(fit.params[order], fit.bse[order])


def by_hurdle(dist: str, data: pd.DataFrame) -> np.ndarray:
    """Its zero part is a censored Poisson, so it is only a yardstick."""
    with warnings.catch_warnings(action="ignore"):
        return HurdleCountModel(data["y"].to_numpy(), _columns(data), dist=dist).fit(maxiter=500, disp=0).bse


def by_ordered(data: pd.DataFrame) -> np.ndarray:
    fit = OrderedModel(data["y"].to_numpy(), _columns(data)[:, 1:], distr="logit").fit(method="bfgs", disp=0)
    return np.append(fit.params[:10], fit.bse[:10])


def _two_part_case(function: str, family: str) -> Case:
    theta, dist = (None, "poisson") if family == "poisson" else (2, "negbin")
    code = f'{{fit <- {function}({FORMULA}, d, dist = "{dist}"); c(coef(fit), sqrt(diag(vcov(fit))))}}'
    if function == "hurdle":
        title, other = "Hurdle", Peer("statsmodels' HurdleCountModel", partial(by_hurdle, dist), 5, None)
    else:
        model = ZeroInflatedPoisson if theta is None else ZeroInflatedNegativeBinomialP
        title, other = "Zero-inflated", Peer(f"statsmodels' {model.__name__}", partial(by_inflated, model), 5, _SEARCH)
    return Case(
        f"{title} {'Poisson' if theta is None else 'negative binomial'} with errors, 10 predictors in each part",
        100_000,
        partial(counts, theta),
        partial(figures, function, family=family),
        (Peer(f"pscl's {function}", code, 5, _SEARCH, ("pscl",)), other),
    )


_ORDERED = FORMULA.replace("y", "ordered(y)", 1)
_POLR = f"{{fit <- polr({_ORDERED}, d, Hess = TRUE); c(coef(fit), sqrt(diag(vcov(fit)))[1:10])}}"
_CLM = f"{{fit <- clm({_ORDERED}, data = d); c(fit$beta, sqrt(diag(vcov(fit)))[-(1:4)])}}"

CASES = [
    *(_two_part_case(name, family) for name in ("zeroinfl", "hurdle") for family in ("poisson", "negative.binomial")),
    Case(
        "Proportional odds with errors, 5 levels and 10 predictors",
        100_000,
        ratings,
        partial(figures, "polr"),
        (
            Peer("MASS's polr", _POLR, 5, _SEARCH, ("MASS",)),
            Peer("ordinal's clm", _CLM, 5, r_packages=("ordinal",)),
            Peer("statsmodels' OrderedModel", by_ordered, 5, _SEARCH),
        ),
    ),
]
