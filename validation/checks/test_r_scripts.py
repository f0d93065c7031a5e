"""Run in R the script that `to_r` writes for each kind of result."""

import os
import pickle
import subprocess
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import smoothinfer as si

VALIDATION = Path(__file__).parent.parent


def table(name: str) -> pd.DataFrame:
    return si.read_table(VALIDATION / "data" / f"{name}.csv")


CARS, AIR, MOTOR, CRASH = table("cars"), table("airquality"), table("mtcars"), table("mcycle")
FIRMS, SLEEP, TEETH, BREAKS = table("grunfeld"), table("sleepstudy"), table("orthodont"), table("warpbreaks")
FITS = VALIDATION / "reference" / "fits.RData"

LEVELS = ['"); file.create("ran"); ("', "=1+1", "NA", "", " a", "a\nb\r", "'=1+1", "Zoë \\ 東京\u202e", "-3", "a"]
NAMES = ['`); file.create("ran"); (`', "größe (m)", "@y\n# x"]
ODD = pd.DataFrame({NAMES[0]: np.resize(LEVELS, 50), NAMES[1]: CARS["speed"], NAMES[2]: CARS["dist"]})
ODD_FORMULA = '`@y\\n# x` ~ `größe (m)` + `\\`); file.create("ran"); (\\``'
SOME_ZERO = np.resize([1, 2, 0, 3, 1.5], 200)
DECAY = 0.5 ** np.abs(np.subtract.outer(np.arange(50), np.arange(50)))
GRID = pd.DataFrame([(a, b, np.sin(a * b)) for a in range(5) for b in range(6)], columns=["a", "b", "y"])
LARGE = pd.DataFrame({"x": np.random.default_rng(1).random(6000)}).eval("y = sin(7 * x) + sin(9999 * x)")


def halved(values: Any) -> Any:
    return values / 2


def firms(**options: Any) -> Any:
    return si.lm("inv ~ value + capital", FIRMS, **options)


def teeth(**options: Any) -> Any:
    return si.gls("distance ~ age * Sex", TEETH, **options)


def difference(**options: Any) -> Callable[[], Any]:
    return lambda: si.diff_variance("accel ~ times", CRASH, **options)


CASES: dict[str, Callable[[], Any]] = {
    "lm": lambda: si.lm("log(mpg) ~ poly(wt, 2) * factor(am) + ns(hp, 2) + I(qsec > 18)", MOTOR, weights="1/disp"),
    "lm, mean": lambda: si.lm("dist ~ 1", CARS),
    "lm, dot": lambda: si.lm("mpg ~ . - carb - 1", MOTOR),
    "lm, order": lambda: si.lm("mpg ~ factor(gear):poly(wt, 2) + poly(wt, 2)", MOTOR),
    "lm, missing": lambda: si.lm("Ozone ~ poly(Wind, 2) + scale(Temp) + is.na(Solar.R)", AIR, subset="Month > 5"),
    "lm, offset": lambda: si.lm("mpg ~ wt + I(2 * wt) + offset(log(hp)) + offset(am)", MOTOR, weights=SOME_ZERO[:32]),
    "lm, contrasts": lambda: si.lm(
        "breaks ~ wool * tension", BREAKS, contrasts={"wool": "sum", "tension": np.eye(3, 1)}
    ),
    "lm, ordered": lambda: si.lm("mpg ~ ordered(cyl) + C(gear, helmert) + ifelse(am == 1, 'a', 'B')", MOTOR),
    "lm, Python": lambda: si.lm("np.log(dist) ~ halved(speed) + I(speed**2)", CARS),
    "lm, odd names": lambda: si.lm(ODD_FORMULA, ODD),
    "lm, perfect": lambda: si.lm("I(2 * speed) ~ speed", CARS),
    "lm, saturated": lambda: si.lm("dist ~ speed", CARS[1:3]),
    "lm, leverage 1": lambda: si.lm("mpg ~ factor(carb)", MOTOR).robust(),
    **{kind: lambda kind=kind: firms().robust(kind) for kind in ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")},
    "HC1, zero weights": lambda: firms(weights=SOME_ZERO).robust("HC1"),
    "cluster": lambda: firms(weights=SOME_ZERO).robust("cluster", groups="firm", df=9),
    "cluster, repaired": lambda: (
        firms().update(". ~ . + factor(year)").robust("cluster", groups=["firm", "year"], fix=True)
    ),
    "CR2": lambda: firms(weights=SOME_ZERO).update(". ~ . + factor(firm)").robust("CR2", groups="firm"),
    "CR3": lambda: firms().robust("CR3", groups="firm", df=9),
    "HAC, kernel": lambda: firms(weights=SOME_ZERO).robust("HAC", kernel="quadratic-spectral", prewhite=True),
    "HAC, panel": lambda: firms(weights=SOME_ZERO).robust("HAC", groups="firm", order_by="-year"),
    "Driscoll-Kraay": lambda: firms(weights=SOME_ZERO).robust("driscoll-kraay", order_by="year", kernel="parzen"),
    "cluster, two ways": lambda: firms().robust("cluster", groups=["firm", "year"], adjust=False),
    "HAC": lambda: firms().robust("HAC"),
    "HAC, default panel": lambda: firms().robust("HAC", groups="firm"),
    "cluster, coeftest's df": lambda: firms().robust("cluster", groups="firm", df="residual"),
    "lmrob": lambda: si.lmrob("mpg ~ wt + factor(am)", MOTOR),
    "lmrob, options": lambda: si.lmrob("mpg ~ wt + I(2 * wt) + offset(hp / 50)", MOTOR, weights=SOME_ZERO[:32]),
    "lmrob, clusters": lambda: si.lmrob("mpg ~ wt", MOTOR).robust("cluster", groups="carb"),
    **{f"rlm, {psi}": lambda psi=psi: si.rlm("dist ~ speed", CARS, psi=psi) for psi in ("huber", "hampel", "bisquare")},
    "rlm, options": lambda: si.rlm("mpg ~ wt + I(2 * wt) + offset(hp / 50)", MOTOR, weights=SOME_ZERO[:32]),
    "rlm, HC0": lambda: si.rlm("dist ~ speed", CARS).robust("HC0"),
    **{f"gam, {kind}": lambda kind=kind: si.gam("accel ~ s(times)", CRASH).robust(kind) for kind in ("HC1", "HC3")},
    "HAC, options": lambda: firms().robust("HAC", lags=3, order_by="10 * year + firm", prewhite=True, adjust=True),
    "extended": lambda: si.extend(smf.ols("np.log(Ozone) ~ C(Month) * Wind", AIR).fit(cov_type="HC3")),
    "extended, arrays": lambda: si.extend(sm.WLS(CARS["dist"], CARS[["speed"]].assign(one=1), CARS["speed"]).fit()),
    "extended, GLS": lambda: si.extend(sm.GLS(CARS["dist"], sm.add_constant(CARS["speed"]), DECAY).fit()),
    "extended, HAC": lambda: si.extend(smf.ols("dist ~ speed", CARS).fit(cov_type="HAC", cov_kwds={"maxlags": 2})),
    "from R": lambda: si.from_r(FITS, name="surface"),
    "from R, weights": lambda: si.from_r(FITS, name="weights"),
    "from R, loess": lambda: si.from_r(FITS, name="loess"),
    "bootstrap": lambda: si.lm("dist ~ speed + I(2 * speed)", CARS).bootstrap(n_resamples=299, rng=1),
    "bootstrap, failures": lambda: si.lm("mpg ~ factor(gear)", MOTOR[:20]).bootstrap(n_resamples=299, rng=1),
    "bootstrap, sample": lambda: si.bootstrap(CARS["dist"], np.median, n_resamples=199, rng=si.RRandom(1)),
    "bootstrap, curve": lambda: si.smooth_spline("dist ~ speed", CARS, df=4).bootstrap(n_resamples=99, rng=1),
    "spline": lambda: si.smooth_spline("accel ~ times", CRASH),
    "spline, all knots": lambda: si.smooth_spline(
        "accel ~ log(times)", CRASH, df=8, knots="all", weights=SOME_ZERO[:133]
    ),
    "spline, large": lambda: si.smooth_spline(x=LARGE["x"], y=LARGE["y"], df=6),
    "loess": lambda: si.loess("Ozone ~ log(Wind)", AIR, span=0.5),
    "loess, robust": lambda: si.loess("accel ~ times", CRASH, family="symmetric", span=0.3),
    "loess, weights": lambda: si.loess("accel ~ times", CRASH, weights=SOME_ZERO[:133], degree=1),
    "loess, surface": lambda: si.loess("mpg ~ wt + hp", MOTOR, surface="direct", span=1, weights="gear"),
    "loess, odd names": lambda: si.loess("`@y\\n# x` ~ `größe (m)`", ODD),
    **{
        f"kernel, {kernel}": lambda kernel=kernel, degree=degree: si.kernel_smooth(
            "dist ~ speed", CARS, bandwidth=8, kernel=kernel, degree=degree % 4
        )
        for degree, kernel in enumerate(
            ["gaussian", "epanechnikov", "biweight", "triweight", "tricube", "triangular", "uniform"]
        )
    },
    "kernel, surface": lambda: si.kernel_smooth("mpg ~ wt + hp", MOTOR, degree=2, weights=SOME_ZERO[:32]),
    "kernel, binned": lambda: si.kernel_smooth("y ~ x", LARGE, bandwidth=0.05, kernel="epanechnikov"),
    "neighbours": lambda: si.knn_smooth("accel ~ times", CRASH, k=7, weights="times"),
    "neighbours, surface": lambda: si.knn_smooth("mpg ~ wt + hp", MOTOR),
    "matrix": lambda: si.linear_smoother(CARS["dist"], DECAY / DECAY.sum(axis=1, keepdims=True)),
    **{
        method: difference(method=method)
        for method in ("gsj", "gsj-simple", "rice", "hkt", "sgw", "local-linear", "lagged")
    },
    "gsj, weights": difference(order=3, weights=SOME_ZERO[:133]),
    "gsj, sequential": difference(ties="sequential", df_rule="third"),
    "gsj, optimal": difference(weighting="optimal"),
    "differences, lattice": lambda: si.diff_variance("y ~ a + b", GRID),
    "differences, plane": lambda: si.diff_variance("mpg ~ wt + hp", MOTOR),
    "differences, pure error": lambda: si.diff_variance("mpg ~ am", MOTOR),
    "gls, AR(1)": lambda: teeth(correlation=si.cor_ar1("~ 1 | Subject"), variance=si.var_ident("~ 1 | Sex")),
    "gls, compound": lambda: teeth(correlation=si.cor_comp_symm("~ 1 | Subject"), method="ML").robust(),
    "gls, continuous": lambda: teeth(correlation=si.cor_car1("~ age | Subject"), variance=si.var_power("~ age")),
    "gls, general": lambda: teeth(correlation=si.cor_symm("~ age | Subject"), variance=si.var_exp("~ age | Sex")),
    "gls, ARMA": lambda: teeth(correlation=si.cor_arma("~ age / 2 | Subject", p=1, q=1), weights=SOME_ZERO[:108]),
    "gls, mean": lambda: si.gls(
        "dist ~ speed + I(2 * speed) + offset(log(speed))", CARS, variance=si.var_exp("~ speed")
    ),
    "gls, fitted": lambda: si.gls("dist ~ speed", CARS, variance=si.var_power()),
    "gls, sigma": lambda: si.gls("dist ~ speed + offset(log(speed))", CARS, sigma=DECAY, method="ML"),
    "gls, odd names": lambda: si.gls(ODD_FORMULA, ODD, variance=si.var_power("~ `größe (m)`")),
    "lmer": lambda: si.lmer("Reaction ~ Days + (Days | Subject)", SLEEP),
    "lmer, uncorrelated": lambda: si.lmer(
        "Reaction ~ Days + (Days || Subject)", SLEEP, method="ML", weights=SOME_ZERO[:180]
    ),
    "lmer, two groups": lambda: si.lmer("distance ~ Sex * age + offset(log(age)) + (1 | Sex:Subject)", TEETH),
    "glmer": lambda: si.glmer("cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)", table("cbpp")),
    "glmer, quadrature": lambda: si.glmer("y ~ trt + (1 | subject)", table("epil"), family="poisson", n_agq=7),
    "glmer, theta": lambda: si.glmer("y ~ trt + (1 | subject)", table("epil"), family="negative.binomial"),
    "glmer, cauchit": lambda: si.glmer("I(y > 4) ~ period + (1 | subject)", table("epil"), link="cauchit"),
    "glmer, Gamma": lambda: si.glmer(
        "Reaction ~ Days + (Days | Subject)", SLEEP, family="Gamma", link="log", weights=SOME_ZERO[:180]
    ),
    "lmer, odd names": lambda: si.lmer('`@y\\n# x` ~ `größe (m)` + (1 | `\\`); file.create("ran"); (\\``)', ODD),
}
KINDS = ["lm", "HC3", "bootstrap", "spline", "loess", "kernel, gaussian", "neighbours", "gsj", "gls, AR(1)", "lmer"]

# One R session serves for all, because loading the packages takes longer than any fit.
RUNNER = """
for (script in commandArgs(TRUE)) {
  said <- tryCatch(capture.output(suppressMessages(source(script, local = new.env()))), error = conditionMessage)
  writeLines(said, file.path(dirname(script), "said.txt"))
}
"""
SUCCESS = "R agrees with smoothinfer."


def rscript(*arguments: Any, cwd: Path, locale: str = "en_US.UTF-8") -> subprocess.CompletedProcess[str]:
    command, settings = ["Rscript", "--vanilla", *map(str, arguments)], os.environ | {"LC_ALL": locale}
    return subprocess.run(command, cwd=cwd, env=settings, capture_output=True, text=True, errors="replace", check=False)


def spoil(path: Path, row: int, column: Any, change: Callable[[float], float]) -> None:
    cells = pd.read_csv(path, dtype=str, keep_default_na=False)
    column = cells.columns[column] if isinstance(column, int) else column
    cells.loc[row, column] = repr(change(float(cells.loc[row, column])))
    cells.to_csv(path, index=False)


@pytest.fixture(scope="module")
def said(tmp_path_factory: pytest.TempPathFactory) -> dict[str, str]:
    folder, scripts = tmp_path_factory.mktemp("scripts"), {}
    for name, make in CASES.items():
        with warnings.catch_warnings(action="ignore", category=si.SmoothinferWarning):  # awkward fits are wanted
            result = make()
        scripts[name] = result.to_r(folder / name)
        if name in KINDS:
            scripts[f"{name}, wrong number"] = script = result.to_r(folder / f"{name}, wrong number")
            spoil(script.with_name("expected.csv"), 0, "value", lambda value: value * 1.01)
            scripts[f"{name}, wrong data"] = script = result.to_r(folder / f"{name}, wrong data")
            spoil(script.with_name("data.csv"), 0, "distance" if "gls" in name else 0, lambda value: value + 5)
    (folder / "runner.R").write_text(RUNNER)
    run = rscript("runner.R", *scripts.values(), cwd=folder)
    assert run.returncode == 0, run.stderr
    assert not list(folder.rglob("ran"))
    return {name: script.with_name("said.txt").read_text(encoding="utf-8") for name, script in scripts.items()}


@pytest.mark.parametrize("name", CASES)
def test_r_agrees(said: dict[str, str], name: str) -> None:
    assert said[name].strip().endswith(SUCCESS), said[name]


@pytest.mark.parametrize("fault", ["wrong number", "wrong data"])
@pytest.mark.parametrize("name", KINDS)
def test_a_fault_fails_the_script(said: dict[str, str], name: str, fault: str) -> None:
    assert said[f"{name}, {fault}"].startswith("R and smoothinfer differ in")


@pytest.mark.parametrize("locale", ["en_US.UTF-8", "C"])
def test_exit_status_from_another_folder(tmp_path: Path, locale: str) -> None:
    script = pickle.loads(pickle.dumps(CASES["lm, odd names"]())).to_r(tmp_path / "my fit")
    run = rscript(script, cwd=tmp_path, locale=locale)
    assert run.returncode == 0, run.stderr
    assert SUCCESS in run.stdout
    spoil(script.with_name("expected.csv"), 1, "value", lambda value: value * (1 + 1e-5))
    run = rscript(script, cwd=tmp_path, locale=locale)
    assert run.returncode == 1
    assert "differ in: coefficients" in run.stderr
