"""Fits to partitions, on a real cluster of two worker processes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import dask.dataframe as dd
import distributed
import joblib
import pandas as pd
import pytest

import smoothinfer as si
from tests.partitions.test_lm import DATA, assert_same
from tests.support import assert_close

FORMULA = "y ~ ns(x, 3) + g + z"


def test_a_cluster_gives_the_fit_in_memory(client: distributed.Client) -> None:
    def halved(values: pd.Series) -> pd.Series:
        return values / 2

    with distributed.get_task_stream(client) as tasks:
        fits = [si.lm(f"{FORMULA} + halved(k)", dd.from_pandas(DATA, 7), weights="w")]
    fits.append(si.lm(f"{FORMULA} + halved(k)", DATA, weights="w"))
    assert len({task["worker"] for task in tasks.data}) == 2
    assert str(fits[0]) == str(fits[1])
    assert_same(*(fit.robust("HC3") for fit in fits))
    assert_same(*(fit.robust("cluster", groups="firm") for fit in fits))
    assert_close(fits[0].resid.compute(), fits[1].resid, 1e-7)


def test_the_command_uses_the_scheduler(client: distributed.Client, tmp_path: Path) -> None:
    dd.from_pandas(DATA, 3).to_parquet(tmp_path)
    words = ["report", str(tmp_path), FORMULA, "--scheduler", client.scheduler.address, "--format", "json"]
    with distributed.get_task_stream(client) as tasks:
        printed = subprocess.check_output([sys.executable, "-m", "smoothinfer", *words])
    assert tasks.data
    assert json.loads(printed)["summary"] == str(si.lm(FORMULA, DATA))


def test_a_worker_that_dies_in_the_last_pass_changes_nothing(client: distributed.Client, tmp_path: Path) -> None:
    def dies_once(rows: pd.DataFrame) -> pd.DataFrame:
        if 300 in rows.index and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return rows

    parts = dd.from_pandas(DATA, 7).map_partitions(dies_once, meta=DATA.head(0))
    assert_same(si.lm("y ~ x + z", parts), si.lm("y ~ x + z", DATA))
    assert (tmp_path / "died").exists()


def test_a_worker_without_the_package_is_named_at_once(client: distributed.Client) -> None:
    def hide(is_hidden: bool) -> None:
        if is_hidden:
            sys.modules["hidden"], sys.modules["smoothinfer"] = sys.modules.get("smoothinfer"), None
        elif (module := sys.modules.pop("hidden")) is not None:
            sys.modules["smoothinfer"] = module
        else:
            del sys.modules["smoothinfer"]

    client.wait_for_workers(2)
    worker = min(client.nthreads())
    client.run(hide, True, workers=[worker])
    try:
        with pytest.raises(si.OptionError, match=f"worker {worker} cannot import smoothinfer"):
            si.lm(FORMULA, dd.from_pandas(DATA, 7))
        with joblib.parallel_config("dask"), pytest.raises(si.OptionError, match="cannot import smoothinfer"):
            si.lm("y ~ x", DATA).bootstrap(n_resamples=4999)
    finally:
        client.run(hide, False, workers=[worker])
