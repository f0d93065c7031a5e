"""The fits that validation/r/gam.R stored, and a table for the other tests."""

from functools import cache

import pandas as pd

import smoothinfer as si
from tests.support import reference, table

STORED = reference("gam")["fits"]
TABLES = {name: pd.DataFrame(columns) for name, columns in reference("gam")["tables"].items()}
DATA = TABLES["small"]


@cache
def refitted(name, *, at_r=False):
    """Make mgcv's call, or make it with mgcv's smoothing parameters."""
    case = STORED[name]
    data = TABLES[case["table"]] if case["table"] in TABLES else table(case["table"])
    return si.gam(case["formula"], data, **case["options"] | ({"sp": case["sp"]} if at_r else {}))
