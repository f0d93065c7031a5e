import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import smoothinfer as si
from tests.support import assert_close, table

WINE, WORDS = table("wine"), ["poor", "fair", "good", "fine"]


def simulated(rows=400, spread=0.0):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=rows), "g": np.resize(list("abc"), rows)})
    latent = data["x"] + rng.logistic(size=rows) * (1 + spread * (data["g"] == "c"))
    return data.assign(y=np.digitize(latent, [-1, 0, 1.5]) + 1)


DATA = simulated()
FIT = si.polr("y ~ x + g", DATA)
TEXT = DATA.assign(y=np.array(WORDS)[DATA["y"] - 1])


@pytest.mark.parametrize(
    ("response", "data"),
    [
        ("factor(y)", DATA),
        ("I(y^2)", DATA),
        ("y", TEXT.assign(y=pd.Categorical(TEXT["y"], WORDS, ordered=True))),
        ("ordered(y, levels = c('poor', 'fair', 'good', 'fine'))", TEXT),
    ],
)
def test_ways_to_give_the_order(response, data):
    assert_close(si.polr(f"{response} ~ x + g", data).tidy()["estimate"], FIT.tidy()["estimate"])


@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), unit=st.sampled_from([1e-8, 1e9]), shift=st.sampled_from([0, 1e5]))
def test_order_units_and_direction(seed, unit, shift):
    moved = DATA.assign(x=(DATA["x"] + shift) * unit, y=-DATA["y"]).sample(frac=1, random_state=seed)
    other = si.polr("y ~ x + g", moved)
    assert_close(other.tvalues, -FIT.tvalues, 1e-6)
    assert_close(other.predict().sort_index().iloc[:, ::-1], FIT.predict(), 1e-6)


def test_an_aliased_column_leaves_the_rest_alone(tmp_path):
    fit = si.polr("y ~ x + I(2 * x + 1) + g", DATA)
    assert fit.aliased == ["I(2 * x + 1)"]
    assert_close(fit.tidy().dropna()[["estimate", "std_error"]], FIT.tidy()[["estimate", "std_error"]])
    assert_close(fit.band(DATA[:3]), FIT.band(DATA[:3]))
    assert_close(fit.emmeans("g").tidy()["estimate"], FIT.emmeans("g").tidy()["estimate"])
    with pytest.raises(si.DataError, match="Leave the aliased"):
        fit.to_r(tmp_path)


def test_the_band_is_of_the_mean_level():
    new = pd.DataFrame({"x": [0.5], "g": ["a"]})
    mean = " + ".join(f"plogis(0.5 * x - b{place})" for place in (3, 4, 5))
    mean = mean.replace("b3", "`1|2`").replace("b4", "`2|3`").replace("b5", "`3|4`")
    assert_close(FIT.band(new)[["fit", "se"]], FIT.delta_method(f"1 + {mean}")[["estimate", "std_error"]], 1e-6)
    assert_close(FIT.predict(which="mean"), FIT.fittedvalues)


def test_the_nominal_test_finds_the_term_at_fault():
    fit = si.polr("y ~ x + g", simulated(1500, spread=1))
    ratio, wald = (each.nominal_test()[1:] for each in (fit, fit.robust("HC0")))
    assert ratio.loc["g", "p_value"] < 1e-6 < 0.05 < ratio.loc["x", "p_value"]
    assert_close(wald["statistic"], ratio["statistic"], 0.15)


def test_thresholds_that_would_cross_give_no_nominal_test():
    fit = si.polr("y ~ x + g", DATA, subset="!(g == 'c' & y == 2)")
    with pytest.warns(si.ConvergenceWarning, match="no test for 'g'"):
        assert fit.nominal_test()["p_value"].isna().tolist() == [True, False, True]


def test_residuals_and_draws_follow_the_model():
    assert stats.kstest(FIT.resid_quantile(), "norm").pvalue > 0.05
    assert_close(FIT.bootstrap("parametric", n_resamples=99, rng=1).bse, FIT.bse, 0.25)


def test_a_resample_may_lack_a_level():
    rare = DATA.assign(y=DATA["y"].mask(DATA.index == 0, 5))
    assert si.polr("y ~ x", rare).bootstrap(n_resamples=19, rng=1).n_failed == 0


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("y ~ x", TEXT, r"unordered.*ordered\(y, levels = c\("),
        ("y ~ x", TEXT.astype({"y": "category"}), "unordered"),
        ("I(y > 2) ~ x", DATA, "binomial"),
        ("x ~ g", DATA, "measurement"),
        ("cbind(y, y, y) ~ x", DATA, "several columns"),
    ],
)
def test_bad_responses(formula, data, message):
    with pytest.raises(si.DataError, match=message):
        si.polr(formula, data)


def test_a_level_that_nobody_chose():
    levels = ["awful", "poor", "fair", "so-so", "good", "fine"]
    with pytest.warns(si.SmoothinferWarning, match="Nobody chose the level 'awful', 'so-so'"):
        fit = si.polr("y ~ x + g", TEXT.assign(y=pd.Categorical(TEXT["y"], levels, ordered=True)))
    assert list(fit.thresholds.index) == ["poor|fair", "fair|good", "good|fine"]
    assert_close(fit.params, FIT.params)
    with pytest.warns(si.SmoothinferWarning, match="Nobody chose the level '2'"):
        weighted = si.polr("y ~ x", DATA, weights="1 * (y != 2)")
    assert_close(weighted.params, si.polr("y ~ x", DATA, subset="y != 2").params)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_separation(link):
    with pytest.warns(si.ConvergenceWarning, match="separation.*rows 2, 5, 8.*of 'gc'"):
        fit = si.polr("y ~ x + g", DATA.assign(y=DATA["y"].mask(DATA["g"] == "c", 4)), link=link)
    fit = pickle.loads(pickle.dumps(fit))
    assert not fit.converged
    assert fit.tidy()["p_value"].isna().all()
    with pytest.raises(si.DataError, match="not converged"):
        fit.nominal_test()


def test_no_terms_and_no_intercept():
    null = si.polr("y ~ 1", DATA)
    assert_close(null.predict().iloc[0], DATA["y"].value_counts(normalize=True).sort_index())
    assert si.anova(null, FIT)["df"].iloc[1] == 3
    assert "No coefficients" in str(si.report(null, n_resamples=0))
    with pytest.warns(si.SmoothinferWarning, match="intercept"):
        assert_close(si.polr("y ~ 0 + x + g", DATA).params, FIT.params)
