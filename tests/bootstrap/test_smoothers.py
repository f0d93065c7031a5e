"""Bootstrap bands of smoothers, against their exact variances."""

import numpy as np
import pytest

import smoothinfer as si
from tests.support import assert_close, table

GRID = np.linspace(5, 55, 11)
SMOOTHERS = {
    "spline": lambda data: si.smooth_spline("accel ~ times", data, df=10, weights="w"),
    "loess": lambda data: si.loess("accel ~ times", data, span=0.3, weights="w"),
    "kernel": lambda data: si.kernel_smooth("accel ~ times", data, bandwidth=2, weights="w"),
}


@pytest.fixture(scope="module")
def data():
    return table("mcycle").assign(w=1 + np.arange(133) % 3)


@pytest.mark.parametrize("name", SMOOTHERS)
def test_the_errors_tend_to_those_of_the_smoother_matrix(data, name):
    smooth, weights = SMOOTHERS[name](data), data["w"].to_numpy()
    matrix = np.asarray(smooth.smoother_matrix())
    modified = (smooth.resid / np.sqrt(1 - matrix.diagonal())).to_numpy()
    variances = {"wild": modified**2, "residual": np.var(modified * weights**0.5) / weights}
    for method, noise in variances.items():
        band = smooth.bootstrap(method, n_resamples=10_000, rng=1).band()
        assert_close(band["fit"], smooth.fittedvalues)
        assert_close(band["se"], np.sqrt(matrix**2 @ noise), 0.04)
        assert_close((band["upper"] + band["lower"]) / 2 / band["se"], band["fit"] / band["se"], 0, 0.25)


@pytest.mark.parametrize("name", SMOOTHERS)
def test_workers_change_nothing(data, name):
    smooth = SMOOTHERS[name](data)
    assert_close(*(smooth.bootstrap(new=GRID, rng=1, n_jobs=n_jobs).replicates for n_jobs in (1, 2)), 0, 1e-10)


def test_new_points_and_zero_weights(data):
    smooth = SMOOTHERS["spline"](data.assign(w=np.arange(133) % 9))
    at_rows, at_new = (smooth.bootstrap(new=new, n_resamples=9, rng=si.RRandom(1)) for new in (None, data.tail(7)))
    assert_close(at_new.replicates, at_rows.replicates.iloc[:, -7:])


def test_a_simultaneous_band_holds_its_share_of_other_replicates(data):
    smooth = SMOOTHERS["spline"](data)
    band = smooth.bootstrap(new=GRID, n_resamples=4000, rng=1).band(kind="simultaneous", alpha=0.1)
    others = smooth.bootstrap(new=GRID, n_resamples=4000, rng=2).replicates
    assert (others.ge(band["lower"]) & others.le(band["upper"])).all(axis=1).mean() == pytest.approx(0.9, abs=0.02)


def test_bad_input(data):
    smooth = SMOOTHERS["spline"](data)
    with pytest.raises(si.OptionError, match="'wild', 'residual'"):
        smooth.bootstrap("case")
    with pytest.raises(si.OptionError, match="grid"):
        smooth.bootstrap(n_resamples=10**6)
    with pytest.raises(si.OptionError, match="draws rows"):
        smooth.bootstrap(new=GRID).conf_int(acceleration="regression")
    with pytest.warns(si.SmoothinferWarning, match="Too few resamples"):
        smooth.bootstrap(new=GRID, n_resamples=10).band(kind="simultaneous")
