"""The ``smoothinfer`` command. Nothing heavy is imported until the arguments have been read."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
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


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    given = {name: value for name, value in vars(_parser().parse_args(argv)).items() if value is not None}
    try:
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
    except BrokenPipeError:  # the reader, such as head, has had enough; Python would complain again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    return 0
