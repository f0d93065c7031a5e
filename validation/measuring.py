"""Take the benchmark's measurements."""

import importlib
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from validation.benchmarks.case import Case, Peer

RUNS, BUDGET = 7, 4.0  # stop repeating after this many runs, or seconds

_R_TIMER = """
suppressMessages(for (package in commandArgs(TRUE)) library(package, character.only = TRUE))
d <- read.csv("data.csv", stringsAsFactors = TRUE, check.names = FALSE)
job <- function() {{ {code} }}
times <- numeric()
while (length(times) < {runs} && sum(times) < {budget}) {{
  gc()
  start <- Sys.time()
  answer <- job()
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}}
writeLines(sprintf("%.17g", c(min(times), t(as.matrix(answer)))), "answer.txt")
"""
_IMPORT_TIMER = """
from time import perf_counter as now
start = now(); import statsmodels.regression.linear_model
base = now(); import smoothinfer
bare = now(); smoothinfer.lm
print(base - start, bare - base, now() - base)
"""


def cases_of(area: str) -> list[Case]:
    return importlib.import_module(f"validation.benchmarks.{area}").CASES


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _best(run: Callable[[], Any]) -> tuple[float, Any]:
    times: list[float] = []
    while len(times) < RUNS and sum(times) < BUDGET:
        start = time.perf_counter()
        answer = run()
        times.append(time.perf_counter() - start)
    return min(times), answer


def _in_r(peer: Peer, data: pd.DataFrame) -> tuple[float, Any]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "data.csv", index=False)
        (folder / "job.R").write_text(_R_TIMER.format(code=peer.run, runs=RUNS, budget=BUDGET))
        subprocess.run(["Rscript", "--vanilla", "job.R", *peer.r_packages], cwd=folder, check=True)
        seconds, *answer = np.loadtxt(folder / "answer.txt")
    return seconds, answer


def _warmed(area: str, position: int) -> Case:
    case = cases_of(area)[position]
    case.run(case.data(max(case.size // 10, min(case.size, 2000))))
    return case


def beside_peers(area: str, position: int) -> tuple[float, list[tuple[float, float]]]:
    """Return our time, and each peer's time and the distance between the answers."""
    case = _warmed(area, position)
    data = case.data(case.size)
    seconds, ours = _best(lambda: case.run(data))
    others = []
    for peer in case.peers:
        theirs, answer = _in_r(peer, data) if isinstance(peer.run, str) else _best(lambda run=peer.run: run(data))
        gap = np.nan
        if peer.tolerance is not None:
            gap = np.abs(np.ravel(ours) - np.ravel(answer)).max() / np.abs(np.ravel(answer)).max()
        others.append((theirs, gap))
    return seconds, others


def time_and_memory(area: str, position: int, size: int) -> tuple[float, float]:
    case = _warmed(area, position)
    data = case.data(size)
    seconds = _best(lambda: case.run(data) is None)[0]  # an answer that was kept would count in the next run
    return seconds, _peak()


def bare_growth(area: str, position: int) -> float:
    """Return how many times as long the job's bare step takes on ten times the data."""
    case = cases_of(area)[position]
    small, large = (_best(partial(case.bare_step.run, case.data(size)))[0] for size in (case.size, 10 * case.size))
    return large / small


def _peak() -> float:
    """Give the megabytes of this process at its largest, or of a command that it ran."""
    largest = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return largest * (1 if sys.platform == "darwin" else 1024) / 1e6


def peak_memory(area: str, position: int, peer: str | None) -> float:
    """Run our job or a peer's once, on data that another process made, and give the peak."""
    case = cases_of(area)[position]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        next((own.run for own in case.peers if own.name == peer), case.run)(pool.submit(case.data, case.size).result())
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def extra_memory(area: str, position: int, size: int) -> float:
    case = _warmed(area, position)
    data = case.data(size)
    tracemalloc.start()
    case.run(data)
    return tracemalloc.get_traced_memory()[1] / 1e6


def start_up() -> list[float]:
    """Return the times to import statsmodels, then us, then us with `lm`, and the time of ``--help``."""
    imports = [subprocess.check_output([sys.executable, "-c", _IMPORT_TIMER]).split() for _ in range(RUNS)]
    helped = _best(lambda: subprocess.check_output([sys.executable, "-m", "smoothinfer", "--help"]))[0]
    return [*np.array(imports, dtype=float).min(axis=0), helped]
