"""The tests that need only residuals agree with fitting their rival models in full."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.tsa.stattools import coint

import smoothinfer as si
from smoothinfer._formula import Layout
from smoothinfer._inference.residual_tests import (
    AddedTest,
    Errors,
    GroupEffects,
    Replicates,
    SerialPairs,
    outlying_rows,
)
from smoothinfer._results import fit_of
from tests.support import assert_close, table

FIRMS = table("grunfeld")
FORMULA = "log(inv) ~ log(value) + log(capital)"
FIRM = FIRMS.firm.factorize()[0]


def errors_of(fit):
    return Errors.of(fit_of(fit).white)


def f_test_p(small, large):
    return si.anova(small, large)["p_value"].iloc[-1]


@pytest.mark.parametrize("weights", [None, "1 / log(value)"])
def test_added_columns_have_the_f_test_of_the_larger_model(weights):
    fit = si.lm(FORMULA, FIRMS, weights=weights)
    test = AddedTest.of(errors_of(fit), np.column_stack([FIRMS.year, np.sqrt(FIRMS.value)]))
    larger = fit.update(". ~ . + year + sqrt(value)")
    assert_close([test.p_value, test.deviance], [f_test_p(fit, larger), 2 * (larger.llf - fit.llf)])


def test_one_added_column_has_the_coefficient_and_the_hc3_test_of_the_larger_model():
    fit = si.lm(FORMULA, FIRMS)
    test, larger = AddedTest.of(errors_of(fit), FIRMS[["year"]].to_numpy(float)), fit.update(". ~ . + year")
    assert_close([test.coefficient, test.sandwich_p([])], [larger.params["year"], larger.robust("HC3").pvalues["year"]])


def test_a_column_that_differs_between_groups_has_the_test_of_their_means():
    data = FIRMS.assign(size=np.log(FIRMS.groupby("firm").capital.transform("mean")))
    test = AddedTest.of(
        errors_of(si.lmer("log(inv) ~ 1 + (1 | firm)", data)), data[["size"]].to_numpy(), Replicates(FIRM, 9)
    )
    means = data.assign(y=np.log(data.inv)).groupby("firm")[["y", "size"]].mean()
    assert_close(test.p_value, si.lm("y ~ size", means).pvalues["size"])


def test_a_column_that_the_model_has_gets_no_test():
    assert AddedTest.of(errors_of(si.lm(FORMULA, FIRMS)), np.log(FIRMS[["value"]].to_numpy())) is None


def test_group_effects_have_the_f_test_of_dummies_and_the_gain_of_a_random_intercept():
    fit = si.lm(FORMULA, FIRMS)
    effects, mixed = GroupEffects(errors_of(fit), FIRM), si.lmer(f"{FORMULA} + (1 | firm)", FIRMS, method="ML")
    assert_close(effects.p_value, f_test_p(fit, fit.update(". ~ . + factor(firm)")))
    assert 0.99 < effects.deviance / (2 * (mixed.llf - fit.llf)) <= 1  # the ratio is sought on a grid


def test_the_groups_slopes_have_the_f_test_of_an_interaction():
    fit = si.lm(f"{FORMULA} + factor(firm)", FIRMS)
    effects = GroupEffects(errors_of(fit), FIRM, np.log(FIRMS.value.to_numpy()))
    assert_close(effects.p_value, f_test_p(fit, fit.update(". ~ . + factor(firm):log(value)")))


def test_serial_pairs_have_the_gain_of_ar1_errors():
    fit = si.lm(FORMULA, FIRMS)
    pairs = SerialPairs(errors_of(fit), Layout.of(FIRM, FIRMS.year.to_numpy(float)))
    serial = si.gls(FORMULA, FIRMS, correlation=si.cor_ar1("~ year | firm"), method="ML")
    assert 0.99 < pairs.deviance / (2 * (serial.llf - fit.llf)) <= 1


def test_the_serial_test_keeps_its_level_around_a_trend():
    errors, rng = errors_of(si.lm("dist ~ poly(speed, 3)", table("cars"))), np.random.default_rng(0)
    layout = Layout.of(np.zeros(50, int), np.arange(50.0))
    drawn = (replace(errors, values=errors.residuals_of(rng.normal(size=50))) for _ in range(2000))
    assert 0.04 < np.mean([SerialPairs(one, layout).p_value(True) < 0.05 for one in drawn]) < 0.06


def test_the_unit_root_test_is_engle_and_grangers():
    x, y = np.random.default_rng(0).normal(size=(2, 300)).cumsum(axis=1)
    pairs = SerialPairs(errors_of(si.lm("y ~ x", {"x": x, "y": y})), Layout.of(np.zeros(300, int), np.arange(300.0)))
    assert pairs.unit_root_p(2) == pytest.approx(coint(y, x, maxlag=0, autolag=None)[1], rel=0.01)


def test_leaving_rows_out_gives_the_residuals_of_a_fit_without_them():
    fit = si.lm(FORMULA, FIRMS)
    rest, other = errors_of(fit).without(np.array([3, 90])), fit.update(data=FIRMS.drop(index=[3, 90]))
    assert_close(rest.values[rest.known], other.resid)
    assert rest.df == other.df_resid


def test_the_outliers_of_hawkins_bradu_and_kass_are_their_first_ten_rows():
    data = table("hbk")
    robust = si.lmrob("Y ~ .", data, rng=1)
    found = outlying_rows(errors_of(si.lm("Y ~ .", data)), robust.resid.to_numpy() / np.sqrt(robust.scale), 0.05)
    assert sorted(found.rows) == list(range(10))
