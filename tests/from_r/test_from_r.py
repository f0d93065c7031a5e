"""Fits that validation/r/bridge.R saved."""

import gzip
import io
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._files.r_objects import load_r
from smoothinfer._files.source import open_source
from smoothinfer._from_r import refit
from tests.support import VALIDATION, assert_close, reference, table

FITS = VALIDATION / "reference" / "fits.RData"
CARS = VALIDATION / "reference" / "cars_lm.rds"
CASES = reference("bridge")
LINEAR = [name for name, case in CASES.items() if "names" in case]


@cache
def workspace():
    return load_r(open_source(FITS))


@cache
def new():
    return si.read_table(FITS)


@pytest.fixture
def saved(monkeypatch):
    monkeypatch.setattr(refit, "load_r", lambda *_: workspace())  # parse the file once
    return lambda name: si.from_r(FITS, name=name)


@pytest.mark.parametrize("name", LINEAR)
def test_lm_has_r_names_numbers_and_predictions(saved, name):
    fit = pickle.loads(pickle.dumps(saved(name)))
    assert fit.r_comparison["agrees"].all()
    assert list(fit.params.index) == CASES[name]["names"]
    assert_close(fit.params, CASES[name]["params"])
    assert_close(fit.predict(new()), CASES[name]["predicted"])
    assert_close(fit.predict(fit.augment()), fit.fittedvalues)
    assert fit.resid.index[0] == "car 1"


@pytest.mark.parametrize("name", ["logistic", "logical", "trials", "rates", "amounts", "theta", "given_theta"])
def test_glm_has_r_numbers_and_predictions(saved, name):
    fit = pickle.loads(pickle.dumps(saved(name)))
    assert fit.r_comparison["agrees"].all()
    assert_close(fit.predict(new()), CASES[name]["mean"], 1e-4)  # R stops this far short of the maximum
    assert fit.drop1().shape[0] > 1


@pytest.mark.parametrize("name", ["spline_df", "spline_gcv", "spline_all", "spline_knots"])
def test_spline(saved, name):
    fit = pickle.loads(pickle.dumps(saved(name)))
    assert fit.r_comparison["agrees"].all()
    assert_close(fit.predict([10, 20]), CASES[name]["predicted"], rtol=0, atol=0.02)  # the response's sd is 25 to 48
    assert fit.criterion == ("gcv" if name == "spline_gcv" else None)
    assert fit.formula == ("y ~ x" if name == "spline_knots" else "accel ~ times")


@pytest.mark.parametrize("name", ["loess", "loess_robust", "loess_surface"])
def test_loess(saved, name):
    fit = saved(name)
    assert fit.r_comparison["agrees"].all()
    assert_close(fit.predict(new()), CASES[name]["predicted"])


def test_the_result_is_the_one_that_the_table_gives():
    fit, direct = si.from_r(CARS), si.lm("dist ~ speed", table("cars"))
    assert str(fit.summary()) == str(direct.summary())
    assert_close(fit.robust("HC3").bse, direct.robust("HC3").bse)
    assert_close(fit.ncv_test("~ log(speed)").statistic, direct.ncv_test("~ log(speed)").statistic)
    assert direct.r_comparison is None


@pytest.mark.parametrize("name", ["missing", "loess_missing"])
def test_dropped_rows_keep_r_labels(saved, name):
    assert saved(name).dropped_rows.tolist() == CASES["missing"]["dropped"]


def test_a_mismatch_warns_and_is_shown(saved):
    with pytest.warns(si.SmoothinferWarning, match="differs.*for 'wt'"):
        comparison = saved("tampered").r_comparison
    assert comparison.index[~comparison["agrees"]].tolist() == ["wt"]
    assert_close(comparison.loc["wt", "r"] / comparison.loc["wt", "smoothinfer"], 1.00001)


def test_an_interpolated_surface_agrees(saved):
    fit = saved("interpolated")
    assert fit.surface == "interpolate"
    assert fit.r_comparison["agrees"].all()


def test_what_r_did_not_save_is_asked_for(saved):
    fit = saved("own_function")
    assert_close(fit.params, CASES["own_function"]["params"])
    with pytest.raises(si.DataError, match=r"boom\(wt\) cannot be computed"):
        fit.predict(new())
    with pytest.raises(si.DataError, match=r"mean\(hp\)\) cannot be computed"):
        fit.predict(new().assign(**{"boom(wt)": 1.0}))
    assert_close(fit.predict({"boom(wt)": [0.0], "I(hp - mean(hp))": [0.0]}), fit.params.iloc[0])


def test_no_call_in_the_file_is_run(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_close(saved("hostile").predict(new()), CASES["plain"]["predicted"])
    assert not list(tmp_path.iterdir())


def test_new_rows_meet_the_usual_checks(saved):
    with pytest.raises(si.DataError, match="level '6'"):
        saved("aov").predict(new().assign(geared="6"))
    with pytest.raises(si.DataError, match="missing"):
        saved("plain").predict(pd.DataFrame({"wt": [np.nan], "hp": [1]}))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (None, "Choose one with name="),
        ("new", "'data.frame', but no lm"),
        ("quasi", "family quasi"),
        ("mlm", "holds a mlm"),
        ("no_model", "model = FALSE"),
        ("no_data", "keep.data = FALSE"),
        ("parametric", "sets parametric"),
        ("own_contrast", "contr.mine"),
    ],
)
def test_refusals(saved, name, message):
    with pytest.raises(si.FileError, match=message):
        saved(name)


def test_other_and_truncated_files():
    with pytest.raises(si.FileError, match="saveRDS"):
        si.from_r(VALIDATION / "data" / "cars.csv")
    content = gzip.decompress(CARS.read_bytes())
    for size in range(20, len(content), 701):
        with pytest.raises(si.FileError, match="damaged"):
            si.from_r(io.BytesIO(content[:size]))
