"""Work through a large array in pieces of bounded size."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from smoothinfer._typing import Array

_Piece = TypeVar("_Piece")
_Result = TypeVar("_Result")

_MAX_THREADS = 6
_LONG = 200_000


def blocks(length: int, width: int, cells: int = 2_000_000) -> Iterator[slice]:
    """Cut `length` items, each of `width` numbers, into slices of about `cells` numbers."""
    step = max(cells // max(width, 1), 1)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def in_threads(work: Callable[[_Piece], _Result], pieces: Iterable[_Piece]) -> Iterator[_Result]:
    """Give each piece's result in their order, and hold only a few at a time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, _MAX_THREADS)
    pending: deque[Future[_Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in pieces:
            pending.append(pool.submit(work, piece))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def by_column(work: Callable[[int], _Result], matrix: Array) -> list[_Result]:
    """Call `work` with the position of each column, in threads if the columns are long enough to repay them."""
    positions = range(matrix.shape[1])
    return list(in_threads(work, positions) if len(matrix) >= _LONG and len(positions) > 1 else map(work, positions))


def run_starts(codes: Array) -> Array | None:
    """Give the first row of each code from 0, or None unless the codes are sorted and all occur."""
    if (codes[1:] < codes[:-1]).any():
        return None
    starts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
    return starts if len(starts) == codes[-1] + 1 else None


def by_row(factors: Array, values: Array) -> Array:
    """Shape one factor a row so that it multiplies `values`, a vector or a matrix."""
    return factors if values.ndim == 1 else factors[:, None]


def flip(matrices: Array) -> Array:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)
