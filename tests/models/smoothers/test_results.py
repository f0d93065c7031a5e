import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import smoothinfer as si
from smoothinfer._core.frames import TIDY_COLUMNS
from tests.inference.cases import DATA, FITTERS, GRID, SMOOTHERS, W, Y, fit_of, matrices, residual_form, whitened
from tests.support import assert_close, table


@pytest.mark.parametrize("name", FITTERS)
def test_the_operator_is_what_fitting_unit_vectors_gives(name):
    fit, (matrix, kernels) = fit_of(name), matrices(name)
    resid, form = Y - matrix @ Y, residual_form(matrix)
    assert_close(fit.smoother_matrix(), matrix, atol=1e-9)
    assert_close(fit.effective_kernel(GRID), kernels, atol=1e-9)
    assert_close(fit.hat_diag, matrix.diagonal())
    assert_close([fit.edf, fit.edf_variance], [matrix.trace(), (whitened(matrix) ** 2).sum()])
    assert_close(fit.scale, W @ resid**2 / form.trace())
    assert_close(fit.df_resid, form.trace() ** 2 / (form**2).sum())
    assert_close(fit.gcv, np.average(resid**2, weights=W) / (1 - matrix.trace() / 60) ** 2)
    assert fit.effective_kernel({"x": 0.5}).index.equals(DATA.index)


@pytest.mark.parametrize("name", ["linear", "kernel"])
def test_loocv_is_the_error_of_refits_without_each_row(name):
    errors = [
        Y[i] - FITTERS[name](DATA.drop(label), weights="w").predict(DATA.iloc[[i]]).item()
        for i, label in enumerate(DATA.index)
    ]
    assert_close(fit_of(name).loocv, np.average(np.square(errors), weights=W))


def test_the_wage_spline_is_its_matrix_times_y():
    wage = table("wage")
    fit = si.smooth_spline("wage ~ age", wage, df=5, knots="all")
    assert_close(fit.smoother_matrix() @ wage["wage"], fit.fittedvalues)
    assert_close(fit.error_variance("trace"), [fit.ssr / 2995, 2995])


@pytest.mark.parametrize("name", SMOOTHERS)
def test_a_pickle_holds_only_plain_values_and_gives_the_same_fit(name):
    fit = fit_of(name)
    stored = pickle.dumps(fit)
    assert b"smoothinfer._models.smoothers" not in stored
    pd.testing.assert_frame_equal(pickle.loads(stored).band(GRID), fit.band(GRID))


def test_tidy_glance_and_augment():
    fit = fit_of("spline")
    tidy = fit.tidy(alpha=0.1).set_index("term")
    assert list(fit.tidy().columns) == TIDY_COLUMNS
    limits = np.sqrt(fit.scale * fit.df_resid / stats.chi2.ppf([0.95, 0.05], fit.df_resid))
    assert_close(tidy.loc["sigma", ["conf_low", "conf_high"]], limits)
    assert_close(fit.glance()[["edf", "nobs"]], [6, 60])
    assert_close(fit.augment().eval("`.fitted` + `.resid`"), Y)


def test_zero_weights_and_missing_rows_are_counted_and_left_out():
    data = DATA.assign(w=np.where(np.arange(60) == 3, 0, W), y=np.where(np.arange(60) == 7, np.nan, Y))
    fit, plain = (FITTERS["kernel"](d, weights="w") for d in (data, data.drop(data.index[[3, 7]])))
    assert (fit.nobs, list(fit.dropped_rows)) == (58, [data.index[7]])
    pd.testing.assert_frame_equal(fit.band(GRID, variance="HC3"), plain.band(GRID, variance="HC3"))
    assert_close(fit.smoother_matrix() @ data["y"].dropna(), fit.fittedvalues)
    assert fit.augment()[".hat"].iloc[3] == 0
    text = str(fit.summary())
    assert "1 observation deleted" in text
    assert "1 observation with zero weight" in text
    assert "smoothed curve, not the true one" in text


def test_the_profile_is_lowest_near_the_chosen_parameter():
    fit = si.kernel_smooth("y ~ x", DATA)
    profile = fit.criterion_profile()
    assert fit.criterion == "loocv"
    assert "chosen by LOOCV" in str(fit)
    assert fit.loocv <= profile["criterion"].min() <= 1.01 * fit.loocv


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, pd.DataFrame])
def test_a_matrix_gets_the_inference_of_the_smoother_that_it_came_from(form):
    original = fit_of("knn")
    fit = si.linear_smoother(DATA["y"], form(matrices("knn")[0]), x=DATA["x"], weights=W)
    for variance in ("residual", "gsj", "HC3"):
        pd.testing.assert_frame_equal(fit.band(variance=variance), original.band(variance=variance))
    line = si.lm("y ~ x", DATA, weights="w")
    assert_close(si.f_test(line, pickle.loads(pickle.dumps(fit))).pvalue, si.f_test(line, original).pvalue)


def test_a_hat_matrix_gives_the_linear_fit():
    linear = fit_of("linear")
    fit = si.linear_smoother(Y, linear.smoother_matrix(), weights=W)
    assert_close(fit.band(), linear.band())
    assert_close(fit.band([5], kind="prediction", weights=W[5]), linear.band(kind="prediction").iloc[5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: si.linear_smoother(Y, np.eye(3)), "each of the 60 values"),
        (lambda: si.linear_smoother(np.eye(3), Y), "one-dimensional"),
        (lambda: si.linear_smoother([1, 2], [[1, 0], [np.nan, 1]]), "infinite in row 1"),
        (lambda: si.linear_smoother([1, 2], "S"), "real numbers"),
        (lambda: si.linear_smoother([1, np.nan], np.eye(2)), "missing in row 1"),
        (lambda: si.linear_smoother([1, 2], np.eye(2), weights=[1, 0]), "zero in row 1"),
        (lambda: si.linear_smoother([1, 2], np.eye(2), x=[3, 3]), "not a function of x"),
        (lambda: si.linear_smoother([1, 2], np.eye(2)).predict([0.5]), "own points"),
        (lambda: si.linear_smoother(Y, np.eye(60) / 2).band(variance="gsj"), "Pass x="),
        (lambda: fit_of("knn").predict(GRID, deriv=1), "no derivatives"),
        (lambda: si.lm("y ~ x + w", DATA).effective_kernel(0.5), "values of 'x', 'w'"),
        (lambda: si.lm("y ~ 1", {"y": np.arange(20_000.0)}).smoother_matrix(), "at most 12,500 points"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call()


def test_a_fit_through_every_point_has_no_variance_of_its_own():
    fit = si.knn_smooth(x=np.arange(60), y=Y, k=1)
    assert "passes through every point" in str(fit)
    for name in ("scale", "gcv", "loocv"):
        with pytest.warns(si.SmoothinferWarning, match="NaN"):
            assert np.isnan(getattr(fit, name))
    for call in (fit.band, fit.confidence_region, lambda: fit.band(variance="HC3")):
        with pytest.raises(si.DataError, match="Smooth more"):
            call()
    assert_close(fit.band([3], variance="gsj")["se"], si.diff_variance(x=np.arange(60), y=Y).scale ** 0.5)
