"""CR2, CR3 and the HAC sandwiches, against R and against their dense definitions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import smoothinfer as si
from tests.support import assert_close, numbers, reference, table

R = reference("robust")
FIRMS = table("grunfeld").assign(w=lambda d: 1 + (d.index + 1) * 7 % 5 + d.firm, late=lambda d: 1.0 * (d.year > 1945))
RAGGED = FIRMS[(FIRMS.index + 1) * 13 % 17 > FIRMS.firm - 3]
AIR = table("airquality").dropna().assign(when=lambda d: np.arange(1, len(d) + 1) * 37 % 113)
STRUCTURES = {
    "ar1": {"correlation": si.cor_ar1("~ 1 | Subject", value=0.6, fixed=True)},
    "power": {"variance": si.var_power("~ age", value=0.7, fixed=True)},
}
STRUCTURES["both"] = STRUCTURES["power"] | {"correlation": si.cor_comp_symm("~ 1 | Subject", value=0.4, fixed=True)}


def check_reduced(fit, case, terms, row):
    assert_close(fit.cov_params(), case["cov"], 1e-7)
    assert_close(fit.pvalues, case["p"], 1e-6)
    assert_close(fit.t_test(np.eye(len(fit.params))).df_denom, case["df"], 1e-7)
    test = fit.f_test(np.eye(len(fit.params))[terms])
    assert_close([test.fvalue, test.df_num, test.df_denom, test.pvalue], case["joint"], 1e-6)
    assert_close(fit.band(row)[["lower", "upper"]], case["limits"], 1e-7)


@pytest.mark.parametrize("case", R["lm"], ids=lambda c: f"{c['type']} {c['by']} {c['weighted']} {c['formula'][-5:]}")
def test_bias_reduced_errors_match_clubsandwich(case):
    fit = si.lm(case["formula"], RAGGED, weights="w" if case["weighted"] else None)
    check_reduced(fit.robust(case["type"], groups=case["by"], all_errors=True), case, [1, 2, 3], RAGGED.iloc[[29]])


@pytest.mark.parametrize("name", R["gls"])
def test_bias_reduced_errors_of_gls_match_clubsandwich(name):
    structure, kind = name.split()
    fit = si.gls("distance ~ age * Sex", table("orthodont").drop([2, 9, 10, 49]), **STRUCTURES[structure])
    check_reduced(fit.robust(kind, groups="Subject"), R["gls"][name], [2, 3], {"age": [9], "Sex": ["Male"]})


def clustered(seed, clusters, size, far=1.0):
    rng = np.random.default_rng(seed)
    g = rng.permutation(np.repeat(np.arange(clusters), rng.integers(1, size + 1, clusters) + 1))
    x, z, y = rng.normal(size=(3, len(g)))
    return pd.DataFrame({"g": g, "x": x * np.where(g, 1, far), "z": z, "y": y, "w": rng.uniform(0.2, 5, len(g))})


def dense_df(data, contrasts):
    """Follow Pustejovsky and Tipton's (2018) equations with n-by-n matrices."""
    x, w = np.column_stack([np.ones(len(data)), data.x, data.z]), data.w.to_numpy()
    to_coefficients = np.linalg.pinv(x * np.sqrt(w)[:, None]) * np.sqrt(w)
    rest, parts = np.eye(len(x)) - x @ to_coefficients, []
    for rows in data.groupby("g").indices.values():
        u, s, _ = np.linalg.svd(rest[rows], full_matrices=False)
        parts.append(contrasts @ to_coefficients[:, rows] @ (u / s) @ u.T @ rest[rows])
    parts = np.linalg.inv(linalg.sqrtm(sum(part @ part.T for part in parts))) @ np.array(parts)
    pairs = np.einsum("isn,jtn->ijst", parts, parts)
    spread = np.einsum("ijst,ijts->", pairs, pairs) + (np.einsum("ijss->ij", pairs) ** 2).sum()
    return len(contrasts) * (len(contrasts) + 1) / spread - len(contrasts) + 1


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(6, 25), st.integers(1, 30), st.sampled_from([1, 1e4]), st.booleans())
def test_df_follow_the_dense_definition_also_at_high_leverage(seed, clusters, size, far, is_weighted):
    data = clustered(seed, clusters, size, far)
    data["w"] **= is_weighted
    fit = si.lm("y ~ x + z", data, weights="w").robust("CR2", groups="g")
    contrasts = np.random.default_rng(seed).normal(size=(12, 3))  # more than the 9 at which a band's route starts
    assert_close(fit.t_test(contrasts).df_denom[:2], [dense_df(data, row[None]) for row in contrasts[:2]], 1e-5)
    assert_close(fit.f_test(contrasts[:2]).df_denom, dense_df(data, contrasts[:2]), 1e-5)


def test_cr3_is_the_jackknife_also_with_a_dummy_for_each_cluster():
    fit = si.lm("inv ~ value + capital + factor(firm)", RAGGED, weights="w")
    shifts = np.array(
        [(fit.update(subset=f"firm != {k}").params - fit.params)[["value", "capital"]] for k in range(1, 11)]
    )
    assert_close(fit.robust("CR3", groups="firm", all_errors=True).bse[1:3], np.sqrt((shifts**2).sum(axis=0)))


def test_cr2_of_single_rows_is_hc2():
    fit = si.lm("inv ~ value", FIRMS)
    assert_close(fit.robust("CR2", groups=np.arange(200)).cov_params(), fit.robust("HC2").cov_params())


def test_cr2_reaches_every_test():
    fit = si.lm("inv ~ value + capital + late", FIRMS).robust("CR2", groups="year")
    both = fit.f_test("capital = 0, late = 0")
    assert_close(si.anova(si.lm("inv ~ value", FIRMS), fit).p_value.iloc[1], both.pvalue)
    assert_close(si.anova(fit, type=3).p_value[:4], fit.pvalues)
    assert_close(fit.f_pvalue, fit.f_test(np.eye(4)[1:]).pvalue)
    assert_close(fit.update(". ~ .").conf_int(), pickle.loads(pickle.dumps(fit)).conf_int())
    assert "Satterthwaite" in str(fit.summary())
    wider = fit.update(". ~ . + I(value^2)")
    assert_close(fit.curvature_test().loc["value"], [wider.tvalues.iloc[-1], wider.pvalues.iloc[-1]], 1e-6)
    whole, band = fit.f_test(np.eye(4)), fit.band(FIRMS[:1], kind="simultaneous").iloc[0]
    limit = 4 * stats.f.isf(0.05, 4, whole.df_denom) * (whole.df_denom + 3) / whole.df_denom
    assert_close((band["upper"] - band["fit"]) / band["se"], limit**0.5)


def test_given_df_replace_satterthwaites():
    fit = si.lm("inv ~ value + capital", FIRMS).robust("CR2", groups="firm", df=9)
    assert_close(fit.pvalues, 2 * stats.t.sf(fit.tvalues.abs(), 9))
    assert fit.f_test("value = 0, capital = 0").df_denom == 9


@pytest.mark.parametrize("options", [{"kind": "cluster", "df": 1}, {"kind": "CR2"}, {"kind": "CR3"}])
@pytest.mark.parametrize("formula", ["inv ~ late", "I(inv + 1e6) ~ I(late + 50)"])
def test_errors_that_are_rounding_noise_are_not_shown(formula, options):
    with pytest.warns(si.SmoothinferWarning, match="only rounding error"):
        fit = si.lm(formula, FIRMS, weights="w").robust(groups="late", all_errors=True, **options)
    assert fit.tidy().iloc[:, 2:].isna().all(axis=None)
    assert "not available" in str(fit.summary())


def test_driscoll_kraay_errors_of_time_dummies_are_noise():
    with pytest.warns(si.SmoothinferWarning, match="only rounding error.*each time"):
        fit = si.lm("inv ~ factor(year)", FIRMS).robust("driscoll-kraay", order_by="year", all_errors=True)
    assert fit.bse.isna().all()


def test_a_negative_multiway_variance_is_named_and_can_be_repaired():
    fit = si.lm("inv ~ value + factor(year)", FIRMS)
    with pytest.warns(si.SmoothinferWarning, match="negative.*fix=True"):
        broken = fit.robust("cluster", groups=["firm", "year"], all_errors=True)
    with pytest.raises(si.DataError, match="negative variance.*fix=True"):
        broken.f_test(np.eye(21)[broken.bse.isna()][:1])
    fixed = fit.robust("cluster", groups=["firm", "year"], all_errors=True, fix=True)
    assert_close(fixed.update().cov_params(), R["fixed"], 1e-6, 1e-8)


@pytest.mark.parametrize("case", R["hac"], ids=lambda case: f"{case['kernel']} {case['prewhite']}")
def test_kernel_hac_matches_kernhac(case):
    fit, options = si.lm("Ozone ~ Wind + Temp", AIR, weights="Month"), {k: case[k] for k in ("kernel", "prewhite")}
    assert_close(fit.robust("HAC", adjust=True, **options).cov_params(), case["automatic"])
    assert_close(fit.robust("HAC", order_by="when", bandwidth=3.5, **options).cov_params(), case["given"])
    assert_close(si.lm("Temp ~ 1", AIR).robust("HAC", adjust=True, **options).cov_params(), case["mean"])


PANELS = {
    "across": {"kind": "driscoll-kraay", "order_by": "year", "lags": 2},
    "across_rows": {"kind": "driscoll-kraay", "lags": 2},
    "across_parzen": {"kind": "driscoll-kraay", "order_by": "year", "kernel": "parzen", "lags": 4, "adjust": False},
    "within": {"kind": "HAC", "order_by": "year", "lags": 2},
    "within_spectral": {
        "kind": "HAC",
        "order_by": "year",
        "kernel": "quadratic-spectral",
        "bandwidth": 2.5,
        "adjust": True,
    },
}


@pytest.mark.parametrize("name", PANELS)
@pytest.mark.parametrize("rows", ["firms", "ragged"])
def test_panel_errors_match_vcovpl_in_any_order_of_the_rows(rows, name):
    data = FIRMS if rows == "firms" else RAGGED
    data = data.sample(frac=1, random_state=0) if "order_by" in PANELS[name] else data
    fit = si.lm("inv ~ value + capital", data, weights="w").robust(groups="firm", **PANELS[name])
    for same in (fit, fit.update(), pickle.loads(pickle.dumps(fit))):
        assert_close(same.cov_params(), numbers(R["panel"][rows][name]))


@pytest.mark.parametrize("options", [{"lags": 2}, {"kernel": "parzen"}])
def test_tied_times_of_one_series_are_refused(options):
    with pytest.raises(si.DataError, match="tied times: 200 rows share 20.*groups="):
        si.lm("inv ~ value + capital", FIRMS).robust("HAC", order_by="year", **options)


def test_series_with_times_of_their_own_warn():
    with pytest.warns(si.SmoothinferWarning, match="too many lags apart"):
        si.lm("inv ~ value", FIRMS).robust("HAC", groups="firm", order_by="year + firm / 20", lags=3)


def test_any_labels_make_clusters_and_any_times_an_order():
    days = pd.to_datetime(FIRMS.year.astype(str))
    data = FIRMS.assign(id=(FIRMS.firm // 2 + 1) * 10**17 + FIRMS.firm % 2, day=days, text=days.astype(str))
    fit = si.lm("inv ~ value", data.sample(frac=1, random_state=0))
    for groups in ("id + day", "~ id + day", ["id", "text"]):
        assert_close(*(fit.robust("cluster", groups=each, df=9).bse for each in (groups, ["firm", "year"])))
    for times in ("day", "text"):
        assert_close(*(fit.robust("HAC", groups="id", order_by=each).bse for each in (times, "year")))


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("CR2", {}, "need groups="),
        ("CR2", {"groups": "0 * firm"}, "single cluster"),
        ("CR3", {"groups": ["firm", "year"]}, "one way of clustering"),
        ("CR2", {"groups": "firm", "adjust": True}, "adjust= has no effect"),
        ("HC3", {"fix": True}, "fix= has no effect"),
        ("HAC", {"kernel": "box"}, "kernel='box' is not offered"),
        ("HAC", {"lags": 2, "bandwidth": 3}, "bandwidth= has no effect"),
        ("HAC", {"bandwidth": 0}, "bandwidth must be"),
        ("HAC", {"order_by": "0 * year"}, "single time"),
        ("HAC", {"groups": "late", "order_by": "year"}, "tied times within a series"),
        ("HAC", {"groups": "firm", "prewhite": True}, "for one series"),
        ("HAC", {"groups": np.arange(200)}, "series of its own"),
        ("driscoll-kraay", {}, "need order_by="),
        ("driscoll-kraay", {"order_by": "year", "lags": 20}, "from 0 to 19"),
    ],
)
def test_bad_options_are_named(kind, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.lm("inv ~ value", FIRMS).robust(kind, **options)


def test_a_joint_test_without_df_says_so():
    fit = si.lm("inv ~ poly(value, 3) + poly(capital, 3)", FIRMS).robust("CR2", groups="firm")
    with pytest.raises(si.DataError, match="too few clusters"):
        fit.f_test(np.eye(7)[1:])
