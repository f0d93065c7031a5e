import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._formula.functions import FUNCTIONS
from smoothinfer._formula.scope import sealed
from tests.support import table

CARS = table("mtcars").assign(name=[f"car{i % 3}" for i in range(32)])


def test_the_place_is_underlined():
    with pytest.raises(si.FormulaError, match="Did you mean 'disp'") as caught:
        si.lm("mpg ~ wt + log(dips)", CARS)
    formula, marks = str(caught.value).splitlines()[-2:]
    assert formula[marks.index("^") : marks.rindex("^") + 1] == "dips"


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("name ~ wt", {}, "response name must be numeric.*'car0'"),
        ("mpg ~ log(am)", {}, "infinite in rows 3, 4.*log of zero"),
        ("mpg ~ sqrt(wt - 2)", {}, "undefined"),
        ("mpg ~ wt", {"weights": "wt - 2"}, "negative.*rows 18, 19"),
        ("mpg ~ wt", {"weights": [1, 2]}, "each of the 32 rows"),
        ("mpg ~ wt", {"weights": "0 * wt"}, "all zero"),
        ("mpg ~ wt", {"subset": "wt > 99"}, "chooses no rows"),
        ("mpg ~ wt", {"subset": "cyl"}, "True or False"),
        ("mpg ~ name", {"subset": "name == 'car0'"}, "only the level 'car0'"),
        ("mpg ~ name", {"contrasts": {"nme": "sum"}}, "Did you mean 'name'"),
        ("mpg ~ as.numeric(name)", {}, "is text"),
        ("mpg ~ poly(am, 2)", {}, "degree"),
        ("mpg ~ (wt", {}, r"\^"),
        ("mpg wt", {}, r"\^"),
        ("~ wt", {}, "needs a response"),
        ("mpg ~ wt + (1 | cyl)", {}, "lmer"),
        ("mpg ~ rms::rcs(wt)", {}, "rms::rcs is not among"),
        ("mpg ~ contr.treatment(name)", {}, "their names"),
        ("mpg ~ " + "contr.Treatment(" * 7 + "wt" + ")" * 7, {}, "their names"),
        ("mpg ~ wt + 2", {}, "I()"),
        ("mpg ~ lgo(wt)", {}, "Did you mean 'log'"),
        ("mpg ~ " + "(" * 500 + "wt" + ")" * 500, {}, "nest"),
        ("mpg ~ " + "*".join(f"I(wt + {k})" for k in range(40)), {}, "5,000 terms"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_names_its_cause(formula, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.lm(formula, CARS, **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CARS[:0], "no rows"),
        (CARS.assign(wt=np.nan), "No complete rows.*wt in 32 rows"),
        (CARS.assign(wt=CARS["wt"].mask(CARS.index == 7, np.inf)), "wt is infinite in row 7"),
        (CARS.assign(wt=[1, "a"] * 16), "only numbers"),
        (CARS.assign(wt=pd.date_range("2020", periods=32)), "no natural unit"),
        (pd.DataFrame({"mpg": np.arange(20_000.0), "wt": np.arange(20_000).astype(str)}), "20,000 columns.*an ID"),
        ("cars.csv", "read_table"),
    ],
)
def test_bad_data_names_its_cause(data, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.lm("mpg ~ wt", data)


def test_a_stray_word_among_numbers_is_refused_unless_a_factor_is_meant():
    cars = CARS.assign(carb=[*CARS["carb"].astype(str)[1:], "n/a"])
    with pytest.raises(si.DataError, match="apart from 'n/a'"):
        si.lm("mpg ~ carb", cars)
    assert "factor(carb)n/a" in si.lm("mpg ~ factor(carb)", cars).params
    assert "carbn/a" in si.lm("mpg ~ carb", cars.astype({"carb": "category"})).params


def test_a_power_outside_i_is_refused():
    with pytest.raises(si.FormulaError, match=r"write I\(wt\^2\)"):
        si.lm("mpg ~ wt + wt^2", CARS)
    assert si.lm("mpg ~ wt", CARS).update("~ .^2").formula == "mpg ~ wt"


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"wt": [1], "name": ["van"]}, "'van', which the fit has not seen"),
        ({"name": ["car0"]}, "no column 'wt'"),
        ({"wt": [np.nan], "name": ["car0"]}, "missing"),
        ({"wt": ["1"], "name": ["car0"]}, "was numeric"),
    ],
)
def test_bad_new_data(new, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.lm("mpg ~ wt + name", CARS).predict(new)


@pytest.mark.parametrize("term", ["helper(wt)", "np.load('x')", "wt.apply(helper)", "wt.__class__"])
def test_a_sealed_formula_reaches_no_python(term):
    def helper(x):
        raise AssertionError

    with sealed(), pytest.raises(si.FormulaError, match="no function|cannot be used"):
        si.lm(f"mpg ~ {term}", CARS)


ATOMS = st.sampled_from(["wt", "am", "name", "mpg", ".", "0", "1", "3", "1e308", "'a'", "TRUE", "NA", "NULL", "c()"])
OPERATORS = st.sampled_from(["+", "-", "*", "/", ":", "^", "**", "%in%", "%%", "==", "<", "&", "|", "~", "$"])
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("{} {} {}".format, inner, OPERATORS, inner)
        | st.builds("({})".format, inner)
        | st.builds("{}({})".format, st.sampled_from(sorted(FUNCTIONS)), st.lists(inner, max_size=3).map(", ".join))
    ),
    max_leaves=6,
)


@settings(max_examples=400)
@given(st.builds("mpg ~ {}".format, EXPRESSIONS | st.text("wtam01.+-*/:^()[],='\"`%\\ \n!é", max_size=12)) | st.text())
def test_only_our_own_errors_escape(formula):
    with warnings.catch_warnings(), contextlib.suppress(si.SmoothinferError), sealed():
        warnings.simplefilter("ignore", si.SmoothinferWarning)
        fit = si.lm(formula, CARS)
        assert np.isfinite(fit.fittedvalues).all()
        assert np.allclose(fit.predict(CARS.loc[fit.resid.index]), fit.fittedvalues, atol=1e-5 * abs(fit.resid).max())
