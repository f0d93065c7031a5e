"""Durations and periods keep their lengths, and a formula without a result never passes for a value."""

import base64
import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900
from pyarrow import feather, parquet

import smoothinfer as si
from tests.files.support import edited, read, written, xls, xlsx
from tests.support import assert_close, reference

SHEET = "xl/worksheets/sheet1.xml"
FORMULAS = xlsx(data=[["x", "y"], [1, 2], [2, "=A3*2"], [3, "=A4*2"]])
EMPTY_RESULT = rb"</f><v\s*(/>|></v>)"


@pytest.mark.parametrize(
    ("write", "display"),
    [(pyreadstat.write_sav, "TIME8"), (pyreadstat.write_sav, "DTIME10"), (pyreadstat.write_xport, "TIME")],
)
def test_durations_of_spss_and_sas_are_seconds(write, display):
    data = pd.DataFrame({"stay": [7200, 93600, np.nan, -60.5], "y": [1.0, 2, 3, 4]})
    content = written(lambda path: write(data, path, variable_format={"stay": display}))
    pd.testing.assert_frame_equal(read(content), data)


def test_lengths_of_time_from_r_are_its_numbers():
    data = read(base64.b64decode(reference("durations")["file"]))
    for name, expected in reference("durations")["numbers"].items():
        assert_close(data[name], expected)


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
def test_lengths_of_time_in_an_arrow_file(write):
    table = pa.table({"clock": pa.array([7200, None, 50_000], pa.time32("s")), "period": [0.0, 5, 0]})
    assert_close(read(written(lambda path: write(table, path)))["clock"], [7200, np.nan, 50_000])
    noted = table.replace_schema_metadata({"r": base64.b64decode(reference("durations")["note"])})
    with pytest.raises(si.FileError, match="periods in 'period'.*as.numeric"):
        read(written(lambda path: write(noted, path)))


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("display", ["[h]:mm", "h:mm"])
def test_durations_of_a_sheet(display, epoch):
    book, hours = openpyxl.Workbook(), [2, 24, 26.5, 2000]
    book.epoch = epoch
    book.active.append(["stay"])
    for row, length in enumerate(hours, 2):
        book.active.cell(row, 1, length / 24).number_format = display
    assert_close(read(written(book.save))["stay"] / pd.Timedelta(hours=1), hours)


def test_times_of_day_stay_as_they_are_shown():
    content = xlsx(data=[["start"], [datetime.time(8, 30)], [datetime.time(17)]])
    assert read(content)["start"].tolist() == ["08:30:00", "17:00:00"]


@pytest.mark.parametrize("stored", [b"</f>", b"</f><v/>", b"</f><v>0</v>"])
def test_a_formula_without_a_result_is_refused(stored):
    content = edited(FORMULAS, SHEET, EMPTY_RESULT, stored)
    with pytest.raises(si.FileError, match="B3 has never been calculated"):
        read(content)
    assert read(content, skip=[3, 4])["y"].tolist() == [2]


def test_results_that_were_calculated_are_read():
    assert read(edited(FORMULAS, SHEET, EMPTY_RESULT, b"</f><v>4</v>"))["y"].tolist() == [2, 4, 4]
    saved = edited(FORMULAS, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    assert read(edited(saved, SHEET, EMPTY_RESULT, b"</f><v>0</v>"))["y"].tolist() == [2, 0, 0]
    assert read(edited(saved, SHEET, b"><f>", b' t="str"><f>'))["y"].count() == 1


def test_an_xls_formula_without_a_result_is_pointed_out():
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for row, cells in enumerate([["x", "y"], [1, 2], [2, xlwt.Formula("A3*2")]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(stream := io.BytesIO())
    with pytest.warns(si.SmoothinferWarning, match="formulas with an empty result on line 3"):
        read(stream.getvalue())
    assert read(xls(data=[["x", "y"], [1, 2], [2, ""]]))["y"].count() == 1
