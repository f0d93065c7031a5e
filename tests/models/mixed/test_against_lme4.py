"""Random coefficients against the stored output of lme4 and lmerTest."""

import contextlib
from functools import cache

import numpy as np
import pytest

import smoothinfer as si
from tests.models.gls.models import prepared
from tests.support import alr4_table, assert_close, numbers, reference, table

STORED = reference("lmer")


@cache
def fitted_model(case):
    expected, (_, method, rows) = STORED["fits"][case], case.split()
    data, weights = prepared(expected["data"], rows == "thinned"), "w" if expected["weighted"] else None
    with pytest.warns(si.ConvergenceWarning, match="boundary") if expected["singular"] else contextlib.nullcontext():
        return si.lmer(expected["formula"], data, weights=weights, method=method)


@pytest.mark.parametrize("case", STORED["fits"])
def test_fit(case):
    fit, expected = fitted_model(case), STORED["fits"][case]
    assert list(fit.params.index) == expected["terms"]
    assert (fit.converged, fit.on_boundary, fit.df_resid) == (True, expected["singular"], expected["df_resid"])
    assert (fit.llf, fit.aic, fit.bic) == pytest.approx([expected[k] for k in ("log_lik", "aic", "bic")], abs=1e-6)
    assert_close(fit.params, expected["coefficients"], 1e-5)
    assert_close(fit.bse, expected["std_errors"], 1e-5)
    assert_close(fit.satterthwaite_df, expected["df"], 1e-4)
    assert_close(np.log(fit.pvalues), np.log(expected["p_values"]), 1e-4)
    assert_close(fit.scale**0.5, expected["sigma"], 1e-5)
    assert_close(fit.cov_re, expected["cov_re"], 1e-4, 1e-9)
    assert_close(fit.resid_pearson[:5], expected["scaled"], 0, 1e-5)
    joint = fit.f_test(np.eye(len(fit.params)))
    assert_close([joint.fvalue, joint.df_denom], expected["joint"], 1e-4)


@pytest.mark.parametrize("case", STORED["fits"])
def test_group_effects_and_predictions(case):
    fit, expected = fitted_model(case), STORED["fits"][case]
    effects = fit.random_effects.sort_index()
    assert list(effects.columns) == expected["effect_names"]
    assert_close(effects.iloc[:3], expected["effects"], 1e-4, 1e-5)
    if expected["first_cov"] is not None:
        first = effects.index[0]
        assert_close(
            fit.random_effects_cov.sort_index(kind="stable").loc[first].loc[effects.columns],
            expected["first_cov"],
            1e-4,
            1e-9,
        )
        assert_close(fit.random_effects_var.loc[first], np.atleast_2d(expected["first_cov"]).diagonal(), 1e-4, 1e-9)
    new = prepared(expected["data"]).iloc[[2, 10, 49]]
    assert_close(fit.predict(new), expected["group"], 1e-6)
    assert_close(fit.predict(new, level="population"), expected["population"], 1e-6)


@pytest.mark.parametrize("case", [c for c, fit in STORED["fits"].items() if fit["anova"] and "REML thinned" in c])
def test_terms(case):
    fit, expected = fitted_model(case), STORED["fits"][case]["anova"]
    for kind, statistics in enumerate(numbers(expected["statistics"]), 1):
        assert_close(si.anova(fit, type=kind)["statistic"], statistics, 1e-4)
    assert_close(si.anova(fit, type=3)["df_denom"], expected["df"], 1e-4)


def test_type_3_with_sum_contrasts_is_lmertests_default_table():
    fit = si.lmer("distance ~ age * Sex + (1 | Subject)", prepared("orthodont", True), contrasts="sum")
    result, expected = si.anova(fit, type=3), STORED["type_3"]
    assert_close(result[["statistic", "df_denom", "p_value"]].T, list(expected.values()), 1e-4)


@pytest.mark.parametrize("method", ["REML", "ML"])
def test_likelihood_ratios(method):
    result = si.anova(*(fitted_model(f"{name} {method} whole") for name in ("slope", "intercept", "uncorrelated")))
    for column, values in STORED["comparisons"][method].items():
        assert_close(result[column], values, 1e-6)


def test_summary_is_laid_out_as_lmertests():
    ours = str(si.lmer("Reaction ~ Days + (Days | Subject)", table("sleepstudy")).summary()).splitlines()
    start = STORED["summary"].index("")
    expected = [line.rstrip().replace("‘", "'").replace("’", "'") for line in STORED["summary"][start:]]
    assert [line.split() for line in ours[2:]] == [line.split() for line in expected]
    assert ours[2:17] == expected[:15]


def test_stevens_converges_where_lme4_stops_short():
    fit = si.lmer("y ~ loudness + (loudness | subject)", alr4_table("stevens"))
    assert fit.llf == pytest.approx(-21.832116, abs=1e-6)
    assert fit.converged
