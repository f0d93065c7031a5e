"""A random table comes back from every dialect and format, and a large one as it does when read cell by cell."""

import bz2
import csv
import gzip
import lzma
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from smoothinfer._files import columns, delimited
from tests.files.support import outcome, read, written, xls, xlsx, zipped

SEEDS = st.integers(0, 2**32 - 1)
WORDS = ["oak", "low dose", "Müller, Jörg", 'say "hi"', "a;b", "a|b", "two\nlines", "東京", "it's", "None"]


def random_table(seed, size, digits=17):
    rng = np.random.default_rng(seed)
    floats = rng.normal(size=size) * 10.0 ** rng.integers(-8, 9, size)
    columns = {
        "x": [float(f"{x:.{digits}g}") for x in floats],
        "rounded": rng.integers(-(10**4), 10**4, size) / 100 + 0.0,
        "count": rng.integers(-5, 10**6, size),
        "word": rng.choice(WORDS, size).astype(object),
    }
    data = pd.DataFrame({name: columns[name] for name in rng.permutation(list(columns)).tolist()})
    for name in ("x", "rounded", "word"):
        data.loc[1:, name] = data[name][1:].mask(rng.random(size - 1) < rng.choice([0, 0.2]))
    return data


def cells(data):
    return [list(data), *data.astype(object).where(data.notna(), None).to_numpy().tolist()]


def assert_same(back, data):
    assert cells(back) == cells(data)
    assert [dtype.kind in "iuf" for dtype in back.dtypes] == [dtype.kind in "iuf" for dtype in data.dtypes]


@settings(max_examples=120)
@given(
    SEEDS,
    st.sampled_from([1, 2, 7, 40, 260]),
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress, lambda content: zipped({"a": content})]),
    st.sampled_from(["", "Results\n\n"]),
)
def test_each_dialect(seed, size, marks, quoting, ending, encoding, pack, title):
    data, (sep, decimal) = random_table(seed, size), marks
    gap = "NA" if sep == " " or seed % 2 else ""
    content = title + data.to_csv(sep=sep, decimal=decimal, quoting=quoting, na_rep=gap, index=False)
    back, lines, said = outcome(pack(content.replace("\n", ending).encode(encoding)))
    assert said == []
    assert_same(back, data)
    heights = 1 + (data["word"] == "two\nlines")
    assert lines == (2 + title.count("\n") + heights.cumsum() - heights).tolist()


def stata(version):
    return lambda data: written(lambda path: data.to_stata(path, write_index=False, version=version))


def readstat(write, **options):
    return lambda data: written(lambda path: write(data.fillna({"word": ""}), path, **options))


FORMATS = {
    "xlsx": lambda data: xlsx(data=cells(data)),
    "xls": lambda data: xls(data=cells(data)),
    "Parquet": lambda data: data.to_parquet(),
    "Feather": lambda data: written(data.to_feather),
    "Stata 14": stata(118),
    "Stata 15": stata(119),
    "Stata 10": readstat(pyreadstat.write_dta, version=10),
    "Stata 13": readstat(pyreadstat.write_dta, version=13),
    "SPSS": readstat(pyreadstat.write_sav),
    "SPSS, compressed": readstat(pyreadstat.write_sav, compress=True),
    "SAS": readstat(pyreadstat.write_xport),
    "R": lambda data: written(lambda path: rdata.write_rds(path, data.astype({"word": object}))),
}


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=8)
@given(SEEDS, st.integers(1, 30))
def test_each_format(name, seed, size):
    data = random_table(seed, size, digits=15)
    assert_same(read(FORMATS[name](data)), data)


ODD_CELLS = [
    *("", " ", "NA", " NA", "NaN", "#N/A", "inf", "n/a", "TRUE", "-99", "-99.0", "007", " 007", '"007"', "+3", " 4 "),
    *("1e5", "1e", "1.", ".5", "0x1F", "1_0", "1 000", "5%", "٣", "e\u0301", "900000000000000001", "1" * 22),
    *('"', 'a"b', '"a"b', '""', '"3"', ' "a" ', '"a\nb"', '"a\n\nb"', '"a\\"b"', "a\rb", "1{}2", "#"),
]
ODD_LINES = ["", " ", "{}{}{}", "NA{}NA{}NA{}NA", "1{}2", "1{}2{}3{}4{}5", "a{}b{}c{}d", "Total{}1{}2{}3"]


@settings(max_examples=150)
@given(
    SEEDS,
    st.sampled_from([",.", ";,", "\t.", " ."]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([{}, {"na": [-99, "n/a"]}, {"skip": [230, 231, 290]}, {"text": "b"}, {"header": False, "skip": 1}]),
)
def test_blocks_and_plain_numbers_are_read_as_single_cells_are(seed, marks, ending, options):
    rng, (sep, decimal) = np.random.default_rng(seed), marks
    order = rng.permutation(4)
    rows = [
        np.array([f"w{i % 7}", f"{i * 1.01:.2f}".replace(".", decimal), i, i % 3], object)[order] for i in range(300)
    ]
    for _ in range(rng.integers(3)):
        rows[rng.integers(190, 300)][rng.integers(4)] = rng.choice(ODD_CELLS).replace("{}", sep)
    lines = [sep.join("abcd"), *(sep.join(map(str, row)) for row in rows)]
    for _ in range(rng.integers(3) // 2):
        lines.insert(rng.integers(190, 302), rng.choice(ODD_LINES).replace("{}", sep))
    content = ending.join(lines) + ending * rng.integers(3)
    with patch.multiple(delimited, _BLOCK=500, _COLUMN_BLOCK=0):
        table, *rest = outcome(content, **options)
    with patch.object(columns, "_plain_numbers", return_value=None):
        expected, *expected_rest = outcome(content, **options)
    assert rest == expected_rest
    if expected is not None:
        pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize("marks", [",.", ";,", "\t.", " ."])
def test_a_large_table_between_a_title_and_a_note(marks, monkeypatch):
    data = random_table(1, 3000)
    content = "Results\n\n" + data.to_csv(sep=marks[0], decimal=marks[1], na_rep="NA", index=False) + "\nA note\n"
    monkeypatch.setattr(delimited, "_BLOCK", 1000)
    assert_same(read(content, skip=[content.count("\n")]), data)
