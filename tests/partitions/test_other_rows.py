"""A formula that depends on other rows is refused on partitions, whatever the first rows look like."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.support import assert_close

# A panel with a partition for each year, in which no unit comes twice.
rng = np.random.default_rng(0)
PANEL = pd.DataFrame({"unit": np.tile(np.arange(300), 4), "year": np.repeat(np.arange(2000, 2004), 300)})
PANEL = PANEL.assign(x=rng.normal(size=1200), y=rng.normal(size=1200), z=rng.normal(size=1200), day=1 + PANEL.unit % 31)
PANEL["month"] = np.where(PANEL.day > 28, 1, 2)
PANEL.loc[900, "z"] = np.nan
YEARS = dd.from_pandas(PANEL, npartitions=4)


@pytest.fixture(autouse=True)
def _in_one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def since_first(values):
    return values - values.min()


def within(values, groups):
    return values.groupby(groups).transform("mean")


def weekday(year, month, day):
    return pd.to_datetime({"year": year, "month": month, "day": day}).dt.day_of_week


@pytest.mark.parametrize(
    "term",
    [
        "I(x.groupby(unit).cumsum())",
        "within(x, unit)",
        "since_first(year)",
        "I(x.groupby(unit).shift().fillna(0))",
        "I(x.shift(400).fillna(0))",
        "z.ffill()",
        "unit.duplicated()",
        "I(x * x.size)",
        "I(x - mean(within(x, unit)^2))",
        "I(x * max(since_first(year)))",
        "poly(within(x, unit), 2)",
        "I((unit + 1800) %in% year)",
        "cut(x, breaks = z)",
    ],
)
def test_dependence_on_other_rows_is_refused(term):
    with pytest.raises(si.FormulaError, match="other rows|whole columns"):
        si.lm(f"y ~ {term}", YEARS)


@pytest.mark.parametrize("option", ["weights", "subset", "offset"])
def test_options_are_tried_too(option):
    with pytest.raises(si.FormulaError, match="other rows"):
        si.lm("y ~ x", YEARS, **{option: "since_first(year) + 1" + " > 1" * (option == "subset")})


@pytest.mark.parametrize(
    "term",
    [
        "x.abs()",
        "z.fillna(0)",
        "z.combine_first(x)",
        "np.where(x > 0, z, year)",
        "year.astype('str')",
        "pd.cut(x, [-9, 0, 9])",
        "weekday(year, month, day)",
        "I(x * mean(z.abs(), na.rm = TRUE))",
        "I(year %in% range(year))",
        "ns(x, knots = quantile(x, c(0.3, 0.6)))",
    ],
)
def test_functions_of_one_row_are_fitted(term):
    assert_close(*(si.lm(f"y ~ {term}", data).params for data in (YEARS, PANEL)), 1e-8)


def test_clusters_that_are_numbers_here_and_text_there_are_refused():
    pieces = [PANEL[:600], PANEL[600:].assign(unit=PANEL.unit.map("{:03}".format))]
    parts = dd.from_delayed(list(map(dask.delayed, pieces)), meta=PANEL.head(0), verify_meta=False)
    with pytest.raises(si.DataError, match="unit holds numbers in some partitions"):
        si.lm("y ~ x", parts).robust("cluster", groups="unit")
