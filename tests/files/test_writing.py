import itertools
import os

import pytest

import smoothinfer as si
from smoothinfer._files.writing import write_atomically, write_together
from tests.support import table


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = write_atomically(tmp_path / "table.txt", "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(si.FileError, match="No space left"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_no_file_is_replaced_until_all_are_whole(tmp_path):
    first = write_atomically(tmp_path / "first.txt", "old")
    with pytest.raises(si.FileError, match="second.txt"):
        write_together({first: "new", tmp_path / "absent" / "second.txt": "new"})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "save"),
    [
        *((f"r.{end}", lambda fit, path: si.report(fit, n_resamples=0).save(path)) for end in ("txt", "md", "json")),
        ("t.tex", lambda fit, path: si.table([fit]).save(path)),
        ("fit.pickle", lambda fit, path: fit.save(path)),
        ("fit.R", lambda fit, path: fit.to_r(path.parent, overwrite=True)),
    ],
)
def test_a_read_only_file_is_not_replaced(tmp_path, name, save):
    path = write_atomically(tmp_path / name, "final")
    path.chmod(0o444)
    with pytest.raises(si.FileError, match="read-only"):
        save(si.lm("dist ~ speed", table("cars")), path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["final"]


def test_a_failed_markdown_save_leaves_the_old_text_and_plots(tmp_path, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def fills_up(descriptor):
        if next(calls) == len(before):
            raise OSError(28, "No space left on device")

    cars, calls = table("cars"), itertools.count(1)
    si.report(si.diff_variance("dist ~ speed", cars)).save(tmp_path / "r.md")
    before = contents()
    monkeypatch.setattr(os, "fsync", fills_up)
    with pytest.raises(si.FileError, match="No space left"):
        si.report(si.diff_variance("log(dist) ~ speed", cars)).save(tmp_path / "r.md")
    assert contents() == before
