import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import smoothinfer as si
from tests.inference.cases import DATA, FITTERS, GRID, SMOOTHERS, W, Y, fit_of, matrices, sample
from tests.support import assert_close, reference, table


def multiples(band):
    return ((band["upper"] - band["fit"]) / band["se"]).to_numpy()


@pytest.mark.parametrize(("name", "formula"), [("cars", "dist ~ speed"), ("mcycle", "accel ~ times")])
def test_against_the_exact_loess_of_r(name, formula):
    expected = reference("smoother_inference")[name]
    fit = si.loess(formula, table(name), span=0.4, surface="direct")
    band = fit.band(expected["new"])
    assert_close(band[["fit", "se"]].T, [expected["fit"], expected["se"]])
    assert_close(multiples(band), np.full(3, stats.t.isf(0.025, expected["df"])))
    assert_close([fit.scale**0.5, fit.edf], [expected["sigma"], expected["trace"]])


@pytest.mark.parametrize("name", SMOOTHERS)
def test_each_variance_against_its_definition(name):
    fit, (matrix, kernels) = fit_of(name), matrices(name)
    resid, spread, free = Y - matrix @ Y, kernels**2 @ (1 / W), 60 - matrix.trace()
    gsj, rice = (si.diff_variance("y ~ x", DATA, weights="w", method=method) for method in ("gsj", "rice"))
    for variance, scale, df in [
        ("trace", W @ resid**2 / free, free),
        ("gsj", gsj.scale, gsj.df),
        (rice, rice.scale, rice.df),
    ]:
        band = fit.band(GRID, kind="prediction", variance=variance, alpha=0.1, weights=2)
        assert_close(band["se"], np.sqrt(scale * spread))
        assert_close(band["upper"], kernels @ Y + stats.t.isf(0.05, df) * np.sqrt(scale * (spread + 1 / 2)))
    band = fit.band(GRID, variance="HC3")
    assert_close(band["se"], np.sqrt(kernels**2 @ (resid / (1 - matrix.diagonal())) ** 2))
    assert_close(multiples(band), stats.t.isf(0.025, spread**2 / (kernels**4 @ W**-2)))


@pytest.mark.parametrize("name", SMOOTHERS)
def test_bias_correction_is_twicing(name):
    fit, (matrix, kernels) = fit_of(name), matrices(name)
    twiced, band = kernels @ (2 * np.eye(60) - matrix), fit.band(GRID, bias_correct=True)
    assert_close(band["fit"], twiced @ Y)
    assert_close(band["se"], np.sqrt(fit.scale * twiced**2 @ (1 / W)))


@pytest.mark.parametrize("deriv", [0, 1])
def test_a_chosen_spline_is_corrected_by_doubling_its_df(deriv):
    fit = si.smooth_spline("y ~ x", DATA, weights="w")
    pilot, band = fit.update(df=2 * fit.edf), fit.band(GRID, bias_correct=True, deriv=deriv)
    assert_close(band["fit"], pilot.predict(GRID, deriv=deriv), rtol=1e-6)
    assert_close(band["se"], pilot.band(GRID, deriv=deriv)["se"] * np.sqrt(fit.scale / pilot.scale), rtol=1e-6)


@pytest.mark.parametrize(
    ("smoother", "options", "deviation"),
    [
        (si.kernel_smooth, {"degree": 0}, 1),
        (si.kernel_smooth, {"kernel": "epanechnikov"}, 5**-0.5),
        (si.knn_smooth, {}, 3**-0.5),
    ],
)
def test_a_chosen_local_smoother_is_corrected_by_a_local_cubic(smoother, options, deviation):
    fit, x, kernels = smoother("y ~ x", DATA, weights="w", **options), DATA["x"].to_numpy(), []
    for point in GRID:
        own = np.sort(np.abs(x - point))[fit.k - 1] if smoother is si.knn_smooth else fit.bandwidth
        width = max(deviation * own, np.sort(np.abs(np.unique(x) - point))[3] / 3)
        root = np.sqrt(W * stats.norm.pdf(x, point, width))
        kernels.append(np.linalg.pinv(root[:, None] * np.vander(x - point, 4))[-1] * root)
    band = fit.band(GRID, bias_correct=True)
    assert_close(band["fit"], kernels @ Y, rtol=1e-7)
    assert_close(band["se"], np.sqrt(fit.scale * np.square(kernels) @ (1 / W)), rtol=1e-7)


@pytest.mark.parametrize("second", [lambda x: x[::-1], lambda x: 1.0 * (x[::-1] > 0.5)], ids=["spread", "two values"])
def test_corrected_neighbours_reproduce_a_plane(second):
    x = np.random.default_rng(0).uniform(size=80)
    x = np.column_stack([x, second(x)])
    band = si.knn_smooth(x=x, y=x @ [3, 1]).band(bias_correct=True, kind="simultaneous", variance="HC3")
    assert_close(band["fit"], x @ [3, 1], atol=1e-6)


def test_the_band_of_a_derivative():
    fit, step = fit_of("spline"), 1e-5
    slopes = (fit.effective_kernel(GRID + step) - fit.effective_kernel(GRID - step)).to_numpy() / (2 * step)
    assert_close(fit.band(GRID, deriv=1)["se"], np.sqrt(fit.scale * slopes**2 @ (1 / W)), rtol=1e-6)
    assert_close(fit.band(GRID, deriv=1, bias_correct=True)["fit"], slopes @ (Y + fit.resid), rtol=1e-6)
    flat = fit.band([-1, 0.3, 0.6], deriv=2, kind="simultaneous", variance="HC3")
    assert_close(flat.iloc[0], np.zeros(4), atol=1e-6)


def test_a_simultaneous_band_around_a_line_is_working_and_hotellings():
    fit = si.smooth_spline("y ~ x", DATA, df=2)
    everywhere = 0.5 + 0.3 * np.tan(np.linspace(-1.56, 1.56, 200))
    for alpha in (0.05, 1e-6):
        found = multiples(fit.band(everywhere, kind="simultaneous", alpha=alpha))
        assert_close(found, np.full(200, np.sqrt(2 * stats.f.isf(alpha, 2, 58))), rtol=1e-3)


def test_a_simultaneous_band_at_independent_points_is_the_studentised_maximum_modulus():
    fit = si.linear_smoother(Y, np.kron(np.eye(12), np.full((5, 5), 0.2)))
    found, sigmas = (
        multiples(fit.band(kind="simultaneous"))[0],
        stats.chi.ppf(np.arange(0.5, 2000) / 2000, 48) / 48**0.5,
    )
    assert np.mean((2 * stats.norm.cdf(found * sigmas) - 1) ** 12) == pytest.approx(0.95, abs=0.002)
    assert_close(fit.band([7], kind="simultaneous"), fit.band([7]))


@pytest.mark.parametrize("name", ["spline", "knn"])
def test_a_simultaneous_band_covers_more_points_than_it_decomposes(name):
    fit = FITTERS[name](sample(560, decimals=9))
    band, errors = fit.band(kind="simultaneous"), np.random.default_rng(5).standard_normal((560, 4000))
    smooth = fit.smoother_matrix() @ errors
    squares = ((errors - smooth) ** 2).sum(axis=0)
    covered = np.abs(smooth) <= np.outer(band["upper"] - band["fit"], np.sqrt(squares / fit.ssr))
    assert 0.94 <= covered.all(axis=0).mean() <= 0.965


def test_the_hc3_prediction_band_follows_the_local_variance():
    x, rng = np.linspace(0, 1, 6000), np.random.default_rng(0)
    band = si.smooth_spline(x=x, y=(1 + 3 * x) * rng.standard_normal(6000), df=6).band(
        kind="prediction", variance="HC3"
    )
    assert_close((band["upper"] - band["fit"]).iloc[[1000, 5000]], [1.96 * 1.5, 1.96 * 3.5], rtol=0.06)


@settings(max_examples=8)
@given(st.sampled_from(SMOOTHERS), st.sampled_from(["residual", "HC3"]), st.integers(0, 99), st.floats(0.01, 100))
def test_row_order_and_the_size_of_the_weights_do_not_matter(name, variance, seed, factor):
    other = FITTERS[name](DATA.sample(frac=1, random_state=seed).assign(w=lambda d: d["w"] * factor), weights="w")
    options = {"kind": "simultaneous", "variance": variance}
    assert_close(other.band(GRID, **options), fit_of(name).band(GRID, **options), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "joint"}, "'simultaneous'"),
        ({"variance": "hc3"}, "'HC3'.*'gsj'"),
        ({"variance": 1.5}, "variance=1.5"),
        ({"alpha": 95}, "alpha must"),
        ({"weights": 2}, "no effect on a pointwise band"),
        ({"kind": "prediction"}, "needs weights="),
        ({"kind": "prediction", "deriv": 1}, "never observed"),
        ({"bias_correct": "yes"}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        fit_of("spline").band(GRID, **options)
