"""Ctrl-C stops the command, even where Python or a library would drop the exception."""

import signal
import subprocess
import sys

import pytest

from tests.support import VALIDATION

PROGRAM = """
import signal, sys
from matplotlib.figure import Figure
from smoothinfer.cli import main

def plainly():
    signal.raise_signal(signal.SIGINT)

def in_a_finaliser():
    type("Dying", (), {"__del__": lambda self: plainly()})()

def as_another_error():
    try:
        plainly()
    except KeyboardInterrupt:
        pass
    raise ValueError("Invalid affine transformation matrix")

def draw(self, renderer):
    Figure.draw = original
    globals()[sys.argv[1]]()
    return original(self, renderer)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts without it
original, Figure.draw = Figure.draw, draw
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.parametrize("way", ["in_a_finaliser", "as_another_error"])
def test_an_interrupt_while_drawing_stops_the_command(way, tmp_path):
    arguments = ["report", VALIDATION / "data" / "ovary.csv", "follicles ~ Time", "--output", tmp_path / "a.html"]
    done = subprocess.run([sys.executable, "-c", PROGRAM, way, *arguments], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")
    assert not list(tmp_path.iterdir())


def test_the_command_leaves_the_handlers_as_they_were(run):
    before = signal.getsignal(signal.SIGINT), sys.unraisablehook
    assert run("absent.csv 'y ~ x'")[0] == 2
    assert (signal.getsignal(signal.SIGINT), sys.unraisablehook) == before
