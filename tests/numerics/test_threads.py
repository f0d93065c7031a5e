"""A fit may hold the BLAS to one thread for a while, and always gives the threads back."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from smoothinfer._numerics import one_thread, threads_for


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def counts_under(limit):
    with limit():
        return counts()


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, "blas"):
        if counts() != {2}:
            pytest.skip("This BLAS cannot be given two threads.")
        yield


@pytest.mark.parametrize(("shape", "threads"), [((50, 5), 2), ((5000, 10), 1), ((300, 300), 1), ((1000, 1000), 2)])
def test_only_work_of_a_middling_size_is_held(shape, threads):
    assert counts_under(lambda: threads_for(np.empty(shape))) == {threads}
    assert counts() == {2}


def test_the_threads_come_back_after_an_error():
    with pytest.raises(KeyboardInterrupt), one_thread(), one_thread():
        raise KeyboardInterrupt
    assert counts() == {2}


def test_a_fit_on_another_thread_leaves_them_alone():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(counts_under, one_thread).result() == {2}
