"""The level of tests with few groups.

Each figure is the percentage of 500 data sets in which a true hypothesis is rejected at the 5% level, so it should be
5, with a standard error of 1. All random effects are normal.

In the first table half of the groups are treated, and `glmer` tests the treatment. *Default* is its own test, *z* is
lme4's, which `df="asymptotic"` gives, and *LR* is the likelihood ratio of `drop1` and `si.anova`. The ranges are
over eight designs of 10 groups. They have four families, uneven groups, further predictors, three arms or a random
slope.

In the second, `gls` compares two arms of patients, each seen at four visits with AR(1) errors of correlation 0.7.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import smoothinfer as si
from validation.pages import ranges_by_figure

DRAWS = 500
_TERMS = {"covariates": "a + b + x + (1 | g)", "slopes": "x + (x | g)"}


def generalised(family: str, design: str, groups: int, sd: float, rng: np.random.Generator) -> dict[str, Any]:
    g = np.repeat(np.arange(groups), rng.integers(2, 59, groups) if design == "uneven" else 20)
    a, b, level, slope = rng.normal(size=(4, groups))[:, g]
    x, eta = np.array(list("pqr"))[g % (3 if design == "three arms" else 2)], sd * level
    if design == "slopes":
        x = rng.normal(size=len(g))
        eta = eta + sd * slope * x
    if family == "binomial":
        y = rng.binomial(1, special.expit(eta - 0.5))
    elif family == "poisson":
        y = rng.poisson(np.exp(1 + eta))
    else:
        y = rng.gamma(2, np.exp(1 + eta) / 2)
        y = y if family == "Gamma" else rng.poisson(y)
    data = {"y": y, "x": x, "a": a, "b": b, "g": g}
    link = "logit" if family == "binomial" else "log"
    fit = si.glmer(f"y ~ {_TERMS.get(design, 'x + (1 | g)')}", data, family=family, link=link, progress=False)
    test = si.anova(fit, type=2).loc["x"]
    by_z = special.chdtrc(test["df"], test["df"] * test["statistic"])
    return {"Default": test["p_value"], "z": by_z, "LR": fit.drop1(["x"]).loc["x", "p_value"]}


def repeated(patients: int, rng: np.random.Generator) -> dict[str, Any]:
    root = np.linalg.cholesky(0.7 ** np.abs(np.subtract.outer(np.arange(4), np.arange(4))))
    g, visit = np.divmod(np.arange(4 * patients), 4)
    data = {"y": (rng.normal(size=(patients, 4)) @ root.T).ravel(), "x": g % 2, "g": g, "visit": visit}
    fit = si.gls("y ~ x + visit", data, correlation=si.cor_ar1("~ visit | g"), progress=False)
    return {"Default": fit.pvalues["x"], "Residual df": 2 * special.stdtr(fit.df_resid, -abs(fit.tvalues["x"]))}


def run(draws: int) -> dict[str, pd.DataFrame]:
    def table(trial: Any, names: list[str], cases: list[tuple[Any, ...]]) -> pd.DataFrame:
        rng = np.random.default_rng(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", si.ConvergenceWarning)  # of singular fits, which count like any other
            found = [(pd.DataFrame(trial(*case, rng) for _ in range(draws)) <= 0.05).mean() for case in cases]
        return pd.DataFrame(cases, columns=names).join(100 * pd.DataFrame(found))

    cases = [("binomial", "plain", 10, 0.5), ("binomial", "uneven", 10, 1.0)]
    cases += [(family, "plain", 10, 0.5) for family in ("poisson", "negative.binomial", "Gamma")]
    cases += [("poisson", design, 10, 0.5) for design in ("covariates", "three arms", "slopes")]
    return {
        "Generalised mixed models": table(generalised, ["Family", "Design", "Groups", "sd"], cases),
        "Generalised least squares": table(repeated, ["Patients"], [(6,), (10,)]),
    }


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    heading = "Generalised mixed models"
    return tables | {heading: ranges_by_figure({"range": tables[heading][["Default", "z", "LR"]]})}
