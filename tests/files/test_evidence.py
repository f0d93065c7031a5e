"""No guess loses a row, merges values or changes a number in silence, and the advice works when it is followed."""

import datetime

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.files.support import advised, outcome, read, xls, xlsx

ROWS = "".join(f"s{i},{i}.5,{i * i % 17}\n" for i in range(30))
TABLE = "id,x,y\n" + ROWS
CLEAN = read(TABLE)
PROSE = "A study of feeds\nFile: demo (demo.dat)\n\nModel: a straight line\nNotes: none at all here\n\n"
QUALTRICS = 'Who?,"How old,\nin years?",Height\n' + ",".join(f'"{{""ImportId"":""QID{j}""}}"' for j in range(3))


@pytest.mark.parametrize(
    "content",
    [
        TABLE + "Mean,15,7.9\nSD,8.8,5.4\n",
        TABLE + "\nGrand total:,450,237\nn,30,30\nStd. dev.,8.8,5.4\n",
        TABLE + "Mittelwert,15,7.9\n",
        TABLE + f",450,{CLEAN['y'].sum()}\n",
        TABLE + f",15,{CLEAN['y'].mean():.2f}\n",
        TABLE + "Source: our farm,,\n* provisional,,\n",
        TABLE.replace("s4,", "Subtotal A,8,14\ns4,"),
        TABLE.replace("s0,", f"Total,450,{CLEAN['y'].sum()}\ns0,"),
        TABLE.replace("s9,", "id,x,y\ns9,"),
        f"id,x,y\n{QUALTRICS}\n{ROWS}",
        "id,x,y\nWho are you?,How old are you?,How tall?\n" + ROWS,
        "id,x,y\n,Response,Open-Ended Response\n" + ROWS,
        "id,x,y\n\n-,kg,cm\n" + ROWS,
        "id,x,y\nname,weight,height\n-,kg,cm\n" + ROWS,
    ],
    ids=range(14),
)
def test_following_the_advice_on_extra_rows_gives_the_clean_table(content):
    table, lines, said = outcome(content, **advised(content, "skip"))
    pd.testing.assert_frame_equal(table, CLEAN)
    assert [content.splitlines()[line - 1].replace(",", " ").split()[0] for line in lines] == CLEAN["id"].tolist()
    assert said == []


def test_units_under_a_given_header_are_not_called_missing():
    content = "A title\nid,x,y\n-,kg,cm\n" + ROWS
    pd.testing.assert_frame_equal(read(content, **advised(content, "skip", skip=1)), CLEAN)


def test_prose_as_wide_as_the_table_is_not_taken_for_its_header():
    content = PROSE + "Data follow here\n" + TABLE.replace(",", " ")
    assert "If it is a title, pass skip=7" in outcome(content)[2][0]
    pd.testing.assert_frame_equal(read(content, skip=7), CLEAN)


def test_prose_above_numbers_is_passed_over():
    table, lines, _ = outcome(PROSE + "Data:  y   x\n" + "".join(f"  {i}.5E0  {i * 2}.0E0\n" for i in range(14)))
    assert (list(table), lines) == (["y", "x"], list(range(8, 22)))


def test_a_total_in_a_column_of_numbers_is_not_called_missing():
    (message,) = outcome("year,y\n2001,4\n2002,5\nTotal,9\n")[2]
    assert "skip=[4]" in message
    assert "na=" not in message


@pytest.mark.parametrize(
    "content",
    [
        "state,y\nNY,1\nCA,5\nSD,2\n",
        "name,y\nAnn,1\nBo,5\nMax,2\n",
        "rating,y\nAverage,1\nGood,5\nPoor,3\nAverage,2\n",
        "test,y\nAlbumin,4.1\nUrea,20\nTotal protein,7\nSodium,140\n",
        "id,x,y\nann,1,2\nbo,3,5\ncy,,\n",
        "x,y\n1,1\n2,1\n3,2\n4,3\n10,5\n",
    ],
)
def test_ordinary_rows_are_not_called_summaries(content):
    assert len(read(content)) == content.count("\n") - 1


@pytest.mark.parametrize("first", ["5.1,?,1.4", "?,?,1.4", "ann,NA,2.5", "ann,n/a,-", "2024-01-01,,"])
def test_a_first_row_of_data_never_becomes_the_header_in_silence(first):
    content = f"{first}\n{ROWS}"
    assert len(outcome(content, **advised(content, "header"))[0]) == 31


def test_a_first_row_of_gaps_does_not_replace_the_header():
    content = "id,x,y\n\nann,n/a,-\n" + ROWS
    assert read(content, **advised(content, "na")).shape == (31, 3)


def test_each_column_has_its_own_decimal_mark():
    lists = 'picks,seconds\n"1,2",1.125\n"2,3",2.375\n'
    with pytest.warns(si.SmoothinferWarning):
        assert read(lists)["seconds"].tolist() == [1.125, 2.375]
    assert read(lists, **advised(lists, "text")).to_dict("list") == {"picks": ["1,2", "2,3"], "seconds": [1.125, 2.375]}
    both = 'height,bmi\n"1,54",22.1\n"1,84",27.3\n'
    assert read(both, **advised(both, "decimal")).iloc[0].tolist() == [1.54, 22.1]


@pytest.mark.parametrize("gap", ["NA", "", "NaN", "-99"])
def test_long_ids_stay_exact_beside_a_gap(gap):
    ids = [900000000000000001, 900000000000000002]
    column = read(f"id,y\n{ids[0]},1\n{gap},2\n{ids[1]},3\n", na=[-99] * (gap == "-99"))["id"]
    assert column.dropna().tolist() == ids


@pytest.mark.parametrize("cells", [["1" * 24 + "2", "1" * 25], ["007", "7"], [f"1.{k}" for k in range(1, 11)]])
def test_codes_that_would_merge_stay_text(cells):
    content = "id,y\n" + "".join(f"{cell},1\n" for cell in cells)
    with pytest.warns(si.SmoothinferWarning, match="kept as text"):
        assert read(content)["id"].tolist() == cells
    assert read(content, **advised(content, "text"))["id"].tolist() == cells


@pytest.mark.parametrize("cells", [["02134", "10001"], ["1E3", "2E4"], ["US", "NA", "DE"], ["5%", "7%"]])
def test_cells_that_may_be_codes_are_pointed_out(cells):
    content = "id,y\n" + "".join(f"{cell},1\n" for cell in cells)
    assert read(content, **advised(content, "text"))["id"].tolist() == cells


def test_quantities_are_not_taken_for_codes():
    data = read("month,x,big,sex\n01,1.5,602200000000000000000000,F\n12,1.50,1e300,F\n")
    assert data.to_dict("list") == {"month": [1, 12], "x": [1.5, 1.5], "big": [6.022e23, 1e300], "sex": ["F", "F"]}


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [("5%|7.5 %|0", [5, 7.5, 0]), ("$1,200.50|($3)|-$4", [1200.5, -3, -4]), ("1,5 €|2 €|n/a", [1.5, 2, np.nan])],
)
def test_one_sign_of_per_cent_or_currency_is_dropped_with_a_warning(cells, numbers):
    with pytest.warns(si.SmoothinferWarning, match="which was dropped"):
        np.testing.assert_array_equal(read("y;x\n1;" + cells.replace("|", "\n1;"), na="n/a")["x"], numbers)


@pytest.mark.parametrize("cells", ["5%|0.07|9%", "$5|€6|$7"])
def test_amounts_are_never_advised_away(cells):
    (message,) = outcome("y;x\n1;" + cells.replace("|", "\n1;"))[2]
    assert "not read as numbers" in message
    assert "na=" not in message


def test_a_column_that_is_mostly_missing_is_still_numbers():
    content = "y,x\n1,2.5\n2,.\n3,.\n4,n/a\n5,-\n6,?\n7,-99.0\n"
    assert read(content, **advised(content, "na", na=-99))["x"].dropna().tolist() == [2.5]


def test_a_table_of_one_column_keeps_its_missing_rows():
    table, lines, _ = outcome('x\n1.5\n""\n\n2\n')
    np.testing.assert_array_equal(table["x"], [1.5, np.nan, 2])
    assert lines == [2, 3, 5]


@pytest.mark.parametrize("book", [xlsx, xls])
class TestSheets:
    def test_a_merged_label_belongs_to_each_of_its_rows(self, book):
        rows = [["Trial"], ["group", "y"], ["a", 1], [None, 2], [None, 4], ["b", 4], [None, 5], [None, 7]]
        table, lines, said = outcome(book(["A1:B1", "A3:A5", "A6:A7"], blank=[], data=rows))
        assert table["group"].fillna("?").tolist() == list("aaabb?")
        assert (lines, said) == ([3, 4, 5, 6, 7, 8], [])

    def test_merged_numbers_and_columns_are_pointed_out(self, book):
        table, _, said = outcome(book(["A2:A3", "B4:C4"], data=[["x", "y", "z"], [5, 1, 2], [None, 3, 4], [6, 7]]))
        assert table.fillna(0).to_numpy().tolist() == [[5, 1, 2], [5, 3, 4], [6, 7, 0]]
        assert "across columns, on line 4" in said[0]
        assert "down several rows, from line 2" in said[1]

    def test_a_header_of_two_rows(self, book):
        rows = [["id", "weight", None, "height"], [None, "pre", "post", "pre", "post"], [1, 2, 3, 4, 5]]
        data = read(book(["A1:A2", "B1:C1", "D1:E1"], data=[*rows, [2, 4, 6, 8, 9]]))
        assert list(data) == ["id", "weight.pre", "weight.post", "height.pre", "height.post"]

    def test_text_cells_keep_what_they_say(self, book):
        day, ids = datetime.datetime(2024, 2, 29), [900000000000000001, 900000000000000002]
        rows = [["zip", "id", "picks", "x", "day"], ["02134", str(ids[0]), "1,2", "1.5", day]]
        data = read(book(data=[*rows, [10001, str(ids[1]), "1,20", 2, day]]), text="picks")
        expected = [["02134", "10001"], ids, ["1,2", "1,20"], [1.5, 2], [day, day]]
        assert list(data.to_dict("list").values()) == expected
