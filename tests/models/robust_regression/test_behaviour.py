import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from smoothinfer._inference.resistant import reweighting
from smoothinfer._inference.resistant.estimate import MM_PSI, MMEstimate, mm_estimate, mm_refit
from smoothinfer._inference.resistant.scale import CHI
from smoothinfer._models.robust_regression.m_estimator.estimate import RLM_PSI, m_estimate
from smoothinfer._models.robust_regression.m_estimator.uncertainty import m_bread, m_covariance_root, m_scores
from smoothinfer._models.robust_regression.mm_estimator.uncertainty import mm_uncertainty
from smoothinfer.errors import DataError
from tests.models.robust_regression.cases import arrays, contaminated, far_cluster
from tests.support import assert_close, reference

SEEDS = st.integers(0, 10_000)


def lmrob(x, y, seed=0):
    return mm_estimate(x, y, np.random.default_rng(seed))


def fitted(method, x, y):
    """Give the coefficients, the scale and the standard errors."""
    if method == "lmrob":
        fit = lmrob(x, y)
        root = mm_uncertainty(x, y, fit).root
    else:
        fit = m_estimate(x, y, RLM_PSI[method])
        root = m_covariance_root(x, y, RLM_PSI[method], fit)
    assert fit.converged
    return fit.coefficients, fit.scale, np.linalg.norm(root, axis=1)


every_method = pytest.mark.parametrize("method", ["lmrob", *RLM_PSI])


@pytest.mark.parametrize("psi", RLM_PSI.values())
def test_derivatives_of_psi(psi):
    u = np.linspace(-9.01, 9, 200)
    assert_close(psi.derivative(u), (psi(u + 1e-6) - psi(u - 1e-6)) / 2e-6, atol=1e-8)


def test_chi_is_consistent_for_normal_errors():
    mean = integrate.quad(lambda u: CHI.loss(np.array([u]))[0] * stats.norm.pdf(u), -9, 9, points=[-CHI.c, CHI.c])[0]
    assert_close(mean, 0.5, rtol=1e-5)


@given(SEEDS)
def test_the_order_of_the_rows_changes_no_bit(seed):
    x, y = contaminated(seed)
    y = y.round()
    order = np.random.default_rng(seed).permutation(len(y))
    np.testing.assert_array_equal(lmrob(x[order], y[order]).coefficients, lmrob(x, y).coefficients)


@every_method
@given(SEEDS, st.integers(-60, 60), st.integers(-60, 60))
def test_units(method, seed, x_power, y_power):
    x, y = contaminated(seed)
    columns, unit = np.array([1, 10.0**x_power, 3]), 10.0**y_power
    coefficients, scale, errors = fitted(method, x * columns, y * unit)
    ours = [*(coefficients * columns / unit), scale / unit, *(errors * columns / unit)]
    assert_close(ours, np.hstack(fitted(method, x, y)))


@every_method
@given(SEEDS)
def test_regression_and_affine_equivariance(method, seed):
    x, y = contaminated(seed)
    rng = np.random.default_rng(seed + 1)
    shift, turn = 100 * rng.normal(size=3), rng.normal(size=(3, 3))
    coefficients, scale, _ = fitted(method, x @ turn, x @ shift - y)
    assert_close([*(shift - turn @ coefficients), scale], np.hstack(fitted(method, x, y)[:2]), rtol=1e-7)


@every_method
def test_an_ill_conditioned_design(method):
    x, y = contaminated(0)
    coefficients, scale, errors = fitted(method, x + np.array([0, 1e6, -1e6]), y + 1e6)
    expected = fitted(method, x, y)
    assert_close([*coefficients[1:], scale, *errors[1:]], [*expected[0][1:], expected[1], *expected[2][1:]], rtol=1e-7)


@pytest.mark.parametrize("rows", [60, 3000])
@pytest.mark.parametrize("wild", [1e6, 1e10, 1e15, 1e30])
def test_the_size_of_a_rejected_value_does_not_matter(rows, wild):
    x, y = contaminated(0, rows)
    x[-1, 1] = y[-2] = 1e3
    expected = np.hstack(fitted("lmrob", x, y))
    x[-1, 1] = y[-2] = wild
    assert_close(np.hstack(fitted("lmrob", x, y)), expected)


def test_influence_is_the_derivative_in_a_case_weight():
    x, y = contaminated(0, rows=30)
    fit = lmrob(x, y)

    def solved(cases):
        def equations(values):
            u, s_u = (y - x @ values[:3]) / values[6], (y - x @ values[3:6]) / values[6]
            return [*(cases * MM_PSI(u)) @ x, *(cases * CHI(s_u)) @ x, cases @ (CHI.loss(s_u) - 0.5 * 27 / 30)]

        return optimize.root(equations, [*fit.coefficients, *fit.s_coefficients, fit.scale], tol=1e-13).x[:3]

    expected = [(solved(1 + step) - solved(1 - step)) / 2e-5 for step in 1e-5 * np.eye(30)]
    assert_close(mm_uncertainty(x, y, fit).influence, np.array(expected), atol=1e-8)


def test_the_bread_inverts_the_derivative_of_the_scores():
    x, y = contaminated(0)
    psi = RLM_PSI["bisquare"]
    fit = m_estimate(x, y, psi)
    change = [m_scores(x, y + x @ d, psi, fit) - m_scores(x, y - x @ d, psi, fit) for d in 1e-6 * np.eye(3)]
    assert_close(m_bread(x, y, psi, fit) @ np.mean(change, axis=1) / 2e-6, np.eye(3), atol=1e-7)


def test_the_cross_product_of_influence_is_nearly_the_covariance():
    x, y = contaminated(0, rows=500)
    found = mm_uncertainty(x, y, lmrob(x, y))
    assert_close((found.influence**2).sum(axis=0), found.covariance.diagonal(), rtol=0.01)


def test_an_indefinite_covariance_gives_way_to_the_cross_product():
    samples = [contaminated(seed, rows=10, width=5) for seed in range(30)]
    found = [mm_uncertainty(x, y, lmrob(x, y)) for x, y in samples]
    indefinite = [one for one in found if one.is_indefinite]
    assert indefinite
    for one in indefinite:
        assert_close(one.covariance, one.influence.T @ one.influence, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "rows"),
    [("hbk", range(1, 11)), ("wood", [4, 6, 8, 19]), ("stars", [11, 20, 30, 34]), ("telef", range(15, 22))],
)
def test_the_known_outliers_are_rejected(name, rows):
    case = arrays(reference("lmrob")[name])
    weights = mm_uncertainty(case.x, case.y, lmrob(case.x, case.y)).weights
    assert list(np.flatnonzero(weights == 0) + 1) == list(rows)


def test_a_far_cluster_is_rejected_in_fits_and_refits():
    for seed in range(40):
        x, y = far_cluster(seed)
        fit = pickle.loads(pickle.dumps(lmrob(x, y)))
        assert not mm_uncertainty(x, y, fit).weights[:12].any()
        rng = np.random.default_rng(seed)
        rows = rng.integers(100, size=100)
        refit, thorough = mm_refit(x[rows], y[rows], fit, rng), lmrob(x[rows], y[rows])
        assert_close(refit.coefficients, thorough.coefficients, atol=0.05)


@pytest.mark.parametrize("rows", [100, 20_000])
def test_rare_levels_follow_their_majority(rows):
    x, y = contaminated(0, rows)
    levels = np.zeros((rows, 6))
    levels[-1, 0] = 1
    for level in range(1, 6):
        levels[-7 * level - 7 : -7 * level, level] = 1
        y[-7 * level - 2 : -7 * level] += 50
    x, y = np.column_stack([x, levels]), y + 20 * levels.sum(axis=1)
    for seed in range(3):
        fit = lmrob(x, y, seed)
        assert_close(fit.coefficients[3:], [20] * 6, atol=5)
        assert_close(mm_uncertainty(x, y, fit).qr.leverage[-1], 1)


def discordant_pair():
    x, y = contaminated(0)
    y[-2:] += [-30, 60]
    return np.column_stack([x, np.arange(60) >= 58]), y


def test_the_seed_does_not_choose_between_two_rows_of_a_level():
    x, y = discordant_pair()
    for seed in range(10):
        assert_close(mm_uncertainty(x, y, lmrob(x, y, seed)).weights[-2:], [1, 0])


def test_a_level_whose_rows_are_all_rejected_has_no_errors():
    x, y = discordant_pair()
    with pytest.raises(DataError, match="only 3 of the 4"):
        fitted("bisquare", x, y)
    with pytest.raises(DataError, match="only 3 of the 4"):
        mm_uncertainty(x, y, MMEstimate(np.ones(4), np.ones(4), 1.0, True, 1))


@every_method
@pytest.mark.parametrize("rows", [100, 5000])
@pytest.mark.parametrize("coefficients", [[0, 0, 0], [1, 0, 0], [0.1, 0.7, -1e3]])
@pytest.mark.parametrize("share", [0.9, 1])
def test_an_exact_fit_is_refused(method, rows, coefficients, share):
    x, noise = contaminated(0, rows)
    exact = round(share * rows)
    y = x @ coefficients + np.where(np.arange(rows) < exact, 0, noise)
    with pytest.raises(DataError, match=f"{exact:,} of the {rows:,} rows lie exactly"):
        fitted(method, x, y)


@pytest.mark.parametrize("common", [0, 1])
def test_a_binary_response_is_refused(common):
    x, _ = contaminated(0, rows=200, width=12)
    with pytest.raises(DataError, match="110 of the 200"):
        lmrob(x, np.where(np.arange(200) < 110, common, 1 - common))


def test_a_scale_that_creeps_to_zero_is_refused(monkeypatch):
    monkeypatch.setattr(reweighting, "MAX_STEPS", 5)
    with pytest.raises(DataError, match="8 of the 10"):
        m_estimate(np.ones((10, 1)), np.r_[np.ones(8), 2, 3], RLM_PSI["huber"])


@every_method
def test_too_few_rows(method):
    with pytest.raises(DataError, match="has 3 for 3"):
        fitted(method, *contaminated(0, rows=3))


def test_a_resample_that_lost_a_level_is_refused():
    x, y = discordant_pair()
    with pytest.raises(DataError, match="only 3 of the 4"):
        mm_refit(x[:50], y[:50], lmrob(x, y), np.random.default_rng(0))


def test_stopping_early_is_recorded(monkeypatch):
    monkeypatch.setattr(reweighting, "MAX_STEPS", 1)
    x, y = contaminated(0)
    assert not lmrob(x, y).converged
    assert not m_estimate(x, y, RLM_PSI["huber"]).converged


def test_memory_is_a_few_designs():
    x, y = contaminated(0, rows=100_000, width=11)
    tracemalloc.start()
    try:
        fitted("lmrob", x, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * x.nbytes
