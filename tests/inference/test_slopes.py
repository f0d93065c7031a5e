"""Average marginal effects, against R's marginaleffects and brute force, and on awkward input."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import smoothinfer as si
from smoothinfer._inference.effects import average_slopes
from smoothinfer._results import fit_of
from tests.results.test_new_model import DATA as ZEROS
from tests.results.test_new_model import zero_inflated
from tests.support import assert_close, reference, table

CARS, BIRTHS, AIR, SLEEP = map(table, ["mtcars", "birthwt", "airquality", "sleepstudy"])
NUMBERS = ["estimate", "std_error"]


def mean_slope(fit, data, name, step=1e-5):
    return (fit.predict(data.assign(**{name: data[name] + step})) - fit.predict(data)).mean() / step


@pytest.mark.parametrize("name", reference("slopes"))
def test_slopes_are_those_of_marginaleffects(name):
    case = reference("slopes")[name]
    data = table(case["data"]).rename(columns={"type": "kind"})
    fit = getattr(si, case["fit"])(case["formula"], data, **dict(case["options"]))
    ours = (fit.robust(case["robust"]) if case["robust"] else fit).slopes(**dict(case["arguments"]))
    theirs = pd.DataFrame({key: case[key] for key in ("term", "contrast", *NUMBERS, "conf_low", "p_value")})
    if name == "log_ratio":
        theirs = theirs.assign(estimate=np.exp(theirs["estimate"]), conf_low=np.exp(theirs["conf_low"]))
        theirs = theirs.assign(std_error=theirs["std_error"] * theirs["estimate"], contrast=["2 / 1", "3 / 1"])
    keys = dict(case["keys"])
    ours = ours.astype(dict.fromkeys(keys, str)).sort_values(order := ["term", "contrast", *keys])
    theirs = theirs.assign(**keys).sort_values(order)
    assert ours[order].to_numpy().tolist() == theirs[order].to_numpy().tolist()
    # R's step is a ten-thousandth of the range, and its searches for variances stop sooner than ours.
    columns = NUMBERS if case["fit"] in ("gam", "lmer") else [*NUMBERS, "conf_low", "p_value"]  # it has no df there
    assert_close(ours[columns], theirs[columns], 2e-4 if case["fit"] in ("gam", "lmer") else 2e-5, 1e-9)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: si.lm("Reaction ~ Days", SLEEP).robust("CR2", groups="Subject"),
        lambda: si.lmer("Reaction ~ Days + (Days | Subject)", SLEEP),
        lambda: si.lme("Reaction ~ Days", SLEEP, random="~ 1 | Subject"),
        lambda: si.gls("Reaction ~ Days", SLEEP, correlation=si.cor_ar1("~ Days | Subject")),
        lambda: si.rlm("Reaction ~ Days", SLEEP),
        lambda: si.gam("Reaction ~ Days + s(Days, Subject, bs='re')", SLEEP.astype({"Subject": "category"})),
        lambda: si.extend(smf.ols("Reaction ~ Days", SLEEP).fit()),
    ],
)
def test_a_straight_line_gives_its_coefficient_with_the_fits_own_error_and_df(fit):
    assert_close((fit := fit()).slopes().iloc[:, 1:7], fit.tidy().iloc[1:, 1:7], 1e-6)


def test_a_mean_of_two_linear_predictors():
    fit = zero_inflated("y ~ x + arm")
    found = fit.slopes().set_index("term")["estimate"]
    assert_close(found["x"], mean_slope(fit, ZEROS, "x"), 1e-5)
    assert_close(found["arm"], (fit.predict(ZEROS.assign(arm="b")) - fit.predict(ZEROS.assign(arm="a"))).mean())


@settings(max_examples=5)
@given(st.integers(0, 99), st.sampled_from(["sum", "helmert"]), st.sampled_from([1e-6, 1e6]))
def test_slopes_do_not_depend_on_order_coding_units_or_names(seed, coding, unit):
    other = CARS.sample(frac=1, random_state=seed).assign(**{"h p": CARS.hp * unit})
    first = si.lm("log(mpg) ~ log(hp) * factor(cyl)", CARS).slopes(scale="original")
    second = si.lm("log(mpg) ~ log(`h p`) * factor(cyl)", other, contrasts=coding).slopes(scale="original")
    assert_close(second[NUMBERS].mul([unit, 1, 1], axis="index"), first[NUMBERS], 1e-6)


def test_a_log_of_a_very_skewed_predictor_and_a_far_origin():
    data = pd.DataFrame({"x": np.geomspace(1e-3, 1e4, 50), "t": 1.7e9 + np.arange(50) % 7, "y": np.sin(np.arange(50))})
    fit = si.lm("y ~ log(x) + I(t - 1.7e9)", data)
    assert_close(fit.slopes()["estimate"], fit.params.iloc[1:] * [np.mean(1 / data.x), 1], 1e-5)


@pytest.mark.parametrize(
    ("response", "forward", "derivative"),
    [
        ("log(Ozone)", np.log, lambda y: 1 / y),
        ("log10(2 + Ozone)", lambda y: np.log10(y + 2), lambda y: 1 / (y + 2) / np.log(10)),
        ("log1p(Ozone)", np.log1p, lambda y: 1 / (y + 1)),
        ("sqrt(Ozone)", np.sqrt, lambda y: 0.5 / np.sqrt(y)),
        ("I(-1/Ozone)", lambda y: -1 / y, lambda y: y**-2),
        ("I(1/sqrt(Ozone))", lambda y: y**-0.5, lambda y: -0.5 * y**-1.5),
        ("I(Ozone^(1/3))", np.cbrt, lambda y: y ** (-2 / 3) / 3),
        ("I((200 - Ozone)^2)", lambda y: (200 - y) ** 2, lambda y: 2 * (y - 200)),
        ("I(1/(Ozone - 200))", lambda y: 1 / (y - 200), lambda y: -((y - 200) ** -2)),
        ("qlogis(Ozone/200)", lambda y: special.logit(y / 200), lambda y: 200 / y / (200 - y)),
        ("logit(Ozone/2)", lambda y: special.logit(y / 200), lambda y: 200 / y / (200 - y)),
        ("bcPower(Ozone, 0.25)", lambda y: 4 * (y**0.25 - 1), lambda y: y**-0.75),
        ("scale(Ozone)", lambda y: (y - y.mean()) / y.std(), lambda y: 1 / y.std() + 0 * y),
    ],
)
def test_the_original_scale_follows_each_rows_own_response(response, forward, derivative):
    fit, y = si.lm(f"{response} ~ Temp", AIR), AIR["Ozone"].dropna()
    assert_close(fit.fittedvalues + fit.resid, forward(y))
    assert_close(fit.slopes(scale="original")["estimate"], (fit.params["Temp"] / derivative(y)).mean(), 1e-6)


def test_the_original_scale_covers_the_effect_on_the_mean():
    rng, x = np.random.default_rng(0), np.linspace(-1.5, 1.5, 150)
    truth, found = np.mean(np.exp(x + 0.6**2 / 2)), []
    for _ in range(120):
        fit = si.lm("log(y) ~ x", {"x": x, "y": np.exp(x + 0.6 * rng.normal(size=150))})
        found.append(fit.slopes(scale="original").loc[0, NUMBERS])
    estimates, errors = np.array(found, dtype=float).T
    assert abs(estimates.mean() - truth) < 3 * estimates.std() / np.sqrt(120)
    assert 0.8 < errors.mean() / estimates.std() < 1.2


def test_a_reciprocal_warns_when_a_change_would_reach_its_pole():
    with pytest.warns(si.SmoothinferWarning, match="infinite"):
        found = si.lm("I(1/Ozone) ~ Temp", AIR).slopes(scale="original", change=5)
    assert np.isfinite(found[NUMBERS]).all(axis=None)


def test_a_number_that_is_only_cut_has_levels_or_one_slope_across_them():
    fit = si.lm("mpg ~ cut(wt, 3) + floor(qsec / 4)", CARS)
    assert_close(fit.slopes("wt")["estimate"], fit.params.iloc[1:3])
    assert fit.slopes("qsec")["contrast"][0] == "[16.46, 19.9] - [14.5, 15.84]"
    stepped = si.lm("mpg ~ factor(cyl)", CARS)
    low, middle, high = CARS.groupby("cyl")["mpg"].mean()
    secants = CARS.cyl.map({4: (middle - low) / 2, 6: (high - low) / 4, 8: (high - middle) / 2})
    assert_close(average_slopes(fit_of(stepped), "cyl", per_unit=True)["estimate"], secants.mean())


def test_a_row_at_a_jump_does_not_spoil_the_slope():
    fit = si.lm("mpg ~ hp + I(hp > 110)", CARS)
    with pytest.warns(si.SmoothinferWarning, match="leaves out the jumps"):
        assert_close(fit.slopes()["estimate"], fit.params["hp"], 1e-6)
    assert_close(fit.slopes(change=10)["estimate"], 10 * mean_slope(fit, CARS, "hp", 10))


def test_rows_keep_their_lags_their_offsets_and_their_trials():
    lagged = si.lm("mpg ~ wt + mpg.shift(1)", CARS)
    assert_close(lagged.slopes("wt")["estimate"], lagged.params["wt"])
    rates = si.glm("carb ~ wt", CARS, family="poisson", offset=np.log(CARS.hp.to_numpy()))
    assert_close(rates.slopes()["estimate"], rates.params["wt"] * CARS.carb.mean(), 1e-7)
    cells = BIRTHS.groupby(["race", "smoke"], as_index=False)["low"].agg(["sum", "size"])
    grouped = si.glm("cbind(sum, size - sum) ~ factor(race) + smoke", cells, family="binomial")
    single = si.glm("low ~ factor(race) + smoke", BIRTHS, family="binomial")
    assert_close(grouped.slopes()[NUMBERS], single.slopes()[NUMBERS], 1e-6)


def test_a_date_has_a_slope_per_day():
    data = CARS.assign(day=(pd.Timestamp("2020-01-01") + pd.to_timedelta(CARS.hp, "D")).dt.date)
    assert_close(si.lm("mpg ~ day", data).slopes()["estimate"], si.lm("mpg ~ hp", data).params["hp"])


def test_a_pickle_gives_the_same_slopes_and_says_which_column_it_lacks():
    fit = si.glm("low ~ poly(lwt, 2) + smoke", BIRTHS, family="binomial")
    pd.testing.assert_frame_equal((again := pickle.loads(pickle.dumps(fit))).slopes(), fit.slopes())
    with pytest.raises(si.OptionError, match="Give the table again"):
        again.slopes(by="race")


def test_an_effect_that_rests_on_an_empty_cell_is_named():
    fit = si.lm("Days ~ Age * Lrn + Sex", table("quine"))
    with pytest.warns(si.SmoothinferWarning, match="Lrn: SL - AL' cannot be estimated"):
        found = fit.slopes("Lrn", by="Age")
    assert found["estimate"].isna().tolist() == [False, False, False, True]
    assert_close(fit.slopes("Sex")["estimate"], fit.params["SexM"])


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("mpg ~ wt", {"variables": "hp"}, "not a predictor"),
        ("mpg ~ log(wt)", {"variables": "log(wt)"}, "Name the column 'wt'"),
        ("mpg ~ wt", {"variables": 3}, "name of a column"),
        ("mpg ~ 1", {}, "no predictor"),
        ("mpg ~ wt", {"by": "cyll"}, "Did you mean 'cyl'"),
        ("mpg ~ wt + factor(cyl)", {"at": {"cyl": 5}}, "none of its levels"),
        ("mpg ~ wt + factor(cyl)", {"variables": "cyl", "at": {"cyl": 4}}, "cannot hold it"),
        ("mpg ~ wt", {"at": {"wt": "heavy"}}, "needs numbers"),
        ("mpg ~ wt", {"at": {"wt": np.arange(2000)}}, "the limit"),
        ("mpg ~ wt", {"ratio": True}, "a slope has none"),
        ("mpg ~ am", {"change": 2}, "no effect"),
        ("mpg ~ wt", {"change": 0}, "must not be 0"),
        ("mpg ~ log(wt)", {"change": -2}, "no mean once wt changes"),
        ("I(mpg - 20) ~ am", {"ratio": True}, "positive means"),
        ("rank(mpg) ~ wt", {"scale": "original"}, "cannot undo"),
        ("I((mpg - 20)^2) ~ wt", {"scale": "original"}, "cannot undo"),
        ("mpg ~ sqrt(hp - 52)", {}, "change=1"),
        ("mpg ~ I(drat > wt)", {}, "neither a slope nor levels"),
        ("mpg ~ hp + I(hp == 110)", {}, "jumps on both sides"),
        ("mpg ~ wt + pounds", {}, "aliased 'pounds'"),
    ],
)
def test_bad_input_names_its_cause(formula, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.lm(formula, CARS.assign(pounds=1000 * CARS.wt)).slopes(**options)


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_get_margeff_agrees(link):
    fit = si.glm("low ~ lwt + smoke + factor(race)", BIRTHS, family="binomial", link=link).robust("CR2", groups="age")
    columns = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
    assert_close(fit.get_margeff(dummy=True).summary_frame(), fit.slopes()[columns], 1e-6)


@pytest.mark.parametrize("terms", ["age + I(age^2)", "poly(age, 2)", "age * lwt", "ordered(race)", "0 + factor(race)"])
def test_get_margeff_refuses_what_it_would_get_wrong(terms):
    with pytest.raises(si.OptionError, match=r"slopes\(\)"):
        si.glm(f"low ~ {terms}", BIRTHS, family="binomial").get_margeff()


def test_get_margeff_shows_levels_as_text():
    data = BIRTHS.assign(arm=np.where(BIRTHS.smoke, "b<i>", "a"))
    summary = si.glm("low ~ arm", data, family="binomial").get_margeff().summary()
    assert "armb&lt;i&gt;" in summary._repr_html_()
    assert r"armb\textless{}i" in summary.as_latex()
