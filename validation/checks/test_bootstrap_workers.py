"""The bootstrap on a real Dask cluster on loopback, and Ctrl-C in a real process."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import distributed
import joblib
import numpy as np
import psutil
import pytest

import smoothinfer as si

ROOT = Path(__file__).parents[2]
SAMPLE = np.sin(np.arange(10_000))


@pytest.fixture(scope="module")
def fit() -> si.LinearResults:
    return si.lm("time ~ t1 + t2", si.read_table(ROOT / "validation" / "data" / "transact.csv"))


@pytest.mark.parametrize("seed", [lambda: 1, lambda: si.RRandom(1)])
@pytest.mark.parametrize("method", ["case", "wild"])
def test_a_cluster_gives_the_same_replicates(
    client: distributed.Client, fit: si.LinearResults, method: str, seed: Callable[[], Any]
) -> None:
    expected = fit.bootstrap(method, n_resamples=4999, rng=seed())
    with joblib.parallel_config("dask"), distributed.get_task_stream(client) as tasks:
        boot = fit.bootstrap(method, n_resamples=4999, rng=seed())
    assert len(tasks.data) > 1
    assert boot.replicates.equals(expected.replicates)


def test_each_worker_gets_the_data_once(client: distributed.Client, fit: si.LinearResults, tmp_path: Path) -> None:
    class Logged:
        """It travels with the data, so its arrivals are the data's."""

        def __init__(self) -> None:
            self.folder = tmp_path

        def __setstate__(self, state: dict[str, Any]) -> None:
            vars(self).update(state)
            self.log("arrivals")

        def __call__(self, refit: si.LinearResults) -> float:
            self.log("calls")
            return refit.rsquared

        def log(self, name: str) -> None:
            with open(self.folder / name, "a") as file:
                print(os.getpid(), file=file)

    with joblib.parallel_config("dask"):
        fit.bootstrap(statistic=Logged(), n_resamples=400, rng=1)
    workers = sorted(map(str, client.run(os.getpid).values()))
    assert sorted((tmp_path / "arrivals").read_text().split()) == workers
    assert set((tmp_path / "calls").read_text().split()[1:]) == set(workers)


def test_refits_and_smoothers_reach_the_workers(client: distributed.Client, fit: si.LinearResults) -> None:
    smoothers = [si.smooth_spline(x=SAMPLE[:99], y=SAMPLE[-99:], df=5), si.loess(x=SAMPLE[:99], y=SAMPLE[-99:])]

    def bands() -> list[Any]:
        refits = fit.bootstrap(statistic=lambda f: f.params, n_resamples=99, batch_size=7, rng=1)
        return [boot.band() for boot in (refits, *(smooth.bootstrap(rng=1) for smooth in smoothers))]

    expected = bands()
    with joblib.parallel_config("dask"):
        np.testing.assert_allclose(np.vstack(bands()), np.vstack(expected), rtol=1e-10)


def test_an_error_on_the_cluster_names_its_resample(client: distributed.Client) -> None:
    fatal = si.bootstrap(SAMPLE, np.sum, n_resamples=60, rng=1).replicates.iloc[41, 0]
    with joblib.parallel_config("dask"), pytest.raises(si.DataError, match="ZeroDivisionError in resample 41 "):
        si.bootstrap(SAMPLE, lambda x: 1 / int(x.sum() != fatal), n_resamples=60, rng=1)


@pytest.mark.parametrize("seed", [lambda: si.RRandom(1), lambda: 1])
def test_the_loss_of_a_worker_changes_nothing(
    client: distributed.Client, tmp_path: Path, seed: Callable[[], Any]
) -> None:
    client.wait_for_workers(2)
    expected = si.bootstrap(SAMPLE, np.sum, n_resamples=300, rng=seed()).replicates.to_numpy()
    fatal, marker = expected[150, 0], tmp_path / "died"

    def dies_once(x: np.ndarray) -> float:
        if x.sum() == fatal and not marker.exists():
            marker.touch()
            os._exit(1)
        return x.sum()

    with joblib.parallel_config("dask"):
        boot = si.bootstrap(SAMPLE, dies_once, n_resamples=300, rng=seed())
    assert marker.exists()
    assert (boot.replicates.to_numpy() == expected).all()


INTERRUPTED = """
import os, pathlib, signal, sys, time
import smoothinfer as si

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
folder, n_jobs = pathlib.Path(sys.argv[1]), int(sys.argv[2])

def slow(x):
    if len(set(x)) < 50:
        (folder / str(os.getpid())).touch()
        time.sleep(0.05)
    return x.mean()

try:
    si.bootstrap(range(50), slow, n_resamples=100_000, n_jobs=n_jobs, rng=1)
except KeyboardInterrupt:
    for marker in list(folder.iterdir()):
        marker.unlink()
    time.sleep(0.5)
    print("still working" if any(folder.iterdir()) else "stopped", si.bootstrap(range(50), sum).n_resamples)
"""


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work_and_leaves_the_session_usable(tmp_path: Path, n_jobs: int) -> None:
    command = [sys.executable, "-c", INTERRUPTED, str(tmp_path), str(n_jobs)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, start_new_session=True, **pipes) as process:
        try:
            while len(list(tmp_path.iterdir())) < n_jobs and process.poll() is None:
                time.sleep(0.05)
            children = psutil.Process(process.pid).children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)  # a terminal signals the workers too
            output = process.communicate(timeout=300)
        finally:
            process.kill()
    assert output == ("stopped 999\n", "")
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=10)[1])


def test_workers_keep_the_functions_of_a_formula() -> None:
    data, root = si.read_table(ROOT / "validation" / "data" / "grunfeld.csv"), lambda v: v**0.5  # noqa: F841
    fit, new = si.lm("inv ~ root(value)", data), data[:1]
    options = {"statistic": lambda refit: refit.predict(new), "n_resamples": 6, "batch_size": 2, "rng": 1}
    assert fit.bootstrap(n_jobs=1, **options).replicates.equals(fit.bootstrap(n_jobs=2, **options).replicates)
