"""Figures from Weisberg (2014, chapter 7) and NIST, and R's printed summaries."""

import numpy as np
import pytest

import smoothinfer as si
from tests.support import alr4_table, assert_close, numbers, reference, table

SNIFFER = "Y ~ TankTemp + GasTemp + TankPres + GasPres"
CERTIFIED = {
    "Longley": [
        *(-3482258.63459582, 15.0618722713733, -0.0358191792925910, -2.02022980381683),
        *(-1.03322686717359, -0.0511041056535807, 1829.15146461355),
    ],
    "Wampler2": 10.0 ** -np.arange(6),
} | {f"Wampler{k}": np.ones(6) for k in (1, 3, 4, 5)}


def test_strong_interaction():
    fit = si.lm("y ~ x", table("strong"), weights="1/SD^2")
    assert fit.params.round(4).tolist() == [148.4732, 530.8354]
    assert fit.bse.round(4).tolist() == [8.0786, 47.5500]
    assert (round(fit.scale**0.5, 4), round(fit.rsquared, 4)) == (1.6565, 0.9397)


def test_rosuvastatin():
    fit = si.lm("change ~ log(dose)", table("rosuvastatin"), weights="n")
    assert fit.params.round(4).tolist() == [-36.9588, -7.3753]
    assert fit.bse.round(4).tolist() == [2.2441, 0.9892]
    assert round(fit.scale, 4) == 134.1587


def test_sniffer_table_7_3():
    fit = si.lm(SNIFFER, alr4_table("sniffer"))
    assert fit.params.round(3).tolist() == [0.154, -0.083, 0.190, -4.060, 9.857]
    assert fit.bse.round(3).tolist() == [1.035, 0.049, 0.041, 1.580, 1.625]
    assert fit.robust("HC3").bse.round(3).tolist() == [1.047, 0.044, 0.034, 1.972, 2.056]


@pytest.mark.parametrize(
    ("formula", "statistic", "df"),
    [
        ("~ GasPres", 5.50, 1),
        ("~ TankTemp", 9.71, 1),
        ("~ TankTemp + GasPres", 11.78, 2),
        ("~ .", 13.76, 4),
        (None, 4.80, 1),
    ],
)
def test_sniffer_table_7_4(formula, statistic, df):
    data = alr4_table("sniffer")[["Y", "TankTemp", "GasTemp", "TankPres", "GasPres"]]
    test = si.lm(SNIFFER, data).ncv_test(formula)
    assert (round(test.statistic, 2), test.df) == (statistic, df)


@pytest.mark.filterwarnings("ignore:The fit is essentially perfect")
@pytest.mark.parametrize("name", CERTIFIED)
def test_nist_accuracy_is_within_a_digit_of_r(name):
    case = reference("linear")["nist"][name]

    def digits(estimates):
        return -np.log10(max(np.abs(np.asarray(estimates) / CERTIFIED[name] - 1).max(), 1e-15))

    assert digits(si.lm(case["formula"], case["data"]).params) >= digits(numbers(case["coefficients"])) - 1


@pytest.mark.parametrize("case", reference("linear")["summaries"], ids=lambda case: case["formula"])
def test_summary_prints_as_in_r(case):
    data = table(case["data"]).rename(lambda row: row + 1)
    ours = str(si.lm(case["formula"], data, weights=case["weights"]).summary()).splitlines()[3:]
    assert [line.split() for line in ours if line] == [line.split() for line in case["text"] if line]


@pytest.mark.parametrize("name", ["plain", "prewhite"])
def test_automatic_newey_west_lags(name):
    fit = si.lm("inv ~ value + capital", table("grunfeld")).robust("HAC", prewhite=name == "prewhite")
    assert_close(fit.cov_params(), reference("linear")["automatic_lags"][name])
