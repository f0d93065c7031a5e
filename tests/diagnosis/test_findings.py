"""A report finds what was planted, gives calls that run, and survives awkward fits."""

import json
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import smoothinfer as si
from smoothinfer._diagnosis.attempts import UNFORESEEN
from smoothinfer._diagnosis.differences import _variance
from tests.diagnosis.support import contents, found
from tests.support import assert_close, table

TRANSACT = table("transact")


def clean(size=200):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.uniform(1, 5, size), "z": rng.normal(size=size), "e": rng.normal(size=size)})
    data["g"] = np.arange(size) // 10
    return data.assign(y=20 + data.x + data.z + data.e, w=1 + np.arange(size) % 3)


def findings(fit, **options):
    return {finding["check"]: finding for finding in contents(fit, **options)["findings"]}


def test_transact_has_the_three_kinds_of_inference_side_by_side():
    values = contents(si.lm("time ~ t1 + t2", TRANSACT), n_resamples=None, rng=1)
    peer, inference = smf.ols("time ~ t1 + t2", TRANSACT).fit(), pd.DataFrame(values["tables"]["inference"])
    assert_close(inference[["classical_std_error", "hc3_std_error"]].T, (peer.bse, peer.HC3_se))
    assert_close(inference.bootstrap_std_error, peer.HC0_se, rtol=0.15)
    assert_close(pd.DataFrame(values["coefficients"])[["conf_low", "conf_high"]], peer.conf_int())
    breusch_pagan = [sm.stats.het_breuschpagan(peer.resid, peer.model.exog, robust)[0] for robust in (False, True)]
    assert_close([row["statistic"] for row in values["tables"]["score_tests"][2:]], breusch_pagan)


def test_the_evidence_agrees_with_refits_and_scipy():
    checks, peer = findings(si.lm("time ~ t1 + t2", TRANSACT)), smf.ols("time ~ t1 + t2", TRANSACT).fit()
    moved = (peer.params - smf.ols("time ~ t1 + t2", TRANSACT.drop(index=160)).fit().params).abs() / peer.bse
    assert (
        f"row 160. Leaving that row out moves {moved.idxmax()} by {moved.max():.1f} " in checks["influence"]["evidence"]
    )
    phones = table("telef")
    rest = smf.ols("Calls ~ Year", phones.drop(index=range(14, 21))).fit()
    worst = (phones.Calls - rest.predict(phones)).abs().max() / np.sqrt(rest.scale)
    assert f"misses them by up to {worst:.3g} " in found(si.lm("Calls ~ Year", phones))["outliers"]["evidence"]
    skew = stats.skew(smf.ols("mpg ~ qsec", table("mtcars")).fit().get_influence().resid_studentized_internal)
    assert f"skewness {skew:.2f} " in findings(si.lm("mpg ~ qsec", table("mtcars")))["skewness"]["evidence"]


def test_one_numeric_predictor_adds_the_spline_and_the_gsj_variance():
    wage = table("wage")
    tables = contents(si.lm("wage ~ age", wage), n_resamples=99, rng=1)["tables"]
    line, spline = si.lm("wage ~ age", wage), si.smooth_spline("wage ~ age", wage)
    expected = [line.scale, spline.scale, si.diff_variance("wage ~ age", wage).scale]
    assert_close([row["scale"] for row in tables["variance"]], expected)
    assert_close(tables["variance"][1]["effective_df"], spline.edf)
    test = si.f_test(line, spline, n_resamples=99, rng=1)
    assert_close([tables["spline_test"][0][name] for name in ("statistic", "p_value")], [test.statistic, test.pvalue])


def test_clean_data_is_never_called_fine():
    report = si.report(si.lm("y ~ x + z", clean()), n_resamples=0)
    assert {finding["status"] for finding in report.to_dict()["findings"]} == {"not_detected"}
    assert "does not prove" in str(report)


def far_row(data):
    data.loc[7, ["x", "y"]] = 15, 10
    return data


@pytest.mark.parametrize(
    ("check", "plant", "words"),
    [
        ("variance", lambda d: d.assign(y=d.y + d.e * d.x**2), "not constant"),
        ("curvature", lambda d: d.assign(y=d.y + d.z**2), "curved in z"),
        ("influence", far_row, "row 7"),
        ("outliers", lambda d: d.assign(y=d.y + 9 * (d.index == 9)), "row 9"),
        ("collinearity", lambda d: d.assign(z=d.x + d.z / 50), "separate effects"),
        ("collinearity", lambda d: d.assign(z=2 * d.x), "repeat"),
        ("skewness", lambda d: d.assign(y=d.y - 2 * np.exp(d.e / 2) ** 2 + 40), "to the left"),
    ],
)
def test_a_planted_fault_is_found_and_its_call_runs(check, plant, words):
    data = plant(clean())
    fit = si.lm("y ~ x + z", data, weights="1 + w/100", subset="g < 19")
    finding = findings(fit)[check]
    assert finding["status"] == "found"
    assert words in finding["headline"]
    remedy = eval(finding["call"], {"si": si, "fit": fit})
    plt.close("all")
    if finding["call"].startswith("fit.update"):
        assert remedy.nobs >= 189
        assert check not in found(remedy)


def uneven():
    return clean().assign(y=lambda d: d.x**2 + d.e * d.x + d.g % 5)


@pytest.mark.parametrize(
    "make",
    [
        lambda d: si.extend(smf.ols("y ~ x + C(w, Sum)", d).fit()),
        lambda d: si.smooth_spline("y ~ x", d, weights="1 + w/10"),
        lambda d: si.loess("y ~ x + z", d, surface="direct"),
        lambda d: si.gls("y ~ x", d, correlation=si.cor_ar1("~ 1 | g"), method="ML"),
        lambda d: si.lmer("y ~ x + (1 | g)", d),
        lambda d: si.diff_variance("y ~ x", d),
    ],
)
def test_every_kind_of_fit_finds_unequal_variances_and_its_calls_run(make):
    data = uneven()
    fit = make(data)
    values = contents(fit, n_resamples=19, alpha=0.2, rng=1)
    assert (values["findings"][0]["status"], values["nobs"]) == ("found", 200)
    assert "variance" in [finding["check"] for finding in values["findings"] if finding["status"] == "found"]
    calls = [item["call"] for item in (*values["findings"], values["plots"][0])]
    for call in (call for call in calls if call and "bootstrap" not in call):
        assert eval(call, {"si": si, "fit": fit}) is not None
    plt.close("all")


def test_a_bootstrap_of_the_maximum_is_found_biased_and_skewed():
    checks = findings(si.bootstrap(clean(30).e.to_numpy(), np.max, rng=1))
    assert [checks[check]["status"] for check in ("bias", "symmetry", "failures")] == ["found", "found", "not_detected"]


def test_a_stiff_curve_is_found_too_smooth():
    assert findings(si.smooth_spline("accel ~ times", table("mcycle"), df=4))["smoothing"]["status"] == "found"


def test_the_local_variance_check_keeps_its_level():
    rng = np.random.default_rng(4)
    fits = (si.diff_variance(x=rng.uniform(size=200), y=rng.normal(size=200)) for _ in range(100))
    assert sum(_variance(fit, 0.05).status == "found" for fit in fits) <= 5


@pytest.mark.parametrize(
    ("formula", "size"),
    [
        *[(formula, 30) for formula in ("y ~ 1", "y ~ 0", "y ~ 0 + x", "I(2 * x) ~ x", "I(0 * x) ~ x", "y ~ w")],
        *[(formula, 30) for formula in ("y ~ I(x == max(x))", "y ~ x + offset(z)", "I(z > 0) ~ x", "e ~ factor(g)")],
        *[("y ~ x", size) for size in (1, 2, 3, 6)],
    ],
)
def test_a_check_that_does_not_apply_says_why(formula, size):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", si.SmoothinferWarning)
        fit = si.lm(formula, clean(size))
    report = si.report(fit, n_resamples=39, rng=1)
    values = json.loads(report.as_json())
    assert len(values["findings"]) >= 10
    assert UNFORESEEN not in str(values)
    reasons = [finding["evidence"] for finding in values["findings"] if finding["status"] == "not_checked"]
    text = " ".join(str(report).split())
    assert reasons
    assert all(reason.endswith(".") and reason in text for reason in [*reasons, *values["skipped"].values()])


def test_warnings_become_part_of_the_report():
    values = contents(si.lm("y ~ x + I(x == max(x))", clean(30)), n_resamples=99)
    assert any("Leverage is 1" in caution for caution in values["cautions"])
    assert "bootstrap_std_error" in values["tables"]["inference"][0]


def test_a_large_fit_says_how_to_get_its_bootstrap():
    data = clean(2500).assign(g=lambda d: d.index % 100)
    assert "n_resamples=999" in contents(si.lm("y ~ factor(g)", data), n_resamples=None)["skipped"]["bootstrap"]


def test_the_record_is_enough_to_repeat_the_report():
    fit = si.lm("Ozone ~ Wind + Temp", air := table("airquality"))
    first = contents(fit, n_resamples=99)
    assert contents(fit, n_resamples=99, rng=first["record"]["seed"]) == first
    assert first["record"]["dropped_rows"] == list(air.index[air.Ozone.isna()])
    assert first["record"]["versions"]["numpy"] == np.__version__
    assert contents(fit, n_resamples=99, rng=si.RRandom(1))["record"]["seed"] == "RRandom(1)"


@settings(max_examples=4)
@given(st.integers(0, 99), st.sampled_from([1e-6, 1e6]))
def test_findings_do_not_depend_on_row_order_or_units(seed, unit):
    other = TRANSACT.sample(frac=1, random_state=seed) * unit
    both = [findings(si.lm("time ~ t1 + t2", data)) for data in (TRANSACT, other)]
    assert [(f["headline"], f["call"]) for f in both[0].values()] == [
        (f["headline"], f["call"]) for f in both[1].values()
    ]


def shape(value):
    """Reduce JSON to the paths of its keys."""
    if isinstance(value, dict):
        return {f"{key}/{path}" for key, item in value.items() for path in shape(item)}
    return set().union({""}, *map(shape, value)) if isinstance(value, list) else {""}


def test_the_json_keeps_every_key_of_its_stored_sample():
    stored = json.loads((Path(__file__).parents[1] / "report" / "schema_1.json").read_text(encoding="utf-8"))
    values = contents(si.lm("dist ~ speed", table("cars")), n_resamples=99, rng=1)
    assert values["schema_version"] == stored["schema_version"]
    assert shape(stored) <= shape(values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 5}, "alpha"),
        ({"n_resamples": -1}, "n_resamples"),
        ({"rng": "1"}, "rng"),
        ({"fit": "y ~ x"}, "not a str"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(si.OptionError, match=message):
        si.report(**{"fit": si.lm("y ~ x", clean(20))} | options)
