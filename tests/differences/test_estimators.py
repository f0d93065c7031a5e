import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import smoothinfer as si
from smoothinfer._differences import spectrum
from smoothinfer._numerics.quadratic_forms import upper_tail
from tests.models.differences import dense
from tests.support import assert_close, reference, table

every_estimator = pytest.mark.parametrize(("options", "definition"), dense.ESTIMATORS, ids=dense.NAMES)


@every_estimator
@pytest.mark.parametrize("replicates", [0, 9])
@pytest.mark.parametrize("weighted", [False, True])
def test_estimate_df_and_moments_follow_the_dense_definition(options, definition, replicates, weighted):
    x, y, weights = dense.sample(replicates, weighted)
    form, z = dense.pooled(x, weights, definition), y * np.sqrt(weights)
    options = {**options, "weights": weights if weighted else None}
    v = si.diff_variance(x=x, y=y, **options)
    assert_close([v.scale, v.df], [z @ form @ z, 1 / np.sum(form**2)], rtol=1e-10)

    moments, diagonal = si.diff_moments(x, y, scale=4, skew=-0.7, kurtosis=1.5, **options), np.diag(form)
    variance = 32 * np.sum(form**2) + 16 * z @ form @ form @ z - 22.4 * z @ form @ diagonal + 24 * diagonal @ diagonal
    assert_close([moments.bias, moments.variance, moments.mse], [v.scale, variance, v.scale**2 + variance], rtol=1e-10)


@every_estimator
def test_exact_limits_cut_off_the_tails_of_the_quadratic_form(options, definition):
    x, y, weights = dense.sample(4, weighted=True)
    v = si.diff_variance(x=x, y=y, weights=weights, **options)
    values = np.linalg.eigvalsh(dense.pooled(x, weights, definition))
    assert_close([upper_tail(v.scale / limit, values) for limit in v.conf_int(0.1, method="exact")], [0.05, 0.95])


def test_chi_square_limits():
    v = si.diff_variance("accel ~ times", table("mcycle"))
    assert_close(v.conf_int(alpha=0.2), v.scale * v.df / stats.chi2.ppf([0.9, 0.1], v.df))


@pytest.mark.parametrize("method", ["gsj", "lagged", "local-linear"])
def test_four_cumulants_suffice_for_a_large_design(method, monkeypatch):
    x, y, _ = dense.sample(30, size=400)
    v = si.diff_variance(x=x, y=y, method=method)
    exact = v.conf_int(method="exact")
    monkeypatch.setattr(spectrum, "EXACT_CELLS", 100)
    assert_close(v.conf_int(method="exact"), exact, rtol=1e-5)


@pytest.mark.parametrize("case", reference("differences")["gsj"], ids=lambda case: case["data"])
def test_gsj_is_sm_sigma(case):
    data = table(case["data"]).drop_duplicates(case["x"])
    assert_close(si.diff_variance(f"{case['y']} ~ {case['x']}", data).scale, case["scale"], rtol=1e-12)


def test_sequential_ties_follow_the_original_rule():
    data = table("cars").sample(frac=1, random_state=1)
    x, y = data.sort_values("speed", kind="stable")[["speed", "dist"]].to_numpy(dtype=float).T
    a = np.array([(x[i + 1] - x[i]) / (x[i + 1] - x[i - 1]) if x[i + 1] > x[i - 1] else 0.5 for i in range(1, 49)])
    expected = (y[1:-1] - a * y[:-2] - (1 - a) * y[2:]) / np.sqrt(a**2 + (1 - a) ** 2 + 1)
    v = si.diff_variance("dist ~ speed", data, ties="sequential")
    assert_close(v.pseudo_resid, expected, atol=1e-12)
    assert_close(v.scale, np.mean(expected**2))


@pytest.mark.parametrize("options", [{"order": 4}, {"method": "sgw", "delta": 0.37}])
def test_sequential_ties_are_the_limit_of_near_ties(options):
    x, y = table("cars")[["speed", "dist"]].to_numpy(dtype=float).T
    near = si.diff_variance(x=x + np.arange(50) * 2.0**-40, y=y, **options)
    assert_close(si.diff_variance(x=x, y=y, ties="sequential", **options).scale, near.scale, rtol=1e-9)


@pytest.mark.parametrize("gap", [0, 1e-15])
def test_general_differences_that_cancel_at_a_tie_still_remove_a_line(gap):
    x = np.array([0, 2, 2 + gap, 3, 5, 6])
    assert si.diff_variance(x=x, y=3 * x, method="sgw", ties="sequential").scale < 1e-28


@pytest.mark.parametrize("gap", [1e-13, 1e-170, 5e-324])
@pytest.mark.parametrize(("smoothness", "delta"), [(2, []), (6, []), (2, [0.5]), (3, [0, 2])])
def test_nearly_tied_points_lose_no_accuracy(gap, smoothness, delta):
    x = np.array([-3.1, -1, 0, gap, 2 * gap, 5 * gap, 0.7, 0.7 + 2e-15, 2.3, 4, 1e9])
    y = np.array([3, -1, 4, 1, -5, 9, 2, -6, 5, 3, -5.0])
    form = dense.equally(dense.general(x, smoothness, delta), 1)
    v = si.diff_variance(x=x, y=y + 1e15, method="sgw", smoothness=smoothness, delta=delta)
    assert_close([v.scale, v.df], [y @ form @ y, 1 / np.sum(form**2)], rtol=1e-13)


def test_lagged_is_tong_and_wangs_regression_on_an_equal_design():
    y = table("mcycle")["accel"].to_numpy()[:125]
    lags = np.arange(1, 6)
    rice = [np.mean((y[k:] - y[:-k]) ** 2) / 2 for k in lags]
    expected = np.polyfit((lags / 125) ** 2, rice, 1, w=np.sqrt(125 - lags))[1]
    assert_close(si.diff_variance(x=np.arange(125), y=y, method="lagged").scale, expected)


@pytest.mark.parametrize("method", ["gsj", "sgw", "local-linear", "lagged", "plane"])
def test_a_line_causes_no_bias(method):
    x, _, weights = dense.sample(5, weighted=True)
    assert si.diff_variance(x=x, y=2 - 7 * x, weights=weights, method=method).scale < 1e-14


@pytest.mark.parametrize("order", [2, 4])
def test_optimal_weighting_solves_the_constrained_problem(order):
    x, y, weights = dense.sample(weighted=True, size=30)
    rank = np.argsort(x)
    rows = dense.unit(dense.general(x[rank], order), weights[rank])
    root = np.linalg.cholesky((rows @ rows.T) ** 2)
    shares = optimize.nnls(root.T, np.linalg.solve(root, np.ones(len(rows))))[0]
    v = si.diff_variance(x=x, y=y, weights=weights, order=order, weighting="optimal")
    expected = np.average((rows @ (y * np.sqrt(weights))[rank]) ** 2, weights=shares)
    assert_close([v.scale, v.df], [expected, shares.sum()], rtol=1e-7)


def test_optimal_weighting_copes_with_identical_differences():
    equal, optimal = (
        si.diff_variance("accel ~ times", table("mcycle"), ties="sequential", weighting=weighting).df
        for weighting in ("equal", "optimal")
    )
    assert equal < optimal < 131


@pytest.mark.parametrize("replicates", [0, 6])
def test_scattered_points_use_planes(replicates):
    x, y, weights = dense.sample(replicates, weighted=True, size=25)
    points = np.c_[x, 1e4 * np.sin(90 * x)]
    form, z = dense.pooled(points, weights, lambda x, w: dense.plane(x, w, 5)), y * np.sqrt(weights)
    v = si.diff_variance(x=points, y=y, weights=weights)
    assert (v.method, v.order) == ("plane", 5)
    assert_close([v.scale, v.df], [z @ form @ z, 1 / np.sum(form**2)])


def test_planes_cope_with_collinear_neighbours():
    x = np.c_[np.append(np.tile(np.arange(30.0), 2), 15), np.append(np.repeat([0, 1], 30), 0.4)]
    moments = si.diff_moments(x, 1 + x @ [2, -30], method="plane")
    assert moments.bias < 1e-20
    assert 20 < moments.df < 58


def test_a_lattice_adds_the_differences_along_its_axes():
    rng = np.random.default_rng(4)
    first, second = np.array([0, 1, 3, 4, 9.0]), np.array([2, 3, 7, 8.0])
    along = []
    for levels in (first, second):
        along.append(np.pad(-dense.unit(dense.general(levels, 2), 1), ((1, 1), (0, 0))))
    rows = np.kron(along[0], np.eye(4)) + np.kron(np.eye(5), along[1])
    data = pd.DataFrame({"a": first.repeat(4), "b": np.tile(second, 5), "y": rng.normal(size=20)})
    data["w"] = rng.uniform(1, 3, 20)
    form, z = dense.equally(rows[rows.any(axis=1)], data["w"].to_numpy()), (data["y"] * data["w"] ** 0.5).to_numpy()
    v = si.diff_variance("y ~ a + b", data.sample(frac=1, random_state=0), weights="w")
    assert_close([v.scale, v.df], [z @ form @ z, 1 / np.sum(form**2)])
    assert list(v.pseudo_resid.index) == sorted(set(range(20)) - {0, 3, 16, 19})


@pytest.mark.parametrize("method", ["rice", "hkt", "sgw"])
def test_a_lattice_with_one_level_is_a_curve(method):
    x, y, _ = dense.sample()
    flat, curve = (si.diff_variance(x=points, y=y, method=method) for points in (np.c_[0 * x, x], x))
    assert_close([flat.scale, flat.df], [curve.scale, curve.df])


@given(st.permutations(range(25)), st.sampled_from([options for options, _ in dense.ESTIMATORS]), st.floats(1e-6, 1e6))
def test_row_order_units_and_the_scale_of_weights_do_not_matter(order, options, factor):
    x, y, weights = dense.sample(9, weighted=True)
    plain = si.diff_variance(x=x, y=y, weights=weights, **options)
    other = si.diff_variance(x=(x[order] - 3) * factor, y=5 * y[order] + 9, weights=weights[order] * factor, **options)
    assert_close([other.scale, other.df], [25 * factor * plain.scale, plain.df])


def test_missing_values_and_zero_weights_leave_their_rows_out():
    data = table("airquality")
    v = si.diff_variance("Ozone ~ Temp", data, weights="as.numeric(Month > 5)")
    plain = si.diff_variance("Ozone ~ Temp", data[data["Month"] > 5].dropna(subset="Ozone"))
    assert_close([v.scale, v.df, v.nobs], [plain.scale, plain.df, 90])
    pd.testing.assert_series_equal(v.pseudo_resid.sort_index(), plain.pseudo_resid.sort_index())
    assert "37 observations deleted" in str(v.summary())


@pytest.mark.parametrize("options", [options for options, _ in dense.ESTIMATORS], ids=dense.NAMES)
def test_pickling(options):
    v = si.diff_variance("dist ~ speed", table("cars"), **options)
    copy = pickle.loads(pickle.dumps(v))
    for verb in ("tidy", "glance", "augment"):
        pd.testing.assert_frame_equal(getattr(copy, verb)(), getattr(v, verb)())


def test_too_few_distinct_points_leave_pure_error():
    with pytest.warns(si.SmoothinferWarning, match="pure error"):
        v = si.diff_variance(x=[1, 1, 2, 2, 2], y=[0, 2, 5, 6, 7])
    assert_close([v.scale, v.df], [4 / 3, 3])
    assert_close(v.conf_int(method="exact"), v.conf_int())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gjs"}, "Choose one of 'gsj'"),
        ({"method": None}, "not offered"),
        ({"order": 6}, "at least 7 distinct points, but the data has 6"),
        ({"order": 1.5}, "whole number"),
        ({"method": "hkt", "order": 11}, "from 1 to 10"),
        ({"method": "rice", "order": 2}, "has order 1"),
        ({"method": "lagged", "order": 1}, "at least 2"),
        ({"delta": 0.5}, "no effect"),
        ({"method": "sgw", "order": 4, "delta": 0.5}, "need 2"),
        ({"method": "sgw", "delta": np.nan}, "finite numbers"),
        ({"method": [1, -2]}, "add up to zero"),
        ({"method": [0, 0]}, "not be all zero"),
        ({"method": ["gsj"]}, "finite numbers"),
        ({"method": [1, [2, 3]]}, "finite numbers"),
        ({"method": [1, -1], "order": 1}, "no effect"),
        ({"method": "lagged", "weighting": "optimal"}, "weighting='optimal' needs"),
        ({"ties": "first"}, "'pool', 'sequential'"),
        ({"df_rule": 3}, "'box', 'half', 'third'"),
        ({"y": [1e200, 0, 0, -1e200, 0, 0]}, "overflows"),
        ({"x": [-1e308, -9e307, 0, 9e307, 1e308, 1.1e308]}, "overflows"),
        ({"x": np.c_[range(6), [3, 1, 4, 1, 5, 9]], "method": "hkt"}, "choose method='plane'"),
        ({"x": np.c_[range(6), [3, 1, 4, 1, 5, 9]], "method": "plane", "order": 2}, "at least 3"),
        ({"x": np.c_[range(6), [3, 1, 4, 1, 5, 9]], "ties": "sequential"}, "needs one predictor"),
        ({"x": np.zeros(6), "method": "lagged", "ties": "sequential"}, "further apart"),
        ({"y": [0, 1, 3, 5, 7, 8], "method": "lagged"}, "negative"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.diff_variance(**{"x": range(6), "y": [3, 1, 4, 1, 5, 9], **options})
