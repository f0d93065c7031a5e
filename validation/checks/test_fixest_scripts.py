"""Run in R the scripts of fits with absorbed effects. They need fixest, which only conda-forge's R has here."""

import subprocess
from pathlib import Path

import pytest

import smoothinfer as si
from tests.models.absorbed.cases import COMPLETE, MODELS, fitted, quietly

ODD = '`); file.create("ran"); (`'
CASES = {name: lambda name=name: fitted(name) for name in MODELS} | {
    "clusters": lambda: fitted("weights").robust("cluster", groups=["firm", "year"]),
    "HC0": lambda: fitted("iv_within").robust("HC0"),
    "HC3": lambda: fitted("two_way").robust("HC3"),
    "panel HAC": lambda: fitted("poisson").robust("HAC", lags=2),
    "Driscoll-Kraay": lambda: fitted("lags").robust("driscoll-kraay"),
    "exact df": lambda: si.feols("y ~ x | firm + plant", COMPLETE),
    "exact df, HC1": lambda: si.feols("y ~ x | firm + plant", COMPLETE).robust("HC1"),
    "exact df, Poisson": lambda: si.feglm("count ~ x | firm + state^year", COMPLETE),
    "quasi": lambda: si.feglm("w ~ I(x^2) + arm | firm", COMPLETE, family="quasipoisson", contrasts="sum"),
    "counts": lambda: si.feglm("cbind(5 * share, 5 - 5 * share) ~ x | firm", COMPLETE, family="binomial"),
    "no intercept": lambda: si.feols("y ~ 0 + arm | price + price:arm ~ tax + tax:arm", COMPLETE),
    "odd names": lambda: si.feols(
        'y ~ `a b` | `\\`); file.create("ran"); (\\``', COMPLETE.rename(columns={"x": "a b", "state": ODD})
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_fixest_agrees(name: str, tmp_path: Path) -> None:
    script = quietly(CASES[name]).to_r(tmp_path)
    run = subprocess.run(["Rscript", "--vanilla", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    if "no package called" in run.stderr:
        pytest.skip("this R has no fixest")
    assert run.stdout.strip().endswith("R agrees with smoothinfer."), run.stdout + run.stderr
    assert not (tmp_path / "ran").exists()
