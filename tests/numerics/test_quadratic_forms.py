import numpy as np
import pytest
from scipy import special, stats

from smoothinfer._numerics.quadratic_forms import quantile, upper_tail
from tests.support import assert_close


@pytest.mark.parametrize("df", [0.3, 1, 2, 7.5, 300, 1e6])
@pytest.mark.parametrize("p", [0.999, 0.5, 0.05, 1e-12, 1e-250])
def test_one_term_is_chi_square(df, p):
    x = stats.chi2.isf(p, df)
    assert_close(upper_tail(3 * x, [3], [df]), special.chdtrc(df, x), rtol=1e-9)


@pytest.mark.parametrize("df", [1, 4, 90])
@pytest.mark.parametrize("p", [1e-3, 1e-40])
def test_small_lower_tails(df, p):
    assert_close(upper_tail(-stats.chi2.ppf(p, df), [-1], [df]), p, rtol=1e-10)


@pytest.mark.parametrize(("top", "bottom"), [(1, 1), (1, 5), (3, 2996), (40, 2), (2, 1e6), (5000, 5000)])
@pytest.mark.parametrize("f", [1e-6, 0.9, 1.3, 30, 1e9])
def test_two_terms_of_opposite_sign_give_the_f_distribution(top, bottom, f):
    assert_close(upper_tail(0, [1 / top, -f / bottom], [top, bottom]), special.fdtrc(top, bottom, f), rtol=1e-9)


@pytest.mark.parametrize("x", [0, 0.01, 4, 60, 3000])
def test_terms_with_two_df_give_a_mixture_of_exponentials(x):
    weights = np.array([3, 1, 0.2, 1e-7, -0.5, -40])
    shares = [np.prod(w / (w - weights[weights != w])) * np.exp(-x / (2 * w)) for w in weights[weights > 0]]
    assert_close(upper_tail(x, weights, np.full(6, 2)), sum(shares), rtol=1e-11)
    assert_close(upper_tail(x, np.repeat(weights, 2)), sum(shares), rtol=1e-11)


def test_many_small_terms_that_outweigh_x():
    # The first term is exponential, so the tail is the moment generating function of the second.
    assert_close(upper_tail(-1, [-1, 1e-6], [2, 5e6]), 1 - np.exp(-0.5 - 2.5e6 * np.log1p(1e-6)), rtol=1e-10)
    assert_close(upper_tail(90, [1, 1e-6], [2, 5e6]), np.exp(-45 - 2.5e6 * np.log1p(-1e-6)), rtol=1e-10)


@pytest.mark.parametrize(
    ("x", "weights", "expected"),
    [(0, [1, 2], 1), (-1, [1], 1), (0, [-1], 0), (1e300, [1, -1], 0), (np.inf, [1], 0), (-np.inf, [1, -1], 1),
     (0, [0], 0), (-1, [], 1)],
)  # fmt: skip
def test_certain_events(x, weights, expected):
    assert upper_tail(x, weights) == expected


@pytest.mark.parametrize("p", [1e-30, 0.025, 0.5, 0.975])
def test_quantiles(p):
    for df in (1, 12, 1e5):
        assert_close(quantile(p, [2], [df]), 2 * stats.chi2.ppf(p, df), rtol=1e-10)
    assert_close(quantile(p, [1, -1], [2, 2]), stats.laplace.ppf(p, scale=2), rtol=1e-10, atol=1e-12)


def test_undefined_weights_are_refused():
    with pytest.raises(ValueError, match="finite"):
        upper_tail(1, [1, np.nan])
