"""What a benchmark case is. Each other module in this folder lists its own in ``CASES``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Peer:
    """Another program for the same job.

    `run` is a function of the data, or R code in which the data is the frame ``d``. Either gives numbers to compare
    with ours. The largest difference, over the largest size of the peer's numbers, must be within `tolerance`.
    """

    name: str
    run: Callable[[Any], Any] | str
    target: float | None = None  # how many times as fast as this peer we mean to be
    tolerance: float | None = 1e-6  # None when the peer is only a yardstick and computes something else
    r_packages: tuple[str, ...] = ()  # loaded before the clock starts
    memory_ratio: float | None = None  # how many times the peer's peak memory we may use


@dataclass(frozen=True)
class Case:
    """One job. It is timed beside its peers at `size`, and alone at ten times that."""

    name: str
    size: int
    data: Callable[[int], Any]  # seeded, and a DataFrame if a peer is in R
    run: Callable[[Any], Any]  # gives the numbers to compare
    peers: tuple[Peer, ...] = ()
    unit: str = "rows"  # what `size` counts
    memory_target: tuple[int, float] | None = None  # a size, and the megabytes that the whole process may hold there
    extra_memory_target: tuple[int, float] | None = None  # the same, for memory beyond the data
    grows: bool = True  # whether to time it at ten times its size
    bare_step: Peer | None = None  # a step that the job cannot avoid, whose growth is timed beside its own
