"""The models of validation/r/gls.R, and dense versions of the covariances."""

from functools import cache

import numpy as np
import pytest

import smoothinfer as si
from tests.support import table

MEANS = {
    "ovary": "follicles ~ sin(2 * pi * Time) + cos(2 * pi * Time)",
    "orthodont": "distance ~ age * Sex",
    "bodyweight": "weight ~ Time * factor(Diet)",
    "sleepstudy": "Reaction ~ Days",
    "transact": "time ~ t1 + t2",
}


def prepared(name, thinned=False):
    data = table(name)
    row = np.arange(1, len(data) + 1)
    data["w"] = 1 + row % 3
    if name == "ovary":
        data["step"] = data.groupby("Mare").cumcount() + 1
    if name == "orthodont":
        data["step"] = (data["age"] - 6) / 2
    return data[(row % 7 != 3) & (row % 11 != 0)] if thinned else data


def model(data, correlation=None, variance=None, weights=None):
    return data, {"correlation": correlation, "variance": variance, "weights": weights}


HELD = {"fixed": True}
MODELS = {
    "none": model("orthodont"),
    "weights": model("orthodont", weights="w"),
    "comp_symm": model("orthodont", si.cor_comp_symm("~ 1 | Subject")),
    "comp_symm_sleep": model("sleepstudy", si.cor_comp_symm("~ 1 | Subject"), si.var_exp("~ Days")),
    "comp_symm_fixed": model(
        "orthodont", si.cor_comp_symm("~ 1 | Subject", value=-0.2, **HELD), si.var_ident("~ 1 | Sex")
    ),
    "ar1": model("ovary", si.cor_ar1("~ 1 | Mare")),
    "ar1_one_series": model("ovary", si.cor_ar1()),
    "ar1_time": model("ovary", si.cor_ar1("~ step | Mare")),
    "ar1_weeks": model("bodyweight", si.cor_ar1("~ Time | Rat")),
    "ar1_nested": model("orthodont", si.cor_ar1("~ step | Sex / Subject"), si.var_ident("~ 1 | Sex")),
    "ar1_fixed": model("ovary", si.cor_ar1("~ 1 | Mare", value=-0.3, **HELD)),
    "ar1_weights": model("sleepstudy", si.cor_ar1("~ Days | Subject"), weights="w"),
    "ar1_power_fitted": model("ovary", si.cor_ar1("~ 1 | Mare"), si.var_power()),
    "ar1_power_strata": model("bodyweight", si.cor_ar1("~ Time | Rat"), si.var_power("~ Time | Diet")),
    "car1": model("ovary", si.cor_car1("~ Time | Mare")),
    "car1_power_fitted": model("bodyweight", si.cor_car1("~ Time | Rat"), si.var_power()),
    "car1_fixed": model("bodyweight", si.cor_car1("~ Time | Rat", value=0.95, **HELD)),
    "ar2": model("ovary", si.cor_arma("~ step | Mare", p=2)),
    "ma1": model("sleepstudy", si.cor_arma("~ Days | Subject", q=1)),
    "ma2": model("ovary", si.cor_arma("~ step | Mare", q=2)),
    "arma11": model("ovary", si.cor_arma("~ step | Mare", p=1, q=1)),
    "arma21_exp": model("ovary", si.cor_arma("~ step | Mare", p=2, q=1), si.var_exp("~ Time")),
    "arma12_exp_fitted": model("sleepstudy", si.cor_arma("~ Days | Subject", p=1, q=2), si.var_exp()),
    "arma_fixed": model("ovary", si.cor_arma("~ step | Mare", p=2, q=2, value=[0.5, 0.2, -0.3, 0.4], **HELD)),
    "symm": model("orthodont", si.cor_symm("~ step | Subject")),
    "symm_ident": model("orthodont", si.cor_symm("~ age | Subject"), si.var_ident("~ 1 | age")),
    "symm_by_position": model("orthodont", si.cor_symm("~ 1 | Subject"), si.var_power("~ age")),
    "symm_fixed": model("orthodont", si.cor_symm("~ step | Subject", value=[0.6, 0.5, 0.3, 0.55, 0.4, 0.7], **HELD)),
    "ident": model("bodyweight", variance=si.var_ident("~ 1 | Diet")),
    "ident_crossed": model("orthodont", si.cor_comp_symm("~ 1 | Subject"), si.var_ident("~ 1 | Sex * age")),
    "ident_fixed": model("bodyweight", variance=si.var_ident("~ 1 | Diet", value={3: 2}, **HELD)),
    "power": model("orthodont", variance=si.var_power("~ age")),
    "power_fitted": model("transact", variance=si.var_power()),
    "power_fixed": model("sleepstudy", variance=si.var_power(value=1, **HELD)),
    "exp_strata": model("orthodont", variance=si.var_exp("~ age | Sex")),
    "exp_fitted": model("sleepstudy", variance=si.var_exp()),
    "exp_several": model("transact", variance=si.var_exp("~ t1 + t2")),
    "combined": model(
        "orthodont", si.cor_ar1("~ step | Subject"), [si.var_ident("~ 1 | Sex"), si.var_power("~ age")], "w"
    ),
}


@cache
def fitted_model(name, method="REML", rows="whole", df="satterthwaite"):
    data, options = MODELS[name]
    return si.gls(MEANS[data], prepared(data, rows == "thinned"), method=method, df=df, **options)


def assert_same_words(lines, expected):
    """Compare printed lines, apart from their spacing and the last digits of their numbers."""
    for line, other in zip(lines, expected, strict=True):
        for word, wanted in zip(line.split(), other.split(), strict=True):
            assert word == wanted or float(word) == pytest.approx(float(wanted), rel=1e-4, abs=1e-5)


def dense_fit(x, y, covariance, method):
    """Return the coefficients, their unscaled covariance, σ² and the log likelihood, by the textbook formulas."""
    inverse = np.linalg.inv(covariance)
    unscaled = np.linalg.inv(x.T @ inverse @ x)
    coefficients = unscaled @ x.T @ inverse @ y
    resid = y - x @ coefficients
    df = len(y) - (method == "REML") * x.shape[1]
    scale = resid @ inverse @ resid / df
    determinants = np.linalg.slogdet(covariance)[1] - (method == "REML") * np.linalg.slogdet(unscaled)[1]
    return coefficients, unscaled, scale, -(df * np.log(2 * np.pi * scale) + df + determinants) / 2
