"""Turn a stream of draws into replicates, a batch at a time, here or on joblib's workers."""

import itertools
import numbers
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothinfer._checks import check_flag, check_integer
from smoothinfer._inference.resampling.draws import Draws
from smoothinfer._inference.resampling.streams import Stream, Ticket
from smoothinfer._numerics import blocks
from smoothinfer._progress import QUIET_SECONDS, is_watched
from smoothinfer._typing import Array
from smoothinfer._workers import check_workers
from smoothinfer.errors import OptionError

BATCH_CELLS = 1 << 21
_TASKS_A_WORKER = 16  # enough to even out the load, and to keep the progress bar moving

Batch = tuple[slice, Ticket]


class Scheme(ABC):
    """How draws become replicates. It is sent to workers, so it holds no more than it needs."""

    @property
    @abstractmethod
    def draws(self) -> Draws: ...

    @property
    @abstractmethod
    def batch_size(self) -> int:
        """How many resamples to evaluate at once, unless the user says."""

    @abstractmethod
    def evaluate(self, draws: Array, first: int) -> Array:
        """Give a row of values for each row of `draws`, NaN where the resample fails. `first` numbers the first."""


@dataclass(frozen=True)
class Runner:
    """The options that change how a run goes, and not what it gives."""

    n_jobs: int | None = None
    batch_size: int | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.n_jobs, bool) or not isinstance(self.n_jobs, numbers.Integral | None) or self.n_jobs == 0:
            raise OptionError(f"n_jobs must be a number of workers, or -1 for every core, not {self.n_jobs!r}.")
        if self.batch_size is not None:
            check_integer("batch_size", self.batch_size, 1)
        check_flag("progress", self.progress)

    def run(self, scheme: Scheme, stream: Stream) -> Array:
        """Return one row for each resample."""
        length = int(self.batch_size or scheme.batch_size)
        parts = list(blocks(stream.count, 1, length))
        values = None
        with (
            closing(stream.tickets(scheme.draws, parts)) as tickets,
            _progress_bar(stream, self.progress) as advance,
        ):
            batches = zip(parts, tickets, strict=True)
            if (workers := self._workers()) > 1:
                group = -(-len(parts) // (workers * _TASKS_A_WORKER))
                if stream.ships_draws:
                    group = min(group, max(BATCH_CELLS // (length * scheme.draws.size), 1))
                finished = _on_workers(scheme, batches, group, self.n_jobs)
            else:
                finished = (_evaluate(scheme, [batch]) for batch in batches)
            with closing(finished):
                for part, rows in itertools.chain.from_iterable(finished):
                    if values is None:
                        values = np.empty((stream.count, rows.shape[1]))
                    values[part] = rows
                    advance(len(rows))
        return np.asarray(values)

    def _workers(self) -> int:
        if self.n_jobs == 1 or (self.n_jobs is None and "joblib" not in sys.modules):
            return 1  # nobody can have chosen a backend without importing joblib
        import joblib

        return int(joblib.effective_n_jobs(joblib.Parallel(self.n_jobs).n_jobs))


def _evaluate(scheme: Scheme, batches: Iterable[Batch]) -> list[tuple[slice, Array]]:
    return [(part, scheme.evaluate(ticket(), part.start)) for part, ticket in batches]


def _on_workers(
    scheme: Scheme, batches: Iterator[Batch], group: int, n_jobs: int | None
) -> Generator[list[tuple[slice, Array]]]:
    import joblib

    backend = joblib.parallel.get_active_backend()[0]
    shared: Any = scheme
    if hasattr(backend, "client"):
        check_workers(backend.client)
        # Left to itself, the Dask backend sends the data with every task, or to one worker, whose loss is then
        # fatal. With a copy on each, the scheduler repeats a lost worker's tasks on the others.
        [shared] = backend.client.scatter([scheme], broadcast=True, hash=False)
    groups = iter(lambda: list(itertools.islice(batches, group)), [])
    return_as = "generator" if backend.supports_return_generator else "list"
    parallel = joblib.Parallel(n_jobs, batch_size=1, return_as=return_as)
    yield from parallel(joblib.delayed(_evaluate)(shared, some) for some in groups)


@contextmanager
def _progress_bar(stream: Stream, is_wanted: bool) -> Iterator[Callable[[int], Any]]:
    """Give a function that counts finished resamples. Logs and pipes get no bar, and nor do short runs."""
    if not (is_wanted and is_watched()):
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=stream.count, desc=f"{stream.noun}s", unit="", delay=QUIET_SECONDS, leave=False) as bar:
        yield bar.update
