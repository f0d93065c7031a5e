"""The route ends at a sound model, its calls run as printed, and `mend` returns that model."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._diagnosis import checks
from tests.diagnosis.support import contents, found, run
from tests.support import assert_close, table
from validation.studies.advice import TUNED, Table, outcome

FIRMS, DEATHS = table("grunfeld"), table("fatalities")


def drawn(name, seed=0):
    data = Table(np.random.default_rng(seed), TUNED[name].layout)
    for fault in TUNED[name].faults:
        fault(data)
    return data.fit()


@pytest.mark.parametrize("name", TUNED)
def test_the_planted_faults_are_named_and_the_end_covers_the_truth(name):
    """The study of the advice gives the rates. A route that has stopped working shows here."""
    outcomes = (outcome(TUNED[name], seed) for seed in range(4))
    assert any(one["Named"] and one["Covers"] for one in outcomes)


@pytest.mark.parametrize("name", ["Groups that need a log", "A bend with outliers", "A bend with unequal variances"])
def test_the_last_step_the_one_call_and_mend_give_the_same_model(name):
    fit = drawn(name)
    route, mended = contents(fit)["route"], si.mend(fit)
    assert mended.steps[["check", "call"]].to_dict("records") == [
        {key: step[key] for key in ("check", "call")} for step in route["steps"][1:]
    ]
    for call in (route["call"], route["steps"][-1]["call"]):
        assert_close(run(call, fit).tidy()[["estimate", "std_error"]], mended.tidy()[["estimate", "std_error"]])
    assert (si.anova(mended, type=2)["p_value"].dropna() <= 1).all()
    assert np.isfinite(mended.emmeans("~ x").tidy()["estimate"]).all()
    assert si.mend(mended).steps.empty


def test_a_beer_tax_lowers_deaths_within_states():
    """Stock and Watson (2007, chapter 10): 0.365 when pooled, and -0.656 within states."""
    first, *_, last = contents(si.lm("deaths ~ beertax", DEATHS))["route"]["steps"]
    assert first["estimate"] == pytest.approx(0.365, abs=5e-4)
    assert last["conf_low"] < -0.656
    assert last["estimate"] < -0.4


def test_the_wages_bend_with_age():
    fit = si.lm("wage ~ age", table("wage"))
    assert not found(fit)["curvature"]["explained_by"]
    assert "education" not in contents(fit)["route"]["call"]


@pytest.mark.parametrize("robust", [{}, {"kind": "CR2", "groups": "firm"}])
def test_a_sandwich_hides_no_wrong_scale(robust):
    fit = si.lm("inv ~ value + capital", FIRMS)
    assert si.mend(fit.robust(**robust) if robust else fit).formula.startswith("log(inv) ~")


def test_whole_plots_are_found_within_blocks():
    """Yates's split plot. With Error(Block/Variety), aov gives the varieties p = 0.272."""
    mended = si.mend(si.lm("yield ~ factor(nitro) * Variety", table("oats")))
    assert si.anova(mended, type=2).loc["Variety", "p_value"] == pytest.approx(0.272, abs=1e-3)


def test_giant_stars_get_a_resistant_fit():
    stars = table("stars")
    assert si.mend(si.lm("log.light ~ log.Te", stars)).params["log.Te"] > 2
    fewer = si.lm("log.light ~ log.Te", stars).update(data=stars.drop(index=[10, 19, 29, 33]))
    assert all(run(one["call"], fewer).nobs <= 43 for one in found(fewer).values() if ".plot(" not in one["call"])


def test_a_left_out_main_effect_is_added():
    rng = np.random.default_rng(0)
    data = {"x": rng.uniform(0, 6, 200), "g": rng.choice(["a", "b"], 200)}
    data["y"] = np.sin(data["x"]) + 3 * (data["g"] == "b") + 0.3 * rng.normal(size=200)
    mended = si.mend(si.gam("y ~ s(x, by=g)", data, method="REML"))
    assert mended.steps["check"].tolist() == ["main_effect"]
    assert mended.scale < 0.11


def test_the_focus_is_never_dropped():
    data = table("cars").assign(km=lambda d: 1.6 * d.speed)
    fit = si.lm("sqrt(dist) ~ speed + km", data)
    assert si.mend(fit).formula == "sqrt(dist) ~ speed"
    assert "km" in si.mend(fit, focus="km").formula


def test_the_route_follows_the_focus():
    fit = si.lm("log(inv) ~ log(value) + log(capital)", FIRMS)
    route = contents(fit, focus="log(capital)")["route"]
    assert route["focus"] == "capital"
    assert_close(route["steps"][0]["estimate"], fit.params["log(capital)"])


def test_a_mended_fit_says_how_it_was_chosen_and_pickles_with_its_steps():
    fit = drawn("A bend in the focus")
    again = pickle.loads(pickle.dumps(si.mend(fit)))
    assert again.steps["check"].tolist() == ["curvature"]
    assert "si.mend chose this model from the same data" in " ".join(str(again.summary()).split())
    assert "si.mend" not in str(fit.summary())


def test_a_failed_check_is_listed_and_costs_no_other(monkeypatch):
    broken = checks._SHARED["variance"]._replace(run=lambda examined: 1 / 0)
    monkeypatch.setitem(checks._SHARED, "variance", broken)
    report = si.report(drawn("A bend in the focus"), n_resamples=0)
    findings = {one["check"]: one for one in report.to_dict()["findings"]}
    assert (findings["curvature"]["status"], findings["variance"]["status"]) == ("found", "not_checked")
    assert "ZeroDivisionError" in findings["variance"]["evidence"]


def test_an_all_clear_on_few_rows_admits_its_lack_of_power():
    assert "little power" in contents(si.lm("mpg ~ qsec", table("mtcars").head(14)))["verdict"]


@settings(max_examples=4)
@given(
    st.sampled_from(["Groups with a bend", "A series that needs a log"]),
    st.integers(0, 99),
    st.sampled_from([1e-3, 1e4]),
)
def test_the_route_depends_on_no_name_order_or_unit(name, seed, unit):
    fit = drawn(name)
    names = {old: f"v{i}" for i, old in enumerate(fit.data.columns) if old not in "xyz"} | {"x": "year", "z": "id"}
    data = fit.data.assign(y=fit.data.y * unit).rename(columns=names).sample(frac=1, random_state=seed)
    assert si.mend(si.lm("y ~ year + id", data)).steps["check"].tolist() == si.mend(fit).steps["check"].tolist()
