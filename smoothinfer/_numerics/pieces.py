"""Work through a large array in pieces of bounded size."""

from collections.abc import Iterator

from smoothinfer._typing import Array


def blocks(length: int, width: int, cells: int = 2_000_000) -> Iterator[slice]:
    """Cut `length` items, each of `width` numbers, into slices of about `cells` numbers."""
    step = max(cells // max(width, 1), 1)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def by_row(factors: Array, values: Array) -> Array:
    """Shape one factor a row so that it multiplies `values`, a vector or a matrix."""
    return factors if values.ndim == 1 else factors[:, None]


def flip(matrices: Array) -> Array:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)
