"""Fit Parquet tables that are larger than a cluster's memory, and watch what its workers hold."""

import resource
import tempfile
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.linear import FORMULA
from validation.cluster import local_client

PARTITION_ROWS, LIMIT = 250_000, 700e6
METHOD = f"""\
Two worker processes, each limited to {LIMIT / 1e6:.0f} MB, fit 10 predictors from Parquet files of {PARTITION_ROWS:,}
rows. The passes are those of the fit, of HC3 errors and of the summary, whose residual quartiles take two. The last
column is the largest distance of a slope from its true value, in standard errors."""


def _partition(number: int) -> pd.DataFrame:
    rng = np.random.default_rng(number)
    x = rng.normal(size=(PARTITION_ROWS, 10))
    return pd.DataFrame(x).add_prefix("x").assign(y=x.sum(axis=1) + rng.exponential(size=PARTITION_ROWS))


def _peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def out_of_core_rows() -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{folder}/{number}.parquet" for number in range(256)]
        for number, file in enumerate(files):
            _partition(number).to_parquet(file, compression=None, use_dictionary=False)
        for count in (16, 64, 256):
            with local_client(memory_limit=LIMIT) as client:
                start = time.perf_counter()
                fit = si.lm(FORMULA, dd.read_parquet(files[:count], split_row_groups=False, blocksize=None))
                passes = [fit.passes, (robust := fit.robust("HC3")).passes]
                robust.summary()
                seconds, size = time.perf_counter() - start, count * PARTITION_ROWS * 11 * 8
                rows.append(
                    {
                        "Rows": f"{fit.nobs:,}",
                        "Table": f"{size / 1e6:,.0f} MB, {size / LIMIT / 2:.2g}× both limits",
                        "Peak of a worker": f"{max(client.run(_peak).values()):.0f} MB",
                        "Passes": " + ".join(map(str, np.diff([0, *passes, robust.passes]))),
                        "Time": f"{seconds:.1f} s",
                        "Largest error": float(((robust.params - 1) / robust.bse)[1:].abs().max()),
                    }
                )
    return rows
