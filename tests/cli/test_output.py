"""--output never replaces an input."""

import os

import pytest

from tests.support import VALIDATION

CARS = (VALIDATION / "data" / "cars.csv").read_bytes()
MODEL = "'dist ~ speed' --resamples 0"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "parts").mkdir()
    for name in ("a.csv", "b.csv"):
        (tmp_path / "parts" / name).write_bytes(CARS)
    (tmp_path / "soft.txt").symlink_to(tmp_path / "parts" / "b.csv")
    (tmp_path / "alias").symlink_to(tmp_path / "parts")
    os.link(tmp_path / "parts" / "b.csv", tmp_path / "hard.txt")
    return tmp_path


@pytest.mark.parametrize("output", ["parts/b.csv", "alias/b.csv", "soft.txt", "hard.txt"])
@pytest.mark.parametrize("data", ["parts/b.csv", "soft.txt", "parts", "alias", "parts/*.csv", "-"])
def test_an_input_is_not_replaced_under_any_name(run, folder, data, output):
    status, _, said = run(f"{data if data == '-' else folder / data} {MODEL} --output {folder / output}", CARS)
    assert status == 2
    assert "Choose another" in said
    assert (folder / output).read_bytes() == CARS


@pytest.mark.parametrize("extension", ["txt", "json", "md", "html"])
def test_piped_data_may_replace_an_earlier_report(run, tmp_path, extension):
    (output := tmp_path / f"report.{extension}").touch()
    for title in ("First", "Second"):
        assert run(f"- {MODEL} --model spline --df 3 --title {title} --output {output}", CARS)[0] == 0


def test_a_report_beside_the_data_files_is_replaced(run, folder):
    (output := folder / "parts" / "report.json").write_text("old")
    assert run(f"{folder / 'parts'} {MODEL} --output {output}")[0] == 0
    assert "dist ~ speed" in output.read_text()


def test_a_read_only_output_is_refused_before_the_data_is_read(run, tmp_path):
    (output := tmp_path / "final.txt").touch(0o444)
    assert "read-only" in run(f"absent.csv {MODEL} --output {output}")[2]
