"""A cluster that is drawn twice is two clusters, wherever its label is used."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import smoothinfer as si
from tests.inference.resampling.test_against_r import R
from tests.support import assert_close, table

FIRMS = table("grunfeld")
SLOPES = ["value", "capital"]
FEW = {"n_resamples": 6, "rng": 2}
DRAWN = si.bootstrap(np.arange(1, 11), lambda firms: firms, **FEW).replicates.to_numpy()
WITHHELD = pytest.mark.filterwarnings("ignore:The figures of .* are NaN")


def by_hand(data):
    return [pd.concat([data[data.firm == firm].assign(firm=k) for k, firm in enumerate(firms)]) for firms in DRAWN]


@pytest.mark.parametrize("route", [{}, {"statistic": lambda f: f.params, "std_error": lambda f: f.bse}])
def test_slopes_beside_each_clusters_own_terms_match_boot(route):
    fit = si.lm("inv ~ value + capital + factor(firm) * year", FIRMS)
    with pytest.warns(si.SmoothinferWarning, match=r"'\(Intercept\)', 'factor\(firm\)2'.* are NaN"):
        boot = fit.bootstrap("cluster", groups="firm", n_resamples=299, rng=si.RRandom(16), **route)
    boot, stored = pickle.loads(pickle.dumps(boot)), R["own_terms"]
    assert boot.n_failed == 0
    assert boot.bse.dropna().index.tolist() == SLOPES
    assert_close(boot.cov_params().loc[SLOPES, SLOPES], stored["cov"])
    for method, limits in stored["0.3"].items():
        options = {"acceleration": method} if method == "regression" else {"method": method}
        assert_close(boot.conf_int(0.3, **options).loc[SLOPES], limits, 1e-7)
    assert "capital" in str(boot.summary())


@WITHHELD
@pytest.mark.parametrize(
    "formula",
    [
        "inv ~ 0 + factor(firm) + value + capital",
        "inv ~ value + capital + factor(firm) + I(firm^2) + factor(year)",
        "inv ~ value + capital + interaction(firm, year > 1940 + 2 * firm)",
    ],
)
def test_any_coding_of_the_dummies_gives_the_replicates_of_relabelled_data(formula):
    data = FIRMS.assign(w=FIRMS.year % 4, old=FIRMS.firm).sample(frac=1, random_state=0).sort_values("firm")
    formula = formula.replace("2 * firm", "2 * old")
    fit = si.lm(formula, data, weights="w")
    refits = [si.lm(formula, rows, weights="w") for rows in by_hand(data)]
    quick = fit.bootstrap("cluster", groups="firm", **FEW)
    assert_close(quick.replicates[SLOPES], np.array([refit.params[SLOPES] for refit in refits]), 1e-7)
    errors = fit.bootstrap("cluster", groups="firm", statistic=lambda f: f.bse[SLOPES], **FEW)
    assert_close(errors.replicates, np.array([refit.bse[SLOPES] for refit in refits]), 1e-7)


@WITHHELD
def test_dummies_from_statsmodels_and_under_a_covariance_structure():
    resamples, options = by_hand(FIRMS), {"groups": "firm", **FEW}
    boot = si.extend(smf.ols("inv ~ C(firm) + value", FIRMS).fit()).bootstrap("cluster", **options)
    assert_close(boot.replicates["value"], [si.lm("inv ~ factor(firm) + value", d).params["value"] for d in resamples])
    fit = si.gls("inv ~ factor(firm) + value", FIRMS, correlation=si.cor_ar1("~ year | firm"), method="ML")
    boot = fit.bootstrap("cluster", **options)
    assert_close(boot.replicates["value"], [fit.update(data=rows).params["value"] for rows in resamples], 1e-5)
    assert boot.bse.notna().sum() == 1


@WITHHELD
def test_blocks_of_a_panel_with_a_dummy_for_each_time():
    options = {"order_by": "year", "block_length": 4, **FEW}
    centred = FIRMS.assign(**{name: FIRMS[name] - FIRMS.groupby("year")[name].transform("mean") for name in SLOPES})
    boot = si.lm("inv ~ value + capital + factor(year)", FIRMS).bootstrap("block", **options)
    expected = si.lm("inv ~ 0 + value + capital", centred).bootstrap("block", **options)
    assert_close(boot.replicates[SLOPES], expected.replicates)


def test_what_belongs_to_one_cluster_has_no_cluster_bootstrap():
    with pytest.raises(si.DataError, match="belongs to single clusters"):
        si.lm("inv ~ factor(firm)", FIRMS).bootstrap("cluster", groups="firm")
    with pytest.raises(si.DataError, match="depends on the dummy"):
        si.lm("inv ~ value + factor(firm)", FIRMS).bootstrap(
            "cluster", groups="firm", statistic=lambda f: f.predict(FIRMS[:1])
        )
    with pytest.warns(si.SmoothinferWarning, match=r"'I\(firm == 3\)TRUE' are NaN"):
        si.lm("inv ~ value + I(firm == 3)", FIRMS).bootstrap("wild", groups="firm", **FEW)


def test_a_wild_bootstrap_does_not_inflate_residuals_for_the_clusters_own_dummies():
    x, y = np.random.default_rng(0).normal(size=(2, 120))
    fit = si.lm("y ~ x + factor(g)", {"x": x, "y": y, "g": np.arange(120) // 2})
    with pytest.warns(si.SmoothinferWarning, match="are NaN"):
        boot = fit.bootstrap("wild", groups="g", n_resamples=4000, rng=1)
    assert_close(boot.bse["x"], fit.robust("CR2", groups="g", all_errors=True).bse["x"], 0.05)


@pytest.mark.parametrize("options", [{"kind": "CR2"}, {"kind": "HAC", "order_by": "year", "lags": 2}])
def test_a_statistic_that_names_the_groups_sees_the_copies_apart(options):
    def errors(fit):
        return fit.robust(groups="firm", **options).bse

    boot = si.lm("inv ~ value", FIRMS).bootstrap("cluster", groups="firm", statistic=errors, **FEW)
    assert_close(boot.replicates, np.array([errors(si.lm("inv ~ value", rows)) for rows in by_hand(FIRMS)]))


@pytest.mark.parametrize(
    "labels", [FIRMS.firm, FIRMS.firm / 2, "f" + FIRMS.firm.astype(str), pd.Categorical(FIRMS.firm)], ids=list("ifsc")
)
def test_the_clusters_of_a_table_get_new_labels(labels):
    def spread(d):
        return [d.groupby(by, observed=True).inv.mean().std() for by in ("id", "part")]

    data = FIRMS.assign(id=labels, part=2 * FIRMS.firm + FIRMS.year % 2)
    kept = data.copy()
    expected = [spread(d.assign(id=d.firm, part=2 * d.firm + d.year % 2)) for d in by_hand(FIRMS)]
    assert_close(si.bootstrap(data, spread, groups="id", **FEW).replicates, np.array(expected))
    pd.testing.assert_frame_equal(data, kept)
    series = data.set_index(["id", "year"]).inv
    boot = si.bootstrap(
        series, lambda s: s.groupby(level=0, observed=True).mean().std(), groups=data.firm.values, **FEW
    )
    assert_close(boot.replicates, np.array(expected)[:, 0])


def test_labels_that_are_also_values_stay():
    with pytest.warns(si.SmoothinferWarning, match="depends on the values of 'firm'"):
        boot = si.bootstrap(FIRMS, lambda d: d.firm.mean(), groups="firm", **FEW)
    assert_close(boot.replicates, DRAWN.mean(axis=1))


def test_bca_names_ties_and_not_the_number_of_resamples():
    boot = si.bootstrap(np.repeat([1.0, 2, 3, 4, 5], [3, 8, 9, 7, 3]), np.median, rng=1)
    with pytest.warns(si.SmoothinferWarning, match="lies too low.*tied.*percentile") as said:
        boot.conf_int(method="bca")
    assert len(said) == 1
    assert_close(boot.conf_int(), [2, 4], atol=0.5)
    assert_close(boot.conf_int(), boot.conf_int(method="percentile"))


def test_the_default_interval_allows_for_small_strata():
    values = np.random.default_rng(0).normal(size=40)
    with pytest.warns(si.SmoothinferWarning, match="strata hold 2 rows"):
        boot = si.bootstrap(values, np.mean, strata=np.arange(40) // 2, n_resamples=9999, rng=1)
    error = np.sqrt(2 * values.reshape(20, 2).var(axis=1, ddof=1).sum()) / 40
    assert_close(boot.conf_int().iloc[0, 1] - values.mean(), 2.086 * error, 0.03)


def test_ties_up_to_rounding_are_ties():
    y = (np.arange(40) % 5 == 0) * 0.1
    quick, plain = si.lm("y ~ 1", {"y": y}).bootstrap(rng=1), si.bootstrap(10 * y, np.mean, rng=1)
    assert_close(10 * quick.conf_int(0.2), plain.conf_int(0.2), 1e-6)
