"""Run in R the scripts of zero-inflated, hurdle and ordinal fits."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import smoothinfer as si
from validation.checks.test_r_scripts import SUCCESS, rscript, spoil, table

STUDENTS = table("biochemists").assign(lab=np.resize(np.arange(41), 915), w=np.resize([1, 2, 0, 3], 915))
WINE, HOMES, NB = table("wine"), table("housing"), "negative.binomial"
ODD = WINE.assign(rating=np.array(['"); stop("', "=1", "NA", "a|b", "é"])[WINE["rating"].astype(int) - 1])

CASES: dict[str, Callable[[], Any]] = {
    "zeroinfl": lambda: si.zeroinfl("art ~ fem * mar + I(1000 * ment) | poly(phd, 2) + ment", STUDENTS),
    "zeroinfl, offsets": lambda: si.zeroinfl(
        "art ~ fem + offset(kid5 / 9) | mar + offset(-ment / 9)", STUDENTS, offset="phd / 9", weights="w", family=NB
    ).robust("HC1"),
    "zeroinfl, clusters": lambda: si.zeroinfl("art ~ ment", STUDENTS, weights="w").robust("cluster", groups="lab"),
    "zeroinfl, boundary": lambda: si.zeroinfl("y ~ 1", {"y": np.resize([0, 1, 1, 2, 2, 1, 3], 70)}),
    "hurdle": lambda: si.hurdle("art ~ fem + ment | mar", STUDENTS, family=NB, link="probit", contrasts="sum"),
    "hurdle, as R": lambda: si.hurdle("art ~ ment", STUDENTS, family=NB, robust_theta=False).robust("HC1"),
    "hurdle, series": lambda: si.hurdle("art ~ ment", STUDENTS, family="geometric").robust("HAC", lags=2),
    "hurdle, no theta": lambda: si.hurdle("pmin(art, 3) ~ ment", STUDENTS, family=NB),
    "polr": lambda: si.polr("rating ~ temp + contact", WINE).robust("cluster", groups="judge"),
    "polr, large": lambda: si.polr("rating ~ temp + I(1000 * bottle + 9000)", WINE, link="cloglog").robust("HC0"),
    "polr, weights": lambda: si.polr("ordered(Sat) ~ Infl + offset(Freq / 99)", HOMES, weights="Freq", link="probit"),
    "polr, odd levels": lambda: si.polr("ordered(rating) ~ contact", ODD, link="loglog"),
    "polr, no terms": lambda: si.polr("rating ~ 1", WINE),
    "polr, separated": lambda: si.polr("rating ~ I(rating == 5) + temp", WINE),
}


@pytest.mark.parametrize("name", CASES)
def test_r_agrees(name: str, tmp_path: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=si.SmoothinferWarning):
        script = CASES[name]().to_r(tmp_path)
    run = rscript(script, cwd=tmp_path)
    assert SUCCESS in run.stdout, run.stdout[-600:] + run.stderr


@pytest.mark.parametrize("name", ["hurdle", "polr"])
def test_a_wrong_coefficient_fails(name: str, tmp_path: Path) -> None:
    script = CASES[name]().to_r(tmp_path)
    spoil(script.with_name("expected.csv"), 1, "value", lambda value: value * 1.01)
    assert "differ in: coefficients" in rscript(script, cwd=tmp_path).stderr
