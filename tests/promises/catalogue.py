"""One awkward result of every kind: missing values, a zero weight, an aliased column and odd row labels."""

import re
from functools import cache

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import smoothinfer as si


def _data():
    rng = np.random.default_rng(1)
    x, z = rng.uniform(1, 9, (2, 48)).round(1)
    group = np.repeat(np.arange(8), 6)
    y = 9 + np.sin(x / 2) + rng.normal(0, 0.8, 8)[group] + rng.normal(0, 0.3, 48)
    columns = {"y": y, "x": x, "z": z, "g": group, "t": np.tile(np.arange(6), 8), "w": rng.uniform(1, 2, 48)}
    data = pd.DataFrame(columns | {"arm": list("ab<") * 16}, index=[f"r{i}" for i in range(48)][::-1])
    data.loc["r7", "y"], data.loc["r20", "w"] = np.nan, 0
    return data


DATA = _data()
COMPLETE = DATA.dropna().query("w > 0")
_COUNTS = DATA.assign(y=np.round(2 ** (2 * DATA["y"] - 17)) * (DATA["t"] % 4 > 0))


def _linear():
    return si.lm("y ~ poly(x, 2) + arm + z + I(2 * z) + offset(z / 9)", DATA, weights="w")


def _serial(size):
    return 0.4 ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


BUILDERS = {
    "lm": _linear,
    "HC3": lambda: _linear().robust("HC3"),
    "cluster": lambda: si.lm("y ~ ns(x, 2) + cut(z, 2)", DATA).robust("cluster", groups="g", df=7),
    "HAC": lambda: si.lm("y ~ scale(x)", DATA, subset="z > 2").robust("HAC", lags=2, order_by="8 * t + g"),
    "CR2": lambda: _linear().robust("CR2", groups="g"),
    "kernel HAC": lambda: _linear().robust("HAC", kernel="parzen", prewhite=True),
    "panel HAC": lambda: _linear().robust("HAC", groups="g", order_by="t"),
    "Driscoll-Kraay": lambda: si.lm("y ~ x", DATA).robust("driscoll-kraay", order_by="t"),
    "extend": lambda: si.extend(smf.ols("y ~ np.log(x) + C(arm)", DATA).fit(cov_type="HC1")),
    "extend GLS": lambda: si.extend(sm.GLS(COMPLETE["y"], COMPLETE[["x", "z"]], sigma=_serial(46)).fit()),
    "spline": lambda: si.smooth_spline("y ~ x", DATA, weights="w", df=4),
    "spline by GCV": lambda: si.smooth_spline("y ~ log(x)", DATA, knots=8),
    "loess": lambda: si.loess("y ~ x", DATA, weights="w"),
    "robust loess": lambda: si.loess("y ~ x + z", DATA, surface="direct", family="symmetric", degree=1),
    "kernel": lambda: si.kernel_smooth("y ~ x", DATA, weights="w", bandwidth=1),
    "knn": lambda: si.knn_smooth("y ~ x", DATA, weights="w", k=9),
    "matrix": lambda: si.linear_smoother(COMPLETE["y"], _serial(46) / _serial(46).sum(axis=1, keepdims=True)),
    "differences": lambda: si.diff_variance("y ~ x", DATA, weights="w"),
    "plane": lambda: si.diff_variance("y ~ x + z", DATA),
    "gls": lambda: si.gls("y ~ x + I(2 * x)", DATA, correlation=si.cor_ar1("~ t | g"), variance=si.var_exp("~ z")),
    "known sigma": lambda: si.gls("y ~ x", DATA, sigma=_serial(48)),
    "lmer": lambda: si.lmer("y ~ x + arm + (1 | g)", DATA, weights="w"),
    "crossed": lambda: si.lmer("y ~ z + I(2 * z) + (1 | g) + (1 | round(x))", DATA, weights="w", df="kenward-roger"),
    "lme": lambda: si.lme("y ~ x + I(2 * x)", DATA, random="~ 1 | g", correlation=si.cor_ar1("~ t"), weights="w"),
    "glmer": lambda: si.glmer("y ~ x + arm + I(2 * x) + (1 | g)", DATA, family="Gamma", link="log", weights="w"),
    "spatial": lambda: si.gls("y ~ z", DATA, correlation=si.cor_exp("~ x + g", nugget=True), weights="w"),
    "glm": lambda: si.glm("y ~ x + arm + I(2 * x) + offset(z / 99)", DATA, family="Gamma", link="log", weights="w"),
    "gam": lambda: si.gam("y ~ s(x, k=6) + te(z, t, k=3) + s(factor(g), bs='re') + arm + z", DATA, weights="w"),
    "Gamma gam": lambda: si.gam("y ~ s(x, bs='cr', by=arm, k=4) + arm", DATA, family="Gamma", method="REML"),
    "robust gam": lambda: si.gam("y ~ s(x, k=5) + arm", DATA, family="Gamma", link="log").robust("CR2", groups="g"),
    "lmrob": lambda: si.lmrob("y ~ x + arm + z + I(2 * z) + offset(z / 9)", DATA, weights="w", rng=3),
    "rlm": lambda: si.rlm("y ~ x + arm + I(2 * x)", DATA, psi="hampel", weights="w").robust("HC1"),
    "zeroinfl": lambda: si.zeroinfl("y ~ x + offset(z / 99) | z", _COUNTS, weights="w").robust("HC1"),
    "hurdle": lambda: si.hurdle("y ~ x + arm", _COUNTS, family="negative.binomial"),
    "polr": lambda: si.polr("y ~ x + arm + offset(z / 99)", DATA.round({"y": 0}), link="probit", weights="w"),
    "feols": lambda: si.feols("y ~ x + i(arm) + z + I(2 * z) | g + I(t > 2)", DATA, weights="w", offset="z / 9"),
    "instruments": lambda: si.feols("y ~ l(w) | g | z ~ t + d(t^2)", DATA, panel="~ g + t").robust("HAC", lags=1),
    "feglm": lambda: si.feglm("y ~ x + arm + I(2 * x) | g", DATA, family="quasipoisson", weights="w"),
    "bootstrap": lambda: _linear().bootstrap("wild", n_resamples=399, rng=1),
    "smoother bootstrap": lambda: built("spline").bootstrap(new=[2, 5], n_resamples=399, rng=1),
    "sample bootstrap": lambda: si.bootstrap(COMPLETE["y"], np.mean, n_resamples=399, rng=si.RRandom(1)),
}


@cache
def built(name):
    return BUILDERS[name]()


def figures(result, *, whole_table=False):
    """Give numbers that need every stored part of a result, as a plain list. A pickle lacks the unused columns."""
    rows = result.augment()
    later = ["r_squared_marginal", "r_squared_conditional", "icc"]  # than the stored samples of mixed fits
    parts = [
        result.tidy(),
        result.glance().drop(columns=later, errors="ignore"),
        rows if whole_table else rows.filter(regex=r"^\."),
    ]
    if hasattr(result, "predict") and "x" in (rows if whole_table else re.findall(r"\w+", result.formula)):
        parts.append(result.band(COMPLETE[:3]))
    return np.concatenate([part.select_dtypes("number").to_numpy(dtype=float).ravel() for part in parts]).tolist()
