"""Nested and crossed effects against the stored output of lme4, lmerTest and pbkrtest."""

import contextlib
from functools import cache

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.models.gls.models import assert_same_words, prepared
from tests.support import assert_close, numbers, reference, table

STORED = reference("lmer_levels")


@cache
def fitted_model(case, **options):
    expected, (_, method, rows) = STORED["fits"][case], case.split()
    data, weights = prepared(expected["data"], rows == "thinned"), "w" if expected["weighted"] else None
    with pytest.warns(si.ConvergenceWarning, match="boundary") if expected["singular"] else contextlib.nullcontext():
        return si.lmer(expected["formula"], data, weights=weights, method=method, **options)


def factor_name(name):
    """lme4 numbers the terms that '||' makes of one factor."""
    return name.removesuffix(".1")


@pytest.mark.parametrize("case", STORED["fits"])
def test_fit(case):
    fit, expected = fitted_model(case), STORED["fits"][case]
    assert list(fit.params.index) == expected["terms"]
    assert (fit.converged, fit.on_boundary) == (True, expected["singular"])
    assert (fit.llf, fit.aic, fit.bic) == pytest.approx([expected[k] for k in ("log_lik", "aic", "bic")], abs=1e-6)
    assert_close(fit.params, expected["coefficients"], 1e-5, 1e-7)
    assert_close(fit.bse, expected["std_errors"], 1e-5)
    assert_close(fit.satterthwaite_df, expected["df"], 1e-4)
    components = fit.variance_components
    assert list(components["level"]) == list(map(factor_name, expected["components"]["grp"]))
    # lme4 can reverse the terms of one factor when it sorts the factors.
    assert_close(np.sort(components["sdcor"]), sorted(numbers(expected["components"]["sdcor"])), 1e-4, 1e-7)


@pytest.mark.parametrize("case", STORED["fits"])
def test_conditional_modes_and_predictions(case):
    fit, expected = fitted_model(case), STORED["fits"][case]
    theirs, ours = pd.DataFrame(expected["effects"]), fit.ranef()
    ours["group"] = [str(group).removesuffix(".0") for group in ours["group"]]
    ours = ours.set_index(["level", "group", "term"]).loc[pd.MultiIndex.from_frame(theirs[["grpvar", "grp", "term"]])]
    assert_close(ours["estimate"], theirs["condval"], 1e-4, 1e-6)
    assert_close(ours["std_error"], theirs["condsd"], 1e-4, 1e-6)
    new = prepared(expected["data"]).iloc[[2, 10, 49]]
    assert_close(fit.fittedvalues[:6], expected["fitted"], 1e-6)
    assert_close(fit.predict(new), expected["group"], 1e-6)
    assert_close(fit.predict(new, level="population"), expected["population"], 1e-6)
    for level, values in expected["by_level"].items():
        assert_close(fit.predict(new, level=level), values, 1e-6)


@pytest.mark.parametrize("case", [case for case, fit in STORED["fits"].items() if fit["kenward_roger"]])
def test_kenward_roger(case):
    fit, expected = fitted_model(case, df="kenward-roger"), STORED["fits"][case]["kenward_roger"]
    assert_close(fit.bse, expected["std_errors"], 1e-5)
    assert_close(fit.coefficient_df, expected["df"], 1e-4)
    assert_close(np.log(fit.pvalues), np.log(expected["p_values"]), 1e-4, 1e-6)
    if expected["joint"]:
        joint = fit.f_test(np.eye(len(fit.params))[1:])
        assert_close(
            [joint.fvalue, joint.df_denom, np.log(joint.pvalue)],
            [*expected["joint"][:2], np.log(expected["joint"][2])],
            1e-4,
        )


@pytest.mark.parametrize("df", STORED["type_3"])
def test_type_3_table(df):
    result = si.anova(fitted_model("split_plot REML thinned", df=df, contrasts="sum"), type=3)
    assert_close(result[["statistic", "df_denom", "p_value"]], STORED["type_3"][df], 1e-4)


@pytest.mark.parametrize("name", STORED["profiles"])
def test_profile_intervals(name):
    """lme4 interpolates its profile, so it agrees to about three digits."""
    limits, expected = fitted_model(f"{name} REML whole").intervals(), STORED["profiles"][name]
    assert list(limits.index) == expected["names"]
    assert_close(limits[["conf_low", "conf_high"]], expected["limits"], 1e-3, 1e-4)


@pytest.mark.parametrize(
    ("name", "model", "level"), [("nested", "split_plot", "Block"), ("crossed", "crossed_slope", "year")]
)
def test_leaving_out_groups(name, model, level):
    found = fitted_model(f"{model} REML thinned").group_influence(level).sort_index()
    assert_close(found.filter(like="dfbeta_"), STORED["deletions"][name], 1e-4, 1e-6)


def test_the_call_offered_for_aovs_error_gives_its_tests():
    data = table("oats")
    with pytest.raises(si.FormulaError, match="aov's Error") as refusal:
        si.lm("yield ~ factor(nitro) * Variety + Error(Block / Variety)", data)
    call = 'si.lmer("yield ~ factor(nitro) * Variety + (1 | Block) + (1 | Block:Variety)", data)'
    assert call in str(refusal.value)
    tests = si.anova(eval(call, {"si": si, "data": data})).iloc[[1, 0, 2]]
    assert_close(tests[["statistic", "p_value"]], numbers(STORED["strata"]), 1e-4)


def test_summary_is_laid_out_as_lmertests():
    ours = str(fitted_model("outer_slope REML whole").summary()).splitlines()
    expected = [line.replace("‘", "'").replace("’", "'") for line in STORED["summary"]]
    assert_same_words(ours[2:], expected[expected.index("") :])


@pytest.mark.parametrize(
    "terms",
    ["Days + ((1 | Subject) + (0 + Days | Subject))", "(Days + ((1 | Subject))) + ((0 + Days | Subject))"],
)
def test_a_sum_of_random_terms_may_stand_in_parentheses(terms):
    data = table("sleepstudy")
    fit, plain = (si.lmer(f"Reaction ~ {right}", data) for right in (terms, "Days + (Days || Subject)"))
    assert_close(fit.bse, plain.bse)
    assert_close(fit.update(". ~ . + I(Days^2)").bse, plain.update(". ~ . + I(Days^2)").bse)
