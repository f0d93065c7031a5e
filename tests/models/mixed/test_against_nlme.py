"""lme against nlme's stored output."""

from functools import cache

import numpy as np
import pytest

import smoothinfer as si
from tests.models.gls.models import MEANS, assert_same_words, prepared
from tests.support import assert_close, numbers, reference

STORED = reference("lme")
FORMULAS = MEANS | {
    "oats": "yield ~ nitro + Variety",
    "pixel": "pixel ~ day + I(day^2) + Side",
    "machines": "score ~ Machine",
}
PLOTS, SIDES = "~ 1 | Block/Variety", ["~ day | Dog", "~ 1 | Side"]


def model(data, random, correlation=None, variance=None, **more):
    return data, {"formula": FORMULAS[data], "random": random, "correlation": correlation, "variance": variance} | more


MODELS = {
    "slope": model("sleepstudy", "~ Days | Subject"),
    "nested": model("oats", PLOTS),
    "no_intercept": model("oats", PLOTS, formula="yield ~ 0 + Variety + nitro"),
    "outer_only": model("orthodont", "~ 1 | Subject", formula="distance ~ Sex"),
    "by_level": model("pixel", {"Dog": "~ day", "Side": "~ 1"}),
    "diagonal": model("sleepstudy", "~ Days || Subject"),
    "identity": model("machines", "~ pdIdent(~ 0 + Machine) | Worker"),
    "compound": model("oats", "~ pdCompSymm(~ 0 + Variety) | Block"),
    "blocked": model("oats", "list(Block = pdBlocked(list(pdIdent(~ 1), pdIdent(~ 0 + Variety))))"),
    "weights": model("oats", PLOTS, weights="w"),
    "ident": model("machines", "~ 1 | Worker/Machine", variance=si.var_ident("~ 1 | Machine")),
    "power_fitted": model("bodyweight", "~ Time | Rat", variance=si.var_power()),
    "nested_power_fitted": model("oats", PLOTS, variance=si.var_power()),
    "exp": model("pixel", SIDES, variance=si.var_exp("~ day")),
    "ar1": model("ovary", "~ pdDiag(~ sin(2 * pi * Time)) | Mare", si.cor_ar1()),
    "nested_ar1": model("oats", PLOTS, si.cor_ar1(), si.var_power("~ I(nitro + 1)")),
    "car1": model("pixel", SIDES, si.cor_car1("~ day | Dog/Side")),
    "arma": model("ovary", "~ 1 | Mare", si.cor_arma("~ step | Mare", p=1, q=1)),
    "comp_symm": model("oats", "~ 1 | Block", si.cor_comp_symm("~ 1 | Block/Variety")),
    "symm": model("oats", "~ 1 | Block", si.cor_symm("~ 1 | Block/Variety")),
    "spatial_exp": model("bodyweight", "~ Time | Rat", si.cor_exp("~ Time"), si.var_power()),
    "spatial_nugget": model("ovary", "~ 1 | Mare", si.cor_exp("~ Time", nugget=True)),
    "spatial_gaus": model("sleepstudy", "~ 1 | Subject", si.cor_gaus("~ Days")),
    "spatial_ratio": model("pixel", SIDES, si.cor_ratio("~ day")),
    "spatial_spher": model("sleepstudy", "~ 1 | Subject", si.cor_spher("~ Days")),
    "spatial_lin": model("sleepstudy", "~ 1 | Subject", si.cor_lin("~ Days")),
}


@cache
def fitted_model(name, method="REML", rows="whole"):
    data, options = MODELS[name]
    return si.lme(data=prepared(data, rows == "thinned"), method=method, **options)


@pytest.mark.parametrize("case", STORED["fits"])
def test_fit(case):
    fit, expected = fitted_model(*case.split()), STORED["fits"][case]
    assert list(fit.params.index) == expected["terms"]
    assert (fit.llf, fit.aic, fit.bic) == pytest.approx([expected[k] for k in ("log_lik", "aic", "bic")], abs=2e-5)
    assert_close(fit.params, expected["coefficients"], 1e-4)
    assert_close(fit.bse, expected["std_errors"], 1e-4)
    assert_close(fit.coefficient_df, expected["df"], 0)
    assert_close(fit.scale**0.5, expected["sigma"], 1e-3)
    assert_close(fit.cov_re, expected["cov_re"], 1e-3)
    assert_close(fit.correlation_params, expected["correlation"], 1e-3)
    assert_close(fit.variance_params, expected["variance"], 1e-3)
    assert_close(fit.resid_pearson[:4], expected["pearson"], 0, 1e-3)
    by_level = [fit.predict(level=depth)[:4] for depth in range(len(expected["fitted"][0]))]
    assert_close(np.transpose(by_level), expected["fitted"], 1e-4)
    modes = fit.ranef(fit.variance_components["level"].iloc[-2]).astype({"group": str})
    modes = [modes["estimate"][modes["group"] == group] for group in expected["groups"]]
    assert_close(modes, expected["effects"], 1e-3, 1e-4)
    assert_close(si.anova(fit)[["statistic", "df_denom"]], expected["sequential"], 1e-3)
    assert_close(si.anova(fit, type=3)[["statistic", "df_denom"]], expected["marginal"], 1e-3)


@pytest.mark.parametrize("name", STORED["details"])
def test_intervals(name):
    """nlme's Hessian comes from coarse differences. test_dense.py holds ours to a tighter standard."""
    fit, expected = fitted_model(name), STORED["details"][name]
    assert_close(fit.conf_int(0.1), expected["conf_int"], 1e-4)
    theirs = numbers(expected["intervals"])
    ours = fit.intervals(0.1)[["conf_low", "estimate", "conf_high"]].to_numpy()
    gaps = np.abs(ours[ours[:, 1].argsort()] - theirs[theirs[:, 1].argsort()])
    assert (gaps < 0.04 * np.ptp(ours[ours[:, 1].argsort()], axis=1)[:, None]).all()


def test_residuals_and_their_autocorrelation():
    serial = fitted_model("ar1")
    assert_close(serial.resid_normalized[:12], STORED["normalized"], 0, 1e-4)
    assert_close(serial.update(correlation=None).acf("pearson")["acf"], STORED["acf"], 0, 1e-5)


def test_a_gls_fit_is_compared_by_likelihood():
    marginal = si.gls(MEANS["ovary"], prepared("ovary"), correlation=si.cor_ar1("~ 1 | Mare"))
    result = si.anova(marginal, fitted_model("ar1"))
    for column, values in STORED["comparison"].items():
        assert_close(result[column], values, 1e-6)


def test_summary_has_nlmes_numbers():
    def between(lines, first, last):
        starts = [line.strip()[: len(first)] for line in lines], [line.strip()[: len(last)] for line in lines]
        return lines[starts[0].index(first) + 1 : starts[1].index(last)]

    ours, theirs = str(fitted_model("car1").summary()).splitlines(), STORED["summary"]
    print(*ours, *theirs, sep="\n")
    for first, last in [("AIC", "Random"), ("Standardized", "Number of Groups")]:
        assert_same_words(between(ours, first, last), between(theirs, first, last))
    assert_same_words(between(ours, "Fixed", "Correlation:")[:5], between(theirs, "Fixed", "Correlation:"))
