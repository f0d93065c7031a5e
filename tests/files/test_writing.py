import os

import pytest

import smoothinfer as si
from smoothinfer._files.writing import write_atomically


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = write_atomically(tmp_path / "table.txt", "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(si.FileError, match="No space left"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
