"""Fits that validation/r/saved_terms.R saved predict as they do in R."""

import pickle
from functools import cache

import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._files import load_r, open_source
from smoothinfer._files.r_frames import r_frame
from smoothinfer._from_r import refit
from tests.support import VALIDATION, assert_close, reference

FITS = VALIDATION / "reference" / "saved_terms.RData"
CASES = reference("saved_terms")


@cache
def workspace():
    source = open_source(FITS)
    return source, load_r(source)


@cache
def new():
    return r_frame(workspace()[1]["new"])


@pytest.fixture
def saved(monkeypatch):
    monkeypatch.setattr(refit, "open_source", lambda _: workspace()[0])  # read the file once
    monkeypatch.setattr(refit, "load_r", lambda *_: workspace()[1])
    return lambda name: si.from_r(FITS, name=name)


def in_pandas_types(rows):
    times = {name: pd.to_datetime(rows[name]) for name in ("day", "visit")}
    return rows.assign(**times, g=rows["g"].astype(str), wait=pd.to_timedelta(rows["wait"], unit="h"))


@pytest.mark.parametrize("name", CASES)
def test_predictions_are_r_s(saved, name):
    fit = pickle.loads(pickle.dumps(saved(name)))
    assert fit.r_comparison["agrees"].all()
    assert_close(fit.predict(new()), CASES[name])
    assert_close(fit.predict(in_pandas_types(new())), CASES[name])
    if "labels = c('A'" not in name:
        assert_close(fit.predict(new()[1:2]), CASES[name][1:2])


@pytest.mark.parametrize("name", ["day", "poly(day, 2)", "factor(visit)", "months(day)", "time", "loess_day"])
def test_times_may_be_text(saved, name):
    rows = new().assign(time=new()["time"].dt.tz_localize(None)).astype({"day": str, "visit": str, "time": str})
    assert_close(saved(name).predict(rows), CASES[name])


def test_a_missing_value_is_the_level_that_r_made_of_it(saved):
    assert_close(saved("gap").predict({"gap": [None, "a", "a"]}), CASES["gap"])


@pytest.mark.parametrize(
    "name", ["I(x - mean(x))", "poly(scale(x), 2)", "cut(x, 3)", "as.numeric(factor(n))", "I(1:30)", "rank(x)"]
)
def test_a_term_that_depends_on_the_other_rows_is_refused(saved, name):
    with pytest.raises(si.DataError, match="cannot be computed"):
        saved(name).predict(new())


def test_what_r_did_not_save_is_asked_for(saved):
    fit = saved("I(x^unsaved)")
    with pytest.raises(si.FormulaError, match="give it as a column too"):
        fit.predict(new())
    assert_close(fit.predict(new().assign(unsaved=2)), CASES["I(x^k)"])
    with pytest.raises(si.FormulaError, match="no natural unit"):
        saved("as.numeric(end - time)").predict(new())
    coded = saved("as.numeric(g)")
    with pytest.raises(si.DataError, match="number the levels of the new column"):
        coded.predict(new())
    assert_close(coded.predict({"g": [2]}), [coded.params @ [1, 2]])
    with pytest.raises(si.DataError, match=r"dates or times.*\.dt\.date"):
        saved("sin(as.numeric(day))").predict(in_pandas_types(new()))
