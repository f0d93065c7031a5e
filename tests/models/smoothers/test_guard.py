"""A criterion's minimum that nearly interpolates is passed over, unless the data demand it."""

import pickle

import numpy as np
import pytest
from scipy import optimize

import smoothinfer as si
from smoothinfer._results import fit_of
from smoothinfer._storage import load
from tests.support import assert_close, table

pytestmark = pytest.mark.filterwarnings("ignore::smoothinfer.ConvergenceWarning")
CARS = table("mtcars")


def test_the_cars_get_the_smooth_minimum_of_gcv():
    fit = si.smooth_spline("mpg ~ wt", CARS)
    best = optimize.minimize_scalar(lambda df: fit.update(df=df).gcv, bounds=(2, 6))
    assert_close(fit.edf, best.x, rtol=1e-4)
    assert "criterion='plain-gcv' takes the lowest" in str(pickle.loads(pickle.dumps(fit)).summary())
    assert fit.update(criterion="plain-gcv").gcv < fit.gcv


@pytest.mark.parametrize("copies", [2, 5])
def test_copies_of_the_rows_are_not_taken_for_precise_replicates(copies):
    assert si.smooth_spline("mpg ~ wt", CARS.loc[np.repeat(CARS.index, copies)]).edf < 10


def test_an_ordinary_minimum_is_left_alone():
    fit = si.smooth_spline("accel ~ times", table("mcycle"))
    assert fit.lam == fit.update(criterion="plain-gcv").lam
    assert "plain-gcv" not in str(fit.summary())


@pytest.mark.parametrize("smoother", [si.smooth_spline, si.kernel_smooth])
def test_precise_data_get_the_rough_curve_that_they_need(smoother):
    x = np.linspace(0, 1, 30)
    fit = smoother(x=x, y=np.sin(25 * x) + 0.01 * np.random.default_rng(0).normal(size=30))
    assert fit.edf > 15
    assert np.std(fit.fittedvalues - np.sin(25 * x)) < 0.15


def test_a_wide_gap_is_not_crossed_on_a_slope_of_the_noise():
    rng, worst = np.random.default_rng(0), {"gcv": 0.0, "plain-gcv": 0.0}
    for _ in range(100):
        x = np.r_[rng.uniform(size=57), rng.uniform(5, 6, 3)]
        y = x + rng.normal(size=60)
        for criterion, value in worst.items():
            worst[criterion] = max(value, abs(si.smooth_spline(x=x, y=y, criterion=criterion).predict([3]).item() - 3))
    assert worst["gcv"] < 5 < 10 < worst["plain-gcv"]


def test_a_curve_that_still_swings_is_refused():
    x = np.r_[np.linspace(0, 1, 20), 30]
    with pytest.raises(si.DataError, match="swings far beyond the data.*plain-gcv"):
        si.smooth_spline(x=x, y=np.sin(6 * x))


@pytest.mark.parametrize("criterion", ["gcv", "loocv", "reml"])
def test_the_bootstrap_chooses_a_spline_as_a_fit_does(criterion):
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(size=16).round(2), rng.uniform(1, 3, 16)
    responses = np.sin(6 * x)[:, None] + rng.normal(size=(16, 60)) * np.geomspace(0.01, 1, 60)
    fits = [si.smooth_spline(x=x, y=y, weights=weights, criterion=criterion) for y in responses.T]
    assert any(fit_of(fit).curve.method.passed_over for fit in fits)
    found = fit_of(fits[0]).curve.refit(responses)
    assert_close(np.transpose(found), [[fit.ssr, fit.edf, fit.ssr / fit.scale] for fit in fits], rtol=1e-5)


@pytest.mark.parametrize("smoother", [si.kernel_smooth, si.knn_smooth])
def test_the_bootstrap_guards_a_local_smoother_as_a_fit_does(smoother):
    rng = np.random.default_rng(0)
    x = np.r_[np.arange(14.0), 3]
    responses = np.sin(x / 2)[:, None] + 0.3 * rng.normal(size=(15, 40))
    fits = [smoother(x=x, y=y, criterion="gcv") for y in responses.T]
    guarded = [i for i, fit in enumerate(fits) if fit_of(fit).curve.method.passed_over]
    assert guarded
    assert_close(fit_of(fits[0]).curve.refit(responses).trace[guarded], [fits[i].edf for i in guarded])


def test_a_method_stored_without_a_guard_stays_plain():
    state = {"lam": 0.01, "spar": 0.8, "knots": None, "n_knots": 29, "criterion": "gcv"}
    assert load(2, "smoothers.spline", state).criterion_option == "plain-gcv"
