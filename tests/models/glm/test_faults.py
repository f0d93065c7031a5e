"""Separation, boundaries, and input that a family cannot take."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import smoothinfer as si
from tests.support import assert_close, table

RNG = np.random.default_rng(3)
DATA = pd.DataFrame({"x": np.arange(40.0), "z": RNG.normal(size=40), "g": list("abcd") * 10})
DATA = DATA.assign(coin=RNG.integers(0, 2, 40), count=RNG.poisson(3, 40))


def troubled(formula, match, data=DATA, **options):
    with pytest.warns(si.ConvergenceWarning, match=match):
        return si.glm(formula, data, **{"family": "binomial"} | options)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_complete_separation_names_only_the_term_that_causes_it(link, unit):
    data = DATA.assign(y=DATA["x"] > 17, x=(DATA["x"] + 2000) * unit)
    fit = troubled("y ~ z + x + g", "is complete separation: 'x' predicts y with certainty in every", data, link=link)
    assert fit.separation == ["x"]
    assert not fit.converged


def test_terms_that_separate_only_together_are_both_named():
    assert troubled("I(x + 9 * z > 20) ~ x + g + z", "'x', 'z' predict ").separation == ["x", "z"]


def test_a_tie_at_the_threshold_is_quasi_complete():
    data = {"x": [0.1, 0.2, 0.3, 0.3, 0.4, 0.5], "y": [0, 0, 0, 1, 1, 1]}
    troubled("y ~ x", "quasi-complete separation: 'x' predicts y with certainty in rows 0, 1, 4, 5", data)


@pytest.mark.parametrize("family", ["binomial", "quasibinomial", "poisson", "quasipoisson", "negative.binomial"])
def test_a_level_of_zeros_is_found_in_every_family(family):
    data = DATA.assign(
        y=(DATA["coin"] if "binomial" in family.split(".")[0] else DATA["count"] ** 2) * (DATA["g"] != "c")
    )
    fit = troubled("y ~ z + g", "'g' predicts y .* estimates of 'gc' mean", data, family=family)
    rest = si.glm("y ~ z + g", data, family=family, subset="g != 'c'")
    assert_close(fit.params.drop("gc"), rest.params, atol=1e-3 * rest.bse.min())  # the search stops where R's does
    assert fit.bse.isna().tolist() == [name == "gc" for name in fit.params.index]
    assert fit.band()["se"].isna().equals(data["g"] == "c")
    assert np.isnan(fit.robust("HC0").pvalues["gc"])


def test_an_infinite_coefficient_gets_the_likelihood_ratio_and_the_profile():
    data = {"t": [0] * 20 + [1] * 20, "y": [0] * 20 + [1] * 14 + [0] * 6}
    fit = troubled("y ~ t", "separation", data)
    ratio = stats.chi2_contingency([[20, 0], [6, 14]], correction=False, lambda_="log-likelihood")
    assert_close(fit.pvalues["t"], ratio.pvalue, 1e-5)
    for same in (fit, pickle.loads(pickle.dumps(fit))):
        assert_close(same.conf_int(), fit.conf_int(method="profile"))
        assert same.tidy()["conf_high"].iloc[1] == np.inf
    with pytest.raises(si.DataError, match="no Wald test: separation"):
        fit.f_test("t = 0")
    assert fit.t_test("`(Intercept)` + t = 0").sd == pytest.approx(np.sqrt(1 / 14 + 1 / 6), 1e-4)


def test_an_additive_model_has_no_errors_for_infinite_coefficients():
    with pytest.warns(si.ConvergenceWarning, match="separation"):
        fit = si.gam("y ~ s(z) + g", DATA.assign(y=DATA["count"] * (DATA["g"] != "c")), family="poisson")
    assert fit.tidy().set_index("term")["p_value"].isna().to_dict() == {n: n == "gc" for n in fit.tidy()["term"]}
    assert fit.smooth_terms["p_value"].notna().all()


def test_a_row_of_zero_weight_cannot_undo_separation():
    data = {"x": [1, 2, 3, 4, 5], "y": [0, 0, 1, 1, 0]}
    assert si.glm("y ~ x", data, family="binomial").converged
    troubled("y ~ x", "complete separation", data, weights=[1, 1, 1, 1, 0])


def test_certain_looking_rows_and_a_narrow_overlap_are_no_separation():
    x = np.append(np.linspace(-50, 50, 2000), [1e-4, -1e-4])
    fit = si.glm("y ~ x", {"x": x, "y": np.append(x[:-2] > 0, [0, 1])}, family="binomial")
    assert fit.converged
    assert fit.fittedvalues.min() < 1e-15
    slope = optimize.brentq(lambda b: x @ (np.append(x[:-2] > 0, [0, 1]) - special.expit(b * x)), 1, 1e4, xtol=1e-12)
    assert_close(fit.params["x"], slope, 1e-6)


def test_a_constant_response_says_so():
    troubled("I(0 * x) ~ z", "is 0 in every row", family="poisson")


def test_a_fit_that_has_not_converged_says_so_wherever_it_is_shown():
    fit = pickle.loads(pickle.dumps(troubled("I(x > 17) ~ x", "not converged")))
    shown = [fit.summary(), fit.summary2(), fit._repr_html_(), si.report(fit, n_resamples=0)]
    assert ["not converged" in " ".join(str(one).split()) for one in shown] == [True] * len(shown)
    assert not fit.glance()["converged"].item()
    with pytest.warns(si.ConvergenceWarning, match="not converged"):
        si.anova(fit, test="Wald")


def test_a_profile_under_separation_has_one_infinite_limit():
    data = {"g": ["a", "b"], "s": [4, 0], "f": [6, 12]}
    limits = troubled("cbind(s, f) ~ g", "separation", data).conf_int(method="profile")

    def rise(gap):
        def deviance(base):
            return -2 * (stats.binom.logpmf([4, 0], [10, 12], special.expit([base, base + gap])).sum())

        return optimize.minimize_scalar(deviance).fun + 2 * stats.binom.logpmf(4, 10, 0.4) - stats.chi2.ppf(0.95, 1)

    assert_close(limits.loc["gb"], [-np.inf, optimize.brentq(rise, -9, 3)], 1e-6)
    assert np.isfinite(limits.loc["(Intercept)"]).all()


def test_a_maximum_on_the_boundary_is_no_regular_one():
    data = {"x": [0, 1, 2, 3, 4, 5], "y": [0, 0, 1, 3, 8, 14]}
    fit = troubled("y ~ x", "edge of its range in row 0", data, family="poisson", link="identity")
    assert_close(fit.params, [0, 26 / 15], 1e-5, 1e-6)  # a line through the origin


def test_counts_with_no_overdispersion_give_the_poisson_fit():
    data = {"x": np.arange(12), "y": [4, 5, 4, 5, 5, 6, 5, 6, 6, 7, 6, 7]}
    fit, plain = (
        troubled("y ~ x", "theta is infinite", data, family="negative.binomial"),
        si.glm("y ~ x", data, family="poisson"),
    )
    assert fit.theta == np.inf
    assert_close([*fit.params, *fit.bse, fit.llf], [*plain.params, *plain.bse, plain.llf], 1e-5)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("count ~ x", {"family": "binomial"}, r"from 0 to 1, .* in rows 0, .*cbind"),
        ("I(count - 1) ~ x", {"family": "poisson"}, r"counts of 0 or more, .* as with -1"),
        ("count ~ x", {"family": "Gamma"}, r"positive numbers, .*quasipoisson"),
        ("cbind(count, 2 - count) ~ x", {"family": "binomial"}, "negative count in rows"),
        ("cbind(count, x, z) ~ 1", {"family": "binomial"}, "has 3 columns"),
        ("cbind(count, x) ~ 1", {"family": "poisson"}, "family='binomial'"),
        ("g ~ x", {"family": "poisson"}, "holds text: 'a'"),
        ("g ~ x", {"family": "binomial", "subset": "g == 'b'"}, "'b' in every row"),
        ("count ~ 0 + z", {"family": "poisson", "link": "identity"}, "Add an intercept, or pass link='log'"),
        ("count ~ x", {"family": "gamma"}, "Did you mean 'Gamma'"),
        ("count ~ x", {"family": "binomial(link='probit')"}, "Give the link apart"),
        ("count ~ x", {"family": "poisson", "link": "logit"}, "Choose one of 'log'"),
        ("count ~ x", {"family": "poisson", "theta": 2}, "theta= has no effect"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.glm(formula, DATA, **options)


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("I(x / 40) ~ z", "binomial", "as weights=, or pass family='quasibinomial'"),
        ("I(x / 4) ~ z", "poisson", "Pass family='quasipoisson'"),
        ("g ~ z", "binomial", "'a' is failure and 'b', 'c', 'd' are all success"),
        ("I(1 + x) ~ x", "gaussian", "essentially perfect"),
    ],
)
def test_warnings(formula, family, message):
    with pytest.warns(si.SmoothinferWarning, match=message):
        si.glm(formula, DATA, family=family, fractional=True)


@pytest.mark.parametrize("model", [si.glm, si.gam])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_fractions_are_no_counts(model, family):
    with pytest.raises(si.DataError, match=f"family='quasi{family}'.*fractional=True"):
        model("I(x / 40) ~ z", DATA, family=family)


@pytest.mark.filterwarnings("ignore:.* is a rate")
def test_rates_with_their_exposures_as_weights_are_tested_as_counts():
    with pytest.warns(si.SmoothinferWarning, match="is a rate"):
        rates = si.glm("I(count / (x + 1)) ~ z + g", DATA, family="poisson", weights="x + 1")
    counts = si.glm("count ~ z + g", DATA, family="poisson", offset="log(x + 1)")
    assert_close(rates.bse, counts.bse, 1e-6)
    assert_close(rates.drop1()["p_value"], counts.drop1()["p_value"], 1e-6)
    assert_close(rates.add1("~ . + coin")["p_value"], counts.add1("~ . + coin")["p_value"], 1e-6)
    assert rates.step().formula.split("~")[1] == counts.step().formula.split("~")[1]


@pytest.mark.parametrize("model", [si.lm, si.glm, si.gam, si.gls, si.rlm])
def test_a_prediction_for_an_empty_cell_is_nan(model):
    data = DATA.assign(late=DATA["x"] > 19)
    is_lost = data["late"] & (data["g"] == "c")
    fit = model("z ~ g * late", data[~is_lost])
    with pytest.warns(si.SmoothinferWarning, match="do not determine the prediction"):
        values, band = fit.predict(data), fit.band(data)
    assert values.isna().equals(is_lost)
    assert band.isna().all(axis=1).equals(is_lost)
    assert_close(values[~is_lost], fit.fittedvalues)


def test_comparisons_that_mean_nothing_are_refused():
    data = table("warpbreaks")
    counts = si.glm("breaks ~ wool + tension", data, family="poisson")
    for other, message in [
        (si.lm("breaks ~ wool", data), "only with another glm"),
        (counts.update(". ~ wool", link="sqrt"), "neither holds the other"),
        (counts.update(". ~ wool", family="Gamma", link="log"), "neither holds the other"),
        (counts.update(". ~ wool", subset="breaks > 12"), "different rows"),
        (counts.update(". ~ I(breaks > 30)"), "not nested"),
    ]:
        with pytest.raises(si.SmoothinferError, match=message):
            si.anova(other, counts)
    with pytest.raises(si.OptionError, match="cannot use the HC3"):
        si.anova(counts.robust(), test="LR")
    with pytest.raises(si.OptionError, match="cannot use the HC3"):
        counts.robust().conf_int(method="profile")
    with pytest.raises(si.OptionError, match="no prediction band"):
        counts.band(kind="prediction")
    with pytest.raises(si.OptionError, match="only under the log"):
        counts.update(link="sqrt").tidy(exponentiate=True)
