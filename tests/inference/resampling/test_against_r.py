"""Replicates and intervals against car::Boot, boot::boot and sandwich::vcovBS, and against Weisberg's tables."""

import numpy as np
import pytest

import smoothinfer as si
from tests.support import assert_close, numbers, reference, table

R = reference("bootstrap")
FITS = {
    "transact": lambda: si.lm("time ~ t1 + t2", table("transact")),
    "weighted": lambda: si.lm("dist ~ speed", table("cars"), weights="1 / speed"),
}


def check_replicates(boot, stored):
    assert_close(boot.params, stored["estimate"])
    assert_close(boot.replicates.head(10), stored["head"])
    assert_close(boot.replicates.tail(2), stored["tail"])
    assert_close(boot.bias, stored["bias"])
    assert_close(boot.cov_params(), stored["cov"])
    assert_close(boot.bse**2, np.atleast_2d(numbers(stored["cov"])).diagonal())
    assert np.flatnonzero(boot.augment()[".failed"]).tolist() == stored["failed"]


def check_intervals(boot, stored, alpha):
    for method, limits in stored[str(alpha)].items():
        options = {"acceleration": method} if method == "regression" else {"method": method}
        assert_close(boot.conf_int(alpha, **options), limits)


@pytest.mark.parametrize("method", ["case", "residual"])
@pytest.mark.parametrize("name", FITS)
def test_replicates_and_every_interval(name, method):
    boot = FITS[name]().bootstrap(method, rng=si.RRandom(1))
    check_replicates(boot, R[f"{name} {method}"])
    for alpha in (0.05, 0.123):
        check_intervals(boot, R[f"{name} {method}"], alpha)


def test_cars_confint_is_bca_with_the_regression_acceleration():
    assert_close(FITS["transact"]().bootstrap(rng=si.RRandom(1)).conf_int(acceleration="regression"), R["confint"])


def test_a_ratio_and_then_a_second_call_from_one_seed():
    fit, rng = FITS["transact"](), si.RRandom(2)
    ratio = fit.bootstrap(statistic=lambda f: f.params["t1"] / f.params["t2"], n_resamples=49, rng=rng)
    check_replicates(ratio, R["ratio"])
    check_replicates(fit.bootstrap(n_resamples=49, rng=rng), R["second_call"])


def test_the_sampler_before_r_3_6():
    boot = FITS["transact"]().bootstrap(n_resamples=49, rng=si.RRandom(3, sample_kind="rounding"))
    check_replicates(boot, R["rounding"])


def test_the_same_resamples_lose_a_level():
    stored = R["lost_levels"]
    with pytest.warns(si.SmoothinferWarning, match=f"{len(stored['failed'])} of 399 resamples failed"):
        boot = si.lm("mpg ~ wt + factor(carb)", table("mtcars")).bootstrap(n_resamples=399, rng=si.RRandom(4))
    check_replicates(boot, stored)
    assert_close(boot.conf_int(0.1, "percentile").loc["wt"], stored["percentile"])


@pytest.mark.parametrize("statistic", [None, lambda fit: fit.params])
def test_a_basis_and_an_offset_travel_with_their_rows(statistic):
    fit = si.lm("mpg ~ poly(wt, 2) + offset(hp / 100)", table("mtcars"))
    check_replicates(fit.bootstrap(statistic=statistic, n_resamples=49, rng=si.RRandom(5)), R["basis"])


def test_parametric_replicates_are_those_of_simulate():
    boot = FITS["weighted"]().bootstrap("parametric", n_resamples=20, rng=si.RRandom(6))
    assert_close(boot.replicates, R["parametric"])


@pytest.mark.parametrize("multipliers", ["rademacher", "mammen", "webb"])
def test_wild_covariances_are_those_of_sandwich(multipliers):
    fit, rng = si.lm("inv ~ value + capital", table("grunfeld")), si.RRandom(7)
    options = {"n_resamples": 50, "residuals": "raw", "multipliers": multipliers, "rng": rng}
    assert_close(fit.bootstrap("wild", **options).cov_params(), R[f"wild {multipliers}"])
    assert_close(fit.bootstrap("wild", groups="firm", **options).cov_params(), R[f"wild cluster {multipliers}"])


def test_clusters():
    fit = si.lm("inv ~ value + capital", table("grunfeld"))
    boot = fit.bootstrap("cluster", groups="firm", n_resamples=499, rng=si.RRandom(8))
    check_replicates(boot, R["cluster"])
    check_intervals(boot, R["cluster"], 0.2)


def test_the_mean_of_a_sample():
    times = table("transact")["time"].to_numpy()
    boot = si.bootstrap(
        times, np.mean, std_error=lambda x: x.std(ddof=1) / 261**0.5, n_resamples=1000, rng=si.RRandom(9)
    )
    check_replicates(boot, R["mean"])
    check_intervals(boot, R["mean"], 0.05)


def test_the_median_of_a_sample():
    boot = si.bootstrap(table("transact")["time"].to_numpy(), np.median, rng=si.RRandom(10))
    check_replicates(boot, R["median"])
    assert_close(boot.conf_int(), R["median"]["bca"])


@pytest.mark.filterwarnings("ignore:The replicates of .* are constant")
@pytest.mark.parametrize("case", R["sizes"], ids=lambda case: f"{case['kind']}-{case['size']}")
def test_indices_at_every_size(case):
    rng = si.RRandom(-case["size"], sample_kind=case["kind"])
    boot = si.bootstrap(np.arange(case["size"]), lambda x: [x[0], x[-1], x.sum()], n_resamples=3, rng=rng)
    assert boot.replicates.to_numpy().tolist() == case["replicates"]


@pytest.mark.parametrize("method", ["case", "residual"])
def test_a_fit_to_more_than_65536_rows(method):
    i = np.arange(1, 70001.0)
    fit = si.lm("y ~ x", {"x": np.sin(i), "y": np.sin(i) + np.cos(i**2 % 1000)})
    assert_close(fit.bootstrap(method, n_resamples=4, rng=si.RRandom(11)).replicates, R[f"large {method}"])


def test_weisbergs_tables_within_monte_carlo_error():
    """Tables 7.6 and 7.7 come from 999 resamples and an unknown seed. Allow three standard errors, and rounding."""
    fit = FITS["transact"]()
    boot, scale = fit.bootstrap(n_resamples=19_980, rng=1), 3 * 20**0.5
    assert (abs(boot.bse - [188.54, 0.66, 0.15]) < 3 * boot.bse / (2 * 999) ** 0.5 + 0.005).all()
    assert (abs(boot.bias - [14.83, 0.04, -0.01]) < 3 * boot.bse / 999**0.5 + 0.005).all()
    printed = {
        "normal": [(-240.00, 499.08), (4.12, 6.72), (1.75, 2.34)],
        "percentile": [(-204.33, 538.92), (4.20, 6.80), (1.73, 2.32)],
        "bca": [(-259.44, 487.18), (3.88, 6.64), (1.79, 2.38)],
    }
    for method, limits in printed.items():
        assert (
            abs(boot.conf_int(method=method) - np.array(limits)) < scale * boot.mc_error(method=method) + 0.005
        ).all(axis=None)
    assert "(-191.47, 480.21)" in str(boot.summary())
