"""drop1, add1 and step, against refits and on awkward input."""

import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from tests.support import assert_close, table

CARS, AIR, GROWTH = table("mtcars"), table("airquality"), table("orthodont")
FORMULA = "mpg ~ factor(cyl) + disp + hp + wt + qsec + am"


def test_the_chosen_fit_keeps_its_options_and_admits_the_selection():
    fit = si.lm(FORMULA, CARS, weights="1 / wt", subset="carb < 8", contrasts="sum").robust("HC1")
    chosen = pickle.loads(pickle.dumps(fit.step(k=1)))
    assert_close(chosen.bse, fit.update(chosen.formula).bse)
    assert chosen.steps["aic"].is_monotonic_decreasing
    assert all("ignore that selection" in " ".join(str(text).split()) for text in (chosen, si.table([chosen])))
    assert fit.steps is None
    assert "selection" not in str(fit)


@settings(max_examples=6)
@given(st.integers(0, 99), st.sampled_from([1e-6, 1e6]), st.sampled_from([0, 1e6]))
def test_the_path_does_not_depend_on_order_units_or_the_scale_of_weights(seed, unit, origin):
    other = CARS.sample(frac=1, random_state=seed).assign(
        mpg=lambda d: (d.mpg + origin) * unit, hp=lambda d: d.hp / unit
    )
    paths = [
        si.lm(FORMULA, d, weights=f"{u} / wt").step("~ . + wt:hp + drat").steps for d, u in ((CARS, 1), (other, unit))
    ]
    assert paths[0]["step"].tolist() == paths[1]["step"].tolist()
    assert_close(paths[0]["aic"].diff(), paths[1]["aic"].diff(), 1e-5)


def test_rows_of_zero_weight_count_for_nothing():
    zero, absent = si.lm(FORMULA, CARS, weights="1 * (carb != 3)"), si.lm(FORMULA, CARS, subset="carb != 3")
    assert_close(zero.drop1(), absent.drop1())


def test_a_robust_fit_gives_the_wald_tests_of_statsmodels():
    fit, peer = si.lm("mpg ~ factor(cyl) + wt", CARS).robust("HC3"), smf.ols("mpg ~ C(cyl) + wt", CARS)
    tests = peer.fit(cov_type="HC3", use_t=True).wald_test_terms(scalar=True).table
    assert_close(fit.drop1()["p_value"].iloc[1:], tests["pvalue"].iloc[1:])
    assert_close(fit.update(". ~ . - wt").add1(["wt"])["p_value"]["wt"], tests["pvalue"]["wt"])
    with pytest.raises(si.OptionError, match="test='Wald'"):
        fit.drop1(test="F")


def test_an_extended_fit_can_drop_terms_but_not_step():
    fit = si.extend(smf.ols("mpg ~ C(cyl) * wt + np.log(hp)", CARS).fit())
    assert_close(
        fit.drop1().sort_values("aic"), si.lm("mpg ~ factor(cyl) * wt + log(hp)", CARS).drop1().sort_values("aic")
    )
    with pytest.raises(si.OptionError, match="step must fit the model"):
        fit.step()


def test_a_mixed_model_is_chosen_by_ml_and_keeps_its_method():
    data = GROWTH.assign(noise=np.random.default_rng(1).normal(size=len(GROWTH)))
    chosen = si.lmer("distance ~ age + noise + (1 | Subject)", data).step("~ . + age * Sex")
    assert (chosen.formula, chosen.method) == ("distance ~ age + (1 | Subject) + Sex + age:Sex", "REML")
    assert_close(chosen.steps["aic"].iloc[-1], chosen.update(method="ML").aic, 1e-8)


def test_missing_values_never_change_the_rows_between_models():
    small, complete = si.lm("Ozone ~ Wind", AIR), AIR.dropna()
    with pytest.warns(si.SmoothinferWarning, match="5 more rows, in which 'Solar.R' is missing"):
        assert_close(small.add1("~ . + Solar.R + Temp"), small.update(data=complete).add1("~ . + Solar.R + Temp"))
    for fit in (si.lm("Temp ~ Solar.R + Wind", AIR), si.lmer("Temp ~ Solar.R + Wind + (1 | Month)", AIR)):
        assert_close(fit.drop1(), fit.update(data=AIR.dropna(subset="Solar.R")).drop1(), 1e-6)
    for fit, scope in ((small, "~ . + Solar.R"), (si.lm("Wind ~ Temp + Solar.R", AIR), None)):
        with pytest.raises(si.DataError, match="Use the complete rows") as caught:
            fit.step(scope)
        advice = str(caught.value).partition("rows: ")[2].replace("...).", "scope)")
        assert eval(advice, {"fit": fit, "data": AIR, "scope": scope}).steps is not None


def test_a_scope_sees_the_callers_variables():
    limit = 3  # noqa: F841
    assert_close(si.lm("mpg ~ hp", CARS).add1(["I(wt > limit)"]), si.lm("mpg ~ hp", CARS).add1(["I(wt > 3)"]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.drop1("~ qsec"), "none of the model's terms"),
        (lambda fit: fit.drop1(test="Chisq"), "'LR'"),
        (lambda fit: fit.add1("~ ."), "no term that the model lacks"),
        (lambda fit: fit.add1("~ . + qsek"), "qsec"),
        (lambda fit: fit.add1(3), "scope must be a formula"),
        (lambda fit: fit.step({"lower": "~ am"}), "The lower scope has am"),
        (lambda fit: fit.step({"top": "~ am"}), "'lower' and 'upper'"),
        (lambda fit: fit.step(direction="forward"), "needs a scope"),
        (lambda fit: fit.step(k=-1), "k must"),
        (lambda fit: fit.step("~ . + I(2 * mpg)"), "fits perfectly"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call(si.lm("mpg ~ wt + hp", CARS))
