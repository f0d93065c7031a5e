"""The figures of Altman and Paulson (1992), and of Seifert, Gasser and Wolf (1993)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import smoothinfer as si
from smoothinfer._differences.sequences import best_delta
from tests.support import assert_close


def square_trace(x, **options):
    """tr(A²), where tr(A) = 1."""
    return 1 / si.diff_moments(x, 0, **options).df


def coefficients(order, **options):
    """Read the sequence from the pseudo-residuals of a spike."""
    spike = np.eye(2 * order + 1)[order]
    found = si.diff_variance(x=range(len(spike)), y=spike, order=order, **options).pseudo_resid.to_numpy()[::-1]
    return found * np.sign(found[0])


def test_the_trace_of_d_is_n_less_two():
    x = np.random.default_rng(1).random(12)
    assert_close(sum(10 * si.diff_variance(x=x, y=y).scale for y in np.eye(12)), 10)


@pytest.mark.parametrize("n", [7, 10, 1000])
def test_closed_forms_for_equal_spacing(n):
    x = np.arange(n)
    assert_close((n - 2) ** 2 * square_trace(x), 35 * (n - 2) / 18 - 1)
    assert_close(square_trace(x, method="hkt"), 5 / (4 * (n - 2)) - 3 / (8 * (n - 2) ** 2))
    assert_close(square_trace(x, method="sgw"), 3 / (2 * (n - 3)) - 33 / (49 * (n - 3) ** 2))


@pytest.mark.parametrize("a", [0.1, 0.35, 0.5, 0.9])
def test_remark_1(a):
    x = np.sign(a - 0.5) * (a / (1 - a)) ** np.arange(20) if a != 0.5 else np.arange(20)
    both, bottom = a**2 * (1 - a) ** 2, 2 * (a**2 - a + 1) ** 2
    assert_close(18**2 * square_trace(x), 18 * (1 + (1 + both) / bottom) - (1 + 2 * both) / bottom)
    assert si.diff_variance(x=x, y=np.cos(x), df_rule="half").df == 9 <= 1 / square_trace(x)


@given(st.lists(st.sampled_from([0, 1e-9, 1]) | st.floats(0, 100), min_size=3, max_size=60))
def test_proposition_3(gaps):
    n = len(gaps)
    trace = (n - 2) ** 2 * square_trace(np.cumsum(gaps), ties="sequential")
    assert trace <= 25 * (n - 2) / 9 + 28 / 9
    assert n < 16 or trace <= 3 * (n - 2)


@pytest.mark.parametrize(
    ("x", "options", "condition"),
    [
        (np.arange(15), {"df_rule": "third"}, "16 or more rows"),
        (np.arange(20) ** 2, {"df_rule": "half"}, "equal spacing"),
        (np.arange(20) // 2, {"df_rule": "third"}, "no pooled replicates"),
        (np.arange(20), {"df_rule": "third", "order": 3}, "order 2"),
    ],
)
def test_the_rules_warn_outside_their_conditions(x, options, condition):
    with pytest.warns(si.SmoothinferWarning, match=condition):
        si.diff_variance(x=x, y=np.cos(x), **options)


def test_the_third_rule_holds_on_any_design_of_16_rows():
    assert si.diff_variance(x=np.arange(16) ** 3, y=np.cos(np.arange(16)), df_rule="third").df == 14 / 3


@pytest.mark.parametrize(
    ("method", "sequence", "mse"),
    [
        ("rice", [0.707, -0.707], 3.00),
        ("hkt", [0.809, -0.500, -0.309], 2.50),
        ("gsj", [0.408, -0.816, 0.408], 3.89),
        ("hkt", [0.194, 0.281, 0.383, -0.858], 2.33),
        ("sgw", [0.535, -0.802, 0, 0.267], 3.00),
        ("gsj", [0.224, -0.671, 0.671, -0.224], 4.62),  # the last figure is 2·C(12, 6)/C(6, 3)²
    ],
)
def test_table_1(method, sequence, mse):
    order = len(sequence) - 1
    assert_close(coefficients(order, method=method), sequence, atol=5e-4)
    assert_close(20_000 * si.diff_moments(np.arange(20_000), 0, method=method, order=order).mse, mse, atol=5e-3)


def test_the_deltas_of_table_1():
    assert_close([*best_delta(2, 1), *best_delta(3, 2)], [0.382, 0.5], atol=5e-4)
    assert_close(coefficients(3, method="sgw", smoothness=1, delta=[2.448, 4.423]), coefficients(3, method="hkt"), 1e-3)
    assert_close(coefficients(3, method="sgw", delta=-1), coefficients(3, method="gsj"))


@pytest.mark.parametrize("order", range(1, 11))
def test_hkt_sequences_have_the_optimal_autocorrelations(order):
    sequence = coefficients(order, method="hkt")
    assert_close(np.correlate(sequence, sequence, "full")[order:], [1] + [-0.5 / order] * order, rtol=1e-11)


@pytest.mark.parametrize(
    "published",
    [
        [0.2708, -0.0142, 0.6909, -0.4858, -0.4617],
        [0.9064, -0.2600, -0.2167, -0.1774, -0.1420, -0.1103],
        [0.1995, 0.0539, 0.0104, -0.0140, -0.0325, 0.8510, -0.2384, -0.2079, -0.1882, -0.1830, -0.2507],
    ],
)
def test_hkt_sequences_are_the_published_ones(published):
    assert_close(coefficients(len(published) - 1, method="hkt"), published, atol=5e-5)
    x = np.arange(30)
    typed = si.diff_variance(x=x, y=np.cos(x) + 1e6, method=published).scale
    assert_close(typed, si.diff_variance(x=x, y=np.cos(x), method="hkt", order=len(published) - 1).scale, rtol=1e-3)


@pytest.mark.parametrize(
    ("design", "skew", "kurtosis", "expected"),
    [
        (stats.uniform(), 0, 0, [0.039, 0.031]),
        (stats.uniform(), 1.155, 2, [0.060, 0.051]),
        (stats.uniform(), 0, 3, [0.070, 0.062]),
        (stats.beta(2, 2), 0, 0, [0.040, 0.032]),
        (stats.beta(2, 2), 1.155, 2, [0.060, 0.053]),
        (stats.beta(2, 2), 0, 3, [0.071, 0.063]),
    ],
)
def test_table_2(design, skew, kurtosis, expected):
    x = design.ppf((np.arange(100) + 0.5) / 100)
    found = si.diff_compare(x, lambda x: 2 * np.sin(4 * np.pi * x), skew=skew, kurtosis=kurtosis)
    assert_close(found.loc[["gsj", "sgw"], "mse"], expected, atol=0.002)


def test_optimal_weights_for_ten_points():
    x, ys = np.arange(10), np.random.default_rng(2).normal(size=(8, 10))
    fits = [si.diff_variance(x=x, y=y, weighting="optimal") for y in ys]
    shares = np.linalg.solve([fit.pseudo_resid**2 for fit in fits], [fit.scale for fit in fits])
    assert_close(shares, [0.182, 0.080, 0.129, 0.109, 0.109, 0.129, 0.080, 0.182], atol=5e-4)


@pytest.mark.parametrize("n", [8, 20, 500])
def test_the_finite_sample_delta(n):
    ratio = (35 * (n - 3) - 54) / (28 * (n - 3) - 36)
    assert_close(si.diff_optimal_delta(np.arange(n), 0), ratio - np.sqrt(ratio**2 - 1), rtol=1e-6)


@pytest.mark.parametrize(("shape", "expected"), [(2, [0.041, 0.050]), (1, [0.040, 0.049])])
def test_table_2_for_random_designs(shape, expected):
    designs = np.random.default_rng(0).beta(shape, shape, (40, 100))
    mse = [si.diff_compare(x, 2 * np.sin(4 * np.pi * x), methods=["gsj", "sgw"])["mse"] for x in designs]
    assert_close(np.mean(mse, axis=0), expected, atol=0.002)
