"""What a generalised mixed fit does with awkward data, and what it says."""

import pickle
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from tests.models.mixed.generalised.cases import CBPP, HERDS, SLEEP, TICKS, herds, simulated
from tests.support import assert_close

DATA = simulated(1)
SHARES = ["r_squared_marginal", "r_squared_conditional", "icc"]


def warned(pattern, formula, data, **options):
    with pytest.warns(si.ConvergenceWarning) as caught:
        fit = si.glmer(formula, data, **options)
    text = " ".join(str(warning.message) for warning in caught)
    assert re.search(pattern, text)
    return fit, text


@pytest.mark.filterwarnings("ignore::smoothinfer.errors.ConvergenceWarning")
@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.sampled_from([1e-6, 1e5]), st.sampled_from(["poisson", "negative.binomial"]))
def test_order_units_and_names_change_nothing(seed, unit, family):
    data = simulated(seed)
    fit = si.glmer("n ~ x + (x | g) + (1 | h)", data, family=family)
    other = data.sample(frac=1, random_state=seed).assign(x=lambda d: (d["x"] + 2000) * unit, g=lambda d: -d["g"])
    moved = si.glmer("n ~ `a b` + (1 | h) + (`a b` | g)", other.rename(columns={"x": "a b"}), family=family)
    assert moved.converged
    assert_close(moved.llf, fit.llf, 0, 1e-7)
    assert_close(moved.tidy().iloc[1, 1:5] * [unit, unit, 1, 1], fit.tidy().iloc[1, 1:5], 1e-3, 1e-6)
    assert_close(moved.fittedvalues.sort_index(), fit.fittedvalues, 1e-4)


@pytest.mark.parametrize("link", ["log", "inverse", "identity"])
def test_the_units_of_an_amount_and_its_weights_change_no_test(link):
    fit = si.glmer("Reaction ~ Days + (1 | Subject)", SLEEP, family="Gamma", link=link, weights="1 + Days")
    other = fit.update("I(Reaction * 1e6) ~ .", weights="(1 + Days) / 1000")
    assert_close(other.llf + 180 * np.log(1e6), fit.llf, 0, 1e-6)
    assert_close(other.tidy().iloc[1, 3:5], fit.tidy().iloc[1, 3:5], 1e-3)
    assert_close(other.glance()[SHARES], fit.glance()[SHARES], 1e-5)


def test_every_form_of_a_binomial_response_gives_one_fit():
    rows = CBPP.loc[CBPP.index.repeat(CBPP["size"])]
    rows = rows.assign(ill=rows.groupby(level=0).cumcount() < rows["incidence"]).reset_index(drop=True)
    counted = rows.groupby(["herd", "period", "ill"]).size().reset_index(name="n")
    for fit in (
        herds().update("ill ~ .", rows),
        herds().update("ifelse(ill, 'yes', 'no') ~ .", rows),
        herds().update("ill ~ .", counted, weights="n"),
        herds().update("incidence / size ~ .", weights="size"),
    ):
        assert_close(fit.tidy().iloc[:, 1:], herds().tidy().iloc[:, 1:], 1e-3)


def test_the_unit_of_an_exposure_changes_no_share_of_variance():
    fit = si.glmer("incidence ~ period + (1 | herd)", CBPP, family="poisson", offset="log(size)")
    assert_close(fit.update(offset="log(size / 365)").glance()[SHARES], fit.glance()[SHARES], 1e-5)


def test_rows_without_trials_or_values_and_aliased_columns():
    data = CBPP.assign(size=CBPP["size"].mask(CBPP["herd"] == 2, 0), incidence=CBPP["incidence"] * (CBPP["herd"] != 2))
    fit = herds().update(". ~ . + period", data.assign(herd=data["herd"].mask(data.index == 0)))
    rest = herds().update(data=CBPP[1:].query("herd != 2"))
    assert (fit.aliased, fit.nobs, list(fit.dropped_rows)) == (["period"], rest.nobs, [0])
    assert_close(fit.tidy().iloc[:4, 1:], rest.tidy().iloc[:, 1:], 1e-4)
    assert_close(fit.fittedvalues[data["herd"] == 2], rest.predict(CBPP.query("herd == 2"), level="population"), 1e-6)


def test_a_model_without_coefficients():
    fit = herds().update(". ~ 0 + (1 | herd)")
    assert fit.params.empty
    assert fit.llf < herds().llf
    assert "None" in str(fit)
    assert fit.glance().loc[0, "r_squared_marginal"] == 0


def test_a_singular_fit_names_the_term_and_a_call_that_runs():
    data = DATA.assign(k=np.arange(len(DATA)) % 2)
    fit, text = warned(r"In \(1 \| k\), the variance is zero", "n ~ x + (1 | g) + (1 | k)", data, family="poisson")
    simpler = eval(re.search(r"si\.glmer\(.*\)", text)[0], {"si": si, "data": data})
    assert fit.on_boundary
    assert fit.converged
    assert_close(fit.tidy().iloc[:, 1:], simpler.tidy().iloc[:, 1:], 1e-3)
    assert fit.intervals().loc["sd_(Intercept)|k", "conf_low"] == 0


def test_a_zero_variance_gives_the_glm():
    data = {"g": np.repeat(np.arange(6), 4), "x": [0, 0, 1, 1] * 6, "y": [1, 2, 3, 5] * 6}
    fit, text = warned("singular", "y ~ x + (1 | g)", data, family="poisson")
    pooled = eval(re.search(r"si\.glm\(.*\)", text)[0], {"si": si, "data": data})
    assert_close(fit.tidy().iloc[:, 1:], pooled.tidy().iloc[:, 1:], 1e-4)
    fit, _ = warned("theta is infinite", "y ~ x + (1 | g)", data, family="negative.binomial")
    assert fit.theta == fit.intervals().loc["theta", "estimate"] == fit.intervals().loc["theta", "conf_high"] == np.inf
    assert_close(fit.llf, pooled.llf)


def test_separation_by_a_term_leaves_the_other_estimates():
    data = CBPP.assign(incidence=CBPP["incidence"] * (CBPP["period"] != 4))
    fit, _ = warned(r"quasi-complete separation: 'factor\(period\)'", HERDS, data)
    rest = herds().update(subset="period < 4")
    assert not fit.converged
    assert np.isnan(fit.bse.iloc[3])
    assert_close(fit.tidy().iloc[:3, 1:], rest.tidy().iloc[:, 1:], 1e-3)
    with pytest.warns(si.ConvergenceWarning, match="mean nothing"):
        assert_close(pickle.loads(pickle.dumps(fit)).update().llf, rest.llf, 0, 1e-5)
    with pytest.raises(si.DataError, match="needs the maximum"):
        fit.bootstrap()


def test_a_link_that_reaches_the_edge_is_named():
    assert not warned("identity link.*link='logit'", "answer ~ x + (1 | g)", DATA, link="identity")[0].converged


def test_negative_information_is_named():
    rng, g = np.random.default_rng(2), np.arange(24) // 2
    data = {"g": g, "y": rng.gamma(0.7, np.exp(rng.normal(size=12)[g]))}
    fit, _ = warned("information='expected'", "y ~ (1 | g)", data, family="inverse.gaussian", link="log")
    assert not fit.converged
    assert fit.update(information="expected").converged


def test_complete_separation():
    fit, _ = warned("is complete separation: 'x'", "I(x > 0) ~ x + (1 | g)", DATA)
    assert fit.bse.isna().all()
    assert "separation" in str(fit)


def test_separation_by_the_groups():
    fit, text = warned("never varies within a group of g", "I(g > 4) ~ x + (1 | g)", DATA)
    assert not fit.converged
    assert 'si.glm("I(g > 4) ~ x", data, family="binomial")' in text
    data = simulated(0, 60, 4).assign(y=lambda d: (d["g"] < 8) | (d.index == 100))
    fit, _ = warned("all but separate.*n_agq=25", "y ~ x + (1 | g)", data)


@pytest.mark.parametrize(
    ("formula", "options", "error", "message"),
    [
        ("n ~ x", {}, si.FormulaError, "use si.glm"),
        ("n ~ x + (1 | g)", {}, si.DataError, "cbind"),
        ("n ~ x + (1 | g)", {"family": "quasipoisson"}, si.OptionError, "no likelihood.*negative.binomial"),
        ("n ~ x + (1 | g)", {"family": "gaussian"}, si.OptionError, "si.lmer"),
        ("amount ~ x + (1 | g)", {"family": "poisson"}, si.DataError, "whole counts"),
        ("answer ~ x + (1 | g) + (1 | h)", {"n_agq": 3}, si.OptionError, "one grouping factor"),
        ("answer ~ x + (x | g)", {"n_agq": 99}, si.OptionError, "n_agq=63 or less"),
        ("answer ~ x + (1 | g)", {"n_agq": 0}, si.OptionError, "Leave n_agq out"),
        ("answer ~ x + (1 | g)", {"n_agq": 2.5}, si.OptionError, "n_agq"),
        ("answer ~ x + (1 | g)", {"df": "kenward-roger"}, si.OptionError, "df"),
        ("answer ~ x + (1 | g)", {"theta": 2}, si.OptionError, "theta"),
        ("answer ~ x + (1 | amount)", {}, si.DataError, "one row for each level"),
        ("answer ~ factor(g) + (1 | g)", {}, si.DataError, "already fit each group"),
        ("answer ~ x + (1 | g)", {"subset": "g == 3"}, si.DataError, "only one group"),
        ("answer ~ (1 | g) + (1 | I(2 * g))", {}, si.DataError, "cannot be told apart"),
        ("I(0 * n) ~ x + (1 | g)", {"family": "poisson"}, si.DataError, "is 0 in every row"),
        ("exp(x) ~ x + (1 | g)", {"family": "Gamma", "link": "log"}, si.DataError, "exactly"),
        ("exp(x + g) ~ x + (1 | g)", {"family": "Gamma", "link": "log"}, si.DataError, "exactly"),
    ],
)
def test_bad_input(formula, options, error, message):
    with pytest.raises(error, match=message):
        si.glmer(formula, DATA, **options)


def test_fits_that_cannot_be_compared():
    linear = si.lm("incidence / size ~ period", CBPP)
    for other, message in (
        (herds(link="probit"), "neither holds"),
        (herds(n_agq=3), "same n_agq"),
        (linear, "only with"),
    ):
        with pytest.raises(si.SmoothinferError, match=message):
            si.anova(herds(), other)


def test_poisson_counts_are_tested_against_the_negative_binomial():
    wider = si.glmer("TICKS ~ factor(YEAR) + (1 | BROOD)", TICKS, family="negative.binomial")
    poisson = wider.update(family="poisson")
    assert_close(si.anova(poisson, wider).iloc[1][["df", "statistic"]], [1, 2 * (wider.llf - poisson.llf)])


@pytest.mark.parametrize("options", [{"method": "parametric"}, {"hold_effects": True}, {"method": "cluster"}])
def test_bootstraps(options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", si.SmoothinferWarning)  # of so few resamples
        found = herds().bootstrap(n_resamples=15, rng=1, n_jobs=1, **options).replicates
    assert (np.abs(found.mean() - herds().params) < 1.5 * herds().bse).all()
    assert (found.std() > herds().bse / 3).all()


def test_a_logged_response_gives_ratios_and_a_probit_link_none():
    fit = si.glmer("log(Reaction) ~ Days + (1 | Subject)", SLEEP, family="Gamma", link="identity")
    assert_close(fit.tidy(exponentiate=True)["estimate"], np.exp(fit.params))
    with pytest.raises(si.OptionError, match="has the probit link"):
        si.glmer(HERDS, CBPP, link="probit").tidy(exponentiate=True)
