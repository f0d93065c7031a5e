"""R's own files and workbooks, and what holds for every format: damage, missing libraries and limits."""

import datetime
import gzip
import pickle
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

import smoothinfer as si
from smoothinfer._files import source
from tests.files.support import advised, edited, from_r, read, written, xls, xlsx, zipped
from tests.support import reference

# The table that validation/r/files.R writes.
TRIAL = pd.DataFrame(
    {
        "dose": [0.5, 1.25, np.nan, 1000.125, 1e-5, 3],
        "count": [3, 12, 1500, np.nan, 0, -2],
        "group": ["low dose", "Müller, Jörg", 'say "hi"', np.nan, "a;b", "None"],
        "alive": pd.array([True, False, None, True, True, False]),
    },
    index=[f"rat {letter}" for letter in "ABCDEF"],
)


SHEET = [["x", "y"], [1, 2.5], [2, 3.5]]


@pytest.mark.parametrize("name", reference("files")["named"])
def test_each_way_that_r_writes_a_table(name):
    options = advised(from_r(name), "encoding") if "UTF-16LE" in name else {}  # R writes no byte-order mark
    pd.testing.assert_frame_equal(read(from_r(name), **options), TRIAL, check_exact=True)


def test_factors_keep_their_levels_and_order():
    data = read(from_r("typed"))
    assert data["size"].dtype == pd.CategoricalDtype(["small", "medium", "large"])
    assert data["size"].cat.codes.tolist() == [0, 2, -1, 0]
    assert data["grade"].dtype == pd.CategoricalDtype(["c", "b", "a"], ordered=True)
    assert data["year"].cat.categories.tolist() == ["9", "2010", "1e+05"]
    assert si.lm("id ~ size", data).params.index.tolist() == ["(Intercept)", "sizelarge"]


def test_other_types_of_r():
    data = read(from_r("typed"))
    assert data.index.tolist() == data["id"].tolist() == [1, 2, 3, 4]
    assert data["label"].dropna().tolist() == ["0.3", "1e+05", "2"]
    assert data["place"].dropna().tolist() == ["Zürich", "東京", "NA"]
    assert data["day"].tolist()[:3] == [datetime.date(2024, 2, 29), None, datetime.date(1969, 12, 31)]
    assert str(data["time"][1]) == "2024-07-01 12:30:00+02:00"
    assert data["sorted"].tolist() == [1, 2.5, 3, 7]
    assert data["pair.b"].tolist() == [5, 6, 7, 8]
    with pytest.warns(si.SmoothinferWarning, match="'items'.*left out"):
        assert list(read(from_r("nested"))) == ["x"]


def test_choosing_among_r_objects():
    with pytest.raises(si.FileError, match="'trial', 'typed'.*name="):
        read(from_r("two"))
    pd.testing.assert_frame_equal(read(from_r("two"), name="trial"), TRIAL)
    with pytest.raises(si.OptionError, match="Did you mean 'trial'"):
        read(from_r("two"), name="trail")
    with pytest.raises(si.OptionError, match="no effect"):
        read(from_r("typed"), name="typed")
    with pytest.raises(si.FileError, match="'integer', but no data.frame"):
        read(from_r("vector"))


def test_a_sheet_is_laid_out_as_text_is():
    rows = [["Feeding trial"], [], [None, *TRIAL]]
    rows += [[None if pd.isna(cell) else cell for cell in row] for row in TRIAL.astype(object).itertuples()]
    pd.testing.assert_frame_equal(read(xlsx(data=[[None, *row] for row in rows])), TRIAL, check_exact=True)


def test_cells_of_a_sheet():
    days = [datetime.datetime(2024, 1, 31), datetime.datetime(2024, 2, 1, 8, 30)]
    data = read(xlsx(data=[["x", "day", "y"], [" 1.5", days[0], "#N/A"], [1.234, days[1], 0.1 + 0.7]]))
    assert data["x"].tolist() == [1.5, 1.234]
    assert data["day"].tolist() == days
    np.testing.assert_array_equal(data["y"], [np.nan, 0.1 + 0.7])
    for stray in ("n/a", "#DIV/0!", days[0]):
        with pytest.warns(si.SmoothinferWarning, match="'y' looks numeric.*line 4"):
            read(xlsx(data=[*SHEET, [3, stray]]))
    with pytest.raises(si.FileError, match="B4 has never been calculated"):
        read(xlsx(data=[*SHEET, [3, "=B2+B3"]]))


def test_numbers_stored_as_text_have_their_own_decimal_mark():
    data = read(xlsx(data=[["x", "y", "z"], ["13,11", "12.351", 1.234], ["2,5", "9.271", 5.678]]))
    assert data.to_dict("list") == {"x": [13.11, 2.5], "y": [12351, 9271], "z": [1.234, 5.678]}
    content = xlsx(data=[*SHEET, [3, "1,234"]])
    with pytest.raises(si.FileError, match="'1,234' in the column 'y'.*decimal="):
        read(content)
    assert read(content, decimal=",")["y"].tolist() == [2.5, 3.5, 1.234]


def test_choosing_a_sheet():
    content = xlsx(blank=[], spring=SHEET, autumn=[["z"], [7]])
    with pytest.warns(si.SmoothinferWarning, match="'spring', 'autumn'.*sheet="):
        assert list(read(content)) == ["x", "y"]
    assert list(read(content, sheet="autumn")) == list(read(content, sheet=3)) == ["z"]
    for sheet, message in [("autum", "Did you mean 'autumn'"), (0, "from 1 to 3")]:
        with pytest.raises(si.OptionError, match=message):
            read(content, sheet=sheet)
    with pytest.raises(si.OptionError, match="sep= has no effect"):
        read(content, sep=";")


def test_parquet_keeps_levels_and_row_names():
    data = TRIAL.assign(size=pd.Categorical(list("sllsss"), categories=list("sml"), ordered=True))
    pd.testing.assert_frame_equal(read(data.to_parquet()).fillna({"group": ""}), data.fillna({"group": ""}))


FILES = {
    "a.xlsx": lambda: xlsx(data=SHEET),
    "a.parquet": TRIAL.to_parquet,
    "a.rds": lambda: from_r("saveRDS"),
    "b.rds": lambda: gzip.decompress(from_r("saveRDS")),
    "c.rds": lambda: from_r("saveRDS, xz"),
    "d.rds": lambda: from_r("saveRDS, ascii"),
    "a.RData": lambda: gzip.decompress(from_r("save")),
    "a.xls": lambda: xls(data=SHEET),
    "a.feather": lambda: written(TRIAL.reset_index().to_feather),
    "a.dta": lambda: from_r("Stata 15"),
    "a.sav": lambda: from_r("sav"),
    "a.zsav": lambda: from_r("zsav"),
    "a.xpt": lambda: from_r("xpt8"),
    "a.sas7bdat": lambda: from_r("sas7bdat"),
    "a.zip": lambda: zipped({"a.csv": "x,y\n1,2\n3,5\n4,4\n"}),
}


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_refused(name, tmp_path):
    content = FILES[name]()
    for size in np.linspace(12, len(content.rstrip(b"\0\xff")) - 3, 12).astype(int):
        (tmp_path / name).write_bytes(content[:size])
        with pytest.raises(si.FileError, match=f"{name}.*damaged"):
            si.read_table(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.xlsx", "python_calamine", "excel"),
        ("a.xls", "python_calamine", "excel"),
        ("a.sav", "pyreadstat", "spss"),
        ("a.xpt", "pyreadstat", "sas"),
    ],
)
def test_a_missing_extra_gets_its_install_command(name, module, extra, monkeypatch):
    content = FILES[name]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(si.FileError, match=rf'pip install "smoothinfer\[{extra}\]"'):
        read(content)


@pytest.mark.parametrize("name", FILES)
def test_too_many_cells(name, monkeypatch):
    monkeypatch.setattr(source, "MAX_CELLS", 5)
    with pytest.raises(si.FileError, match="limit of 5 cells"):
        read(FILES[name]())


def test_a_small_file_that_stands_for_a_huge_table():
    with pytest.raises(si.FileError, match="limit of 100,000,000 cells"):
        read(from_r("huge"))


LONG = pd.DataFrame({"x": np.zeros(400), "words": "a" * 240})
PACKED = {
    "zip": lambda: zipped({"a.csv": LONG.to_csv()}),
    "zstd": lambda: pa.compress(LONG.to_csv().encode(), "zstd", asbytes=True),
    "gzip in zip": lambda: zipped({"a.csv.gz": gzip.compress(LONG.to_csv().encode())}),
    "xlsx": lambda: xlsx(data=LONG.to_numpy().tolist()),
    "xls": lambda: xls(data=LONG.to_numpy().tolist()),
    "Parquet": LONG.to_parquet,
    "Feather, LZ4": lambda: written(LONG.to_feather),
    "Feather, Zstandard": lambda: written(lambda path: LONG.to_feather(path, compression="zstd")),
    "Stata": lambda: written(lambda path: LONG.to_stata(path, version=118, convert_strl=["words"])),
    "SPSS": lambda: written(lambda path: pyreadstat.write_sav(LONG, path, compress=True)),
}


@pytest.mark.parametrize("name", PACKED)
def test_the_limit_on_size_holds_after_unpacking(name, monkeypatch):
    content = PACKED[name]()
    monkeypatch.setattr(source, "MAX_BYTES", 50_000)
    assert len(content) < 50_000
    with pytest.raises(si.FileError, match="too large.*after unpacking"):
        read(content)


def test_a_zip_archive_gives_its_one_table():
    extras = {"README.txt": "About", "__MACOSX/._a.csv": "\0", "codebook.pdf": "%PDF-"}
    assert read(zipped({"data/a.csv": "x,y\n1,2\n"} | extras)).to_dict("list") == {"x": [1], "y": [2]}
    assert list(read(zipped({"a.xlsx": xlsx(one=[["z"], [1]], two=SHEET)}), sheet="two")) == ["x", "y"]
    several = zipped({"a.csv": "x\n1\n", "b.rds": from_r("saveRDS")})
    with pytest.raises(si.FileError, match="'a.csv', 'b.rds'.*name='a.csv'"):
        read(several)
    pd.testing.assert_frame_equal(read(several, name="b.rds"), TRIAL)
    with pytest.raises(si.OptionError, match="Did you mean 'b.rds'"):
        read(several, name="b.rd")
    with pytest.raises(si.FileError, match="no table in it"):
        read(zipped(extras))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"SQLite format 3\0" + bytes(99), "SQLite"),
        (pickle.dumps(SHEET), "pickle"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "Office file"),
        (np.random.default_rng(0).bytes(3000), "not a text table"),
        (np.arange(500.0).tobytes(), "not a text table"),
        (b"a long description, in words\n" * 200 + np.arange(500).tobytes(), "not a text table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_file_is_never_parsed_as_text(content, kind):
    with pytest.raises(si.FileError, match=kind):
        read(content)


@pytest.mark.parametrize("name", ["edges", "hexadecimal"])
def test_rare_columns_of_r(name):
    data = read(from_r(name))
    assert data["time"].dt.year.tolist() == [9999, 1500]
    assert data["x"].tolist() == [0.1, -1 / 3]
    assert data["flags.1"].tolist() == [True, pd.NA]
    assert data["level"].tolist() == ["NA", "<NA>"]
    assert data["word"].tolist() == ["0x1p+0", "a"]


def test_infinite_dates_are_missing():
    with pytest.warns(si.SmoothinferWarning, match="infinite"):
        assert read(from_r("endless")).isna().to_numpy().tolist() == [[False, False], [True, True]]


@pytest.mark.parametrize("name", reference("files")["deferred"])
def test_numbers_that_r_has_yet_to_write_follow_its_scipen(name):
    assert read(from_r(name))["id"].tolist() == reference("files")["deferred"][name]


def test_a_far_cell_is_refused_before_its_sheet_is_loaded():
    content = edited(xlsx(data=SHEET), "xl/worksheets/sheet1.xml", b'r="B3"', b'r="XFD1000000"')
    with pytest.raises(si.FileError, match="limit of 100,000,000 cells"):
        read(content)
