"""Keep SciPy's BLAS threads asleep during work that is too small to share.

The wheels of numpy and SciPy each bring a pool of threads, which spin for a while after a job. A search that calls the
two in turn leaves them fighting for the cores, and can take four times as long as on one thread.
"""

import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from smoothinfer._typing import Array

SHARED_WIDTH = 1000  # from here the factorisation of a square matrix gains more from threads than it loses
_FEW_CELLS = 8000  # OpenBLAS keeps most work on a smaller matrix on one thread by itself


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_thread(when: bool = True) -> AbstractContextManager[object]:
    """The limit holds for the whole process. Only the main thread sets it, so that it is always put back."""
    return _pools().limit(limits=1) if when and threading.current_thread() is threading.main_thread() else nullcontext()


def threads_for(matrix: Array) -> AbstractContextManager[object]:
    """Factorise this matrix, or solve with it, on as many threads as pay."""
    return one_thread(matrix.size > _FEW_CELLS and matrix.size * min(matrix.shape) < SHARED_WIDTH**3)
