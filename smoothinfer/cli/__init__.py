"""The ``smoothinfer`` command. Nothing heavy is imported until the arguments have been read."""

import _thread
import argparse
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from smoothinfer import __version__
from smoothinfer.cli._tables import FLAGS
from smoothinfer.errors import SmoothinferError

_EXAMPLES = """examples:
  smoothinfer report wage.csv "wage ~ age"
  smoothinfer report strong.csv "y ~ x" --weights "1/SD^2" --seed 1 --format json
  smoothinfer report prestige.xlsx "prestige ~ log(income) + type" --output report.html
  cat mcycle.csv | smoothinfer report - "accel ~ times" --model loess --span 0.3
  smoothinfer report grunfeld.csv "inv ~ value + capital" --robust CR2 --groups firm
  smoothinfer report ovary.csv "follicles ~ Time" --correlation "cor_ar1(~ 1 | Mare)"
  smoothinfer report sleepstudy.rds "Reaction ~ Days + (Days | Subject)"

The exit status is 0 when the report was written, whatever it found, and 2 for bad input."""

_INTERRUPTED = 130
_GRACE_SECONDS = 5.0  # for tidying up after Ctrl-C


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"smoothinfer: error: {message}\nSee '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    style = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Parser("smoothinfer", description="Regression diagnostics with R's numbers.", **style)  # type: ignore[arg-type]
    parser.add_argument("--version", action="version", version=f"smoothinfer {__version__}")
    purpose = "Fit a model to a table, and report its findings, inference and plots."
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    usage = "%(prog)s DATA FORMULA [--weights W] [--seed N] [--format FORMAT] [--output FILE] [options]"
    report = commands.add_parser("report", help=purpose, description=purpose, usage=usage, **style)  # type: ignore[arg-type]
    formats = "a text table, a workbook, or a file of R, Stata, SPSS, SAS, Parquet or Feather; - is standard input"
    formats += "; a folder or a quoted pattern of Parquet or CSV files is read in parts, with Dask"
    report.add_argument("data", metavar="DATA", help=formats)
    report.add_argument("formula", metavar="FORMULA", help='in R\'s syntax, such as "log(y) ~ x * group"')
    for title, flags in FLAGS.items():
        group = report.add_argument_group(title)
        for name, (reading, value, text) in flags.items():
            shown: dict[str, Any] = reading | ({"metavar": value} if value else {})
            flag, is_negatable = name.replace("_", "-"), shown.pop("negatable", False)
            group.add_argument(f"--{flag}", help=text, **shown)
            if is_negatable:
                group.add_argument(f"--no-{flag}", dest=name, action="store_const", const=False, help="there is none")
    return parser


class _Interruption:
    """Raises Ctrl-C again and again until it arrives.

    Python drops an exception in a finaliser, of which matplotlib runs thousands, and compiled code can turn it into an
    error that a report takes for one failed plot.
    """

    def __init__(self) -> None:
        self.has_come = self.is_over = False
        self.lock = threading.Lock()

    def handle(self, *_: object) -> None:
        if self.is_over:
            return
        if not self.has_come:
            self.has_come = True
            _thread.start_new_thread(self._insist, ())  # threading's start takes locks, which a handler must not
        if not isinstance(sys.exception(), KeyboardInterrupt):  # or else it is on its way, and files are being removed
            raise KeyboardInterrupt

    def _insist(self) -> None:
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.005)
            with self.lock:
                if self.is_over:
                    return
                _thread.interrupt_main()
        os._exit(_INTERRUPTED)


@contextmanager
def _stopped_by_interrupt() -> Iterator[None]:
    """End in KeyboardInterrupt after Ctrl-C, whatever catches it on the way. A caller's own handler is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    interruption, hook = _Interruption(), sys.unraisablehook
    signal.signal(signal.SIGINT, interruption.handle)
    sys.unraisablehook = lambda dropped: None if interruption.has_come else hook(dropped)
    try:
        yield
    finally:
        interruption.is_over = True
        with interruption.lock:  # a last repeat must meet our handler
            signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = hook
        if interruption.has_come:
            raise KeyboardInterrupt


def _run(given: dict[str, Any]) -> int:
    from smoothinfer.cli._command import Command

    command = Command(given)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: command.say("warning", message)
            command.run()
    except (SmoothinferError, MemoryError) as error:
        lacking = "There is not enough memory for this table and model."
        command.say("error", lacking if isinstance(error, MemoryError) else error)
        return 2
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    given = {name: value for name, value in vars(_parser().parse_args(argv)).items() if value is not None}
    try:
        with _stopped_by_interrupt():
            return _run(given)
    except BrokenPipeError:  # the reader, such as head, has had enough; Python would complain again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return _INTERRUPTED
