"""Groups get absorbed effects or a mixed model, and those fits have checks of their own."""

import numpy as np
import pytest
from scipy import stats

import smoothinfer as si
from smoothinfer._models.absorbed import fit as absorbed
from smoothinfer._results import fit_of
from tests.diagnosis.support import contents, found, run
from tests.support import table
from validation.studies.diagnosis import Draw


def draw(size, seed=0):
    return Draw(np.random.default_rng(seed), size)


def test_cbpps_herds_are_named():
    fit = si.glm("cbind(incidence, size - incidence) ~ factor(period)", table("cbpp"), family="binomial")
    assert si.mend(fit).steps["call"].iloc[0] == 'fit.update(". ~ . + (1 | herd)", model="glmer")'


def test_the_ticks_of_grouse_come_in_broods():
    """With lme4's model for them, 1996 has an effect of 1.18."""
    mended = si.mend(si.glm("TICKS ~ factor(YEAR) + scale(HEIGHT)", table("grouseticks"), family="poisson"))
    assert "(1 | BROOD)" in mended.formula
    assert mended.params["factor(YEAR)96"] == pytest.approx(1.18, abs=0.1)


def test_a_linear_model_of_grouped_counts_ends_at_glmer():
    d = draw(400)
    mended = si.mend(si.lm("y ~ x", d.table(d.rng.poisson(np.exp(d.x / 2 + d.shared(d.g))), g=d.g)))
    assert isinstance(mended, si.GLMMResults)
    assert mended.params["x"] == pytest.approx(0.5, abs=0.1)


def test_ids_with_gaps_are_groups_in_any_order():
    d = draw(600)
    school = d.rng.integers(40, size=600)
    fit = si.lm("y ~ x", d.table(d.x + d.shared(school) + d.e, school=d.rng.choice(9000, 40, replace=False)[school]))
    assert "40 groups of school" in found(fit)["dependence"]["headline"]


def test_another_model_keeps_the_family_that_was_the_default():
    mixed = si.glmer("cbind(incidence, size - incidence) ~ period + (1 | herd)", table("cbpp"))
    plain = mixed.update(". ~ . - (1 | herd)", model="glm")
    assert plain.llf == si.glm(plain.formula, mixed.data, family="binomial").llf


@pytest.mark.parametrize("per", [2, 20])
@pytest.mark.parametrize("level", [-1, 4])
def test_the_simulated_residuals_of_a_right_glmer_are_normal(level, per):
    d = draw(2000)
    g = d.t // per
    fit = si.glmer(
        "y ~ x + (1 | g)", d.table(d.rng.poisson(np.exp(level + d.x / 3 + d.shared(g))), g=g), family="poisson"
    )
    values = fit_of(fit).residuals.values
    assert stats.kstest(values, "norm").pvalue > 0.01
    assert values.std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("check", "plant"),
    [
        ("zeros", lambda d, y: y * (d.u > 0.15)),
        ("outliers", lambda d, y: np.where(d.t == 7, 20 * y + 100, y)),
        ("influence", lambda d, y: np.where(d.g == 3, np.rint(y * np.exp(1.5 * d.x)), y)),
    ],
)
def test_a_glmer_finds_a_planted_fault(check, plant):
    d = draw(200)
    y = d.rng.poisson(np.exp(3 + d.x / 3 + d.shared(d.g) / 2))
    assert check in found(si.glmer("y ~ x + (1 | g)", d.table(plant(d, y), g=d.g), family="poisson"))


@pytest.mark.parametrize("work", [0, np.inf])
@pytest.mark.parametrize("rho", [0, 0.6])
def test_absorbed_effects_neither_cause_nor_hide_serial_correlation(monkeypatch, rho, work):
    monkeypatch.setattr(absorbed, "_QUICK_DUMMIES", work)
    d = draw(600)
    data = d.table(d.x + 3 * d.shared(d.g) + d.series(rho, 5), g=d.g, year=2000 + d.t % 5)
    assert ("dependence" in found(si.feols("y ~ x | g", data))) == bool(rho)


def instrumented(strength, leak=0):
    d = draw(500)
    price = strength * (d.z + d.w) + d.e + d.rng.normal(size=500)
    return si.feols("y ~ x | price ~ z + w", d.table(d.x - price + leak * d.w + d.e, price=price))


def test_weak_instruments_get_an_interval_that_holds():
    fit = instrumented(0.08)
    assert run(found(fit)["weak_instruments"]["call"], fit).equals(fit.anderson_rubin())
    assert "weak_instruments" not in found(instrumented(1))


def test_an_instrument_that_acts_directly_is_found():
    fit = instrumented(1, leak=0.5)
    assert "overidentification" in found(fit)
    assert "fit_price" not in contents(fit)["route"]["call"]
