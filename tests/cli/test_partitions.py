"""The command on a folder or a pattern of files."""

import json

import pytest

import smoothinfer as si
from tests.partitions.test_lm import DATA

FORMULA = "y ~ log(x) + g + z"


@pytest.fixture
def folder(tmp_path):
    for name in ("text", "parquet"):
        (tmp_path / name).mkdir()
    for i, part in enumerate((DATA[:100], DATA[100:450], DATA[450:])):
        part.to_csv(tmp_path / "text" / f"{i}.csv", index=False, sep=";", decimal=",")
        (tmp_path / "parquet" / f"wave={i}").mkdir()
        part.to_parquet(tmp_path / "parquet" / f"wave={i}" / "rows.parquet")
    (tmp_path / "parquet" / "_SUCCESS").touch()
    return tmp_path


@pytest.mark.parametrize("place", ["text", "text/*.csv", "parquet", "parquet/*/*.parquet"])
def test_the_summary_is_that_of_the_whole_table(run, folder, place):
    status, out, err = run(f"'{folder / place}' '{FORMULA}' --weights w --cluster firm --format json")
    assert status == 0, err
    values = json.loads(out)
    assert values["summary"] == str(si.lm(FORMULA, DATA, weights="w").robust("cluster", groups="firm"))
    assert list(values["skipped"]) == ["bootstrap"]
    assert "did not foresee" not in out


def test_a_folders_name_is_a_column(run, folder):
    assert "factor(wave)2" in run(f"'{folder}/parquet' 'y ~ factor(wave)'")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("'{}' 'y ~ x'", "Choose one kind"),
        ("'{}/*.tsv' 'y ~ x'", "no Parquet or CSV file"),
        ("'{}/text' 'y ~ x' --family poisson", "--model lm alone"),
        ("'{}/parquet' 'y ~ x' --sep ,", "on Parquet files"),
        ("'{}/text/0.csv' 'y ~ x' --scheduler nowhere", "for one file"),
    ],
)
def test_bad_input_names_its_cause(run, folder, line, message):
    status, _, err = run(line.format(folder))
    assert status != 0
    assert message in err


def test_a_file_with_other_columns_is_named(run, folder):
    DATA[["x", "y"]].to_csv(folder / "text" / "3.csv", index=False)
    assert "3.csv' has the columns" in run(f"'{folder}/text' 'y ~ x'")[2]


def test_advice_on_a_later_file_names_it_and_the_flag(run, folder):
    DATA[:9].assign(y=["n/a", *range(8)]).to_csv(folder / "text" / "3.csv", index=False)
    status, _, err = run(f"'{folder}/text' 'y ~ x'")
    assert status != 0
    assert "'n/a' on line 2 of" in err
    assert "3.csv" in err
    assert json.loads(run(f"'{folder}/text' 'y ~ x' --na n/a --format json")[1])["nobs"] == len(DATA) + 8
