"""The report on a Dask table looks for outliers in every row."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._display.documents import cell

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.normal(size=100_000), "g": RNG.choice(list("abc"), 100_000)})
DATA["y"] = DATA["x"] + RNG.normal(size=len(DATA))


def _found(data, **options):
    report = si.report(si.lm("y ~ x + g", dd.from_pandas(data, 4), **options), rng=1).to_dict()
    return [one for one in report["findings"] if one["status"] == "found"]


@pytest.mark.parametrize(("column", "rows"), [("x", [777]), ("y", [777]), ("x", [5, 777, 60_000]), ("x", range(7, 22))])
def test_a_code_for_a_missing_value_is_found_and_its_effect_is_that_of_a_refit(column, rows):
    data = DATA.copy()
    data.loc[list(rows), column] = 99999
    outliers, influence, *_ = _found(data, weights="1 + (g == 'a')")
    assert (outliers["check"], influence["check"]) == ("outliers", "influence")
    assert str(rows[0]) in outliers["headline"]
    without = si.lm("y ~ x + g", data.drop(index=rows), weights="1 + (g == 'a')").params
    assert any(outliers["effect"].endswith(f"to {cell(value)}.") for value in without)


def test_clean_rows_and_a_level_of_one_row_raise_no_alarm():
    assert not _found(DATA.assign(g=DATA["g"].mask(DATA.index == 9, "d")))
