"""The families and links against numerical derivatives and SciPy, and separation against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from smoothinfer._core import f_quantile, f_tail
from smoothinfer._families import LINKS, Scoring, choose_family, separated_rows
from smoothinfer._families.choice import FAMILIES
from tests.support import assert_close

PAIRS = [(name, link) for name, family in FAMILIES.items() for link in family.links]
MEAN = np.array([0.2, 0.35, 0.6, 0.8])


def chosen(name, link=None):
    return choose_family(name, link, 3.0 if name == "negative.binomial" else None)


def slope(function, x, step=1e-5):
    return (function(x + step) - function(x - step)) / (2 * step)


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
def test_a_link_has_its_inverse_and_derivatives(link):
    eta = link.apply(MEAN)
    assert_close(link.inverse(eta), MEAN, 1e-14)
    assert_close(link.slope(eta, MEAN), slope(link.inverse, eta))
    assert_close(link.bend(eta, MEAN), slope(lambda at: link.slope(at, link.inverse(at)), eta), 1e-7, 1e-10)


@pytest.mark.parametrize(("name", "link"), PAIRS)
def test_the_step_follows_the_deviance(name, link):
    family, y, ones = chosen(name, link), np.array([0.5, 0.25, 0.75, 0.125]), np.ones(4)

    def score(eta):
        return np.multiply(*family.step(y, eta, family.mean_of(eta), ones))

    eta = family.link.apply(MEAN)
    assert_close(score(eta), -slope(lambda at: family.deviances(y, family.mean_of(at)), eta) / 2, 1e-7)
    observed = family.step(y, eta, MEAN, ones)[0] * family.observed_share(y, eta, MEAN)
    assert_close(observed, -slope(score, eta), 1e-6, 1e-8)
    assert not family.is_canonical or np.allclose(family.observed_share(y, eta, MEAN), 1)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_distribution_has_the_mean_and_variance_of_its_family(name):
    family, weights = chosen(name), np.array([1.0, 2, 3, 4])
    scale, unit = (1, weights) if family.is_discrete else (0.3, 1)
    distribution = family.distribution(MEAN, weights, scale)
    assert_close(distribution.mean() / unit, MEAN)
    assert_close(distribution.var() / unit**2, scale * family.variance(MEAN) / weights)


@given(st.integers(0, 10_000))
def test_separation_agrees_with_one_programme_for_each_row(seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(7), rng.integers(0, 3, (7, 2))])
    side = rng.choice([-1.0, 1, 0], 7, p=[0.45, 0.45, 0.1])
    signed, equal = x * side[:, None], {"A_eq": x * (side == 0)[:, None], "b_eq": np.zeros(7)}
    expected = [optimize.linprog(-row, -signed, np.zeros(7), bounds=(-1, 1), **equal).fun < -1e-7 for row in signed]
    assert separated_rows(x, side).tolist() == expected


def test_the_search_reports_separation_for_every_small_pattern():
    basis = np.linalg.qr(np.column_stack([np.ones(6), [1, 2, 3, 3, 4, 9]]))[0]
    for pattern, link in itertools.product(itertools.product([0.0, 1], repeat=6), ("logit", "cauchit")):
        y = np.array(pattern)
        found = Scoring(chosen("binomial", link), basis, y, np.ones(6)).maximum()
        assert found.separated.tolist() == np.flatnonzero(separated_rows(basis, 2 * y - 1)).tolist()
        assert found.converged == (not len(found.separated))


def test_f_on_infinite_df_is_a_chi_square():
    assert_close([f_tail(2.5, 3, 9), f_tail(2.5, 3, np.inf)], [stats.f.sf(2.5, 3, 9), stats.chi2.sf(7.5, 3)])
    assert_close(
        [f_quantile(0.1, 3, 9), 3 * f_quantile(0.1, 3, np.inf)], [stats.f.isf(0.1, 3, 9), stats.chi2.isf(0.1, 3)]
    )
