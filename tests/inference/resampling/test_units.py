"""Strata and blocks."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import smoothinfer as si
from tests.inference.resampling.test_against_r import R, check_intervals, check_replicates
from tests.support import assert_close, table

FIRMS = table("grunfeld")
REFITS = {"statistic": lambda fit: fit.params, "std_error": lambda fit: fit.bse}


@pytest.mark.parametrize("route", [{}, REFITS], ids=["quick", "refits"])
def test_strata_and_blocks_match_boot(route):
    fit = si.lm("log(breaks) ~ wool + tension", table("warpbreaks"))
    boot = fit.bootstrap(strata="interaction(tension, wool)", n_resamples=499, rng=si.RRandom(12), **route)
    check_replicates(boot, R["strata"])
    check_intervals(pickle.loads(pickle.dumps(boot)), R["strata"], 0.1)
    fit = si.lm("dist ~ speed", table("cars"))
    boot = fit.bootstrap("block", block_length=7, n_resamples=199, rng=si.RRandom(15), **route)
    check_replicates(boot, R["block"])
    check_intervals(boot, R["block"], 0.1)
    assert "blocks of 7 of the 50 rows" in str(boot.summary())


def test_small_strata_match_boot_and_warn():
    with pytest.warns(si.SmoothinferWarning, match="5.3 rows on average.*10% too small"):
        boot = si.lm("mpg ~ wt", table("mtcars")).bootstrap(strata="carb", n_resamples=49, rng=si.RRandom(13))
    check_replicates(boot, R["unequal_strata"])
    fit, options = si.lm("inv ~ value + capital", FIRMS), {"n_resamples": 49, "rng": si.RRandom(14)}
    with pytest.warns(si.SmoothinferWarning, match="5 clusters on average"):
        check_replicates(fit.bootstrap("cluster", groups="firm", strata="firm %% 2", **options), R["cluster_strata"])


def test_bca_of_unequal_strata_is_scipys_for_two_samples():
    rng = np.random.default_rng(0)
    y, is_first = rng.exponential(size=92), np.arange(92) < 12
    rows = np.column_stack([y, is_first])
    boot = si.bootstrap(
        rows, lambda d: d[d[:, 1] == 1, 0].mean() / d[d[:, 1] == 0, 0].mean(), strata=is_first, n_resamples=3999, rng=1
    )
    earlier = stats.bootstrap((y,), np.mean, n_resamples=2, method="percentile")
    earlier.bootstrap_distribution = boot.replicates.to_numpy().ravel()
    theirs = stats.bootstrap(
        (y[:12], y[12:]), lambda a, b: a.mean() / b.mean(), n_resamples=0, bootstrap_result=earlier
    )
    assert_close(boot.conf_int(), theirs.confidence_interval, 5e-3)


@pytest.mark.filterwarnings("ignore:The strata hold", "ignore:The replicates of")
@given(st.lists(st.integers(0, 4), min_size=8, max_size=30), st.booleans(), st.integers(1, 9))
def test_each_row_is_replaced_by_one_of_its_stratum(strata, is_r, batch):
    def drawn(**options):
        rng, rows = si.RRandom(1) if is_r else 1, np.arange(len(strata))
        return si.bootstrap(rows, lambda d: d, strata=strata, n_resamples=40, rng=rng, **options).replicates

    rows = drawn().to_numpy(int)
    assert (drawn(batch_size=batch) == rows).all(axis=None)
    assert (np.array(strata)[rows] == strata).all()


def test_a_plain_series_in_blocks_is_a_fit_of_its_mean():
    data, options = table("cars"), {"block_length": 6, "n_resamples": 99, "rng": 3}
    ours = si.bootstrap(data.dist, np.mean, **options)
    assert_close(ours.replicates, si.lm("dist ~ 1", data).bootstrap("block", **options).replicates)
    with pytest.raises(si.OptionError, match="regression"):
        ours.conf_int(acceleration="regression")


def test_the_default_blocks_find_the_variance_of_a_long_series():
    x, e = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=(2, 4000)))
    boot = si.lm("y ~ x", {"x": x, "y": x + e}).bootstrap("block", rng=1)
    assert_close(boot.bse["x"], np.sqrt((1 + 0.49) / (1 - 0.49) / 4000), 0.15)


def test_a_panel_is_drawn_by_whole_times_in_any_order_of_its_rows():
    fit = si.lm("inv ~ value + capital", FIRMS.sample(frac=1, random_state=0))
    options = {"block_length": 3, "n_resamples": 5, "rng": 1}
    years = si.bootstrap(np.arange(1935, 1955), lambda d: d, **options).replicates.to_numpy()
    robust = fit.robust("driscoll-kraay", order_by="year", lags=2)
    quick = fit.bootstrap("block", order_by="year", **options).replicates.to_numpy()
    errors = robust.bootstrap("block", statistic=lambda f: f.bse, **options).replicates.to_numpy()
    for drawn, params, bse in zip(years, quick, errors, strict=True):
        rows = FIRMS.set_index("year").loc[drawn].assign(t=np.repeat(np.arange(20), 10)).reset_index()
        expected = si.lm("inv ~ value + capital", rows).robust("driscoll-kraay", order_by="t", lags=2)
        assert_close([params, bse], np.array([expected.params, expected.bse]))


def test_a_method_that_ignores_the_fits_dependence_names_the_one_that_does_not():
    fit = si.lm("inv ~ value", FIRMS)
    with pytest.raises(si.OptionError, match="Use method='block'"):
        fit.robust("HAC").bootstrap("case", n_resamples=9)
    with pytest.raises(si.OptionError, match="ignores clusters"):
        fit.robust("CR2", groups="firm").bootstrap("block", n_resamples=9)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("case", {"strata": np.arange(200)}, "stratum of its own"),
        ("case", {"strata": "frim"}, "Did you mean 'firm'"),
        ("case", {"block_length": 3}, "block_length= has no effect in a case"),
        ("wild", {"strata": "firm"}, "strata= has no effect"),
        ("cluster", {"groups": "firm", "strata": "year"}, "whole clusters"),
        ("block", {"block_length": 20, "order_by": "year"}, "from 1 to 19"),
        ("block", {"order_by": "0 * year"}, "single time"),
    ],
)
def test_bad_options_are_named(method, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.lm("inv ~ value", FIRMS).bootstrap(method, **options)
