"""Spatial correlation and the variogram against nlme's stored output."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import smoothinfer as si
from tests.support import assert_close, reference, table

STORED, WHEAT, PLACES = reference("lme"), table("wheat2"), "~ latitude + longitude"
STRUCTURES = {
    "exp": si.cor_exp(PLACES, nugget=True),
    "gaus": si.cor_gaus(PLACES, nugget=True),
    "spher": si.cor_spher(PLACES, nugget=True),
    "lin": si.cor_lin("~ longitude | latitude", nugget=True),
    "ratio": si.cor_ratio(PLACES, nugget=True),
    "no_nugget": si.cor_exp(PLACES),
    "manhattan": si.cor_exp(f"{PLACES} | Block", metric="manhattan"),
    "maximum": si.cor_ratio(PLACES, nugget=True, metric="maximum"),
    "fixed": si.cor_spher(PLACES, nugget=True, value=[28, 0.2], fixed=True),
}


@pytest.mark.parametrize("name", STORED["spatial"])
def test_fit(name):
    fit = si.gls("yield ~ latitude + longitude", WHEAT, correlation=STRUCTURES[name])
    expected = STORED["spatial"][name]
    # The linear structure's likelihood has kinks, and nlme stops just short of the one that is its maximum.
    assert -1e-5 < fit.llf - expected["log_lik"] < (2e-4 if name == "lin" else 1e-5)
    assert fit.aic + 2 * fit.llf == pytest.approx(expected["aic"] + 2 * expected["log_lik"])
    if name == "lin":  # so the estimates are compared at its own parameters
        fit = fit.update(
            correlation=si.cor_lin("~ longitude | latitude", nugget=True, value=expected["correlation"], fixed=True)
        )
    assert_close(fit.params, expected["coefficients"], 1e-3)
    assert_close(fit.bse, expected["std_errors"], 1e-3)
    assert_close(fit.correlation_params, expected["correlation"], 1e-3)


@pytest.mark.parametrize(
    ("name", "options"), [("plain", {}), ("robust", {"robust": True}), ("near", {"max_distance": 20, "bins": 8})]
)
def test_variogram(name, options):
    found = si.gls("yield ~ variety", WHEAT).variogram(PLACES, **options)
    assert_close(found[["semivariance", "distance", "n_pairs"]][1:], STORED["variograms"][name][1:])
    # nlme's first bin is open on the left, and so loses the pairs at the least distance.
    distances = pdist(WHEAT[["latitude", "longitude"]])
    assert found["n_pairs"].iloc[0] - STORED["variograms"][name][0][2] == np.sum(distances == distances.min())


def test_the_variogram_plot_offers_every_structure_and_then_shows_the_fitted_one():
    fit = si.gls("yield ~ variety", WHEAT)
    before = fit.plot("variogram", form=PLACES).axes[0]
    offered = [label.partition(":")[0] for label in before.get_legend_handles_labels()[1]]
    assert offered == ["cor_exp", "cor_gaus", "cor_spher", "cor_lin", "cor_ratio"]
    distance, curve = fit.update(correlation=STRUCTURES["fixed"]).plot("variogram").axes[0].lines[0].get_data()
    share = np.minimum(distance / 28, 1)
    assert_close(curve, 0.2 + 0.8 * (1.5 * share - share**3 / 2))
    plt.close("all")


def test_along_one_axis_the_exponential_is_a_continuous_autoregression():
    ovary = table("ovary")
    spatial, serial = (
        si.gls("follicles ~ Time", ovary, correlation=f("~ Time | Mare")) for f in (si.cor_exp, si.cor_car1)
    )
    assert spatial.llf == pytest.approx(serial.llf, abs=1e-8)
    assert_close(np.exp(-1 / spatial.correlation_params), serial.correlation_params, 1e-5)


def test_repeated_coordinates_need_a_nugget():
    twice = pd.concat([WHEAT[:60], WHEAT[:2].assign(**{"yield": [27, 30]})], ignore_index=True)
    with pytest.raises(si.DataError, match="repeated in rows 0, 1, 60.*nugget=True"):
        si.gls("yield ~ 1", twice, correlation=si.cor_exp(PLACES))
    assert si.gls("yield ~ 1", twice, correlation=STRUCTURES["exp"]).converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: si.cor_exp(PLACES, metric="globe"), "metric"),
        (lambda: si.gls("yield ~ 1", WHEAT, correlation=si.cor_exp("~ variety")), "must be numeric"),
        (lambda: si.gls("yield ~ 1", WHEAT, correlation=si.cor_exp(PLACES, value=-1)), "positive range"),
        (lambda: si.gls("yield ~ 1", WHEAT).variogram(), "Name the coordinates"),
        (lambda: si.gls("yield ~ 1", WHEAT).variogram(PLACES, max_distance=0.1), "Raise max_distance"),
        (lambda: si.gls("y ~ 1", {"y": np.arange(2e5) % 7}, correlation=si.cor_exp()), "GB of memory"),
    ],
)
def test_error(call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call()


def test_a_report_does_not_wait_for_the_bootstrap_of_a_large_field():
    rng = np.random.default_rng(1)
    places = rng.uniform(size=(200, 2))
    root = np.linalg.cholesky(np.exp(-10 * np.linalg.norm(places[:, None] - places, axis=2)))
    data = {"east": places[:, 0], "north": places[:, 1], "y": root @ rng.normal(size=200)}
    fit = si.gls("y ~ 1", data, correlation=si.cor_exp("~ east + north"))
    assert "pass n_resamples=199" in " ".join(si.report(fit, rng=1).as_text().split())
    assert "bootstrap has 5 resamples" in " ".join(si.report(fit, n_resamples=5, rng=1).as_text().split())
