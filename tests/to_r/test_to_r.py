"""What `to_r` writes. validation/checks/test_r_scripts.py runs the scripts in R."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._to_r.data import safe_cell
from smoothinfer._to_r.spelling import r_string
from tests.support import assert_close, table


def written(fit, folder):
    return " ".join(fit.to_r(folder).read_text(encoding="utf-8").split())


def test_the_files_hold_the_rows_used_and_our_numbers(tmp_path):
    air = table("airquality")
    fit = si.lm("log(Ozone) ~ Wind", air, weights="1/Temp")
    assert "lm(log(Ozone) ~ Wind, data = d, weights = 1/Temp)" in written(fit, tmp_path / "new" / "fit")
    data, expected = (pd.read_csv(tmp_path / "new" / "fit" / name) for name in ("data.csv", "expected.csv"))
    assert_close(data, air[["Ozone", "Wind", "Temp"]].dropna(), rtol=0)
    assert_close(expected.query("quantity == 'coefficients'")["value"], fit.params, rtol=1e-15)


def test_what_r_cannot_evaluate_goes_into_the_data(tmp_path):
    cars = table("cars")
    fit = si.lm("np.log(dist) ~ I(speed - mean(speed))", cars, subset="speed > 10")
    assert "lm(np_log_dist ~ I_speed_mean_speed, data = d)" in written(fit, tmp_path)
    centred = (cars["speed"] - cars["speed"].mean())[cars["speed"] > 10]
    assert_close(si.read_table(tmp_path / "data.csv")["I_speed_mean_speed"], centred)


def test_no_cell_is_a_spreadsheet_formula(tmp_path):
    data = pd.DataFrame({"=y": np.arange(8.0) ** 2, "g": ["=1+1", "@x", "\t=a", "+b"] * 2}, index=list("=+-@abcd"))
    si.lm("`=y` ~ g", data).to_r(tmp_path)
    for name, columns in [("data.csv", slice(None)), ("expected.csv", slice(1))]:
        with (tmp_path / name).open(encoding="utf-8") as stream:
            cells = [cell for row in csv.reader(stream) for cell in row[columns]]
        assert not [cell for cell in cells if cell.strip().startswith(("=", "+", "-", "@"))]


@given(st.lists(st.text("='\"\\\n NAé\u202e", max_size=4), unique=True))
def test_different_texts_stay_different_and_on_one_line(texts):
    for spell in (safe_cell, r_string):
        spelled = set(map(spell, texts))
        assert len(spelled) == len(texts)
        assert all(text.isprintable() for text in spelled)


def test_files_are_replaced_only_on_request(tmp_path):
    fit = si.lm("dist ~ speed", table("cars"))
    (tmp_path / "data.csv").write_text("mine")
    with pytest.raises(si.FileError, match="already has 'data.csv'.*overwrite=True"):
        fit.to_r(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert fit.to_r(tmp_path, overwrite=True) == tmp_path / "fit.R"
    with pytest.raises(si.FileError, match="Cannot make the folder"):
        fit.to_r(tmp_path / "fit.R")
    with pytest.raises(si.OptionError, match="folder must be a path"):
        fit.to_r(None)
