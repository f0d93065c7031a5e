"""Absorbed effects, from the table to the cluster errors, in a panel of ten years."""

from functools import partial

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.case import Case, Peer
from validation.benchmarks.linear import FORMULA

YEARS = 10


def panel(rows: int) -> pd.DataFrame:
    """A firm has 20 units. One unit in ten moves once, to any other firm."""
    rng, units = np.random.default_rng(0), rows // YEARS
    unit, year = np.divmod(np.arange(units * YEARS), YEARS)
    first, second = rng.integers(units // 20, size=(2, units))
    moves = np.where(rng.uniform(size=units) < 0.1, rng.integers(1, YEARS, units), YEARS)
    firm = np.where(year < moves[unit], first[unit], second[unit])
    effects = rng.normal(size=units)[unit] + rng.normal(size=units // 20)[firm] + year / YEARS
    x = rng.normal(size=(len(unit), 10)) + effects[:, None] / 2
    y = x @ np.linspace(-1, 1, 10) + effects + rng.normal(size=len(unit))
    return pd.DataFrame(x).add_prefix("x").assign(y=y, unit=unit, year=year, firm=firm)


def figures(formula: str, data: pd.DataFrame) -> np.ndarray:
    fit = si.feols(formula, data).robust("cluster", groups="unit")
    return np.append(fit.params, fit.bse)


def by_fereg(formula: str, data: pd.DataFrame) -> np.ndarray:
    import fereg

    fit = fereg.feols(formula, data, vcov={"CRV1": "unit"})
    return np.append(fit.coef(), fit.se())


def _case(name: str, factors: str, over_fixest: float | None, over_fereg: float) -> Case:
    formula = f"{FORMULA} | {factors}"
    in_r = f"fit <- feols({formula}, d, cluster = ~ unit, notes = FALSE); c(coef(fit), se(fit))"
    peers = (
        Peer("fixest", in_r, over_fixest, 1e-5, ("fixest",)),
        Peer("fereg", partial(by_fereg, formula), over_fereg, 1e-5),
    )
    return Case(name, 1_000_000, panel, partial(figures, formula), peers, memory_target=(1_000_000, 1000), grows=False)


CASES = [
    _case("Unit and year effects with cluster errors, 10 predictors", "unit + year", 3, 1),
    _case("The same with firms, between which few units move", "unit + year + firm", None, 0.5),
]
