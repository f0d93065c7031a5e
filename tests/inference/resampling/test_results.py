"""p-values, Monte Carlo errors, bands, tables and pickles."""

import pickle

import numpy as np
import pandas as pd
import polars
import pytest
from scipy import stats

import smoothinfer as si
from smoothinfer._core.frames import TIDY_COLUMNS
from tests.support import assert_close, table
from validation.studies import bootstrap as study

INTERVALS = ["bca", "percentile", "basic", "normal", "studentized"]


@pytest.fixture(scope="module")
def fit():
    return si.lm("dist ~ speed", table("cars"))


@pytest.mark.parametrize("method", INTERVALS)
def test_a_null_at_a_limit_has_the_p_value_alpha(fit, method):
    boot = fit.bootstrap(n_resamples=9999, rng=1)
    for null in boot.conf_int(0.1, method).loc["speed"]:
        assert boot.tidy(method=method, null=null)["p_value"][1] == pytest.approx(0.1, abs=5e-4)


def test_a_p_value_is_never_below_what_the_resamples_can_show():
    boot = si.lm("time ~ t1 + t2", table("transact")).bootstrap(rng=si.RRandom(1))
    assert boot.pvalues[["t1", "t2"]].tolist() == [0.002, 0.002]
    below = (boot.replicates["(Intercept)"] <= 0).sum()
    assert boot.tidy(method="percentile")["p_value"][0] == pytest.approx(2 * (below + 1) / 1000)


def test_the_monte_carlo_error_is_the_spread_over_seeds(fit):
    boots = [fit.bootstrap(rng=seed) for seed in range(100)]
    for method in INTERVALS:
        spread = np.std([boot.conf_int(0.1, method) for boot in boots], axis=0, ddof=1)
        assert_close(np.mean([boot.mc_error(0.1, method) for boot in boots[:20]], axis=0), spread, 0.2)


def test_bca_is_near_scipys():
    sample = np.random.default_rng(0).exponential(size=25)
    boot = si.bootstrap(sample, np.mean, n_resamples=9999, rng=1)
    theirs = stats.bootstrap((sample,), np.mean, n_resamples=99_999, random_state=1).confidence_interval
    assert (abs(boot.conf_int() - np.array(theirs)) < 3 * boot.mc_error()).all(axis=None)


def test_a_quick_coverage_study():
    coverage = study.coverage("unequal", 200, 30).set_index("Resampling")
    assert coverage.loc["residual", "percentile"] < 80 < coverage.loc["wild", "percentile"]


def test_tables_and_copies(fit):
    boot = fit.bootstrap(rng=1)
    tidy = boot.tidy(0.1)
    assert list(tidy.columns) == TIDY_COLUMNS
    assert_close(tidy.iloc[:, 1:], np.c_[fit.params, boot.bse, fit.params / boot.bse, boot.pvalues, boot.conf_int(0.1)])
    assert boot.glance().to_dict("records") == [{"n_resamples": 999, "n_failed": 0}]
    for copy in (boot.params, boot.replicates, boot.bse, boot.augment()):
        copy.iloc[0] = copy.iloc[1]
    assert boot.tidy(0.1).equals(tidy)


def test_the_summary_tells_close_limits_apart():
    text = str(si.bootstrap(1e6 + np.arange(20) / 100, np.mean, rng=1))
    assert "(1000000.07" in text


@pytest.mark.parametrize("rng", [1, si.RRandom(1)])
@pytest.mark.parametrize("options", [{}, {"statistic": lambda f: f.params, "std_error": lambda f: f.bse}])
def test_a_pickle_gives_every_interval_and_holds_no_function(fit, rng, options):
    boot = fit.robust("HC3").bootstrap(n_resamples=60, rng=rng, **options)
    stored = pickle.dumps(boot)
    assert stored.count(b"smoothinfer.") == 1
    loaded = pickle.loads(stored)
    for choice in [{"method": method} for method in INTERVALS] + [{"acceleration": "regression"}]:
        assert loaded.conf_int(0.5, **choice).equals(boot.conf_int(0.5, **choice))
    assert str(loaded) == str(boot)


def test_a_slow_jackknife_runs_only_when_asked_for():
    calls = []
    boot = si.bootstrap(np.arange(5001.0) ** 2, lambda x: calls.append(1) or x.mean(), n_resamples=99, rng=1)
    assert "BCa is not shown" in str(boot)
    with pytest.raises(si.DataError, match="before saving"):
        pickle.loads(pickle.dumps(boot)).conf_int()
    assert len(calls) == 100
    assert boot.conf_int(0.2).equals(pickle.loads(pickle.dumps(boot)).conf_int(0.2))
    assert len(calls) == 100 + 455  # groups of 11


def test_r_random_pickles_where_it_stands(fit):
    rng = si.RRandom(1, sample_kind="rounding")
    fit.bootstrap(n_resamples=5, rng=rng)
    loaded = pickle.loads(pickle.dumps(rng))
    assert repr(loaded) == "RRandom(1, sample_kind='rounding')"
    assert fit.bootstrap(rng=loaded).replicates.equals(fit.bootstrap(rng=rng).replicates)


def test_every_kind_of_sample_gives_the_same_replicates():
    data = table("cars")
    expected = si.bootstrap(data["dist"].to_numpy(), np.mean, n_resamples=9, rng=1).replicates
    for sample in (data["dist"], data["dist"].tolist(), polars.Series(data["dist"].tolist())):
        assert_close(si.bootstrap(sample, np.mean, n_resamples=9, rng=1).replicates, expected)
    for sample in (data, data.to_dict("list"), polars.DataFrame(data.to_dict("list"))):
        assert_close(si.bootstrap(sample, lambda d: d["dist"].mean(), n_resamples=9, rng=1).replicates, expected)
    assert_close(si.bootstrap(data.to_numpy(), lambda d: d[:, 1].mean(), n_resamples=9, rng=1).replicates, expected)


def test_a_statistic_cannot_change_the_data():
    sample = np.array([3.0, 1, 2, 9, 5])
    sorting = si.bootstrap(sample, lambda x: x.sort() or x[2], n_resamples=20, rng=1)
    assert sample.tolist() == [3, 1, 2, 9, 5]
    assert_close(sorting.replicates, si.bootstrap(sample, np.median, n_resamples=20, rng=1).replicates)


def test_labelled_values_are_matched_by_label():
    sample = pd.Series(list("aaabbc"))
    with pytest.warns(si.SmoothinferWarning, match="resamples failed"):
        boot = si.bootstrap(sample, lambda x: x.value_counts(), n_resamples=30, rng=1)
    plain = si.bootstrap(sample, lambda x: {k: (x == k).sum() for k in "abc"}, n_resamples=30, rng=1)
    assert boot.replicates.fillna(0).to_dict() == plain.replicates.to_dict()


def test_a_simultaneous_band_for_a_line_is_scheffes_with_known_variance(fit):
    design = np.c_[np.ones(60), 15.4 + 5.2 * np.tan(np.linspace(-1.55, 1.55, 60))]
    band = fit.bootstrap("parametric", statistic=lambda f: design @ f.params.to_numpy(), rng=1).band(
        kind="simultaneous"
    )
    assert_close((band["upper"] - band["fit"]) / band["se"], np.full(60, stats.chi2.ppf(0.95, 2) ** 0.5), 0.05)
