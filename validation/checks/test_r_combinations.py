"""Draw combinations of models, terms and options, and run in R the script that `to_r` writes for each.

Set SMOOTHINFER_COMBINATIONS to a range of seeds, such as 1000:3000, to try others. A failure shows the call to repeat.
"""

import os
import random
import subprocess
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si

SEEDS = range(*map(int, os.environ.get("SMOOTHINFER_COMBINATIONS", "0:210").split(":")))


def table(seed: int) -> pd.DataFrame:
    """Twelve groups at eight times, in no order, with a column of every type."""
    rng, n = np.random.default_rng(seed), 96
    group, time = np.divmod(np.arange(n), 8)
    data = pd.DataFrame({"id": group, "t": time + 1, "x": rng.uniform(1, 5, n), "z": rng.normal(size=n)})
    noise = rng.normal(size=12)[group] + rng.normal(size=12)[group] * data["x"] / 2 + rng.normal(size=n) * data["x"] / 3
    data = data.assign(
        y=20 + 2 * np.sin(data["x"]) + data["x"] + data["z"] + noise,
        g=rng.choice(["a", "B", "c d"], n),
        size=pd.Categorical(rng.choice(["low", "mid", "top"], n), ["top", "low", "none", "mid"], ordered=True),
        flag=rng.random(n) < 0.4,
        count=pd.array(rng.integers(1, 5, n), dtype="Int64"),
        single=rng.integers(1, 9, n).astype(np.float32) / np.float32(10),
        long=2**60 + group % 3,
        day=(pd.Timestamp("2021-03-01") + pd.to_timedelta(7 * time, unit="D")).date,
        gaps=np.where(rng.random(n) < 0.08, np.nan, rng.normal(size=n)),
        steps=np.round(data["x"] * 4) * np.where(time % 2, 0.1, 1) / np.where(time % 2, 1, 10),
        w=rng.uniform(0.5, 3, n),
        w0=rng.choice([0, 1, 1, 2, 2, 3, 3, 4], n),
        o=rng.uniform(1, 3, n),
        school=group // 3,
        row=rng.permutation(n),
    )
    return data.assign(**{"my x": rng.normal(size=n)}).sample(frac=1, random_state=seed)


CURVES = (
    *("x", "x", "log(x)", "poly(x, 2)", "ns(x, 3)", "bs(x, df = 4)", "scale(x)", "x + I(2 * x)", "np.sqrt(x)"),
    *("splines::ns(x, 2)", "bcPower(x, 0.5)", "I(x - mean(x))", "poly(x, z, degree = 2)", "cut(x, 3)", "signif(x, 2)"),
    *("x * g", "g / x", "x:flag", "pmax(x, quantile(x, 0.2))", "cbind(x, z)", "round(x, 1)", "I(x / length(x))"),
)
OTHERS = (
    *("z", "g", "g", "size", "flag", "count", "factor(count)", "single", "I(single > 0.3)", "factor(single > 0.2)"),
    *("factor(long)", "I(long == 1152921504606846977)", "day", "I(day > '2021-03-20')", "as.numeric(day)", "gaps"),
    *("`my x`", "C(g, base = 2)", "C(g, contr.Treatment)", "C(g, contr.sum)", "C(g, contr.helmert(3), 1)", "dummy(g)"),
    *("dummy(size, 'mid')", "relevel(g, 'B')", "interaction(flag, g)", "paste(flag, g)", "xor(flag, z > 0)"),
    *("rep(1:2, length.out = 96)", "seq_along(z)", "as.numeric(size)", "I(size > 'low')", "is.na(gaps)", "g:flag"),
    *("I(g %in% c('a', 'B'))", "ifelse(flag, z, 0)", "ordered(count)", "as.logical(count - 1)", "I(count %/% 2L)"),
    *("factor(g, levels = c('c d', 'a', 'B'))", "as.integer(3 * z)", "I(nlevels(g) * z)", "factor(day > '2021-03-20')"),
    *("I(as.Date(day) - as.Date('2021-01-01'))", "factor(steps > 1.2)", "matrix(z)", "as.character(count)"),
)
RESPONSES = ("y", "y", "y", "log(y)", "I(y - z)", "bcPower(y, 0.5)", "scale(y)", "I(1000 * y)")
KERNELS = ("bartlett", "parzen", "quadratic-spectral", "tukey-hanning", "truncated")


class Draw(random.Random):
    """Each method writes a part of a call."""

    def options(self, **choices: Any) -> str:
        """Give each option one of its choices, or leave it out about half of the time."""
        return "".join(f", {name}={self.choice(among)}" for name, among in choices.items() if self.random() < 0.45)

    def rows(self) -> str:
        weights = ("'w'", "'w0'", "'1 / x^2'", "'w / sum(w)'", "data['w'].to_numpy()")
        return self.options(weights=weights, subset=("'t != 3'", "'z > -1.2'", "data['id'] > 0"))

    def regression(self, *more: str, offset: bool = True, response: str = "") -> str:
        terms = [self.choice(CURVES), *self.sample(OTHERS, self.randrange(3)), *more]
        terms += [self.choice(("offset(o)", "offset(log(o)) + offset(z)"))] * (self.random() < 0.3)
        formula = f"{response or self.choice(RESPONSES)} ~ {' + '.join(terms)}{' - 1' * (self.random() < 0.1)}"
        options = self.options(contrasts=("'sum'", "'helmert'", "'SAS'", "'Treatment'", "'poly'"))
        options += self.options(offset=("'o / 2'", "data['o']")) * (offset and self.random() < 0.4)
        return f"{formula!r}, data{self.rows()}{options}"

    def curve(self, several: bool = True) -> str:
        terms = [self.choice(("x", "x", "log(x)", "steps", "round(x, 1)", "`my x`", "gaps", "I(1e6 * x)", "scale(x)"))]
        terms += [self.choice(("z", "t", "single", "day"))] * (several and self.random() < 0.3)
        return f"'{self.choice(RESPONSES)} ~ {' + '.join(terms)}', data{self.rows()}"

    def sandwich(self) -> str:
        flags, df, time = (True, False), (9, 30.5), ("'row'", "'z'")
        kernel = {"kernel": [*map(repr, KERNELS)], "bandwidth": (2, 3.5)}
        spans = kernel if self.random() < 0.6 else {"lags": (0, 1, 4)}
        arguments = (
            f"'HC{self.choice([*'012345', '4m'])}'{self.options(df=df)}",
            f"""'cluster', groups={self.choice(("'id'", "['id', 't']", "'long:flag'", "'day'"))}"""
            + self.options(adjust=flags, df=df, fix=[True]),
            f"""'CR{self.choice("223")}', groups={self.choice(("'id'", "'day'", "'school:flag'"))}""",
            f"'HAC'{self.options(order_by=time, prewhite=flags, adjust=flags, df=df, **spans)}",
            f"""'HAC', groups='id'{self.options(order_by=("'t'", "'day'"), adjust=flags, **spans)}""",
            f"""'driscoll-kraay', groups='id'{self.options(order_by=("'t'", "'day'"), adjust=flags, **spans)}""",
        )
        return f".robust({self.choice(arguments)})"

    def bootstrap(self) -> str:
        residuals = ("'raw'", "'modified'")
        arguments = (
            "'case'",
            "'parametric'",
            f"'residual'{self.options(residuals=residuals)}",
            f"""'wild'{self.options(residuals=residuals, groups=["'id'"], multipliers=("'mammen'", "'webb'"))}""",
            "'cluster', groups='id'",
        )
        stream = self.choice(("1", "si.RRandom(1)"))
        return f".bootstrap({self.choice(arguments)}, n_resamples={self.choice((79, 200))}, rng={stream})"

    def correlation(self) -> str:
        return self.choice(
            (
                *("si.cor_ar1('~ t | id')", "si.cor_ar1('~ row')", "si.cor_ar1('~ 1 | school/id')", "si.cor_ar1()"),
                *("si.cor_comp_symm('~ 1 | id')", "si.cor_car1('~ x | id')", "si.cor_car1('~ I(t / 2) | id')"),
                *("si.cor_arma('~ t | id', q=1)", "si.cor_arma('~ t | id', p=2)", "si.cor_comp_symm('~ 1 | long')"),
                *("si.cor_ar1('~ t | id', value=0.3, fixed=True)", "si.cor_car1('~ day | id')"),
                *("si.cor_exp('~ x + z | id')", "si.cor_gaus('~ x + z', nugget=True)", "si.cor_ratio('~ x | school')"),
            )
        )

    def variance(self) -> str:
        return self.choice(
            (
                *("si.var_power()", "si.var_exp()", "si.var_power('~ x')", "si.var_exp('~ log(x) | flag')"),
                *("si.var_ident('~ 1 | g')", "si.var_exp('~ x + z')", "si.var_power('~ x', value=0.5, fixed=True)"),
                *("[si.var_ident('~ 1 | flag'), si.var_power('~ x')]", "si.var_exp('~ g')", "si.var_exp('~ single')"),
                *("si.var_power('~ x | g', value={'a': 1}, fixed=True)", "si.var_power('~ fitted(.) | flag')"),
                *("si.var_exp('~ `my x`')", "si.var_ident('~ 1 | flag * g')", "si.var_exp('~ count')"),
            )
        )


METHODS = ("'ML'", "'REML'")
BOTH = (True, False)
FAMILY_CASES = (
    ("y", "gaussian", ["log"]),
    ("y", "Gamma", ["log", "identity"]),
    ("y", "inverse.gaussian", ["log"]),
    ("I(y > 24)", "binomial", ["probit", "cloglog"]),
    ("cbind(t, 9 - t)", "binomial", ["cauchit"]),
    ("I(t / 9)", "quasibinomial", ["probit"]),
    ("round(y)", "poisson", ["sqrt", "identity"]),
    ("y", "quasipoisson", ["sqrt"]),
    ("I(t^2)", "negative.binomial", ["sqrt"]),
)


def lm(draw: Draw) -> str:
    return f"si.lm({draw.regression()})"


def gls(draw: Draw) -> str:
    structures = draw.options(correlation=[draw.correlation()], variance=[draw.variance()])
    structures = structures or draw.choice((", sigma=decay", f", variance={draw.variance()}"))
    return f"si.gls({draw.regression(offset=False)}{structures}{draw.options(method=METHODS)})"


def lmer(draw: Draw) -> str:
    bars = ("(1 | id)", "(x | id)", "(x || id)", "(0 + x | id)", "(1 | school:id)", "(log(x) | factor(id))")
    bars += ("(1 | school/id)", "(1 | id) + (1 | t)", "(x | id) + (1 | day)")
    return f"si.lmer({draw.regression(draw.choice(bars))}{draw.options(method=METHODS)})"


def glm(draw: Draw) -> str:
    response, family, links = draw.choice(FAMILY_CASES)
    options = draw.options(link=[*map(repr, links)]) + draw.options(theta=[3]) * (family == "negative.binomial")
    model = draw.regression(response=response).replace("offset(o)", "offset(o / 99)")
    return f"si.glm({model}, family={family!r}{options})"


def gam(draw: Draw) -> str:
    response, family, _ = draw.choice(FAMILY_CASES[:1] * 4 + FAMILY_CASES)
    smooths = ("s(x)", "s(log(x), k = 6)", "s(x, bs = 'cr')", "s(x, bs = 'ps')", "s(x, by = g, k = 5) + g", "te(x, z)")
    smooths += ("s(x, z, k = 12)", "s(x, by = w)", "s(x, k = 5, fx = TRUE)", "s(x, sp = 0.1)", "s(t, bs = 'cc', k = 5)")
    terms = [draw.choice(smooths), draw.choice(("s(`my x`, k = 4)", "s(factor(id), bs = 're')", *OTHERS[:8]))]
    options = draw.options(method=METHODS, gamma=[1.4], offset=["'o / 99'"]) + draw.rows()
    formula = f"{response} ~ {' + '.join(terms)}"
    return f"si.gam({formula!r}, data, family={family!r}{options})"


def lme(draw: Draw) -> str:
    effects = ("'~ 1 | id'", "'~ x | id'", "'~ x || id'", "'~ 1 | school/id'", "['~ 1 | school', '~ x || id']")
    correlations = ("si.cor_ar1('~ t | id')", "si.cor_ar1()", "si.cor_car1('~ x')", "si.cor_exp('~ x + z')")
    structures = draw.options(correlation=correlations, variance=[draw.variance()], method=METHODS)
    return f"si.lme({draw.regression(offset=False)}, random={draw.choice(effects)}{structures})"


def spline(draw: Draw) -> str:
    size = draw.choice(("", ", df=5", ", spar=0.8", ", lam=0.01", ", criterion='loocv'", ", criterion='reml'"))
    return f"""si.smooth_spline({draw.curve(several=False)}{size}{draw.options(knots=("'all'", 8))})"""


def loess(draw: Draw) -> str:
    options = draw.options(span=(0.5, 1, 2), degree=(0, 1, 2), surface=["'direct'"], normalize=BOTH)
    robust = draw.choice(("", "", ", family='symmetric'", ", family='symmetric', iterations=2"))
    return f"si.loess({draw.curve()}{options}{robust})"


def kernel(draw: Draw) -> str:
    shapes = ("'epanechnikov'", "'biweight'", "'triweight'", "'tricube'", "'triangular'", "'uniform'")
    size = draw.choice(("", ", bandwidth=1.5", ", criterion='gcv'"))
    options = draw.options(degree=(0, 1, 2, 3), kernel=shapes, normalize=BOTH, binned=BOTH)
    return f"si.kernel_smooth({draw.curve()}{size}{options})"


def knn(draw: Draw) -> str:
    size = draw.choice(("", ", k=1", ", k=12", ", criterion='gcv'"))
    return f"si.knn_smooth({draw.curve()}{size}{draw.options(normalize=BOTH)})"


def differences(draw: Draw) -> str:
    methods = ("gsj", "gsj-simple", "rice", "hkt", "sgw", "local-linear", "lagged", "plane", [1, -2, 1])
    options = draw.options(method=[*map(repr, methods)], order=(2, 3, 4), ties=["'sequential'"])
    options += draw.choice(("", "", ", weighting='optimal'", ", df_rule='half'"))
    return f"si.diff_variance({draw.curve()}{options})"


FAMILIES: dict[str, Callable[[Draw], str]] = {
    **{family.__name__: family for family in (lm, glm, gam, gls, lmer, lme, spline, loess, kernel, knn, differences)},
    "sandwich": lambda draw: lm(draw) + draw.sandwich(),
    "glm, sandwich": lambda draw: glm(draw) + draw.sandwich(),
    "gls, sandwich": lambda draw: gls(draw) + draw.choice((".robust()", ".robust('cluster', groups='school')")),
    "bootstrap": lambda draw: lm(draw) + draw.choice(("", draw.sandwich())) + draw.bootstrap(),
}
NAMES = {seed: list(FAMILIES)[seed % len(FAMILIES)] for seed in SEEDS}


def drawn(seed: int) -> tuple[str, Any]:
    """Draw calls until one is not refused, as one with two options that exclude each other is."""
    draw, names = Draw(seed), {"si": si, "np": np, "data": table(seed)}
    names["decay"] = 0.5 ** np.abs(np.subtract.outer(np.arange(96), np.arange(96)))
    for _ in range(50):
        call = FAMILIES[NAMES[seed]](draw)
        try:
            with warnings.catch_warnings(action="ignore", category=si.SmoothinferWarning):
                return call, eval(call, names)
        except si.SmoothinferError as error:
            refusal = error
    raise refusal


# One R session serves for all, because loading the packages takes longer than any fit.
RUNNER = """
for (script in Sys.glob("*/fit.R")) {
  said <- capture.output(tryCatch(suppressMessages(source(script, local = new.env())), error = print))
  writeLines(said, file.path(dirname(script), "said.txt"))
}
"""


@pytest.fixture(scope="module")
def said(tmp_path_factory: pytest.TempPathFactory) -> dict[int, tuple[str, str]]:
    folder, calls = tmp_path_factory.mktemp("combinations"), {}
    for seed in SEEDS:
        calls[seed], result = drawn(seed)
        result.to_r(folder / str(seed))
    (folder / "runner.R").write_text(RUNNER)
    subprocess.run(["Rscript", "--vanilla", "runner.R"], cwd=folder, capture_output=True, check=True)
    return {seed: (calls[seed], (folder / str(seed) / "said.txt").read_text(encoding="utf-8")) for seed in SEEDS}


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: f"{seed}, {NAMES[seed]}")
def test_r_agrees(said: dict[int, tuple[str, str]], seed: int) -> None:
    call, text = said[seed]
    faults = [line for line in text.splitlines() if line.startswith(("DIFFERS", "<", "Note"))]
    assert "R agrees with smoothinfer." in text, "\n".join([call, *faults])
