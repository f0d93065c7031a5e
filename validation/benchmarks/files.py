"""The jobs that start from a file: reading it, and the whole report."""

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


def temporary(name: str) -> str:
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp())
    return str(Path(folder, name))


def csv_file(rows: int) -> str:
    from pyarrow import Table, csv

    csv.write_csv(Table.from_pandas(regression(rows)), path := temporary("rows.csv"))
    return path


def records(rows: int) -> pd.DataFrame:
    """An id, a date, a place that needs quotes, a count, two measurements and a logical. Three columns have gaps."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "id": [f"P{i:07d}" for i in range(rows)],
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1500, size=rows), "D"),
            "region": rng.choice(["north", "south", "Zürich, east", "west"], rows),
            "visits": rng.integers(500, size=rows),
            "x": rng.normal(size=rows).round(4),
            "y": rng.lognormal(size=rows).round(2),
            "treated": rng.random(rows) < 0.5,
        }
    )
    return table.assign(**{name: table[name].mask(rng.random(rows) < 0.05) for name in ("region", "x", "y")})


def records_csv(rows: int) -> str:
    records(rows).to_csv(path := temporary("records.csv"), index=False)
    return path


def records_workbook(rows: int) -> str:
    records(rows).to_excel(path := temporary("records.xlsx"), index=False, engine="openpyxl")
    return path


def totals(table: pd.DataFrame) -> np.ndarray:
    """Count each column's values, and add up those that are numbers."""
    return np.append(table.count(), table.select_dtypes(["number", "bool"]).sum())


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
        "Read a CSV file with text, dates and missing values",
        200_000,
        records_csv,
        lambda path: totals(si.read_table(path)),
        (Peer("pandas.read_csv", lambda path: totals(pd.read_csv(path)), 0.5, 1e-12),),
        grows=False,
    ),
    Case(
        "Read a workbook with text, dates and missing values",
        20_000,
        records_workbook,
        lambda path: totals(si.read_table(path)),
        (Peer("pandas with calamine", lambda path: totals(pd.read_excel(path, engine="calamine")), 0.667, 1e-12),),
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
