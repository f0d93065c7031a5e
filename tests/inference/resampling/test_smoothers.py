"""Bootstrap bands of smoothers, against their exact variances."""

import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._inference.resampling import curves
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
        band = smooth.bootstrap(method, n_resamples=5000, rng=1).band()
        assert_close(band["fit"], smooth.fittedvalues)
        assert_close(
            band["se"], np.sqrt(matrix**2 @ noise), 0.05
        )  # five Monte Carlo errors, for the worst of 133 points
        assert (
            (band["lower"] < band["fit"] - 1.5 * band["se"]) & (band["upper"] > band["fit"] + 1.5 * band["se"])
        ).all()


def test_new_points_and_zero_weights(data):
    smooth = SMOOTHERS["spline"](data.assign(w=np.arange(133) % 9))
    at_rows, at_new = (smooth.bootstrap(new=new, n_resamples=9, rng=si.RRandom(1)) for new in (None, data.tail(7)))
    assert_close(at_new.replicates, at_rows.replicates.iloc[:, -7:])


@pytest.mark.parametrize("kernel_cells", [0, 10**6])
def test_the_wild_band_is_the_dense_bootstrap_t(data, kernel_cells, monkeypatch):
    monkeypatch.setattr(curves, "_KERNEL_CELLS", kernel_cells)
    smooth, signs = SMOOTHERS["spline"](data), []
    matrix = np.asarray(smooth.smoother_matrix())
    root = np.sqrt(1 - matrix.diagonal())

    def errors(y):
        return np.sqrt(matrix**2 @ ((y - matrix @ y) / root) ** 2)

    # A wild fit of a constant shows its multipliers in its responses.
    ones = si.lm("y ~ 0 + x", {"x": np.ones(133), "y": np.r_[np.ones(132), -132]})
    ones.bootstrap("wild", statistic=lambda f: signs.append(f.resid + f.fittedvalues) or f.ssr, n_resamples=39, rng=1)
    noises = np.sign(signs[1:]) * np.r_[np.ones(132), -1] * (smooth.resid.to_numpy() / root)
    ratios, se = np.array([matrix @ e / errors(e) for e in noises]), errors(data["accel"].to_numpy())
    boot = smooth.bootstrap("wild", n_resamples=39, rng=1)
    assert_close(boot.band(alpha=0.1)["lower"], smooth.fittedvalues - se * np.sort(ratios, axis=0)[37], 1e-7)
    multiple = np.sort(abs(ratios).max(axis=1))[35]
    assert_close(boot.band(kind="simultaneous", alpha=0.1)["upper"], smooth.fittedvalues + multiple * se, 1e-7)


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
