"""The kinds of table, column and name that users bring."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import smoothinfer as si
from tests.support import assert_close, table

FORMULA = "breaks ~ wool * tension + size + big"


@pytest.fixture
def data():
    rows = table("warpbreaks")
    return rows.assign(size=rows.index % 7, big=rows.index % 3 == 0, w=1.0 + rows.index % 4)


def dense(data, weights=None):
    """Solve FORMULA with columns that are coded by hand."""
    b, low, mid = data["wool"] == "B", data["tension"] == "L", data["tension"] == "M"
    x = np.column_stack([np.ones(len(data)), b, low, mid, data["size"], data["big"], b & low, b & mid])
    root = np.sqrt(np.ones(len(data)) if weights is None else np.asarray(weights))
    return np.linalg.lstsq(x * root[:, None], data["breaks"] * root, rcond=None)[0]


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.astype(object),
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype({"wool": "category", "tension": "string", "size": "uint8", "breaks": "float32"}),
        lambda d: d.sample(frac=1, random_state=1),
        lambda d: d.set_axis([0, 1] * 27),
        lambda d: d.set_index(["wool", "w"], drop=False),
        lambda d: {name: column.to_numpy() for name, column in d.items()},
        lambda d: d.to_dict("list"),
        lambda d: pl.DataFrame(d.to_dict("list")),
    ],
)
def test_tables_and_dtypes(data, convert):
    fit = si.lm(FORMULA, convert(data), weights="w")
    assert_close(fit.params, dense(data, data["w"]))
    assert fit.params.index[5] == "bigTRUE"
    assert_close(fit.predict(convert(data)), fit.fittedvalues)


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_missing_values_go_with_their_weights(data, backend):
    holed = data.convert_dtypes(dtype_backend=backend)
    for row, name in enumerate(["breaks", "wool", "size", "big", "w"]):
        holed.loc[10 * row, name] = pd.NA
    fit, complete = si.lm(FORMULA, holed, weights="w"), data.drop([0, 10, 20, 30, 40])
    assert_close(fit.params, dense(complete, complete["w"]))
    assert list(fit.dropped_rows) == [0, 10, 20, 30, 40]
    assert "5 observations deleted due to missingness" in str(fit.summary())


def test_a_series_of_weights_aligns_on_its_index(data):
    assert_close(si.lm(FORMULA, data, weights=data["w"][::-1]).params, dense(data, data["w"]))
    with pytest.raises(si.DataError, match="no value for row 0"):
        si.lm(FORMULA, data, weights=data["w"][1:])


def test_declared_order_is_kept_and_unused_levels_go(data):
    data["tension"] = pd.Categorical(data["tension"], ["none", "L", "M", "H"])
    assert list(si.lm("breaks ~ tension", data).params.index) == ["(Intercept)", "tensionM", "tensionH"]
    data["tension"] = data["tension"].cat.as_ordered()
    assert list(si.lm("breaks ~ tension", data).params.index) == ["(Intercept)", "tension.L", "tension.Q"]


@pytest.mark.parametrize(
    ("name", "written"),
    [(name, name) for name in ("class", "lambda", "größe", "体重", "a.b", "log", "np", "T", "C", "pi")]
    + [(name, f"`{name}`") for name in ("my size", "a+b", "2x", "x~y", "1/0", "TRUE", "it's")],
)
def test_names(data, name, written):
    renamed = data[["breaks", "size"]].set_axis(["breaks", name], axis=1)
    for formula in (f"breaks ~ {written}", "breaks ~ ."):
        fit = si.lm(formula, renamed)
        assert list(fit.params.index) == ["(Intercept)", written]
        assert_close(fit.predict(renamed), np.polyval(np.polyfit(data["size"], data["breaks"], 1), data["size"]))


def test_a_name_is_never_run(data):
    calls = []
    named = data[["breaks", "size", "w"]].set_axis(["breaks", "calls.append(1)", "x`+calls.append(2)+`"], axis=1)
    fit = si.lm("breaks ~ .", named, weights="x`+calls.append(2)+`")
    fit.predict(named), fit.ncv_test("~ .")
    assert (len(fit.params), calls) == (3, [])


def test_patsy_spellings_and_the_callers_functions(data):
    def soften(x, by):
        return np.tanh(x / by)

    by = 3  # noqa: F841
    formula = (
        "np.log(breaks) ~ (C(tension, Treatment('L')) + Q('w'))**2 + soften(size, by) + I(size**2) + center(big*1)"
    )
    theirs = smf.ols(formula, data).fit()
    assert_close(si.lm(formula, data).predict(data[:5]), theirs.predict(data[:5]))


def test_the_data_is_neither_changed_nor_followed(data):
    before = data.copy()
    fit = si.lm(FORMULA, data, weights="w")
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, ["breaks", "w"]] = 1
    assert_close(pickle.loads(pickle.dumps(fit)).params, dense(before, before["w"]))


def test_a_pickle_predicts_in_a_new_process(tmp_path):
    data = table("mtcars")
    fit = si.lm("mpg ~ ns(wt, 3) + factor(cyl) + np.log(hp)", data).robust("HC3")
    (tmp_path / "fit").write_bytes(pickle.dumps((fit, data[:3])))
    code = "import pickle; fit, new = pickle.load(open('fit', 'rb')); print(*fit.band(new).to_numpy().ravel())"
    printed = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert_close(np.array(printed.stdout.split(), dtype=float), fit.band()[:3].to_numpy().ravel())
