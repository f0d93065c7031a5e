"""Show that long work is going on. Logs and pipes get no bar, and nor does work that ends soon."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 2.0

Tick = Callable[[], Any]


def no_progress() -> None:
    """Count nothing."""


def is_watched() -> bool:
    """Say whether someone would see a progress bar."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_count(title: str, unit: str, is_wanted: bool) -> Iterator[Tick]:
    """Give a function that counts one step of work whose length is not known."""
    if not (is_wanted and is_watched()):
        yield no_progress
        return
    from tqdm import tqdm

    with tqdm(desc=title, unit=f" {unit}", delay=QUIET_SECONDS, leave=False) as bar:
        yield bar.update
