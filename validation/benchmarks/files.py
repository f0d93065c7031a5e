"""The jobs that start from a CSV file: reading it, and the whole report."""

import atexit
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.benchmarks.case import Case, Peer
from validation.benchmarks.linear import FORMULA, regression

BARE = f"""
import sys, pandas as pd, statsmodels.formula.api as smf
fit = smf.ols({FORMULA!r}, pd.read_csv(sys.argv[1])).fit(cov_type="HC3")
print(fit.summary(), fit.bse.tolist(), sep="\\n")
"""


def csv_file(rows: int) -> str:
    from pyarrow import Table, csv

    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp())
    csv.write_csv(Table.from_pandas(regression(rows)), path := str(Path(folder, "rows.csv")))
    return path


def by_command(path: str) -> np.ndarray:
    words = ["-m", "smoothinfer", "report", path, FORMULA, "--format", "json"]
    rows = json.loads(subprocess.check_output([sys.executable, *words]))["tables"]["inference"]
    return np.array([row["hc3_std_error"] for row in rows])


def by_script(path: str) -> np.ndarray:
    return np.array(json.loads(subprocess.check_output([sys.executable, "-c", BARE, path]).splitlines()[-1]))


CASES = [
    Case(
        "Read a CSV file of 11 numeric columns",
        1_000_000,
        csv_file,
        si.read_table,
        (Peer("pandas.read_csv", pd.read_csv, 0.667, 1e-12, memory_ratio=2),),
        grows=False,
    ),
    Case(
        "The command's report on a CSV file, 10 predictors",
        1_000_000,
        csv_file,
        by_command,
        (Peer("A script that prints statsmodels' HC3 summary", by_script, 0.5, 1e-8),),
        memory_target=(1_000_000, 1500),
        grows=False,
    ),
]
