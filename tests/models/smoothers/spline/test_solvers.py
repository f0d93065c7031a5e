"""Both solvers against a dense solve."""

import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._core.smoother import Points
from smoothinfer._models.smoothers.spline import chain
from smoothinfer._models.smoothers.spline.family import Axis
from smoothinfer._models.smoothers.spline.method import family_of
from smoothinfer._models.smoothers.spline.search import lambda_for_df
from smoothinfer._models.smoothers.spline.state_space import StateSpaceFamily
from tests.models.smoothers.spline import dense
from tests.support import assert_close

RNG = np.random.default_rng(0)
DESIGNS = {
    "four values": np.array([0.3, 0.0, 1.0, 0.6, 0.3, 1.0]),
    "uniform": RNG.random(27),
    "tied": RNG.integers(0, 16, 40) / 15,
    "skewed": RNG.lognormal(0, 1.5, 24),
    "nearly tied": np.repeat(RNG.random(8), 3) + np.tile([0, 1e-13, 1e-9], 8),
    "outliers": np.r_[RNG.random(20), -1e4, 3e4],
}
SOLVERS = {
    "state space": lambda points: StateSpaceFamily(Axis(points)),
    "all knots": lambda points: family_of(points, "all"),
    "few knots": lambda points: family_of(points, 5),
}
PAIRS = [(design, "state space") for design in DESIGNS] + [
    *((design, "all knots") for design in ("four values", "uniform", "tied", "skewed")),
    *((design, "few knots") for design in ("uniform", "tied", "skewed", "nearly tied")),
]


def assert_near(ours, expected):
    assert_close(ours, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("share", [0.05, 0.7])
@pytest.mark.parametrize(("design", "solver"), PAIRS)
def test_operator(design, solver, share, monkeypatch):
    monkeypatch.setattr(chain, "_PIECE", 10)
    rng, x = np.random.default_rng(1), (DESIGNS[design] - DESIGNS[design].min()) / np.ptp(DESIGNS[design])
    weights, noise, y = rng.uniform(0.5, 9, len(x)), rng.uniform(0.5, 2, len(x)), rng.normal(size=(len(x), 100))
    family = SOLVERS[solver](Points(x[:, None], x, weights))
    df = 2 + share * (family.rank - 2)
    lam = lambda_for_df(family, df)
    operator, kernels = family.operator(lam), dense.solve(x, weights, family.knots, lam)

    smoother = kernels(x)
    whitened = np.sqrt(weights)[:, None] * smoother / np.sqrt(weights)
    rest = np.linalg.eigvalsh(np.eye(len(x)) - whitened)
    for responses in (y, y[:, :3], y[:, 0]):
        assert_near(operator.apply(responses), smoother @ responses)
        assert_near(operator.transpose(responses), smoother.T @ responses)
    assert_near(operator.diagonal, smoother.diagonal())
    assert_close([operator.trace, smoother.trace()], [df, df])
    assert_close(operator.gram_trace, (whitened**2).sum())
    assert_close([operator.residual_trace, operator.residual_square_trace], [(rest**2).sum(), (rest**4).sum()])
    if rest[2] > 1e-7:  # or else the dense eigenvalues have too few digits
        assert_close(operator.log_determinant, np.log(rest[2:]).sum())

    for order in range(4):
        at = np.r_[1.3, rng.random(6), -0.2, 0.51, 0.5101, x[: 3 * (order < 3)], [0, 1][: 2 * (order < 3)]]
        curve, expected = operator.derivative(order), kernels(at, order)
        assert_near(curve.kernels(at[:, None]), expected)
        assert_near(curve.predict(at[:, None], y), expected @ y)
        assert_near(curve.variance(at[:, None], noise), expected**2 @ noise)
        assert_near(curve.covariance(at[:, None], noise), expected * noise @ expected.T)


def test_default_knots_on_skewed_x():
    rng = np.random.default_rng(2)
    x, y, weights = rng.lognormal(0, 2, 56), rng.normal(size=56), rng.uniform(1, 3, 56)
    fit = si.smooth_spline(x=x, y=y, weights=weights, df=12)
    knots = np.sort(x)[np.linspace(0, 55, fit.n_knots).astype(int)]
    assert_near(fit.smoother_matrix(), dense.solve(x, weights, knots, fit.lam)(x))


def test_derivatives_are_in_the_units_of_x():
    x = np.r_[np.linspace(10, 50, 12), 10 + 1e-7]
    for data in (x, x[:-1]):  # one for each solver
        fit = si.smooth_spline(x=data, y=np.sin(data / 9), df=6, knots="all")
        kernels = dense.solve(data, np.ones(len(data)), np.sort(data), fit.lam)
        for order in range(4):
            assert_near(fit.predict([5, 22, 37, 60], deriv=order), kernels([5, 22, 37, 60], order) @ np.sin(data / 9))


def test_all_knots_on_many_close_points():
    """The curve is so smooth that 500 knots are as good as all, and the two solvers share no arithmetic."""
    rng = np.random.default_rng(3)
    x = rng.random(30_000)
    y, grid = np.sin(8 * x) + rng.normal(size=len(x)), np.linspace(0, 1, 20)
    exact, thinned = (si.smooth_spline(x=x, y=y, df=10, knots=knots) for knots in ("all", 500))
    assert exact.n_knots == len(x)
    assert_close([exact.edf, exact.hat_diag.sum()], [10, 10])
    assert_close(exact.df_resid, thinned.df_resid, rtol=0, atol=1e-4)
    assert_close(exact.band(grid, variance="HC3"), thinned.band(grid, variance="HC3"), rtol=0, atol=1e-6)


def test_x_too_skewed_for_b_splines_gets_every_knot():
    rng = np.random.default_rng(4)
    x, y = np.r_[rng.random(57), -1e6, 5e5, 1e6], rng.normal(size=60)
    assert_close(*(si.smooth_spline(x=x, y=y, df=9, knots=knots).fittedvalues for knots in (None, "all")))
    with pytest.raises(si.DataError, match="too skewed.*knots='all'"):
        si.smooth_spline(x=x * np.abs(x), y=y, df=9, knots=20)
