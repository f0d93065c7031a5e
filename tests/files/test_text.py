"""Text tables as R, spreadsheets and people write them."""

import csv
import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smoothinfer as si
from smoothinfer._files import source
from tests.files.support import from_r, read
from tests.support import VALIDATION, table

CLEAN = "dose,gain,diet\n0.5,1200,hay\n1.25,-3,maïs\n2,45,hay\n"
EXPECTED = pd.DataFrame({"dose": [0.5, 1.25, 2], "gain": [1200, -3, 45], "diet": ["hay", "maïs", "hay"]})
HEADER, BODY = CLEAN.split("\n", 1)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-32": CLEAN.encode("utf-32"),
    "decomposed accent": CLEAN.replace("ï", "i\u0308"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "DOS end mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("0.5", '"0,5"').replace("1.25", '"1,25"'),
    "bars": CLEAN.replace(",", " | "),
    "aligned": " dose  gain diet\n  0.5  1200  hay\n 1.25 \t -3 maïs  \n 2 45 hay\n",
    "padded": CLEAN.replace(",", " ,\u00a0"),
    "padded quotes": CLEAN.replace("hay", ' "hay" '),
    "all quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "empty rows": "\n\n" + CLEAN.replace("hay\n", "hay\n  \n,,\n"),
    "title": "Feeding trial, spring\n" + CLEAN,
    "padded title": "Feeding trial,,\n,,\n" + CLEAN,
    "title as wide as the table": "Feeding trial 2024\n\n" + CLEAN.replace(",", " "),
    "export details": "Exported,2024-01-01\nRows,3\n\n" + CLEAN,
    "comments": "# made by hand, twice, with care, in May\n# v2\n" + CLEAN,
    "group names above": ",Outcome,\n" + CLEAN,
    "starts at B2": ",,,\n" + "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "separators at the ends": CLEAN.replace("\n", ",,\n"),
    "separator ends the rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "separator ends the header": HEADER + ",\n" + BODY,
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands spaces": CLEAN.replace("1200", "1\u202f200"),
    "typeset numbers": CLEAN.replace("-3", "\u22123").replace("45", "４５").replace("0.5", "5E-01"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
}


@pytest.mark.parametrize("name", SAME)
def test_dialect_gives_the_clean_table(name):
    pd.testing.assert_frame_equal(read(SAME[name]), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    ("content", "cause", "remedy"),
    [
        (f"{HEADER}\nmg,g,kind\n{BODY}", r"lines 1 and 2 could both be the header.*skip=\[2\]", {"skip": [2]}),
        ("Trial,of,feeds\n" + CLEAN, "skip=1", {"skip": 1}),
        (CLEAN + "Source: our farm\n", r"line 5 has 1 cell.*skip=\[5\]", {"skip": [5]}),
        (CLEAN + '3,4,"hay\n', r"quote on line 5.*cut short.*skip=\[5\]", {"skip": [5]}),
        (CLEAN + "3,4,hay,oats\n5,6,hay\n", r"line 5 has 4 cells.*3 columns", {"skip": [5, 6]}),
        (CLEAN.replace("1200", '"1200,0"'), "decimal point in '0.5'.*decimal comma in '1200,0'", None),
        (CLEAN.encode("utf-16-be"), "without a byte-order mark.*encoding='utf-16-be'", {"encoding": "utf-16-be"}),
        (CLEAN.encode().replace(b"hay", b"h\x81y", 1), "not a text table in UTF-8.*encoding=", None),
        (CLEAN.encode("utf-16")[:-1], "cut short", None),
        (CLEAN[:-8], "line 4 has 1 cell.*cut short", None),
        (CLEAN.encode() + bytes(500), "unfinished copy", None),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short", None),
        ("y,x\na,1,2\na,3,4\n", "one name short", None),
        ("y x\n1.5 2 New\n2.5 3 Old\n", "one name short.*row_names=", None),
        (",y\nrat A,n/a\nrat B,2\nrat C,3\n", "both be the header.*na=", None),
        (HEADER, "no rows", None),
        ("", "empty", None),
        (" \n,,\n", "empty", None),
        (bytes(range(256)) * 9, "not a text table", None),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "damaged, or is no Excel file", None),
        ("<!DOCTYPE html><p>Not found", "web page", None),
    ],
)
def test_refusal_names_the_cause_and_its_remedy_works(content, cause, remedy):
    with pytest.raises(si.FileError, match=cause):
        read(content)
    if remedy:
        pd.testing.assert_frame_equal(read(content, **remedy), EXPECTED, check_dtype=False)


@pytest.mark.parametrize(
    "content", ['y,x\n"1,250",3\n"2,500",4\n', "y\tx\n1,250\t3\n2,500\t4\n", "y;x\n1.250;3\n2.500;4\n"]
)
def test_a_mark_with_two_readings_needs_decimal(content):
    with pytest.raises(si.FileError, match="column 'y'.*decimal="):
        read(content)
    assert {read(content, decimal=mark)["y"][0] for mark in ".,"} == {1.25, 1250}


def test_commas_that_may_be_decimal_marks_need_sep():
    with pytest.raises(si.FileError, match="sep="):
        read("y\n1,5\n2,25\n")
    assert read("y\n1,5\n2,25\n", sep=";")["y"].tolist() == [1.5, 2.25]


def test_wide_digits_do_not_hide_such_commas():
    with pytest.raises(si.FileError, match="sep="):
        read("y\n３\n1,5\n2,25\n")


def test_a_first_row_of_numbers_needs_header():
    content = "land,2000,2001\nPeru,1.5,2.5\nChad,3,4\n"
    with pytest.raises(si.FileError, match="header=False.*header=True"):
        read(content)
    assert list(read(content, header=True)) == ["land", "2000", "2001"]
    assert read(content, header=False)["V2"].tolist() == [2000, 1.5, 3]


@pytest.mark.parametrize("word", ["n/a", "about 3", "#DIV/0!", "<0.1", "1_000", "1.2.3", ".", "2²"])
@pytest.mark.parametrize("cell", ["0.5", "1.25"])
def test_a_stray_word_never_makes_a_factor(word, cell):
    content = (CLEAN + "3,50,hay\n4,70,hay\n").replace(cell, word)
    with pytest.warns(si.SmoothinferWarning, match="'dose' looks numeric.*line [23].*na=.*text="):
        data = read(content)
    with pytest.raises(si.SmoothinferError, match="dose"):
        si.lm("gain ~ dose", data)
    assert si.lm("gain ~ diet", data).nobs == 5
    assert si.lm("gain ~ dose", read(content, na=word)).nobs == 4
    assert word in read(content, text="dose")["dose"].tolist()


@pytest.mark.parametrize("cells", ["12%,7%", "$5,$6.50", "(3),4"])
def test_amounts_are_not_silently_text(cells):
    with pytest.warns(si.SmoothinferWarning, match="looks numeric"):
        read("y;x\n1;{}\n2;{}\n".format(*cells.split(",")))


def test_missing_values():
    data = read("x,g,n\n1.5,None,-99\nNA,,2\nNaN,NA,3\n#N/A,nan,4\nInf,a,5\n", na=[-99])
    np.testing.assert_array_equal(data["x"], [1.5, np.nan, np.nan, np.nan, np.inf])
    assert data["g"].dropna().tolist() == ["None", "nan", "a"]
    np.testing.assert_array_equal(data["n"], [np.nan, 2, 3, 4, 5])


@pytest.mark.parametrize("word", ["°C", "£", "½", "ÄÖÜ", "Ñ", "å", "€", "µg ™"])
@pytest.mark.parametrize("rows", [1, 3, 300])
def test_the_encoding_does_not_hang_on_how_the_text_looks(word, rows):
    content = "x,unit\n" + "".join(f"{i},{i}{word}z\n" for i in range(rows))
    assert read(content)["unit"][0] == f"0{word}z"
    with pytest.warns(si.SmoothinferWarning, match="encoding='cp1252'"):
        assert read(content.encode("cp1252"))["unit"][0] == f"0{word}z"


def test_a_file_of_two_encodings_shows_what_became_of_both():
    with pytest.warns(si.SmoothinferWarning, match="line 2 has 'häy', and then come 'maÃ¯s'"):
        read(CLEAN.encode().replace(b"hay", b"h\xe4y", 1))


def test_spaces_after_the_separator_do_not_win_by_a_title():
    data = read("Trial of feeds\n\na, b, c\n" + "".join(f"{i}.5, {i}, 7\n" for i in range(20)))
    assert data.iloc[1].to_dict() == {"a": 1.5, "b": 1, "c": 7}


def test_a_separator_beyond_ascii():
    assert read('x§g\n1§"a§b"\n2§c\n', sep="§").to_dict("list") == {"x": [1, 2], "g": ["a§b", "c"]}


def test_long_rows():
    assert len(read("x,g\n1,a\n2," + "b" * 4_000_000 + "\n3,c\n")["g"][1]) == 4_000_000
    with pytest.raises(si.FileError, match="longer than the limit"):
        read("x,g\n1,a\n2," + "b" * 21_000_000 + "\n3,c\n")


def test_numbers_that_a_float_would_round_are_never_rounded_in_silence():
    ids = [2**63 - 1, -(2**53) - 1, 7]
    assert read("id,x\n" + "".join(f"{number},inf\n" for number in ids))["id"].tolist() == ids
    with pytest.warns(si.SmoothinferWarning, match="more digits than a number can hold"):
        assert read(f"id,x\n1,2\n{'9' * 400},3\n")["id"][1] == "9" * 400


def test_a_long_column_of_distinct_words():
    cells = [f" P{i} " if i % 50 else "NA" for i in range(3000)]
    column = read("id,x\n" + "".join(f"{cell},1\n" for cell in cells))["id"]
    assert column.fillna("NA").tolist() == [cell.strip() for cell in cells]
    assert column.isna().sum() == 60


def test_a_code_page_is_named_in_a_warning_or_an_option():
    with pytest.warns(si.SmoothinferWarning, match="line 3 has 'Müller'.*encoding='cp1252'"):
        assert read(from_r("latin1"))["group"].iloc[1] == "Müller, Jörg"
    assert read("x,город\n1,Тверь\n".encode("cp1251"), encoding="cp1251")["город"][0] == "Тверь"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("g,x\na,1\nb,2\nTotal,3\n", r"labelled 'Total'.*skip=\[4\]"),
        ("x,x,x.1\n1,2,3\n", "now called 'x.2'"),
        ("x,g\n" + "1,hay\n" * 6 + "2,Hay\n", "'hay' in 6 rows and 'Hay' in 1"),
    ],
)
def test_doubtful_content_is_pointed_out(content, message):
    with pytest.warns(si.SmoothinferWarning, match=message):
        read(content)


def test_row_names():
    assert read(from_r("numbered")).index.tolist() == [1, 2, 3, 4, 5, 6]
    assert read(from_r("unnamed")).index.tolist() == [0, 1, 2, 3, 4, 5]
    assert read(from_r("printed")).to_dict("list") == {"mpg": [21, 21, 22.8], "wt": [2.62, 2.875, 2.32]}
    assert read('"x"\n"a" 1\n"b" 2\n')["x"].to_dict() == {"a": 1, "b": 2}
    assert read(",x\na,1\na,2\n").to_dict("list") == {"V1": ["a", "a"], "x": [1, 2]}


def test_a_short_header_over_an_empty_last_column_needs_row_names():
    content = "x\ty\n1\t5\t\n2\t6\t\n"
    with pytest.raises(si.FileError, match="row_names=True.*row_names=False"):
        read(content)
    assert read(content, row_names=True)["x"].to_dict() == {1: 5, 2: 6}
    assert read(content, row_names=False)["x"].tolist() == [1, 2]


def test_row_names_under_a_name():
    assert read("rat,x\na,1\nb,2\n", row_names=True).to_dict() == {"x": {"a": 1, "b": 2}}
    with pytest.raises(si.FileError, match="repeat"):
        read("rat,x\na,1\na,2\n", row_names=True)


def test_line_numbers_count_the_breaks_inside_cells():
    with pytest.raises(si.FileError, match="line 5 has"):
        read('x,g\n1,"two\nlines"\n2,b\n3\n4,c\n')


def test_faults_far_down_a_file_are_found():
    content = "x,y\n" + "1.5,2\n" * 15_000
    with pytest.warns(si.SmoothinferWarning, match="'oops' on line 15002"):
        read(content + "oops,3\n")
    with pytest.raises(si.FileError, match="line 15,002"):
        read(content + "1,5,3\n")


WORDS = st.text(' ,;|\t\n"\\abé', max_size=6).map(lambda text: f"a{text}z")


@given(
    st.lists(st.tuples(st.floats(allow_nan=False), st.integers(-(2**63), 2**63 - 1), WORDS), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_what_pandas_writes_comes_back_exactly(rows, marks):
    data = pd.DataFrame(rows, columns=["x", "n", "g"])
    content = data.to_csv(sep=marks[0], decimal=marks[1], index=False, quoting=csv.QUOTE_NONNUMERIC)
    pd.testing.assert_frame_equal(read(content), data, check_exact=True)


def test_paths_and_standard_input(tmp_path, monkeypatch):
    pd.testing.assert_frame_equal(si.read_table(VALIDATION / "data" / "prestige.csv"), table("prestige"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    pd.testing.assert_frame_equal(si.read_table(sys.stdin.buffer), EXPECTED)
    (tmp_path / "trial.csv").write_bytes(CLEAN.encode())
    for path, cause in [("trail.csv", "no such file. Did you mean 'trial.csv'"), ("", "directory"), ("a\0", "null")]:
        with pytest.raises(si.FileError, match=cause):
            si.read_table(tmp_path / path)


@pytest.mark.parametrize(
    "options",
    [
        *({"sep": ",,"}, {"decimal": ";"}, {"encoding": "klingon"}, {"encoding": "zlib"}, {"skip": -1}, {"skip": [0]}),
        *({"header": "no"}, {"na": [None]}, {"text": "dosage"}, {"sheet": 1}, {"name": "trial"}),
    ],
)
def test_bad_options(options):
    with pytest.raises(si.OptionError, match=next(iter(options))):
        read(CLEAN, **options)


@pytest.mark.parametrize("path", [3, io.StringIO(CLEAN)])
def test_bad_paths(path):
    with pytest.raises(si.OptionError, match="binary"):
        si.read_table(path)


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(source.MAX_BYTES + 1)
    with pytest.raises(si.FileError, match="limit is 1 GB"):
        si.read_table(tmp_path / "huge.csv")
    with pytest.raises(si.FileError, match="limit is 20,000"):
        read("a," * 20_001 + "\n" + "1," * 20_001)
    with pytest.raises(si.FileError, match="limit of 100,000,000 cells"):
        read(("a," * 5000 + "\n") * 2 + "\n" * 100_000)
    monkeypatch.setattr(source, "MAX_CELLS", 8)
    with pytest.raises(si.FileError, match="limit of 8 cells"):
        read(CLEAN)
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    with pytest.raises(si.FileError, match="after unpacking"):
        read(gzip.compress(b"1,2\n" * 1000))


def test_line_breaks_in_cells_survive_the_blocks_of_a_large_file():
    notes = [f"first\n{i},second\nthird" for i in range(100_000)]
    content = "x,note\n" + "".join(f'{i},"{note}"\n' for i, note in enumerate(notes))
    assert read(content)["note"].tolist() == notes


@pytest.mark.parametrize("gap", [" ", "   ", " \t", "\xa0", "\u3000 "])
@pytest.mark.parametrize(("cell", "expected"), [("hay", "hay"), ('"wet hay"', "wet hay"), ('"wet  hay"', "wet  hay")])
def test_runs_of_spaces_part_cells_except_within_quotes(gap, cell, expected):
    content = f"dose{gap}diet\n{gap[1:]}0.5{gap}{cell}{gap[1:]}\n2{gap}oats"
    assert read(content, sep=" ").to_dict("list") == {"dose": [0.5, 2], "diet": [expected, "oats"]}
