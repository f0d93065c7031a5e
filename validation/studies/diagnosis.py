"""How often a report is wrong.

**False alarms.** Each data set is drawn afresh, predictors and all, from exactly the model that is fitted, or from one
whose faults the fit's robust errors cover. The figure is the percentage of data sets with any finding at all, even a
slight one, at the default level of 5%. It should be at most 7. Every table has two columns that the model does not use
and that have no effect, a grouping and a time, so that the check for dependence has them to search. Each figure rests
on 300 data sets, which gives a standard error of about 1.

**Planted causes.** Each data set has one fault. The figure is the percentage of data sets in which the right check
gives the first finding. It should be at least 90. Each figure rests on 60 data sets. Unless a case says otherwise,
there are three normal predictors with slopes of 1, and errors of standard deviation 1.

The code of each case is in `validation/studies/diagnosis.py`.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import signal, special

import smoothinfer as si
from smoothinfer._diagnosis import Brief
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.ranking import review_of
from smoothinfer._diagnosis.route import Route
from smoothinfer._typing import Array
from validation.pages import ranges

DRAWS = 300
FORMULA = "y ~ x + z + w"

Maker = Callable[["Draw"], Any]


class Draw:
    """The makings of one data set. `g` has runs of 5 rows, `site` 8 levels at random, and `day` is a shuffled time."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self.rng, self.size = rng, size
        self.x, self.z, self.w, self.e = rng.normal(size=(4, size))
        self.mean, self.g = 10 + self.x + self.z + self.w, np.arange(size) // 5
        self.u, self.skewed, self.t = rng.uniform(size=size), rng.lognormal(sigma=0.7, size=size), np.arange(size)
        self.site, self.day, self.arm = rng.permutation(size) % 8, rng.permutation(size), rng.permutation(size) % 3

    def table(self, y: Array, **more: Any) -> pd.DataFrame:
        columns = {name: getattr(self, name) for name in ("x", "z", "w", "site", "day")}
        return pd.DataFrame(columns | {"y": y} | more)

    def lm(self, y: Array, formula: str = FORMULA, **more: Any) -> Any:
        return si.lm(formula, self.table(y, **more))

    def shared(self, codes: Array) -> Array:
        return self.rng.normal(size=codes.max() + 1)[codes]

    def series(self, rho: float, length: int | None = None) -> Array:
        """Give stationary AR(1) values of variance 1, in independent stretches of this length."""
        steps = self.rng.normal(size=(self.size // (length or self.size), length or self.size))
        steps[:, 1:] *= np.sqrt(1 - rho**2)
        return signal.lfilter([1], [1, -rho], steps).ravel()


def _wide(d: Draw, width: int) -> Any:
    more = {f"v{i}": d.rng.normal(size=d.size) for i in range(width - 3)}
    return d.lm(d.mean + d.e, " + ".join([FORMULA, *more]), **more)


def _clustered(d: Draw, groups: int, kind: str) -> Any:
    g = d.t * groups // d.size
    x = d.x + d.shared(g)
    return d.lm(20 + x + d.z + d.shared(g) + d.e, "y ~ x + z", x=x, g=g).robust(kind, groups="g")


def _serial(d: Draw, rho: float = 0.6, **more: Any) -> Any:
    x = d.series(0.6)
    return d.lm(10 + x + d.z + d.series(rho), "y ~ x + z", x=x, **more)


def _curve(function: Callable[..., Any], **options: Any) -> Maker:
    return lambda d: function("y ~ x", d.table(5 + np.sin(5 * d.u) + 0.4 * d.e, x=d.u), **options)


def _gls(d: Draw, errors: Array, **structures: Any) -> Any:
    return si.gls(FORMULA, d.table(d.mean + errors, g=d.g, arm=d.arm), **structures)


def _mixed(d: Draw, more: Array | float = 0, random: str = "(1 | g)", per: int = 5) -> Any:
    g = d.t // per
    return si.lmer(f"{FORMULA} + {random}", d.table(d.mean + d.shared(g) + d.e + more, g=g))


def _masked(d: Draw, number: int, far: float, shift: float) -> Any:
    x = np.where(d.t < number, far + 0.1 * d.x, d.x)
    return d.lm(10 + x + d.z + d.w + d.e - shift * (d.t < number), x=x)


def _glm(d: Draw, y: Array, family: str, formula: str = FORMULA, link: str | None = None, **more: Any) -> Any:
    return si.glm(formula, d.table(y, **more), family=family, link=link)


def _rate(d: Draw, level: float = 1, more: Array | float = 0) -> Array:
    return np.exp(level + 0.3 * (d.x + d.z + d.w) + more)


def _binary(d: Draw, more: Array | float = 0, **columns: Any) -> Any:
    return _glm(d, 1.0 * (d.u < special.expit(0.4 * (d.x + d.z + d.w) + more)), "binomial", **columns)


def _trials(d: Draw, chances: Array, formula: str = "x + z + w") -> Any:
    return _glm(d, d.rng.binomial(10, chances), "binomial", f"cbind(y, 10 - y) ~ {formula}")


def _counts(d: Draw, family: str = "poisson") -> Any:
    """Draw negative binomial counts with a θ of 2."""
    return _glm(d, d.rng.poisson(_rate(d, 1.5) * d.rng.gamma(2, 0.5, d.size)), family)


def _gam(d: Draw, y: Array, **options: Any) -> Any:
    return si.gam("y ~ s(x) + z", d.table(y, x=d.u, g=d.g), **options)


def _wave(d: Draw, more: Array | float = 0) -> Array:
    return np.exp(1 + np.sin(5 * d.u) + d.z / 3 + more)


def _panel(d: Draw, errors: Array, per: int = 5) -> pd.DataFrame:
    g = d.t // per
    x = d.x + (unit := d.shared(g))
    return d.table(x + d.z + unit + errors, x=x, g=g, year=2000 + d.t % per)


def _instrumented(d: Draw) -> Any:
    price = d.z + d.w + d.e + d.rng.normal(size=d.size)
    return si.feols("y ~ x | price ~ z + w", d.table(d.x - price + d.e, price=price))


def _glmer(d: Draw, y: Array, family: str, formula: str = FORMULA, per: int = 5) -> Any:
    return si.glmer(f"{formula} + (1 | g)", d.table(y, g=d.t // per), family=family)


def _grouped_rate(d: Draw, level: float = 1, more: Array | float = 0) -> Array:
    return _rate(d, level, 0.7 * d.shared(d.g) + more)


def _grouped_chance(d: Draw, per: int = 5, more: Array | float = 0) -> Array:
    return special.expit(0.5 * (d.mean - 10) + d.shared(d.t // per) + more)


def _inflated(d: Draw, function: Callable[..., Any], spread: Array | float = 1, **options: Any) -> Any:
    counts = d.rng.poisson(_rate(d, 1.5) * spread) * (d.u > special.expit(d.x - 1))
    return function(FORMULA, d.table(counts), **options)


def _rated(d: Draw, more: Array | float = 0) -> Any:
    return si.polr(FORMULA, d.table(np.digitize(0.6 * (d.mean - 10) + more + special.logit(d.u), [-2, -0.5, 0.5, 2])))


RIGHT: dict[str, tuple[Maker, tuple[int, ...]]] = {
    "lm, one predictor": (lambda d: d.lm(10 + d.x + d.e, "y ~ x"), (20, 100)),
    "lm, three predictors": (lambda d: d.lm(d.mean + d.e), (20, 100, 1000)),
    "lm, six predictors": (lambda d: _wide(d, 6), (20, 100)),
    "lm, a lognormal predictor": (lambda d: d.lm(10 + d.skewed + d.z + d.e, "y ~ x + z", x=d.skewed), (20, 100)),
    "lm, a trend in time": (lambda d: d.lm(10 + d.t / 10 + d.e, "y ~ year", year=d.t), (20, 100)),
    "lm, a factor by a slope": (lambda d: d.lm(d.arm * d.x + d.e, "y ~ factor(a) * x", a=d.arm), (20, 100)),
    "lm, two factors": (lambda d: d.lm(10 + d.arm + d.e, "y ~ factor(a) + factor(site)", a=d.arm), (48,)),
    "lm, weighted": (lambda d: si.lm(FORMULA, d.table(d.mean + d.e * d.skewed), weights=d.skewed**-2), (20, 100)),
    "HC3, equal variances": (lambda d: d.lm(d.mean + d.e).robust("HC3"), (20, 100)),
    "HC3, a fan": (lambda d: d.lm(d.mean + d.e * np.exp(d.x / 2)).robust("HC3"), (20, 100, 1000)),
    "HC3, SD proportional to a lognormal x": (
        lambda d: d.lm(5 + d.skewed * (1 + d.e / 2), "y ~ x", x=d.skewed).robust("HC3"),
        (20, 100, 1000),
    ),
    "CR2, 10 clusters": (lambda d: _clustered(d, 10, "CR2"), (20, 200)),
    "cluster, 50 clusters": (lambda d: _clustered(d, 50, "cluster"), (200, 1000)),
    "HAC, AR(1) of 0.6": (lambda d: _serial(d).robust("HAC"), (20, 100, 1000)),
    "HAC, AR(1) of 0.7 around a trend": (
        lambda d: d.lm(10 + d.t / 50 + d.series(0.7), "y ~ year", year=d.t).robust("HAC"),
        (30, 100, 1000),
    ),
    "gls, AR(1)": (lambda d: _gls(d, d.series(0.6), correlation=si.cor_ar1()), (20, 100)),
    "gls, AR(1) in groups": (lambda d: _gls(d, d.series(0.6, 5), correlation=si.cor_ar1("~ 1 | g")), (100,)),
    "gls, a variance function": (lambda d: _gls(d, d.e * np.exp(d.x / 2), variance=si.var_exp("~ x")), (20, 100)),
    "lmer, pairs": (lambda d: _mixed(d, per=2), (20, 400)),
    "lmer, groups of 5": (_mixed, (20, 100)),
    "lmer, random slopes": (lambda d: _mixed(d, d.shared(d.t // 10) * d.x, "(x | g)", 10), (200,)),
    "glm, 0 or 1": (_binary, (20, 100, 1000)),
    "glm, rare events": (lambda d: _binary(d, -3), (300,)),
    "glm, 10 trials": (lambda d: _trials(d, special.expit(0.4 * (d.mean - 10))), (20, 100)),
    "glm, Poisson": (lambda d: _glm(d, d.rng.poisson(_rate(d)), "poisson"), (20, 100, 1000)),
    "glm, small Poisson counts": (lambda d: _glm(d, d.rng.poisson(_rate(d, -1)), "poisson"), (100,)),
    "glm, negative binomial": (lambda d: _counts(d, "negative.binomial"), (20, 100)),
    "glm, quasi-Poisson": (lambda d: _glm(d, 3 * d.rng.poisson(_rate(d)), "quasipoisson"), (20, 100)),
    "glm, overdispersed with HC3": (lambda d: _counts(d).robust("HC3"), (20, 100)),
    "glm, Gamma": (lambda d: _glm(d, _rate(d) * d.rng.gamma(3, size=d.size), "Gamma", link="log"), (20, 100)),
    "gam": (lambda d: _gam(d, 10 + np.sin(5 * d.u) + d.z + d.e / 2), (30, 100)),
    "gam, Poisson by REML": (lambda d: _gam(d, d.rng.poisson(_wave(d)), family="poisson", method="REML"), (100,)),
    "gam, 0 or 1": (lambda d: _gam(d, d.rng.binomial(1, _wave(d) / (3 + _wave(d))), family="binomial"), (200,)),
    "gam, clusters with CR2": (
        lambda d: _gam(d, np.log(_wave(d)) + d.shared(d.g) + d.e).robust("CR2", groups="g"),
        (150,),
    ),
    "feols": (lambda d: si.feols("y ~ x + z | g + year", _panel(d, d.e)), (100, 2000)),
    "feols, serial errors with CR2": (
        lambda d: si.feols("y ~ x + z | g", _panel(d, d.series(0.6, 8), 8)).robust("CR2", groups="g"),
        (200,),
    ),
    "feols, instruments": (_instrumented, (200,)),
    "feglm": (lambda d: si.feglm(f"{FORMULA} | g", d.table(d.rng.poisson(_grouped_rate(d)), g=d.g)), (200,)),
    "glmer, 0 or 1": (lambda d: _glmer(d, 1.0 * (d.u < _grouped_chance(d, 10)), "binomial", per=10), (100, 500)),
    "glmer, 10 trials": (
        lambda d: _glmer(d, d.rng.binomial(10, _grouped_chance(d)), "binomial", "cbind(y, 10 - y) ~ x + z + w"),
        (100,),
    ),
    "glmer, Poisson": (lambda d: _glmer(d, d.rng.poisson(_grouped_rate(d)), "poisson"), (50, 300)),
    "glmer, negative binomial": (
        lambda d: _glmer(d, d.rng.poisson(_grouped_rate(d) * d.rng.gamma(2, 0.5, d.size)), "negative.binomial"),
        (200,),
    ),
    "zeroinfl": (lambda d: _inflated(d, si.zeroinfl), (200,)),
    "zeroinfl, negative binomial": (
        lambda d: _inflated(d, si.zeroinfl, d.rng.gamma(3, 1 / 3, d.size), family="negative.binomial"),
        (500,),
    ),
    "hurdle": (lambda d: _inflated(d, si.hurdle), (200,)),
    "polr": (_rated, (60, 500)),
    "lmrob": (lambda d: si.lmrob(FORMULA, d.table(d.mean + d.e)), (30, 200)),
    "rlm": (lambda d: si.rlm(FORMULA, d.table(d.mean + d.e)), (30, 200)),
    "spline": (_curve(si.smooth_spline), (20, 100)),
    "loess": (_curve(si.loess), (20, 100)),
    "kernel smoother": (_curve(si.kernel_smooth), (20, 100)),
    "nearest neighbours": (_curve(si.knn_smooth), (20, 100)),
}

# The cause, its check, and each case with its sizes.
PLANTED: dict[tuple[str, str], dict[str, tuple[Maker, tuple[int, ...]]]] = {
    ("Curvature", "curvature"): {
        "a square of 0.8 x²": (lambda d: d.lm(d.mean + 0.8 * d.x**2 + d.e), (60, 500)),
        "a sine, rows sorted by x": (
            lambda d: d.lm(5 + 2 * np.sin(7 * d.t / d.size) + d.e, "y ~ x", x=d.t / d.size),
            (100,),
        ),
        "3 log x, for a lognormal x": (
            lambda d: d.lm(10 + 3 * np.log(d.skewed) + d.e / 2, "y ~ x", x=d.skewed),
            (100,),
        ),
        "a square, in lmrob": (lambda d: si.lmrob(FORMULA, d.table(d.mean + 0.8 * d.x**2 + d.e)), (100,)),
        "a square, in lmer": (lambda d: _mixed(d, 0.8 * d.x**2), (100,)),
        "a square, in feols": (lambda d: si.feols("y ~ x + z | g", _panel(d, d.z**2 + d.e)), (200,)),
        "a square, in glmer": (
            lambda d: _glmer(d, d.rng.poisson(_grouped_rate(d, 2, -0.4 * d.x**2)), "poisson"),
            (200,),
        ),
        "a square, in polr": (lambda d: _rated(d, 0.7 * (d.x**2 - 1)), (400,)),
        "a square, in a logistic glm": (lambda d: _binary(d, d.x**2 - 1), (500,)),
        "a square, in a Poisson glm": (lambda d: _glm(d, d.rng.poisson(_rate(d, 2, -0.4 * d.x**2)), "poisson"), (200,)),
    },
    ("Unequal variance", "variance"): {
        "SD exp(0.6 x)": (lambda d: d.lm(d.mean + d.e * np.exp(0.6 * d.x)), (100, 500)),
        "SD proportional to a lognormal x": (lambda d: d.lm(5 + d.skewed * (1 + d.e / 2), "y ~ x", x=d.skewed), (100,)),
        "one level of three has SD 3": (
            lambda d: d.lm(20 + d.x + d.e * np.where(d.arm, 1, 3), "y ~ x + factor(a)", a=d.arm),
            (100,),
        ),
    },
    ("Serial errors", "dependence"): {
        "AR(1) of 0.7 along the years": (lambda d: _serial(d, 0.7, year=1500 + d.t), (60, 500)),
        "AR(1) of 0.7 around a trend": (lambda d: d.lm(10 + d.t / 20 + d.series(0.7), "y ~ year", year=d.t), (100,)),
        "AR(1) of 0.7 along a shuffled time": (lambda d: d.lm(d.mean + d.series(0.7)[d.day]), (100,)),
    },
    ("Ignored clusters", "dependence"): {
        "groups of 5, correlation 0.5": (lambda d: d.lm(d.mean + d.shared(d.g) + d.e, g=d.g), (100, 500)),
        "8 scattered groups, correlation 0.5": (lambda d: d.lm(d.mean + d.shared(d.site) + d.e), (200,)),
        "8 groups above those of lmer": (lambda d: _mixed(d, d.shared(d.site)), (200,)),
        "groups of 5, in a logistic glm": (lambda d: _binary(d, 1.5 * d.shared(d.g), g=d.g), (500,)),
        "groups of 5, in a Poisson gam": (
            lambda d: _gam(d, d.rng.poisson(_wave(d, d.shared(d.g) / 2)), family="poisson"),
            (300,),
        ),
    },
    ("A missing random slope", "random_slope"): {
        "in lmer": (lambda d: _mixed(d, d.shared(d.t // 10) * d.x, per=10), (200,)),
        "in glmer": (
            lambda d: _glmer(d, d.rng.poisson(_grouped_rate(d, 1.5, 0.5 * d.shared(d.g) * d.x)), "poisson"),
            (300,),
        ),
    },
    ("A missing interaction", "interaction"): {
        "x z": (lambda d: d.lm(d.mean + d.x * d.z + d.e), (60, 500)),
        "a slope for each of three levels": (
            lambda d: d.lm(10 + d.arm * d.x + d.e, "y ~ x + z + factor(a)", a=d.arm),
            (100,),
        ),
    },
    ("A response that needs a log", "transform"): {
        "three predictors": (lambda d: d.lm(np.exp(0.4 * (d.mean + d.e))), (40, 500)),
        "one uniform predictor": (lambda d: d.lm(np.exp(1 + 2 * d.u + d.e / 2), "y ~ x", x=d.u), (100,)),
        "a power law": (lambda d: d.lm(d.skewed**1.5 * np.exp(d.e / 2), "y ~ x", x=d.skewed), (100,)),
    },
    ("Outliers that mask each other", "outliers"): {
        "two at x = 6, 10 too low": (lambda d: _masked(d, 2, 6, 10), (30, 100)),
        "two at x = 10, 10 too low": (lambda d: _masked(d, 2, 10, 10), (50,)),
        "two in the middle, 7 too low": (lambda d: _masked(d, 2, 0, 7), (30,)),
        "five at x = 4, 10 too low": (lambda d: _masked(d, 5, 4, 10), (50,)),
    },
    ("A response that cannot be normal", "response"): {
        "0 or 1": (lambda d: d.lm(1.0 * (d.u < special.expit(d.x))), (20, 500)),
        "Poisson counts": (lambda d: d.lm(d.rng.poisson(np.exp(1 + d.x / 2))), (50,)),
        "proportions of 20": (lambda d: d.lm(d.rng.binomial(20, special.expit(1.5 * d.x)) / 20), (50,)),
    },
    ("Overdispersion", "dispersion"): {
        "negative binomial counts, θ = 2": (_counts, (100, 500)),
        "the same, in glmer": (
            lambda d: _glmer(d, d.rng.poisson(_grouped_rate(d, 1.5) * d.rng.gamma(2, 0.5, d.size)), "poisson"),
            (200,),
        ),
    },
    ("Excess zeros", "zeros"): {
        "a quarter of the counts set to zero": (
            lambda d: _glm(d, d.rng.poisson(_rate(d, 2)) * (d.u > 0.25), "poisson"),
            (200,),
        ),
        "the same, in a Poisson gam": (
            lambda d: _gam(d, d.rng.poisson(_wave(d, 1)) * (d.w > -0.67), family="poisson"),
            (200,),
        ),
    },
    ("A wrong link", "link"): {
        "cloglog fitted as logit, 10 trials": (lambda d: _trials(d, -np.expm1(-np.exp(0.8 * (d.mean - 10)))), (500,)),
    },
}


def examined(make: Maker, size: int, draws: int) -> Iterator[Examined]:
    rng = np.random.default_rng(size)
    with warnings.catch_warnings(action="ignore", category=si.SmoothinferWarning):
        for _ in range(draws):
            yield Examined(make(Draw(rng, size)), Brief())


def alarms(make: Maker, size: int, draws: int) -> Counter[str]:
    """Count the first finding of each data set. Any that the user's own fit shows is in its report."""
    return Counter([*review_of(one).ranked(), "nothing"][0] for one in examined(make, size, draws))


def firsts(make: Maker, size: int, draws: int) -> Counter[str]:
    routes = map(Route.of, examined(make, size, draws))
    return Counter([*(step.check for step in route.steps), *route.remains(), "nothing"][0] for route in routes)


def run(draws: int) -> dict[str, pd.DataFrame]:
    right = [(name, make, size) for name, (make, sizes) in RIGHT.items() for size in sizes]
    planted = [
        (*key, name, make, n) for key, cases in PLANTED.items() for name, (make, ns) in cases.items() for n in ns
    ]
    with joblib.Parallel(n_jobs=-1) as parallel:
        found = parallel(joblib.delayed(alarms)(make, size, draws) for _, make, size in right)
        first = parallel(joblib.delayed(firsts)(make, size, draws // 5) for *_, make, size in planted)
    false = [
        {"Model": name, "Rows": size, "Any finding, %": 100 - 100 * counts["nothing"] / draws}
        for (name, _, size), counts in zip(right, found, strict=True)
    ]
    causes = [
        {"Cause": cause, "Case": name, "Rows": size, "First, %": 100 * counts[check] / counts.total()}
        for (cause, check, name, _, size), counts in zip(planted, first, strict=True)
    ]
    return {"False alarms": pd.DataFrame(false), "Planted causes": pd.DataFrame(causes)}


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Give the range for each kind of model, and for each cause."""
    false, causes = (table.drop(columns="Rows") for table in tables.values())
    kinds = false.assign(Model=false["Model"].str.partition(",")[0])
    return {"False alarms": ranges(kinds, ["Model"]), "Planted causes": ranges(causes, ["Cause"])}
