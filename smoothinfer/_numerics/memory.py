"""Refuse work that would not fit in memory, before any of it is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from smoothinfer.errors import DataError

_UNKNOWN = 16e9  # assumed where the system does not say, as on Windows
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def total_memory() -> float:
    """Return the bytes that this process may use: the machine's, or less if its container or its own limit says so."""
    limits = [_UNKNOWN]
    with suppress(AttributeError, ValueError, OSError):
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def check_memory(needed: float, subject: str, advice: str) -> None:
    """Refuse `needed` bytes. A fifth of the memory is left for the data and for other programs."""
    if needed > 1e8 and needed > 0.8 * (total := total_memory()):
        raise DataError(
            f"{subject} would need about {needed / 1e9:,.1f} GB of memory, and this machine has {total / 1e9:,.1f} GB. "
            + advice
        )
