import ast
import pickle
import re
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from tests.models.smoothers.local.dense import sample
from tests.support import assert_close, table

# Each takes the unit of x. On rounded data, many rows lie on the very edge of a neighbourhood.
SMOOTHERS = {
    "loess": lambda unit: partial(si.loess, span=0.6),
    "direct": lambda unit: partial(si.loess, span=0.6, surface="direct", family="symmetric"),
    "uniform": lambda unit: partial(si.kernel_smooth, bandwidth=0.2 * unit, kernel="uniform"),
    "binned": lambda unit: partial(si.kernel_smooth, bandwidth=unit, binned=True),
    "knn": lambda unit: partial(si.knn_smooth, k=6),
    "chosen knn": lambda unit: si.knn_smooth,
}


@pytest.mark.parametrize("name", SMOOTHERS)
@settings(max_examples=8)
@given(seed=st.integers(0, 1000), unit=st.floats(1e-9, 1e9), shift=st.floats(-1000, 1000))
def test_order_and_units_do_not_matter(name, seed, unit, shift):
    x, y, weights = sample(60, seed=seed, decimals=2)
    order = np.random.default_rng(seed).permutation(60)
    fit = SMOOTHERS[name](1)(x=x, y=y, weights=weights)
    other = SMOOTHERS[name](unit)(x=(x[order] + shift) * unit, y=y[order], weights=weights[order] * unit)
    assert_close(other.fittedvalues, fit.fittedvalues[order], atol=1e-8)
    assert_close([other.df_resid, other.scale / unit], [fit.df_resid, fit.scale])


@pytest.mark.parametrize("smoother", [si.kernel_smooth, si.knn_smooth, partial(si.loess, surface="direct")])
def test_each_predictor_may_have_its_own_units(smoother):
    x, y, _ = sample(60, 2, decimals=1)
    fit, other = smoother(x=x, y=y), smoother(x=x[::-1] * [1e-6, 3e4] + [1e-5, 7], y=y[::-1])
    assert_close(other.fittedvalues[::-1], fit.fittedvalues, atol=1e-8)


@pytest.mark.parametrize("name", SMOOTHERS)
def test_a_fit_survives_pickling(name):
    x, y, weights = sample(60)
    fit = SMOOTHERS[name](1)(x=x, y=y, weights=weights * (np.arange(60) > 2))
    assert_close(pickle.loads(pickle.dumps(fit)).band([0.3, 0.6]), fit.band([0.3, 0.6]), 0)


def advice(call):
    with pytest.raises(si.DataError, match="too few distinct points near x") as caught:
        call()
    name, value = re.search(r"Use (\w+)=(.+) or more", str(caught.value)).groups()
    return {name: ast.literal_eval(value)}


@pytest.mark.parametrize(
    ("smoother", "options"),
    [
        (si.loess, {"span": 0.02}),
        (si.loess, {"span": 1e-9, "degree": 0}),
        (si.loess, {"span": 0.03, "surface": "direct", "family": "symmetric"}),
        (si.kernel_smooth, {"bandwidth": 0.01}),
        (si.kernel_smooth, {"bandwidth": 1e-300}),
        (si.kernel_smooth, {"bandwidth": 0.5, "kernel": "epanechnikov", "degree": 2}),
    ],
)
def test_a_singular_neighbourhood_gets_a_value_that_works(smoother, options):
    fit = partial(smoother, "accel ~ times", table("mcycle"), **options)
    assert np.isfinite(fit(**advice(fit)).band(np.linspace(2.4, 57.6, 200))).all(axis=None)


def test_advice_covers_several_predictors_and_new_points():
    x, y, _ = sample(60, 2)
    fit = partial(si.kernel_smooth, x=x, y=y, bandwidth=0.1, kernel="biweight")
    narrow = fit(**advice(fit))
    assert np.isfinite(fit(**advice(lambda: narrow.predict([3, 3]))).predict([3, 3])).all()


def test_a_bandwidth_that_only_repeats_the_data_is_refused():
    fit = partial(si.kernel_smooth, x=np.arange(9), y=np.arange(9) % 2, bandwidth=0.5, degree=0, kernel="uniform")
    assert advice(fit) == {"bandwidth": 1}


X = np.arange(12.0)


@pytest.mark.parametrize(
    ("smoother", "options", "message"),
    [
        (si.loess, {"span": 0}, "span must be"),
        (si.loess, {"degree": 3}, "from 0 to 2"),
        (si.loess, {"surface": "exact"}, "'interpolate', 'direct'"),
        (si.loess, {"iterations": 3}, "iterations= has no effect"),
        (si.loess, {"x": X % 2}, "2 distinct values, and this smoother needs 3. Use degree=1"),
        (si.loess, {"x": np.c_[X, X == 3], "surface": "direct", "degree": 1}, "normalize=False"),
        (si.loess, {"x": np.c_[X, 2 * X], "surface": "direct"}, "No span would do"),
        (si.kernel_smooth, {"x": np.c_[X, 2 * X]}, "No bandwidth would do"),
        (si.kernel_smooth, {"x": 1.0 * (X == 3)}, "Cross-validation cannot choose bandwidth"),
        (si.kernel_smooth, {"bandwidth": -1}, "bandwidth must be"),
        (si.kernel_smooth, {"bandwidth": [1, 2]}, "one for each of 'x'"),
        (si.kernel_smooth, {"bandwidth": 1, "criterion": "gcv"}, "criterion= has no effect"),
        (si.kernel_smooth, {"kernel": "box"}, "'uniform'"),
        (si.knn_smooth, {"k": 13}, "from 1 to 12"),
        (si.knn_smooth, {"criterion": "reml"}, "'loocv', 'gcv'"),
        (si.knn_smooth, {"x": 1e-200 * X}, "Change its units"),
        (si.knn_smooth, {"x": 0 * X}, "1 distinct value"),
    ],
)
def test_bad_input(smoother, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        smoother(**{"x": X, "y": np.sin(X)} | options)
