"""From the command's arguments to a written report."""

import io
import secrets
import sys
from collections.abc import Iterable
from typing import Any

import pandas as pd

import smoothinfer as si
from smoothinfer._checks import check_alpha, check_integer, rows_named
from smoothinfer._core.change import Change
from smoothinfer._diagnosis import Wording
from smoothinfer._display import visible
from smoothinfer._files import files_of, read_with_lines
from smoothinfer._formula import sealed
from smoothinfer._inference import best_cluster_kind
from smoothinfer._partitions import OnPartitions
from smoothinfer._report import worded_report
from smoothinfer._results import fit_of
from smoothinfer.cli._messages import places, with_flags, with_lines
from smoothinfer.cli._output import check_output, output_format
from smoothinfer.cli._partitions import connected, read_partitions
from smoothinfer.cli._plan import STEPS, FitPlan, keywords
from smoothinfer.cli._remedies import remedied
from smoothinfer.cli._tables import FLAGS
from smoothinfer.cli._values import flag_name, flag_words, shell_line
from smoothinfer.errors import FileError, FormulaError, OptionError

_FILE_OPTIONS = tuple(si.read_table.__kwdefaults__ or ())
_ALWAYS = {"alpha": "alpha", "n_resamples": "resamples", "rng": "seed"}
_ROLES = {"focus": "focus", "groups": "grouped_by", "time": "time"}  # --groups asks for robust errors
_ELSEWHERE = {"method", "variance", "kind"}  # keywords that mean other things in the tests and bands of a report


def _print(text: str, chosen: str) -> None:
    if sys.stdout is None:
        raise FileError("Standard output is closed. Give a file with --output.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A page declares UTF-8. Text follows the terminal, which may lack some characters.
        sys.stdout.reconfigure(encoding=sys.stdout.encoding if chosen == "text" else "utf-8", errors="backslashreplace")
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"Cannot write to standard output: {error.strerror}.") from None


def _cluster_kind(result: Any, options: dict[str, Any]) -> str:
    """Choose the errors for --cluster alone. Only "cluster" takes --adjust and --fix, or several files."""
    if options.keys() & {"adjust", "fix"} or isinstance(fit_of(result), OnPartitions):
        return "cluster"
    return best_cluster_kind(fit_of(result).scores, options["groups"])


class Command:
    """One run. `given` holds DATA, FORMULA and the flags that were given, by their keywords."""

    def __init__(self, given: dict[str, Any]) -> None:
        self.given, self.model_flags = given, dict(given)
        self.data, self.formula = self.model_flags.pop("data"), self.model_flags.pop("formula")
        self.report_flags, self.file_flags = (
            {name: self.model_flags.pop(name) for name in names if name in given}
            for names in (FLAGS["report"], _FILE_OPTIONS)
        )
        self.lines: pd.Series | None = None  # where each row stands in the file, once it has been read
        self.flags = dict(_ALWAYS)  # for each keyword of the work in hand, its flag

    def _begin(self, names: Iterable[str], **renamed: str) -> None:
        self.flags = {name: name for name in names if any(name in flags for flags in FLAGS.values())}
        self.flags |= _ALWAYS | renamed

    def _reworded(self, message: object) -> str:
        given = () if isinstance(message, FormulaError) else {*self.given, *["groups"] * ("cluster" in self.given)}
        return with_lines(with_flags(str(message), self.flags, given), self.lines)

    def say(self, label: str, message: object) -> None:
        """Give a warning or an error in the reader's terms, which are flags and lines."""
        print(f"smoothinfer: {label}: {visible(self._reworded(message))}", file=sys.stderr)

    def _remedy(self, plan: FitPlan, fit: Any, change: Change) -> str:
        """Write the command that does what a remedy's Python call does, if there is one."""
        changed = remedied(plan, fit, change)
        if changed is None or (words := changed.words()) is None:
            return ""
        flags = {name: value for name, value in self.report_flags.items() if name not in ("output", "title")}
        if change.then and change.then.name == "plot":
            flags |= {"format": None, "output": "report.html"}
        if "bootstrap" in changed.steps:
            flags["resamples"] = flags.get("resamples") or None
        data = f"./{self.data}" if self.data.startswith("-") and self.data != "-" else self.data
        return shell_line(["smoothinfer", "report", data, *words, *flag_words(self.file_flags | flags)])

    def _read(self) -> pd.DataFrame:
        if self.data == "-" and (sys.stdin is None or sys.stdin.isatty()):
            raise FileError("DATA is '-', but nothing is piped to standard input.")
        table, lines = read_with_lines(sys.stdin.buffer if self.data == "-" else self.data, **self.file_flags)
        if not table.index.is_unique:  # a label must name one row, in the report and after --drop
            table = table.reset_index(drop=True)
        self.lines = None if lines is None else lines.set_axis(table.index)
        return table

    def _resampling(self) -> dict[str, int]:
        """Give the size and the seed of --bootstrap."""
        if (seed := self.report_flags.get("seed")) is None:
            seed = secrets.randbelow(10**9)
            self.say("note", f"To repeat this bootstrap, add --seed {seed}.")
        return {"rng": seed, "n_resamples": self.report_flags.get("resamples", 999)}

    def _result(self, plan: FitPlan, table: pd.DataFrame) -> Any:
        offered = keywords(plan.model)
        self._begin(offered["model"])
        result = plan.fit(table)
        for step, options in plan.steps.items():
            self._begin(offered[step], **{STEPS[step]: step})
            more = {name: value for name, value in options.items() if name != step}
            first = options[step] or _cluster_kind(result, more)
            result = getattr(result, step)(first, **more, **self._resampling() if step == "bootstrap" else {})
        self._begin((offered["model"] | offered.get("robust", set())) - _ELSEWHERE)
        return result

    def _roles(self) -> dict[str, Any]:
        """Give the report's focus=, groups= and time=."""
        self.flags |= _ROLES
        return {name: self.report_flags.get(flag) for name, flag in _ROLES.items()}

    def run(self) -> None:
        flags, plan = self.report_flags, FitPlan.of(self.formula, self.model_flags)
        output, alpha = flags.get("output", "-"), check_alpha(flags.get("alpha", 0.05))
        chosen = output_format(output, flags.get("format"))
        for name in ("seed", "resamples"):
            check_integer(f"--{name}", flags.get(name, 0), 0)
        files = None if self.data == "-" else files_of(self.data)
        if output != "-":
            check_output(output, chosen, self.data, files)
        if files and (plan.model != "lm" or plan.dropped or "bootstrap" in plan.steps):
            raise OptionError("Several files can be fitted by --model lm alone, without --drop or --bootstrap.")
        with connected(flags.get("scheduler"), bool(files)), sealed():
            self._begin(_FILE_OPTIONS)
            table = read_partitions(files, self.file_flags) if files else self._read()
            result = self._result(plan, table)
            wording = Wording(
                option=lambda name: flag_name(_ROLES[name]),
                command=lambda change: self._remedy(plan, result, change),
                rows=lambda labels: rows_named(labels) + places(pd.Index(labels), self.lines),
            )
            size = None if "bootstrap" in plan.steps else flags.get("resamples")
            report = worded_report(
                result,
                wording,
                self._roles(),
                alpha=alpha,
                n_resamples=size,
                rng=flags.get("seed"),
                title=flags.get("title"),
            )
        if output == "-":
            _print(getattr(report, f"as_{chosen}")(), chosen)
        else:
            report._save(output, chosen)
