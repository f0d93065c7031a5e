"""Nested factors, random effects, transforms, trends and standard contrasts, against emmeans and by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smoothinfer as si
from tests.support import assert_close, reference, table

CARS, WOOL = table("mtcars"), table("warpbreaks")
NUMBERS = ["estimate", "std_error"]


def agree(ours, stored, rtol, reach, p_error):
    if stored["terms"]:
        assert ours["term"].tolist() == stored["terms"]
    assert_close(ours[NUMBERS].T, [stored[name] for name in NUMBERS], rtol, 1e-9)
    limits = [stored["conf_low"], stored["conf_high"]]
    assert_close(ours[["conf_low", "conf_high"]].T, limits, rtol, reach * ours["std_error"].max())
    if p_error is not None:
        assert_close(ours["p_value"], stored["p_value"], 100 * rtol, p_error)


@pytest.mark.parametrize("name", reference("means"))
def test_means_are_those_of_emmeans(name):
    case = reference("means")[name]
    fit = getattr(si, case["fit"])(case["formula"], table(case["data"]), **dict(case["options"]))
    arguments = dict(case["arguments"])
    means = (fit.emtrends if "var" in arguments else fit.emmeans)(case["specs"], **arguments)
    rtol = 2e-4 if case["fit"] == "gam" else 1e-5 if "var" in arguments else 1e-7  # R's search, and its step
    ours = means.tidy()
    if name == "logit":  # R stops at the proportion
        ours[[*NUMBERS, "conf_low", "conf_high"]] /= 100
    agree(ours, case["means"], rtol, rtol, None)
    for method, stored in dict(case["contrasts"]).items():
        # Both sides simulate the multivariate t. R's qtukey is accurate to 1e-4.
        agree(means.contrast(method), stored, rtol, *((0.02, 0.005) if method == "consec" else (2e-4, 1e-7)))


def test_dunnetts_test_agrees_with_scipy():
    groups = [rows["breaks"] for _, rows in WOOL.groupby("tension")]
    ours = si.lm("breaks ~ tension", WOOL).emmeans("tension").versus(adjust="mvt")
    assert_close(ours["p_value"], stats.dunnett(*groups[1:], control=groups[0]).pvalue, 0, 0.003)


@pytest.mark.parametrize("term", ["factor(hp > 100)", "cut(hp, c(0, 100, 150, 400))"])
def test_a_factor_made_from_numbers_is_like_a_stored_one(term):
    made = si.lm(f"mpg ~ am * {term}", CARS)
    columns = si.model_matrix(f"~ 0 + {term}", CARS)
    stored = si.lm("mpg ~ am * level", CARS.assign(level=pd.Categorical(columns.to_numpy().argmax(axis=1))))
    for ours, theirs in [("~ am", "~ am"), (f"~ {term}", "~ level"), ("~ am | hp", "~ am | level")]:
        assert_close(made.emmeans(ours).tidy()[NUMBERS], stored.emmeans(theirs).tidy()[NUMBERS])
    assert made.emmeans("~ hp").tidy()["hp"].tolist() == [name.removeprefix(term) for name in columns]


def test_a_smooths_random_effect_is_left_out_unless_its_groups_are_asked_for():
    data = table("sleepstudy").astype({"Subject": "category"})
    additive = si.gam("Reaction ~ Days + s(Subject, bs='re')", data, method="REML")
    fits = additive, si.lmer("Reaction ~ Days + (1 | Subject)", data)
    assert_close(*(fit.emmeans("~ Days", at={"Days": [0, 9]}).tidy()[NUMBERS] for fit in fits), 1e-4)
    assert_close(additive.emmeans("~ Subject").tidy()["estimate"], additive.fittedvalues.groupby(data.Subject).mean())


@pytest.mark.parametrize(
    "response",
    [
        "log(y)",
        "log(y + 2)",
        "log(y, 3)",
        "sqrt(y)",
        "I(-1/y)",
        "I(1/y^2)",
        "I(y^2)",
        "I(y^-0.5)",
        "qlogis(y)",
        "asin(sqrt(y))",
    ],
)
def test_each_transform_is_undone(response):
    data = WOOL.assign(y=WOOL.breaks / 100)
    fit = si.lm(f"{response} ~ tension", data)
    plain, undone = (fit.emmeans("~ tension", type=kind).tidy() for kind in ("link", "response"))
    again = [
        si.model_matrix(f"~ 0 + {response}", {"y": undone[name]}) for name in ("estimate", "conf_low", "conf_high")
    ]
    assert_close(again[0], plain["estimate"])
    assert_close(np.sort(np.hstack(again[1:])), plain[["conf_low", "conf_high"]])
    assert (undone["conf_low"] < undone["estimate"]).all()


def test_the_log_of_a_rate_and_a_proportion_of_fixed_trials():
    means = si.lm("log(mpg / wt) ~ am", CARS).emmeans("~ am", type="response")
    assert_close(means.tidy()["estimate"], (CARS.mpg / CARS.wt).groupby(CARS.am).apply(stats.gmean))
    fit = si.glm("I(carb / 8) ~ am", CARS, family="binomial", weights=np.full(32, 8))
    assert_close(fit.emmeans("~ am", type="response").tidy()["estimate"], CARS.groupby("am")["carb"].mean() / 8)


def test_a_given_offset_is_said_to_replace_the_exposure():
    text = repr(si.glm("carb ~ am + offset(log(wt))", CARS, family="poisson").emmeans("~ am", offset=0))
    assert "offset = 0" in text
    assert "wt =" not in text


def test_a_trend_of_the_response_counts_the_error_of_the_links_own_slope():
    fit = si.glm("am ~ wt + vs", CARS, family="binomial")
    slopes = [f"b1 * plogis(b0 + 3 * b1 + {vs} * b2) * plogis(-b0 - 3 * b1 - {vs} * b2)" for vs in (0, 1)]
    ours = fit.emtrends("~ 1", "wt", at={"wt": 3}, regrid=True).tidy()
    assert_close(ours[NUMBERS], fit.delta_method(f"({' + '.join(slopes)}) / 2")[NUMBERS], 1e-6)


def test_trends_pickle():
    trends = si.lm("mpg ~ wt * am", CARS).emtrends("~ am", "wt")
    assert repr(pickle.loads(pickle.dumps(trends))) == repr(trends)
    assert "wt.trend" in repr(trends)


@pytest.mark.parametrize("response", ["log(mpg)", "log2(mpg)", "I(-log10(mpg))"])
def test_a_logged_response_gives_ratios_of_geometric_means(response):
    fit, means = si.lm(f"{response} ~ am", CARS), CARS.groupby("am")["mpg"].apply(stats.gmean)
    assert_close(fit.tidy(exponentiate=True)["estimate"], [means[0], means[1] / means[0]])
    assert_close(si.table([fit], exponentiate=True).to_frame().loc["am", "estimate"], means[1] / means[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.emmeans("~ cyl | wt * hp", at=dict.fromkeys(["wt", "hp"], np.arange(2e3))), "too large"),
        (lambda fit: fit.emmeans("~ cyl", regrid="before"), "after"),
        (lambda fit: fit.emmeans("~ cyl").contrast("helmert"), "consec"),
        (lambda fit: fit.emmeans("~ cyl").contrast("consec", adjust="tukey"), "mvt"),
        (lambda fit: fit.emmeans("~ cyl").contrast([1, -1, 0]), "a dict of lists"),
        (lambda fit: fit.emmeans("~ wt").contrast("eff"), "only one mean"),
        (lambda fit: fit.emtrends("~ wt", "cyl"), "has levels"),
        (lambda fit: fit.emtrends("~ cyl", "qsec"), "not a predictor"),
        (lambda fit: fit.tidy(exponentiate=True), "logged response"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call(si.lm("mpg ~ factor(cyl) + wt + hp", CARS))
