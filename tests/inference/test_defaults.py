"""The defaults for dependent errors hold their level, and R's numbers are one option away."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import smoothinfer as si
from tests.support import assert_close, table

FIRMS = table("grunfeld").assign(count=lambda d: (d.inv // 20).astype(int))
SHARED = "value + capital"
MODELS = {
    "lm": lambda right: si.lm(f"inv ~ {right}", FIRMS, weights="1 / value"),
    "glm": lambda right: si.glm(f"count ~ {right}", FIRMS[FIRMS.firm < 9], family="poisson"),
    "gls": lambda right: si.gls(f"inv ~ {right}", FIRMS, correlation=si.cor_ar1("~ 1 | firm", value=0.5, fixed=True)),
    "gam": lambda right: si.gam(f"inv ~ {right} + s(year, k=4)", FIRMS),
    "lmrob": lambda right: si.lmrob(f"log(inv) ~ {right}", FIRMS),
    "rlm": lambda right: si.rlm(f"log(inv) ~ {right}", FIRMS),
}


def _series(rng, rho, *shape):
    return signal.lfilter([1], [1, -rho], rng.normal(size=(*shape[:-1], shape[-1] + 50)))[..., 50:]


@pytest.mark.parametrize("model", MODELS)
def test_cluster_errors_have_one_df_less_than_the_clusters(model):
    fit = MODELS[model](SHARED).robust("cluster", groups="firm")
    row, clusters = fit.tidy().iloc[1], 8 if model == "glm" else 10
    assert_close(row["p_value"], 2 * stats.t.sf(abs(row["statistic"]), clusters - 1))


def test_several_ways_take_the_fewest_and_residual_is_coeftests():
    fit, counts = MODELS["lm"](SHARED), MODELS["glm"](SHARED)
    assert fit.robust("cluster", groups=["year", "firm"]).t_test("value = 0").df_denom == 9
    assert fit.robust("cluster", groups="firm", df="residual").t_test("value = 0").df_denom == 197
    row = counts.robust("cluster", groups="firm", df="residual").tidy().iloc[1]
    assert_close(row["p_value"], 2 * stats.norm.sf(abs(row["statistic"])))
    with pytest.raises(si.OptionError, match="not offered.*residual"):
        fit.robust("cluster", groups="firm", df="clusters")


@pytest.mark.parametrize("model", MODELS)
def test_the_clusters_own_dummies_have_no_errors(model):
    plain = MODELS[model](f"{SHARED} + factor(firm)")
    with pytest.warns(si.SmoothinferWarning, match=r"factor\(firm\)2.* is NaN"):
        fit = plain.robust("cluster", groups="firm")
    table, as_in_r = fit.tidy().set_index("term"), plain.robust("cluster", groups="firm", all_errors=True).tidy()
    assert table.dropna().index.tolist() == ["value", "capital"]
    assert_close(table.dropna(), as_in_r.set_index("term").loc[["value", "capital"]])
    assert as_in_r.notna().all(axis=None)
    assert fit.band()["se"].isna().all()
    assert "not estimable" in str(fit.summary())
    assert fit.cov_params().loc["(Intercept)"].isna().all()


@pytest.mark.parametrize("options", [{"kind": "CR2"}, {"kind": "CR3"}, {"kind": "HAC", "order_by": "year"}])
def test_tables_of_terms_leave_out_only_what_has_no_test(options):
    with pytest.warns(si.SmoothinferWarning, match="is NaN"):
        fit = si.lm(f"inv ~ {SHARED} + factor(firm)", FIRMS).robust(groups="firm", **options)
    for tests in (si.anova(fit, type=2), fit.drop1()):
        assert_close(tests["p_value"][["value", "capital", "factor(firm)"]], [*fit.pvalues[1:3], np.nan])
    assert_close(fit.cov_params(r_matrix=np.eye(12)[1]), fit.bse["value"] ** 2)
    with pytest.raises(si.DataError, match="no Wald test"):
        fit.f_test(np.eye(12)[3])


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([1e-6, 1, 1e6]))
def test_one_treated_cluster_has_no_error_in_any_order_or_unit(seed, unit):
    data = FIRMS.sample(frac=1, random_state=seed).assign(treated=lambda d: unit * (d.firm == 4) * (d.year > 1945))
    with pytest.warns(si.SmoothinferWarning, match="'treated' is NaN"):
        fit = si.lm("inv ~ value + treated", data).robust("CR2", groups="firm")
    assert fit.bse.isna().tolist() == [False, False, True]


def test_a_series_is_prewhitened_as_in_r_and_holds_its_level():
    rng = np.random.default_rng(1)
    fits = [si.lm("y ~ x", dict(zip("xy", _series(rng, 0.8, 2, 200), strict=True))) for _ in range(400)]
    assert np.mean([fit.robust("HAC").pvalues["x"] < 0.05 for fit in fits]) <= 0.1
    assert_close(fits[0].robust("HAC", df="residual").pvalues, fits[0].robust("HAC", prewhite=True).pvalues)


@pytest.mark.parametrize("kernel", ["bartlett", "parzen"])
def test_a_panels_default_is_its_dense_definition(kernel):
    data = FIRMS.sample(frac=0.8, random_state=0)
    fit = si.lm("inv ~ value", data)
    lags = np.abs(np.subtract.outer(*[data["year"].to_numpy()] * 2)) / np.ceil(1.3 * 160**0.5)
    weights = (
        1 - lags if kernel == "bartlett" else np.where(lags < 0.5, 1 - 6 * lags**2 * (1 - lags), 2 * (1 - lags) ** 3)
    )
    weights = weights.clip(0) * np.equal.outer(*[data["firm"].to_numpy()] * 2)
    shifts = np.linalg.pinv(np.column_stack([np.ones(160), data["value"]])) * fit.resid.to_numpy()
    robust = fit.robust("HAC", groups="firm", order_by="year", kernel=kernel)
    assert_close(robust.cov_params(), shifts @ weights @ shifts.T)
    assert_close(robust.t_test("value = 0").df_denom, 160**2 / weights.sum())


@pytest.mark.parametrize("method", ["wild", "cluster"])
def test_a_bootstrap_of_six_clusters_covers(method):
    rng, g, covered = np.random.default_rng(2), np.repeat(np.arange(6), 10), []
    for seed in range(200):
        x, y = rng.normal(size=(2, 6))[:, g] + rng.normal(size=(2, 60))
        low, high = si.lm("y ~ x", {"x": x, "y": y}).bootstrap(method, groups=g, rng=seed).conf_int().loc["x"]
        covered.append(low < 0 < high)
    assert np.mean(covered) >= 0.9


def test_the_t_interval_of_a_mean_of_clusters_is_that_of_their_means():
    boot = si.bootstrap(FIRMS, lambda d: d["inv"].mean(), groups="firm", rng=1)
    test = stats.ttest_1samp(FIRMS.groupby("firm")["inv"].mean(), 0)
    assert_close(boot.conf_int().iloc[0], test.confidence_interval())
    assert_close(boot.pvalues, [test.pvalue])
    assert_close(boot.band()[["lower", "upper"]], boot.conf_int())
    with pytest.raises(si.OptionError, match="clusters or blocks"):
        si.bootstrap(FIRMS["inv"], np.mean, rng=1).conf_int(method="t")


@pytest.mark.parametrize("allow", [False, True])
def test_a_cluster_bootstrap_of_a_mixed_fit_predicts_for_no_named_group(allow):
    fit, row = si.lmer("inv ~ value + (1 | firm)", FIRMS), FIRMS[25:26]
    with pytest.raises(si.DataError, match="cannot predict for one"):
        fit.bootstrap("cluster", statistic=lambda f: f.predict(row, allow_new_groups=allow), n_resamples=5)
    with pytest.raises(si.DataError, match="KeyError"):
        fit.bootstrap("cluster", statistic=lambda f: f.random_effects.loc[2], n_resamples=5)
    boot = fit.bootstrap("cluster", statistic=lambda f: f.predict(row, level="population"), n_resamples=9, rng=1)
    assert boot.n_failed == 0


def test_a_smooth_chosen_by_gcv_gets_the_larger_of_two_p_values():
    data = pd.DataFrame(np.random.default_rng(4).random((40, 4)), columns=list("xzvy"))
    by_gcv, by_reml = (si.gam("y ~ s(x) + s(z) + s(v)", data, method=method) for method in ("GCV", "REML"))
    tests = by_gcv.smooth_terms
    assert_close(tests["p_value"], np.maximum(tests["p_value_mgcv"], by_reml.smooth_terms["p_value"]))
    assert (tests["p_value"] > 1.5 * tests["p_value_mgcv"]).any()
    assert_close(si.anova(by_gcv)[["p_value", "p_value_mgcv"]], tests[["p_value", "p_value_mgcv"]])
    assert "mgcv's p" in str(by_gcv.summary())
