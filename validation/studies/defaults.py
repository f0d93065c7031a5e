"""Where our defaults depart from R's, and why.

Each figure is the percentage of true null hypotheses that are rejected at the 5% level, so it should be 5. For an
interval, it is how often the truth lies outside. There are 1,000 data sets for each row, so a figure near 5 has a
standard error of 0.7. The last column is the option that gives R's number. Other pages do the same for
[clusters, series and panels](dependent_errors.md), [chosen smoothing](smoother_choice.md),
[bands](smoother_bands.md) and [spatial ranges](spatial_range.md).

Clusters have 10 rows, and share half the variance of the errors, and of the predictor unless it marks the treated ones.
The series are AR(1) with 0.8, in the predictor and the errors. The additive model is `y ~ s(x) + s(z) + s(v)`, fitted
by GCV to noise. The last row gives power, because under separation Wald's test never rejects. Two groups have 15
binary responses each, with chances of 0.03 and 0.6, and only the data sets with no event in the first group count.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, stats
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

import smoothinfer as si

DRAWS = 1000

Rng = np.random.Generator
Trial = Callable[[Rng], tuple[Any, Any]]  # gives our p-values and R's


def _clusters(rng: Rng, size: int, treated: int = 0, formula: str = "y ~ x") -> si.LinearResults:
    g = np.repeat(np.arange(size), 10)
    x, y = rng.normal(size=(2, size))[:, g] + rng.normal(size=(2, len(g)))
    return si.lm(formula, {"g": g, "x": 1.0 * (g < treated) if treated else x, "y": y})


def few_treated(rng: Rng) -> tuple[Any, Any]:
    fit = _clusters(rng, 40, 3)
    return fit.robust("CR2", groups="g").pvalues["x"], fit.robust("cluster", groups="g", df="residual").pvalues["x"]


def own_dummies(rng: Rng) -> tuple[Any, Any]:
    fit = si.lm("y ~ x + factor(g)", {"g": np.arange(100) // 10, "x": rng.normal(size=100), "y": rng.normal(size=100)})
    return fit.robust("CR2", groups="g").pvalues[2:], fit.robust("CR2", groups="g", all_errors=True).pvalues[2:]


def _both(boot: si.BootstrapResults) -> tuple[Any, Any]:
    return boot.pvalues["x"], boot.tidy(method="bca")["p_value"].iloc[1]


def _drawn(method: str, size: int, treated: int = 0) -> Trial:
    return lambda rng: _both(_clusters(rng, size, treated).bootstrap(method, groups="g", rng=rng))


def blocks(rng: Rng) -> tuple[Any, Any]:
    x, y = signal.lfilter([1], [1, -0.8], rng.normal(size=(2, 300)))[:, 100:]
    return _both(si.lm("y ~ x", {"x": x, "y": y}).bootstrap("block", rng=rng))


def _smooths(rows: int) -> Trial:
    def trial(rng: Rng) -> tuple[Any, Any]:
        data = dict(zip("xzv", rng.random((3, rows)), strict=True)) | {"y": rng.normal(size=rows)}
        tests = si.gam("y ~ s(x) + s(z) + s(v)", data).smooth_terms
        return tests["p_value"], tests["p_value_mgcv"]

    return trial


def separation(rng: Rng) -> tuple[Any, Any]:
    x = np.repeat([0, 1], 15)
    while (y := rng.binomial(1, np.where(x, 0.6, 0.03)))[:15].any() or not 0 < y.sum() < 15:
        pass
    wald = GLM(y, np.column_stack([np.ones(30), x]), family=Binomial()).fit()
    return si.glm("y ~ x", {"x": x, "y": y}, family="binomial").pvalues["x"], 2 * stats.norm.sf(abs(wald.tvalues[1]))


CASES: dict[str, tuple[Trial, str]] = {
    "`--cluster`, 3 of 40 clusters treated": (few_treated, "`--robust cluster --df residual`"),
    "CR2 errors of 10 clusters' own dummies, which we do not test": (own_dummies, "`all_errors=True`"),
    "Wild bootstrap, 6 clusters": (_drawn("wild", 6), '`method="bca"`'),
    "Wild bootstrap, 3 of 40 clusters treated": (_drawn("wild", 40, 3), '`method="bca"`'),
    "Cluster bootstrap, 6 clusters": (_drawn("cluster", 6), '`method="bca"`'),
    "Cluster bootstrap, 50 clusters": (_drawn("cluster", 50), '`method="bca"`'),
    "Block bootstrap, 200 rows": (blocks, '`method="bca"`'),
    "Smooths by GCV, 40 rows": (_smooths(40), "`p_value_mgcv`"),
    "Smooths by GCV, 200 rows": (_smooths(200), "`p_value_mgcv`"),
    "Power under separation": (separation, "none"),
}


def run(draws: int) -> dict[str, pd.DataFrame]:
    rows = []
    for name, (trial, option) in CASES.items():
        rng = np.random.default_rng(0)
        with warnings.catch_warnings(action="ignore"):
            ours, theirs = 100 * np.mean(np.reshape([trial(rng) for _ in range(draws)], (draws, 2, -1)) <= 0.05, (0, 2))
        rows.append({"Case": name, "Our default": ours, "As in R": theirs, "Option": option})
    return {"Rejections": pd.DataFrame(rows)}
