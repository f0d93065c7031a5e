"""The checks of a glm, and the findings that recommend a glm or a gam."""

import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._diagnosis.attempts import UNFORESEEN
from smoothinfer._families import choose_family
from smoothinfer._inference.dispersion import overdispersion_p
from tests.support import table
from validation.studies.diagnosis import PLANTED, Draw

CASES = {
    name: (check, make, sizes[-1]) for (_, check), cases in PLANTED.items() for name, (make, sizes) in cases.items()
}
QUINE, BIRTHS = table("quine"), table("birthwt")


def findings(fit):
    values = si.report(fit, n_resamples=0).to_dict()
    assert UNFORESEEN not in str(values)
    return values["findings"]


def mended(fit):
    return eval(findings(fit)[0]["call"], {"si": si, "fit": fit})


def draw(size, seed=1):
    return Draw(np.random.default_rng(seed), size)


@pytest.mark.parametrize("name", CASES)
def test_a_planted_cause_comes_first_and_its_remedy_runs(name):
    check, make, size = CASES[name]
    fit = make(draw(size))
    first = findings(fit)[0]
    assert (first["check"], first["status"]) == (check, "found")
    assert mended(fit).nobs >= size - 10


def test_absence_from_school_is_overdispersed():
    """Venables and Ripley (2002, section 7.4). The table is sorted within its cells, which is no serial correlation."""
    fit = si.glm("Days ~ Eth + Sex + Age + Lrn", QUINE, family="poisson")
    assert [one["check"] for one in findings(fit) if one["status"] == "found"] == ["dispersion"]
    assert mended(fit).theta == pytest.approx(1.275, abs=1e-3)


@pytest.mark.parametrize("terms", ["Eth + Age", "Eth"])
def test_cells_that_the_formula_does_not_name_are_no_series_either(terms):
    fit = si.glm(f"Days ~ {terms}", QUINE, family="poisson")
    assert [one["check"] for one in findings(fit) if one["status"] == "found"] == ["dispersion"]


@pytest.mark.parametrize(
    ("formula", "data", "options", "call"),
    [
        ("low ~ lwt", BIRTHS, {}, 'fit.update(model="glm", family="binomial")'),
        ("I(low + 1) ~ lwt", BIRTHS, {"subset": "age > 18"}, '> 1.5) ~ lwt", model="glm", family="binomial'),
        ("low ~ lwt", BIRTHS, {"weights": "age / 7"}, 'family="quasibinomial")'),
        ("Days ~ Eth", QUINE, {}, 'family="negative.binomial")'),
        ("ftv ~ age", BIRTHS.query("ftv < 3"), {}, 'family="poisson")'),
        ("low ~ lwt", BIRTHS, {"offset": "age / 100"}, 'fit.robust("HC3")'),
    ],
)
def test_the_response_finding_recommends_the_right_glm(formula, data, options, call):
    fit = si.lm(formula, data, **options)
    assert call in findings(fit)[0]["call"]
    assert mended(fit).nobs == fit.nobs


def test_whole_kilograms_are_no_count():
    d = draw(300)
    fit = si.lm("y ~ x", d.table(np.round(70 + 5 * d.x + 9 * d.e)))
    assert [one["status"] for one in findings(fit) if one["check"] == "response"] == ["not_detected"]


def test_a_curve_among_several_predictors_recommends_the_gam():
    d = draw(200)
    data = d.table(d.mean + 2 * np.sin(2 * d.x) + d.e, weight=1 + d.u / 5)
    remedy = mended(si.lm("y ~ x + z + w", data, weights="weight"))
    assert remedy.formula.startswith("y ~ z + w + s(x")
    assert remedy.aic == si.gam(remedy.formula, data, weights="weight", method="REML").aic
    assert mended(si.lm("y ~ x + z + w", data).robust("HC3")).cov_type == "HC3"


def test_one_wild_count_is_an_outlier_and_not_overdispersion():
    d = draw(80)
    data = d.table(np.where(d.t == 5, 60, d.rng.poisson(np.exp(1 + d.x / 3))))
    fit = si.glm("y ~ x", data, family="poisson")
    assert findings(fit)[0]["call"] == "fit.update(data=fit.data.drop(index=[5]))"


def test_a_family_with_the_wrong_variance_is_found():
    d = draw(300)
    fit = si.glm("y ~ x", d.table(np.exp(3 + d.x / 2) + d.e), family="Gamma", link="log")
    assert "grows more slowly" in findings(fit)[0]["headline"]


@pytest.mark.filterwarnings("ignore::smoothinfer.ConvergenceWarning")
def test_separation_is_the_first_finding():
    d = draw(40)
    first, *others = findings(si.glm("y ~ x + z", d.table(1.0 * (d.x > 0)), family="binomial"))
    assert "complete separation: 'x'" in first["evidence"]
    assert all(other["status"] != "found" for other in others)


@pytest.mark.filterwarnings("ignore::smoothinfer.SmoothinferWarning")
@pytest.mark.parametrize("size", [3, 8, 60])
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x + offset(z / 9)", "y ~ factor(site)", "y ~ 0 + x + I(2 * x)"])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "quasipoisson", "negative.binomial", "Gamma"])
def test_no_check_fails_on_an_awkward_fit(family, formula, size):
    d = draw(size)
    data, link = d.table(1 + d.rng.poisson(3, size)), None if family == "gaussian" else "log"
    assert len(findings(si.glm(formula, data, family=family, link=link, weights=1.0 * (d.t > 0)))) >= 8


@pytest.mark.parametrize(("family", "mean", "weight"), [("poisson", 0.3, 1), ("poisson", 9, 1), ("binomial", 0.2, 3)])
def test_the_test_for_overdispersion_keeps_its_level(family, mean, weight):
    chosen, rng = choose_family(family), np.random.default_rng(0)
    means, weights = mean * rng.uniform(0.5, 1.5, 100), np.full(100, float(weight))
    draws = chosen.distribution(means, weights, 1).rvs((3000, 100), random_state=rng) / weights
    p_values = np.array([overdispersion_p(chosen, y, means, weights, np.zeros(100)) for y in draws])
    assert 0.035 < np.mean(p_values < 0.05) < 0.065
    assert 0.004 < np.mean(p_values < 0.01) < 0.016
