"""glm against stored output of stats, MASS, car, sandwich and clubSandwich."""

from functools import cache

import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._results import fit_of
from tests.support import assert_close, numbers, reference, table

STORED = reference("glm")
FITS = STORED["fits"]


@cache
def fitted(name):
    case = FITS[name]
    return si.glm(case["formula"], table(case["data"]), **case["options"])


def having(key):
    return pytest.mark.parametrize("name", [name for name, case in FITS.items() if case.get(key)])


@having("table")
def test_the_summary_figures(name):
    fit, case = fitted(name), FITS[name]
    assert fit.converged
    assert list(fit.params.index) == case["names"]
    assert_close(fit.params, case["params"], 1e-8, 1e-12)
    assert_close(fit.tidy().dropna().iloc[:, 1:4], numbers(case["table"])[:, :3], 1e-8, 1e-12)
    assert_close(fit.pvalues.dropna(), numbers(case["table"])[:, 3], 1e-6)
    assert (fit.nobs, fit.df_resid, fit.df_null) == (case["nobs"], case["df_resid"], case["df_null"])
    for figure in ("deviance", "null_deviance", "scale", "llf", "aic"):
        assert_close(getattr(fit, figure), case[figure])
    if case["theta"]:
        assert_close([fit.theta, fit.theta_se], case["theta"])
    else:
        assert f"iterations: {case['steps']}" in str(fit.summary())


@having("resid")
def test_residuals_and_predictions(name):
    fit, case = fitted(name), FITS[name]
    assert_close(fit.fittedvalues[:12], case["fitted"])
    for kind, values in case["resid"].items():
        assert_close(getattr(fit, f"resid_{kind}")[:12], values, 1e-7, 1e-9)
    new = table(case["data"]).iloc[case["new"]]
    for which, stored in (("linear", case["link"]), ("mean", case["response"])):
        assert_close(fit.band(new, which=which)[["fit", "se"]], stored)
        assert_close(fit.predict(new, which=which), numbers(stored)[:, 0])


@having("pearson")
def test_influence(name):
    fit, case = fitted(name), FITS[name]
    for residuals, stored in (("pearson", case["pearson"]), ("deviance", case["earlier"] or {})):
        ours = fit.influence(residuals=residuals).iloc[:12]
        for column, values in (stored | {"hat": case["hat"], "cooks_d": case["cooks_d"]}).items():
            assert_close(ours.filter(regex=f"^{column}"), values, 1e-6, 1e-9)


@having("profile")
def test_profile_intervals(name):
    fit = fitted(name)
    gaps = (fit.conf_int(method="profile").dropna() - numbers(FITS[name]["profile"])).div(fit.bse.dropna(), axis=0)
    assert gaps.abs().to_numpy().max() < 1e-7


@having("type_1")
def test_sequential_analysis_of_deviance(name):
    fit, stored = fitted(name), FITS[name]["type_1"]
    assert_close(si.anova(fit, test="LR").drop(columns="statistic"), stored["LR"], 1e-6, 1e-12)
    default = si.anova(fit).drop(columns="statistic" if fit.scale == 1 else "df_denom")
    assert_close(default, stored["LR" if fit.scale == 1 else "F"], 1e-6, 1e-12)


@having("type_2")
def test_types_2_and_3(name):
    fit, case = fitted(name), FITS[name]
    assert_close(si.anova(fit, type=2)[["statistic", "df", "p_value"]], case["type_2"]["LR"], 1e-6, 1e-12)
    assert_close(si.anova(fit, type=3)[["statistic", "df", "p_value"]], case["type_3"], 1e-6, 1e-12)
    by_f = si.anova(fit, type=2, test="F")[["deviance", "df", "statistic", "p_value"]]
    assert_close(by_f, numbers(case["type_2"]["F"])[:-1], 1e-6, 1e-12)
    wald = si.anova(fit, type=2, test="Wald")
    assert_close(wald["statistic"] * (1 if fit.scale == 1 else wald["df"]), numbers(case["type_2"]["Wald"])[:, 1], 1e-7)
    if case.get("vif"):
        assert_close(fit.vif()["gvif"], case["vif"], 1e-7)


@having("robust")
def test_sandwiches(name):
    for kind, stored in FITS[name]["robust"].items():
        assert_close(fitted(name).robust(kind).tidy().dropna()[["std_error", "p_value"]], stored, 1e-6)


@having("clusters")
@pytest.mark.filterwarnings("ignore:.*clusters")
def test_clusters(name):
    fit, stored = fitted(name), FITS[name]["clusters"]
    assert_close(fit.robust("cluster", groups=stored["groups"]).bse, stored["bse"], 1e-7)
    assert_close(fit.robust("CR3", groups=stored["groups"]).bse, stored["CR3"], 1e-7)
    reduced = fit_of(fit.robust("CR2", groups=stored["groups"])).estimates
    assert_close(np.column_stack([reduced.bse, reduced.coefficient_df]), stored["CR2"], 1e-7)


def nested(family):
    return [si.glm(f"Days ~ {x}", table("quine"), family=family) for x in ("Eth", "Eth + Age", "Eth * Age + Sex")]


def test_comparisons_of_fits():
    stored, counts, quasi, spread = STORED["between"], *map(nested, ["poisson", "quasipoisson", "negative.binomial"])
    assert_close(si.anova(*counts[::-1]).drop(columns="statistic"), stored["LR"], 1e-6)
    assert_close(si.anova(*counts, test="Rao"), stored["Rao"], 1e-6)
    assert_close(si.anova(counts[2], test="Rao"), stored["terms_by_Rao"], 1e-6)
    assert_close(si.anova(*quasi).drop(columns="df_denom"), stored["F"], 1e-6)
    assert_close(si.anova(*quasi, test="LR").drop(columns="statistic"), stored["scaled"], 1e-6)
    ratios = ["n_parameters", "log_lik", "df", "statistic", "p_value"]
    assert_close(si.anova(*spread)[ratios], stored["theta"], 1e-6)
    assert_close(si.anova(spread[1], counts[1])[ratios], stored["poisson_in_theta"], 1e-6)
    robust = counts[2].robust("HC3")
    assert_close(si.anova(counts[1], robust)[["df_resid", "df", "statistic", "p_value"]], stored["Wald"], 1e-6)
    assert_close(si.anova(robust, type=2), stored["robust_terms"], 1e-6)


def test_a_separated_fit_stops_where_r_does():
    stored = STORED["separated"]
    with pytest.warns(si.ConvergenceWarning, match="quasi-complete separation: 'type'"):
        fit = si.glm("incidents ~ type", table("ships"), family="poisson", subset="year == 60")
    assert_close(fit.params, stored["params"], 1e-5, 1e-5)
    assert_close(fit.deviance, stored["deviance"])


@pytest.mark.parametrize(
    ("name", "formula", "data", "family"),
    [("logit", "low ~ lwt + smoke", "birthwt", "binomial"), ("quasi", "Days ~ Eth + Age", "quine", "quasipoisson")],
)
def test_the_summary_reads_as_rs(name, formula, data, family):
    ours = [line for line in str(si.glm(formula, table(data), family=family).summary()).splitlines() if line][2:]
    theirs = [line.rstrip() for line in STORED["printed"][name] if line]
    assert ours[:-1] == theirs[:-1]  # the last line counts the steps, and R was started again
