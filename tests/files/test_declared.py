"""Stata, SPSS, SAS, Feather and Parquet, and what they and R's files declare about a column."""

import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import feather, parquet

import smoothinfer as si
from tests.files.support import advised, from_r, read, written
from tests.support import assert_close, reference

SEX = pd.Categorical(["female", "male", "female", None, "male", "female"], ["male", "female", "other"])
INCOME = [10, 20, np.nan, 30, np.nan, 15]


def sav(labels=None, missing=None, **columns):
    options = {"variable_value_labels": labels, "missing_ranges": missing}
    return written(lambda path: pyreadstat.write_sav(pd.DataFrame(columns), path, **options))


def dta(data, **options):
    return written(lambda path: data.to_stata(path, write_index=False, **options))


@pytest.mark.parametrize(
    "name", ["sav", "zsav", "xpt5", "xpt8", "sas7bdat", *(f"Stata {v}" for v in (6, 7, 8, 12, 13, 15))]
)
def test_each_program_gives_the_table_that_r_wrote(name):
    is_foreign = name in ("Stata 6", "Stata 7")  # that package writes NA as text, and a date as a number
    data = read(from_r(name), na="NA" if is_foreign else None)
    assert data["score"].tolist() == [1.5, 2, 3.25, 5, 4, 7]
    assert data["note"].fillna("?").tolist() == ["a", "?", "Zürich", "b", "a", "c"]
    days = [23433 + i if is_foreign else datetime.date(2024, 2, 27) + datetime.timedelta(i) for i in range(5)]
    assert data["day"].dropna().tolist() == days
    if name.startswith("Stata") or name.endswith("sav"):
        pd.testing.assert_extension_array_equal(data["sex"].array, SEX)
        assert si.lm("score ~ sex", data).params.index.tolist() == ["(Intercept)", "sexfemale"]
        assert_close(read(from_r(name), labels=False)["sex"], [2, 1, 2, np.nan, 1, 2])
    if name.endswith("sav"):
        assert_close(data["income"], INCOME)


def test_labelled_numbers_from_r_stay_numbers_as_in_its_models():
    with pytest.warns(si.SmoothinferWarning, match="'sex' has value labels.*labels=True"):
        data = read(from_r("labelled"))
    assert_close(data[["sex", "income"]].T, np.array([[2, 1, 2, np.nan, 1, 2], INCOME]))
    pd.testing.assert_extension_array_equal(read(from_r("labelled"), labels=True)["sex"].array, SEX)


def test_a_column_with_a_few_labels_stays_numbers():
    content = sav({"age": {99: "refused"}}, age=[31.5, 99, 20])
    with pytest.warns(si.SmoothinferWarning, match="'99 = refused'.*only some values"):
        assert read(content)["age"].tolist() == [31.5, 99, 20]
    for remedy in (advised(content, "na"), {"na": 99}):
        assert_close(read(content, **remedy)["age"], [31.5, np.nan, 20])
    assert read(content, labels=True)["age"].cat.categories.tolist() == ["20", "31.5", "refused"]


def test_codes_that_share_a_label_stay_apart():
    labels = {"g": {1: "other", 2: "other", 3: "oak"}}
    for content in (sav(labels, g=[2, 1, 3]), dta(pd.DataFrame({"g": [2, 1, 3]}), value_labels=labels)):
        assert read(content)["g"].tolist() == ["other (2)", "other (1)", "oak"]


def test_text_has_labels_and_missing_codes_too():
    data = read(sav({"s": {"m": "male", "f": "female", "x": "refused"}}, {"s": ["x"]}, s=["m", "x", "f"]))
    assert data["s"].cat.categories.tolist() == ["female", "male"]
    assert data["s"].cat.codes.tolist() == [1, -1, 0]


def test_a_portable_spss_file():
    content = written(lambda path: pyreadstat.write_por(pd.DataFrame({"X": [1.5, np.nan], "G": ["a", "b"]}), path))
    assert read(content).fillna(0).to_dict("list") == {"X": [1.5, 0], "G": ["a", "b"]}


@pytest.mark.parametrize("version", [114, 117, 118, 119])
@pytest.mark.parametrize("order", ["<", ">"])
def test_types_of_stata(version, order):
    times = pd.to_datetime(["2001-01-01 00:00:00.000", "2020-07-01 12:30:00.001"])
    data = pd.DataFrame({"small": np.int8([100, -3]), "year": times, "time": times, "g": pd.Categorical(["é", "a"])})
    content = dta(data, version=version, byteorder=order, convert_dates={"year": "ty", "time": "tc"})
    back = read(content, **advised(content, "encoding") if version < 118 else {})
    assert (back["small"] ** 2).tolist() == [10_000, 9]
    assert back["year"].tolist() == [2001, 2020]
    assert back["time"].tolist() == times.tolist()
    assert back["g"].tolist() == ["é", "a"]


def test_an_old_stata_file_takes_an_encoding():
    content = dta(pd.DataFrame({"town": ["Тверь".encode("cp1251").decode("latin-1")]}), version=114)
    assert read(content, encoding="cp1251")["town"][0] == "Тверь"
    with pytest.raises(si.OptionError, match="no effect"):
        read(from_r("Stata 15"), encoding="cp1251")


def test_sas_text_in_a_code_page_asks_for_its_encoding():
    content = from_r("xpt5").replace("ü".encode(), b"\xfc\xfc")
    assert read(content, **advised(content, "encoding"))["note"][2] == "Züürich"


def test_a_transport_file_with_two_tables():
    first = from_r("xpt5")
    second = written(
        lambda path: pyreadstat.write_xport(pd.DataFrame({"Z": [7.0]}), path, table_name="TWO", file_format_version=5)
    )
    with pytest.raises(si.FileError, match="'first', 'TWO'.*name="):
        read(first + second[240:])
    pd.testing.assert_frame_equal(read(first + second[240:], name="first"), read(first))
    assert read(first + second[240:], name="TWO")["Z"].tolist() == [7]


def test_sas_labels_come_from_a_catalogue_beside_the_table(tmp_path, monkeypatch):
    path, formats = tmp_path / "a.xpt", {"sex": "SEXFMT1", "pay": "DOLLAR8.2"}
    pyreadstat.write_xport(pd.DataFrame({"sex": [2.0, 1], "pay": [3.0, 4]}), str(path), variable_format=formats)
    with pytest.warns(si.SmoothinferWarning, match="labels of 'sex' in a catalogue"):
        assert si.read_table(path)["sex"].tolist() == [2, 1]
    (tmp_path / "formats.sas7bcat").touch()  # only SAS can write one
    catalogue = SimpleNamespace(value_labels={"SEXFMT": {1.0: "male", 2.0: "female"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda path: (None, catalogue))
    assert si.read_table(path)["sex"].tolist() == ["female", "male"]


@pytest.mark.parametrize("factor", "abcd")
def test_contrasts_that_were_set_in_r_reach_the_fit(factor):
    data, expected = read(from_r("coded")), reference("files")["coefficients"][factor]
    for table in (data, read(data.to_parquet())):
        params = si.lm(f"y ~ {factor}", table).params
        assert params.index.tolist() == list(expected)
        assert_close(params, list(expected.values()))


def test_an_unknown_contrast_function_is_pointed_out():
    with pytest.warns(si.SmoothinferWarning, match="contr.mine.*contrasts="):
        assert read(from_r("own")).attrs == {}


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
@pytest.mark.parametrize("note", ["note", "long note"])
def test_what_r_notes_in_an_arrow_file_survives(write, note):
    data = read(from_r("coded"))[["y", "a"]]
    kind = {"ARROW:extension:name": "arrow.r.vctrs", "ARROW:extension:metadata": from_r("class note")}
    table = pa.table({name: pa.array(column) for name, column in data.items()}, metadata={"r": from_r(note)})
    table = table.append_column(pa.field("income", pa.float64(), metadata=kind), [[10.0, 20, -99, 30, 998, 15] * 2])
    back = read(written(lambda path: write(table, path)))
    assert_close(back["income"], INCOME * 2)
    assert_close(si.lm("y ~ a", back).params, list(reference("files")["coefficients"]["a"].values()))


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
def test_long_ids_in_an_arrow_file_stay_apart(write):
    ids = [2**60, 2**60 + 1, None]
    assert read(written(lambda path: write(pa.table({"id": ids}), path)))["id"].dropna().tolist() == ids[:2]


def test_levels_that_are_numbers():
    data = pd.DataFrame({"x": pd.Categorical([3, 1, None, 2], [3, 1, 2], ordered=True)})
    pd.testing.assert_frame_equal(read(written(data.to_feather)), data)
    with pytest.warns(si.SmoothinferWarning, match="levels of 'x' were sorted.*Feather"):
        back = read(data.to_parquet())
    pd.testing.assert_series_equal(back["x"], data["x"].cat.reorder_categories([1, 2, 3]))
