"""The ``smoothinfer`` command. Nothing heavy is imported until the arguments have been read."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from smoothinfer import __version__
from smoothinfer.errors import SmoothinferError

_EXAMPLES = """examples:
  smoothinfer report wage.csv "wage ~ age"
  smoothinfer report strong.csv "y ~ x" --weights "1/SD^2" --seed 1 --format json
  smoothinfer report prestige.xlsx "prestige ~ log(income) + type" --output report.html
  cat mcycle.csv | smoothinfer report - "accel ~ times" --model loess --span 0.3
  smoothinfer report ovary.csv "follicles ~ Time" --correlation "cor_ar1(~ 1 | Mare)"
  smoothinfer report sleepstudy.rds "Reaction ~ Days + (Days | Subject)"

The exit status is 0 when the report was written, whatever it found, and 2 for bad input."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"smoothinfer: error: {message}\nSee '{self.prog} --help'.\n")


def _lines(text: str) -> int | list[int]:
    """Read ``--skip``: a count, or line numbers in brackets."""
    if not re.fullmatch(r"\d+|\[ *\d+( *, *\d+)* *\]", text):
        raise argparse.ArgumentTypeError(f"give a count such as 2, or lines such as [5,9], not {text!r}")
    return [int(number) for number in re.findall(r"\d+", text)] if "[" in text else int(text)


def _add_model_options(report: argparse.ArgumentParser) -> None:
    add = report.add_argument_group("model").add_argument
    add(
        "--model",
        choices=("lm", "spline", "loess", "kernel", "knn", "gls", "lmer"),
        help="default: lmer for a formula with (... | group), gls with --correlation or --variance, else lm",
    )
    add("--weights", metavar="W", help='a column or an expression, such as "1/SD^2"')
    add("--subset", metavar="CONDITION", help='the rows to use, such as "age > 30"')
    add("--robust", metavar="KIND", help="lm: the covariance of the summary, HC0 to HC5, HC4m or HAC")
    add("--cluster", metavar="COLUMN", help="lm, gls: cluster-robust errors by this column")
    add("--df", type=float, help="spline: effective degrees of freedom (default: chosen by GCV)")
    add("--span", type=float, help="loess: the share of rows in each neighbourhood (default: 0.75)")
    add("--degree", type=int, help="loess, kernel: the degree of the local polynomial")
    add("--bandwidth", type=float, help="kernel: the bandwidth (default: cross-validated)")
    add("--k", type=int, help="knn: the number of neighbours (default: cross-validated)")
    add("--correlation", metavar="CALL", help='gls: such as "cor_ar1(~ t | g)" or "cor_arma(~ t, p=1, q=1)"')
    add("--variance", metavar="CALL", action="append", help='gls: such as "var_power(~ x)"; may be repeated')
    add("--method", choices=("REML", "ML"), help="gls, lmer: the likelihood (default: REML)")


def _add_file_options(report: argparse.ArgumentParser) -> None:
    add = report.add_argument_group(
        "reading DATA", "The layout is found from the content, unless it is ambiguous."
    ).add_argument
    add("--sep", metavar="CHARACTER", type=lambda text: text.replace("\\t", "\t"), help="between cells; \\t is a tab")
    add("--decimal", metavar="MARK", choices=(".", ","), help="a point or a comma")
    add("--encoding", help="such as cp1250")
    add("--skip", metavar="N", type=_lines, help="how many lines stand above the header, or which to omit: [5,9]")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--row-names", action=argparse.BooleanOptionalAction, help="whether the first column labels the rows")
    add("--na", metavar="WORD", action="append", help="a further word for a missing value; may be repeated")
    add("--text", metavar="COLUMN", action="append", help="a column to keep as text; may be repeated")
    add("--sheet", type=lambda text: int(text) if text.isdecimal() else text, help="by name, or counted from 1")
    add("--name", help="the data frame to take from an .RData file")


def _parser() -> argparse.ArgumentParser:
    style = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Parser("smoothinfer", description="Regression diagnostics with R's numbers.", **style)  # type: ignore[arg-type]
    parser.add_argument("--version", action="version", version=f"smoothinfer {__version__}")
    purpose = "Fit a model to a table, and report its findings, inference and plots."
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    usage = "%(prog)s DATA FORMULA [--weights W] [--seed N] [--format FORMAT] [--output FILE] [options]"
    report = commands.add_parser("report", help=purpose, description=purpose, usage=usage, **style)  # type: ignore[arg-type]
    report.add_argument(
        "data", metavar="DATA", help="a text table, Excel, Parquet, .rds or .RData; - is standard input"
    )
    report.add_argument("formula", metavar="FORMULA", help='in R\'s syntax, such as "log(y) ~ x * group"')
    add = report.add_argument_group("report").add_argument
    add("--format", choices=("text", "json", "markdown", "html"), help="default: by the extension of FILE, else text")
    add("--output", metavar="FILE", help="write here instead of to standard output")
    add("--seed", metavar="N", type=int, help="for the bootstrap (default: drawn, and recorded in the report)")
    add("--resamples", metavar="N", type=int, help="for the bootstrap, or 0 for none (default: 999 unless slow)")
    add("--alpha", type=float, default=0.05, help="the level of the checks (default: 0.05)")
    _add_model_options(report)
    _add_file_options(report)
    return parser


def _say(label: str, message: object) -> None:
    from smoothinfer._display import visible
    from smoothinfer._report import with_flags

    print(f"smoothinfer: {label}: {visible(with_flags(str(message)))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        from smoothinfer._report import run

        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            run(arguments)
    except SmoothinferError as error:
        _say("error", error)
        return 2
    except MemoryError:
        _say("error", "There is not enough memory for this table and model.")
        return 2
    except BrokenPipeError:  # the reader, such as head, has had enough; Python would complain again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    return 0
