"""The draws of all resamples, handed out in batches.

A resample's draws depend on the seed and on its number, and never on how the work is divided. A stream can be
read again, so whatever is asked for later sees the same resamples, and none has to be kept.
"""

import numbers
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from smoothinfer._checks import check_integer
from smoothinfer._inference.resampling.draws import Draws, Indices
from smoothinfer._inference.resampling.r_random import RRandom, Twister
from smoothinfer._numerics import blocks
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import FileError, OptionError

Ticket = Callable[[], Array]  # gives a batch's draws, one row a resample, in whichever process calls it

_CHUNK_CELLS = 1 << 17  # part of the meaning of a seed: to change it is to change users' results
_SPOOL_BYTES = 1 << 24


def batch_length(width: int, cells: int) -> int:
    """Return how many resamples fill at most `cells` numbers. Powers of two make batches and chunks line up."""
    return 1 << max((cells // max(width, 1)).bit_length() - 1, 0)


class Stream(ABC):
    count: int
    ships_draws: ClassVar[bool] = False  # whether a ticket holds its draws, or only how to make them
    noun: ClassVar[str] = "resample"

    @abstractmethod
    def tickets(self, draws: Draws, batches: Iterable[slice]) -> Generator[Ticket]:
        """Give a ticket for each batch. The batches run in order from the first resample, without gaps."""


class _NumpySource:
    def __init__(self, seed: int, chunk: int) -> None:
        self.generator = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(chunk,))))

    def uniforms(self, count: int) -> Array:
        return self.generator.random(count)

    def normals(self, count: int) -> Array:
        return self.generator.standard_normal(count)

    def integers(self, bound: int, count: int) -> Array:
        # Cut the range of a word into equal cells, and draw again for the few words beyond the last. This is
        # exactly uniform, and thrice as fast as Generator.integers.
        words = self.generator.bit_generator.random_raw((count + 1) // 2).astype("<u8", copy=False).view("<u4")[:count]
        words //= np.uint32((2**32 - 1) // bound)
        if words.max() >= bound:
            beyond = np.flatnonzero(words >= bound)
            words[beyond] = self.integers(bound, len(beyond))
        return words


@dataclass(frozen=True)
class Seeded(Stream, Stored, kind="resampling.seeded"):
    """Each chunk of resamples has a generator of its own, so a worker draws for itself."""

    count: int
    seed: int

    def tickets(self, draws: Draws, batches: Iterable[slice]) -> Generator[Ticket]:
        return (partial(self._batch, draws, batch) for batch in batches)

    def _batch(self, draws: Draws, batch: slice) -> Array:
        length = min(batch_length(draws.size, _CHUNK_CELLS), 256)
        out = np.empty((batch.stop - batch.start, draws.width), draws.dtype)
        for first in range(batch.start - batch.start % length, batch.stop, length):
            chunk = draws.draw(_NumpySource(self.seed, first // length), length * draws.size).reshape(length, -1)
            start, stop = max(first, batch.start), min(first + length, batch.stop)
            draws.expand(chunk[start - first : stop - first], out[start - batch.start : stop - batch.start])
        return out


class RStream(Stream, Stored, kind="resampling.r_stream"):
    """R's one sequence, which is drawn in the calling process."""

    ships_draws = True

    def __init__(self, count: int, start: dict[str, Any]) -> None:
        self.count, self.start = count, start
        self.twister = Twister(**start)  # stands where the last reading ended

    def _state(self) -> dict[str, Any]:
        return {"count": self.count, "start": self.start}

    def tickets(self, draws: Draws, batches: Iterable[slice]) -> Generator[Ticket]:
        twister = self.twister = Twister(**self.start)
        if isinstance(draws, Indices):
            yield from self._by_column(twister, draws, batches)
        else:
            for batch in batches:
                drawn = draws.draw(twister, (batch.stop - batch.start) * draws.size)
                yield partial(_expanded, draws, drawn.reshape(-1, draws.size))

    def _by_column(self, twister: Twister, draws: Indices, batches: Iterable[slice]) -> Generator[Ticket]:
        """Fill a resamples-by-rows matrix column after column, as ``boot`` does.

        No resample is then complete until all are drawn. A large matrix waits on disk, in strips of columns.
        """
        dtype = np.min_scalar_type(draws.bound - 1)
        strips: dict[tuple[int, int], int] = {}
        done = 0
        for length, bound in draws.runs:
            strips |= {(done + part.start, done + part.stop): bound for part in blocks(length, self.count)}
            done += length
        with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as spool:
            for (start, stop), bound in strips.items():
                cells = (stop - start) * self.count  # a stratum of one row takes no random numbers
                columns = (twister.integers(bound, cells) if bound > 1 else np.zeros(cells)).reshape(-1, self.count)
                try:
                    spool.write(columns.astype(dtype).T.tobytes())
                except OSError as error:
                    raise FileError(
                        f"R's order of draws needs a temporary file of {draws.size * self.count * dtype.itemsize:,} "
                        f"bytes, which cannot be written: {error}. Set TMPDIR to a folder with room, or use a "
                        "plain seed as rng."
                    ) from error
            for batch in batches:
                drawn = np.empty((batch.stop - batch.start, draws.size), dtype)
                for start, stop in strips:
                    part = drawn[:, start:stop]
                    spool.seek((start * self.count + batch.start * part.shape[1]) * dtype.itemsize)
                    part[:] = np.frombuffer(spool.read(part.nbytes), dtype).reshape(part.shape)
                yield partial(_expanded, draws, drawn)


def _expanded(draws: Draws, drawn: Array) -> Array:
    out: Array = np.empty((len(drawn), draws.width), draws.dtype)
    for part in blocks(len(drawn), draws.size, _CHUNK_CELLS):
        draws.expand(drawn[part], out[part])
    return out


@dataclass(frozen=True, eq=False)
class Jackknife(Stream):
    """Sample i holds every position but those in row i of `groups`."""

    count: int
    groups: Array
    noun = "jackknife sample"

    @classmethod
    def of_each(cls, positions: int) -> Self:
        return cls(positions, np.arange(positions)[:, None])

    @classmethod
    def grouped(cls, positions: int, most: int) -> Self:
        """Deal the positions to groups in a fixed shuffle (Efron and Narasimhan 2020).

        The last group is filled up from the first, so that all samples have one length.
        """
        size = -(-positions // most)
        count = -(-positions // size)
        return cls(count, np.resize(np.random.default_rng(0).permutation(positions), (count, size)))

    def tickets(self, draws: Draws, batches: Iterable[slice]) -> Generator[Ticket]:
        assert isinstance(draws, Indices)
        return (partial(draws.without, self.groups[batch]) for batch in batches)


def open_stream(rng: Any, n_resamples: Any) -> Seeded | RStream:
    """Check the user's arguments. A seed and ``default_rng(seed)`` give the same stream."""
    count = check_integer("n_resamples", n_resamples, 2, 10**8)
    if isinstance(rng, RRandom):
        return RStream(count, rng._twister.state())
    is_seed = isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and int(rng) >= 0
    if not (is_seed or isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None)):
        raise OptionError(
            f"rng must be a whole number of at least 0, a numpy Generator or si.RRandom(seed), not {rng!r}."
        )
    return Seeded(count, int.from_bytes(np.random.default_rng(rng).bytes(16), "little"))
