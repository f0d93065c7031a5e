"""Hypotheses written as text."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._formula import linear_restrictions
from tests.support import assert_close, reference, table

CARS = table("mtcars").rename(columns={"hp": "horse power"})


@pytest.mark.parametrize("case", reference("hypotheses"), ids=lambda case: str(case["hypothesis"]))
def test_cars_spellings(case):
    test = si.lm(case["formula"], CARS).f_test(case["hypothesis"])
    assert_close([test.fvalue, test.df_num], [case["statistic"], case["df"]])


NAMES = ["(Intercept)", "x", "x1", "ga", "b", "ga-b", "g<5", "gu = 1, v", "`net pay`", 'I(g == "a")TRUE', "x:b"]


@pytest.mark.parametrize(
    ("written", "rows", "values"),
    [
        ("Intercept == 2", [{0: 1}], [2]),
        ("`(Intercept)` = x1", [{0: 1, 2: -1}], [0]),
        ("ga-b", [{5: 1}], [0]),
        ("ga - b", [{3: 1, 4: -1}], [0]),
        ("g<5 = 1e-3", [{6: 1}], [0.001]),
        ("gu = 1, v = 2, x = 3", [{7: 1}, {1: 1}], [2, 3]),
        ("net pay = 2 `net pay` + 1", [{8: -1}], [1]),
        ("I(g=='a')TRUE; x : b", [{9: 1}, {10: 1}], [0, 0]),
        ("(x = 1), (2(x1 + b) / 4 = 0)", [{1: 1}, {2: 0.5, 4: 0.5}], [1, 0]),
        ("x = x1 = 3", [{1: 1, 2: -1}, {2: 1}], [0, 3]),
        ({"(Intercept)": 1, 2: 5}, [{0: 1}, {2: 1}], [1, 5]),
        (pd.Index(["g<5", "x"]), [{6: 1}, {1: 1}], [0, 0]),
        (pd.Series({"b": 1, "x": -1}), [{4: 1, 1: -1}], [0]),
        ((pd.DataFrame(np.eye(11)[:1], columns=NAMES[::-1]), [4]), [{10: 1}], [4]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_awkward_names(written, rows, values):
    matrix, found = linear_restrictions(written, NAMES)
    assert [{k: v for k, v in enumerate(row) if v} for row in matrix] == rows
    assert list(found) == values


@given(st.lists(st.text(" ab1.:=,-+*()`'#\\[", max_size=5).map("g{}".format), min_size=1, max_size=6, unique=True))
def test_every_name_names_its_coefficient(names):
    assert_close(linear_restrictions(names, names)[0], np.eye(len(names)))


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("x10 = 0", "no coefficient 'x10'. Did you mean 'x1'"),
        ("x:x1", "no coefficient 'x:x1'"),
        ("x > 0", "Only '='"),
        ("x * b", "multiply"),
        ("x b", "cannot be read"),
        ("", "cannot be read"),
        ([], "cannot be read"),
        ("x = 1e999", "finite"),
        ("x - x", "cannot be read|not zero"),
        (pd.Series({"x": 1, "z": 1}), "no coefficient 'z'"),
    ],
)
def test_bad_restrictions(written, message):
    with pytest.raises(si.OptionError, match=message):
        linear_restrictions(written, NAMES)


def test_repeated_names_are_told_apart():
    fit = si.lm("mpg ~ a + a4", CARS.assign(a=CARS["gear"].astype(str), a4=CARS["wt"]))
    assert_close(fit.t_test("a5").tvalue, fit.tvalues.iloc[2])
    with pytest.raises(si.OptionError, match="Write one of 'a4#1', 'a4#2'"):
        fit.f_test("a4 = 0")
    assert_close(fit.t_test(["a4#1", "a4#2"]).tvalue, fit.tvalues.iloc[[1, 3]])


@pytest.mark.parametrize("fit", [si.gls("mpg ~ wt", CARS), si.lmer("mpg ~ wt + (1 | cyl)", CARS)], ids=["gls", "lmer"])
def test_the_intercept_of_other_models(fit):
    assert_close(fit.t_test("(Intercept) = 0").tvalue, fit.tvalues.iloc[0])
