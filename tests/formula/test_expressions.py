"""R's functions and operators on awkward values."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._formula import Evaluator, Factor, Logical, Matrix, Memory, as_numbers, is_missing, parse
from tests.support import assert_close, numbers, reference

CASES = reference("expressions")


def stored(name):
    column = CASES["data"][name]
    return pd.Series(column["values"], dtype=object).mask(column["missing"])


DATA = pd.DataFrame(
    {
        "x": stored("x").astype(float),
        "p": stored("p").astype(float),
        "k": stored("k").astype("Int64"),
        "s": stored("s"),
        "f": pd.Categorical(stored("f"), ["lo", "mid", "hi", "none"]),
        "o": pd.Categorical(stored("o"), ["S", "M", "L"], ordered=True),
        "b": stored("b").map({"TRUE": True, "FALSE": False}),
        "day": pd.to_datetime(stored("day")).dt.date,
    }
)


@pytest.mark.filterwarnings("ignore:logit.. met a proportion of 0 or 1")
@pytest.mark.parametrize("case", CASES["values"], ids=lambda case: case["text"])
def test_values(case):
    value = Evaluator(DATA, Memory(is_sealed=True)).column(parse(case["text"]))
    assert list(is_missing(value)) == case["missing"]
    if case["kind"] in ("factor", "character"):
        assert isinstance(value, Factor)
        assert ["NA" if label is None else label for label in value.labels()] == case["values"]
        assert case["kind"] == "character" or (value.levels, value.ordered) == (case["levels"], case["ordered"])
        return
    assert isinstance(value, Logical) == (case["kind"] == "logical")
    assert_close(as_numbers(value), numbers(case["values"]), rtol=1e-11, atol=1e-14)
    if case["kind"] == "matrix":
        assert isinstance(value, Matrix)
        assert [f"value{suffix}" for suffix in value.suffixes] == case["names"]


@pytest.mark.parametrize("case", CASES["codings"], ids=lambda case: case["text"])
def test_codings(case):
    data = DATA.assign(g=DATA["f"].cat.remove_unused_categories())
    fit = si.lm(f"p ~ {case['text']}", data)
    assert list(fit.params.index) == case["names"]
    assert_close(fit.params, np.linalg.lstsq(numbers(case["values"]), data["p"], rcond=None)[0])
