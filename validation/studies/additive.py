"""Additive models: the test of linearity, and the coverage of the bands.

Every data set has its own three predictors x, z and v, which are uniform and come from normals with a correlation of
0.7 in most designs. The fit is `y ~ s(x) + s(z) + s(v)`, and the data choose its smoothing. The true effect
of z is a wave and that of v is a parabola. Each figure is a percentage.

The first two tables give how often `linearity_test()` rejects a line for x at the 5% level, on 100 rows. Beside it is
the F test of that line against the unpenalised smooth, with the other smooths unpenalised too. In the first table the
effect of x is a line, so the figures should be 5. Its ranges are over nine designs, with skewed x, errors that are not
normal, and three families. In the second the effect is curved. There are 2,000 data sets, so a figure near 5 has a
standard error of 0.5, and one near 50 has 1.1. A fit with a family has 400, and a standard error of 1.1.

The last table gives how often 95% bands from `band()` hold the truth, on 200 rows in 500 data sets. A pointwise band is
averaged over the rows, and a simultaneous one must hold at all the rows at once. The true smooths are centred as the
fitted ones are. The effect of x is here a line, and a centred line has no error where it crosses zero. The ranges are
over the three smooths and the mean.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import smoothinfer as si
from validation.pages import ranges, ranges_by_figure

DRAWS = 2000
FORMULA = "y ~ s(x) + s(z) + s(v)"


class Setting(NamedTuple):
    effect: Callable[[Any], Any] = lambda x: x
    correlation: float = 0.7
    formula: str = FORMULA
    family: str = "gaussian"
    errors: Callable[[np.random.Generator, int], Any] = lambda rng, rows: rng.standard_normal(rows)
    is_skewed: bool = False


LEVEL = {
    "normal errors": Setting(),
    "correlation 0.95": Setting(correlation=0.95),
    "lognormal x": Setting(is_skewed=True),
    "cubic bases": Setting(formula=FORMULA.replace(")", ", bs='cr')")),
    "t errors on 4 df": Setting(errors=lambda rng, rows: rng.standard_t(4, rows) / 2**0.5),
    "exponential errors": Setting(errors=lambda rng, rows: rng.exponential(size=rows) - 1),
    "Poisson": Setting(family="poisson"),
    "binomial": Setting(family="binomial"),
    "Gamma": Setting(family="Gamma"),
}
POWER = {
    "a parabola": Setting(lambda x: 2.5 * x**2),
    "a logarithm": Setting(lambda x: 0.6 * np.log(x + 0.05)),
    "a hinge": Setting(lambda x: 2.5 * np.maximum(x - 0.6, 0)),
    "a step": Setting(lambda x: 0.8 * (x > 0.5)),
    "a bump": Setting(lambda x: 0.7 * np.exp(-(((x - 0.3) / 0.1) ** 2))),
    "one wave": Setting(lambda x: 0.45 * np.sin(2 * np.pi * x)),
    "two waves": Setting(lambda x: 0.35 * np.sin(4 * np.pi * x)),
    "three waves": Setting(lambda x: 0.35 * np.sin(6 * np.pi * x)),
}


def simulated(setting: Setting, rows: int, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give a table, and its true smooths beside its mean."""
    shared, own = rng.standard_normal(rows), rng.standard_normal((3, rows))
    normal = setting.correlation**0.5 * shared + (1 - setting.correlation) ** 0.5 * own
    x, z, v = special.ndtr(normal)
    x = np.exp(normal[0]) / 3 if setting.is_skewed else x
    truth = pd.DataFrame({"s(x)": setting.effect(x), "s(z)": np.sin(2 * np.pi * z), "s(v)": 4 * (v - 0.5) ** 2})
    eta = truth.sum(axis=1).to_numpy()
    if setting.family == "gaussian":
        mean, y = eta, eta + 0.5 * setting.errors(rng, rows)
    elif setting.family == "binomial":
        y = rng.binomial(1, mean := special.expit(eta - 0.8))
    else:
        mean = np.exp(eta)
        y = rng.poisson(mean) if setting.family == "poisson" else rng.gamma(4, mean / 4)
    return pd.DataFrame({"x": x, "z": z, "v": v, "y": y}), (truth - truth.mean()).assign(mean=mean)


def _fit(setting: Setting, data: pd.DataFrame, **options: Any) -> si.AdditiveResults:
    with warnings.catch_warnings(action="ignore", category=si.ConvergenceWarning):  # such fits count like any other
        link = "log" if setting.family == "Gamma" else None
        return si.gam(setting.formula, data, family=setting.family, link=link, **options)


def _unpenalised_p(setting: Setting, data: pd.DataFrame) -> float:
    large = si.gam(setting.formula.replace(")", ", fx=TRUE)"), data)
    small = si.gam("y ~ x +" + large.formula.split("+", 1)[1], data)
    df = large.edf - small.edf
    return stats.f.sf((small.deviance - large.deviance) / df / large.scale, df, large.df_resid)


def rejections(setting: Setting, draws: int, rng: np.random.Generator) -> dict[str, float]:
    found, is_normal = [], setting.family == "gaussian"
    for _ in range(draws):
        data = simulated(setting, 100, rng)[0]
        ours = _fit(setting, data, method="GCV" if is_normal else "REML").linearity_test()["p_value"].iloc[0]
        found.append([ours <= 0.05, _unpenalised_p(setting, data) <= 0.05 if is_normal else np.nan])
    return dict(zip(("linearity_test", "unpenalised F"), 100 * np.mean(found, axis=0), strict=True))


def coverage(setting: Setting, method: str, draws: int, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    found: dict[str, list[list[float]]] = {}
    for _ in range(draws):
        data, truth = simulated(setting, 200, rng)
        fit = _fit(setting, data, method=method)
        for name, values in truth.items():
            bands = (fit.band(kind=k, term=None if name == "mean" else name) for k in ("pointwise", "simultaneous"))
            each, every = (values.between(band["lower"], band["upper"]) for band in bands)
            found.setdefault(name, []).append([each.mean(), every.all()])
    kinds = ("pointwise", "simultaneous")
    return {name: dict(zip(kinds, 100 * np.mean(held, axis=0), strict=True)) for name, held in found.items()}


def run(draws: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)

    def table(head: str, settings: dict[str, Setting]) -> pd.DataFrame:
        sizes = {name: draws if setting.family == "gaussian" else draws // 5 for name, setting in settings.items()}
        return pd.DataFrame([{head: name} | rejections(settings[name], size, rng) for name, size in sizes.items()])

    covered = [
        {"family": family, "method": method, "of": name} | shares
        for family, method in (("gaussian", "GCV"), ("gaussian", "REML"), ("poisson", "REML"))
        for name, shares in coverage(Setting(family=family), method, draws // 4, rng).items()
    ]
    return {"Level": table("design", LEVEL), "Power": table("effect of x", POWER), "Coverage": pd.DataFrame(covered)}


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    level = ranges_by_figure({"range": tables["Level"]})
    return tables | {"Level": level, "Coverage": ranges(tables["Coverage"], ["family", "method"])}
