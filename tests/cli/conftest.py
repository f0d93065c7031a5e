import io
import shlex
import sys

import pytest

from smoothinfer.cli import main
from tests.support import VALIDATION


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(VALIDATION / "data")

    def command(line, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        try:
            status = main(["report", *shlex.split(line)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command
