"""Several files give the table and the warnings that the same rows give in one file."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import smoothinfer as si
from smoothinfer._files import files_of, parquet_parts, tallies
from smoothinfer.cli._partitions import read_partitions
from tests.files.support import from_r, outcome, read, xlsx


def folder_outcome(folder, files=None, **options):
    """Write the files, and return their table and all that was said while they were checked."""
    for name, content in (files or {}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    is_plain = not files or not any(name.endswith((".xlsx", ".dta")) for name in files)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        parts = read_partitions(files_of(str(folder if is_plain else folder / "*")), options)
    with warnings.catch_warnings(action="ignore"):
        pieces = [part.compute(scheduler="sync") for part in parts.to_delayed()]
        one = parts[[parts.columns[-1]]].compute(scheduler="sync")
    assert all(piece.dtypes.equals(parts.dtypes) for piece in pieces)
    pd.testing.assert_frame_equal(one, pd.concat(pieces).iloc[:, -1:])
    return pd.concat(pieces, ignore_index=True), [str(warning.message) for warning in caught]


def lines(cells, sep=","):
    return f"code{sep}y\n" + "".join(f"{cell}{sep}{i * i % 7}\n" for i, cell in enumerate(cells))


def assert_as_one_file(folder, groups, sep=",", **options):
    table, said = folder_outcome(folder, {f"{i}.csv": lines(own, sep) for i, own in enumerate(groups)}, **options)
    expected, _, expected_said = outcome(lines([cell for own in groups for cell in own], sep), **options)
    pd.testing.assert_series_equal(table["code"], expected["code"], check_exact=True)
    return said, expected_said


@pytest.mark.parametrize(
    "groups",
    [
        [["01", "02"], ["01", "B7", "B8", "B9", "B9"]],
        [["007", "008"], ["7", "12"]],
        [["1", "2"], ["2.5", "3"]],
        [["1", "2"], ["", "3"]],
        [["", "NA"], ["oak", "elm"]],
        [["TRUE", "FALSE"], ["", "TRUE"]],
        [["F", "F"], ["M", "F"]],
        [["F", "F"], ["T", "T"]],
        [["5", ""], ["900000000000000001", "900000000000000002"]],
        [["1.250", "2.500"], ["2,5", "3,75"]],
        [["1,250", "2,500"], ["2.5", "3.75"]],
        [["0", "0"], ["5%", "7%"]],
        [["NA", "NA"], ["US", "DE"]],
        [["hay"] * 6, ["Hay", "oats"]],
        [[f"1.{k}" for k in range(1, 8)], ["1.8", "1.9", "1.10"]],
    ],
    ids=str,
)
def test_types_and_warnings_are_those_of_one_file(groups, tmp_path):
    said, expected = assert_as_one_file(tmp_path, groups, ";")
    assert said == expected


CELLS = ["1", "2", "30", "007", "7", "2.5", "-99", "", "NA", "NaN", "oak", "n/a", "T", "F", "5%", "9" * 18, "1e3"]


@settings(max_examples=60)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), min_size=2, max_size=3),
    st.sampled_from([{}, {"na": [-99, "n/a"]}, {"text": "code"}]),
)
def test_any_cells_are_typed_as_in_one_file(tmp_path_factory, groups, options):
    assert_as_one_file(tmp_path_factory.mktemp("parts"), groups, header=True, skip=0, **options)


@pytest.mark.parametrize(
    "groups",
    [
        [[*range(1000, 1100)], [*range(2000, 2100), "2.5"]],
        [[*range(1000, 1100)], [*range(2000, 2100), "oops"]],
        [[*range(100, 200)], [f"{k:04}" for k in (*range(200, 300), 199)]],
        [[*range(10**15, 10**15 + 100)], [*range(10**15, 10**15 + 100), 10**16 - 1]],
        [[f"w{k}" for k in range(300)], [*range(100)]],
    ],
    ids=range(5),
)
def test_a_rare_cell_counts_among_very_many_levels(groups, tmp_path, monkeypatch):
    monkeypatch.setattr(tallies, "_MAX_LEVELS", 30)
    monkeypatch.setattr(tallies, "_OF_EACH_SHAPE", 5)
    assert_as_one_file(tmp_path, groups)


def test_files_may_differ_in_dialect_and_in_the_order_of_columns(tmp_path):
    table, said = folder_outcome(tmp_path, {"a.csv": "x,y\n1.5,2\n", "b.csv": "y;x\n3;2,5\n4;7\n"})
    assert (table.to_dict("list"), said) == ({"x": [1.5, 2.5, 7], "y": [2, 3, 4]}, [])


def test_a_total_in_a_later_file_is_pointed_out(tmp_path):
    (message,) = folder_outcome(tmp_path, {"a.csv": "g,x\na,1\nb,2\n", "b.csv": "g,x\nc,1\nd,2\nTotal,3\n"})[1]
    assert "b.csv', labelled 'Total'" in message


def test_what_is_not_read_is_named(tmp_path):
    rows = "x,y\n1,2\n"
    others = {"a.csv.bak": rows, "_old.csv": rows, "b.xls": rows, "_SUCCESS": "", ".a.csv": rows}
    table, said = folder_outcome(tmp_path, {"0.csv": "x,y\n", "1.csv": "", "a.csv": rows} | others)
    assert len(table) == 1
    assert "'_old.csv', 'a.csv.bak', 'b.xls' were not read" in said[0]
    assert "0.csv" in said[1]
    assert "1.csv" in said[1]


def as_parquet(**columns):
    return pd.DataFrame(columns).to_parquet()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": "x,y\n1,2\n", "b.csv": "X,y\n1,2\n"}, "b.csv.*lacks 'x' and adds 'X'"),
        ({"a.csv": "x,y\n"}, "no rows of data in .*a.csv"),
        ({"a.csv": "x,y\n1,2\n", "b.csv": from_r("saveRDS")}, "b.csv' is of another kind"),
        ({"a.parquet": as_parquet(x=[1], y=[2]), "b.parquet": as_parquet(y=[2])}, "b.parquet.*lacks 'x'"),
        (
            {"a.parquet": as_parquet(x=[1]), "b.parquet": as_parquet(x=["01"])},
            "numbers in .*a.parquet.*text in .*b.parq",
        ),
        ({"a.parquet": as_parquet(x=[1]), "b.parquet": as_parquet(x=[1])[:-9]}, "b.parquet.*damaged"),
        ({"k=1/a.parquet": as_parquet(x=[1]), "j=1/b.parquet": as_parquet(x=[1])}, "name other columns"),
    ],
    ids=range(7),
)
def test_a_file_that_does_not_match_is_named(files, message, tmp_path):
    with pytest.raises(si.FileError, match=message):
        folder_outcome(tmp_path, files)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([1, 2], [2.5], pd.Series([1, 2, 2.5])),
        ([2**60 + 1], [np.nan, 3], pd.Series([2**60 + 1, None, 3], dtype="Int64")),
        ([np.nan], ["oak"], pd.Series([None, "oak"], dtype="str")),
        ([None], [True], pd.Series([None, True], dtype="boolean")),
        (pd.Categorical(["b"]), pd.Categorical(["a"]), pd.Series(["b", "a"], dtype="category")),
        (pd.Categorical(["a"]), pd.Categorical(["a"], ["b", "a"]), pd.Series(pd.Categorical(["a", "a"], ["b", "a"]))),
    ],
    ids=range(6),
)
def test_types_are_settled_across_parquet_files(first, second, expected, tmp_path):
    table, _ = folder_outcome(tmp_path, {"a.parquet": as_parquet(x=first), "b.parquet": as_parquet(x=second)})
    pd.testing.assert_series_equal(table["x"], expected, check_names=False, check_exact=True)


@pytest.mark.parametrize("options", [{}, {"na": 20}])
def test_what_r_noted_holds_in_every_row_group(options, tmp_path, monkeypatch):
    data = read(from_r("coded"))[["y", "a"]]
    kind = {"ARROW:extension:name": "arrow.r.vctrs", "ARROW:extension:metadata": from_r("class note")}
    table = pa.table({name: pa.array(column) for name, column in data.items()}, metadata={"r": from_r("note")})
    table = table.append_column(pa.field("income", pa.float64(), metadata=kind), [[10.0, 20, -99, 30, 998, 15] * 2])
    parquet.write_table(table, tmp_path / "a.parquet", row_group_size=5)
    monkeypatch.setattr(parquet_parts, "_PART_BYTES", 1)
    expected = si.read_table(tmp_path / "a.parquet", **options)
    pd.testing.assert_frame_equal(folder_outcome(tmp_path, **options)[0], expected)
    parts = read_partitions(files_of(str(tmp_path)), options)
    pd.testing.assert_series_equal(*(si.lm("y ~ a + income", rows).params for rows in (parts, expected)))


def test_a_warning_that_files_share_is_given_once(tmp_path):
    files = dict.fromkeys(["a.parquet", "b.parquet"], as_parquet(x=pd.Categorical([2, 1])))
    (message,) = folder_outcome(tmp_path, files)[1]
    assert "levels of 'x' were sorted" in message


def test_the_names_of_folders_keep_their_types(tmp_path):
    data = pd.DataFrame({"y": [1.0, 2, 3], "year": [2000, 2010, 2012], "store": ["01", "02", "03"]})
    data["town"] = ["São Paulo", None, "a/b"]
    data.to_parquet(tmp_path, partition_cols=["year", "store", "town"])
    pd.testing.assert_frame_equal(folder_outcome(tmp_path)[0], data)


def test_workbooks_share_their_types(tmp_path):
    files = {"a.xlsx": xlsx(data=[["zip", "y"], [10001, 1]]), "b.xlsx": xlsx(data=[["zip", "y"], ["02134", 2.5]])}
    assert folder_outcome(tmp_path, files)[0].to_dict("list") == {"zip": ["10001", "02134"], "y": [1, 2.5]}


def test_stata_files_keep_their_labels(tmp_path):
    table, _ = folder_outcome(tmp_path, dict.fromkeys(["a.dta", "b.dta"], from_r("Stata 15")))
    pd.testing.assert_frame_equal(table, pd.concat([read(from_r("Stata 15"))] * 2, ignore_index=True))
