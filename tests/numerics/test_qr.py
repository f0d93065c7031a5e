"""The quick factors of a tall design are LAPACK's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smoothinfer._numerics import factorise, qr
from tests.support import assert_close


def design(seed, centre=0.0):
    rng = np.random.default_rng(seed)
    dummies = np.sort(rng.integers(4, size=900))[:, None] == [1, 2, 3]
    return np.asfortranarray(np.c_[np.ones(900), dummies, centre + rng.normal(size=(900, 3)), np.arange(900) == 1])


@pytest.fixture(autouse=True)
def _every_design_is_tall(monkeypatch):
    monkeypatch.setattr(qr, "_TALL_CELLS", 0)
    monkeypatch.setattr(qr, "_CACHE_CELLS", 1000)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([0, 3, 150]), st.sampled_from([1, -1e-40, 1e40]))
def test_the_factors_and_their_signs_are_lapacks(seed, centre, unit):
    matrix = design(seed, centre) * [1, 1, 1, 1, unit, 1, 1, 1]
    (q, r), (exact_q, exact_r) = qr._tall_factors(matrix.copy(order="F")), np.linalg.qr(matrix)
    lengths = np.linalg.norm(matrix, axis=0)
    assert_close(q.T @ q, np.eye(8), atol=1e-14)
    assert_close(q, exact_q, atol=1e-12)
    assert_close(r / lengths, exact_r / lengths, atol=1e-13)


@pytest.mark.parametrize("change", [lambda x: x[:, 5] + 1e-5 * x[:, 6], lambda x: x[:, 5], lambda x: 1e200 * x[:, 6]])
def test_a_hard_design_is_left_to_lapack(change):
    matrix = design(0)
    matrix[:, 6] = change(matrix)
    kept = matrix.copy()
    assert qr._tall_factors(matrix) is None
    assert (matrix == kept).all()
    assert factorise(matrix).rank == 8 - (kept[:, 5] == kept[:, 6]).all()
