"""A model does not depend on how its table is stored: the types of the columns, the order of the rows, or the index."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from tests.support import assert_close

SIZE = 36
WHOLE = ["int8", "uint8", "int64", "float32", "float64", "Int16", "Float64", "object", "int32[pyarrow]"]
DTYPES = {
    "y": ["float64", "Float64", "object", "double[pyarrow]"],
    "n": WHOLE,
    "w": WHOLE,
    "firm": [*WHOLE, "category", "string"],
    "dose": ["float32", "float64", "Float32", "float[pyarrow]"],
    "g": ["object", "string", "category", "string[pyarrow]"],
    "ok": ["bool", "boolean", "object", "bool[pyarrow]"],
    "day": ["object", "datetime64[ns]", "datetime64[s]", "date32[pyarrow]", "string"],
}
INDEXES = [
    lambda i: i,
    lambda i: i % 5,
    lambda i: [f"r{k}" for k in i],
    lambda i: pd.MultiIndex.from_arrays([i % 2, i]),
]
MODELS = {
    "arithmetic": lambda d: si.lm("y ~ I(n * n - 200) + log(w) + I(-n %/% 7)", d, weights="w / sum(w)", offset="n / 9"),
    "factors": lambda d: si.lm("y ~ g * ok + factor(dose) + cut(n, 2)", d, subset="dose <= 0.3 & n != 4"),
    "dates": lambda d: si.lm("y ~ factor(day) + poly(n, 2)", d, subset="day > '2020-04-28'"),
    "clusters": lambda d: si.lm("y ~ n + ave(n, firm)", d).robust("cluster", groups="~ firm"),
    "gls": lambda d: si.gls("y ~ n", d, correlation=si.cor_car1("~ as.Date(day) | firm", value=0.3, fixed=True)),
    "mixed": lambda d: si.lmer("y ~ n + (1 | firm)", d, weights="w"),
}


def random_table(seed):
    rng, row = np.random.default_rng(seed), np.arange(SIZE)
    return pd.DataFrame(
        {
            "y": rng.normal(size=SIZE) + 3 * np.sin(row // 4),
            "n": rng.permutation(SIZE) * 3,
            "w": rng.integers(1, 5, SIZE),
            "firm": row // 4 + 1,
            "dose": np.array([0.1, 0.2, 0.3, 0.4])[(row + row // 12) % 4],
            "g": np.array(["a", "b", "c"])[row % 3],
            "ok": row < 18,
            "day": (pd.Timestamp("2020-04-28") + pd.to_timedelta(row % 4, "D")).date,
        }
    )


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=10)
@given(
    seed=st.integers(0, 99),
    dtypes=st.fixed_dictionaries({name: st.sampled_from(kinds) for name, kinds in DTYPES.items()}),
    order=st.permutations(range(SIZE)),
    index=st.sampled_from(INDEXES),
)
def test_dtypes_and_row_order(model, seed, dtypes, order, index):
    data = random_table(seed)
    stored = data.astype(dtypes).set_axis(index(np.arange(SIZE))).iloc[order]
    expected, fit = MODELS[model](data), MODELS[model](stored)
    assert list(fit.params.index) == list(expected.params.index)
    assert_close([fit.params, fit.bse], np.array([expected.params, expected.bse]), rtol=1e-5, atol=1e-7)
    used = expected.resid.index
    assert_close(fit.predict(data.loc[used]), expected.fittedvalues, atol=1e-5)
    assert_close(expected.predict(data.astype(dtypes).loc[used]), expected.fittedvalues, atol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_other_kinds_of_table(model):
    data = random_table(0)
    for table in (
        pl.DataFrame(data.to_dict("list")),
        pl.DataFrame(data.to_dict("list")).to_arrow(),
        data.to_dict("list"),
    ):
        assert_close(MODELS[model](table).bse, MODELS[model](data).bse)
