"""From the command's arguments to a written report."""

import argparse
import inspect
import io
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import smoothinfer as si
from smoothinfer._checks import check_integer, listing
from smoothinfer._files import EXTENSIONS
from smoothinfer._formula import Node, is_bar, parse, sealed
from smoothinfer.errors import FileError, OptionError

# Each model's function, and the flags that are its own.
_MODELS = {
    "lm": ("lm", ("robust", "cluster")),
    "spline": ("smooth_spline", ("df",)),
    "loess": ("loess", ("span", "degree")),
    "kernel": ("kernel_smooth", ("bandwidth", "degree")),
    "knn": ("knn_smooth", ("k",)),
    "gls": ("gls", ("correlation", "variance", "method", "cluster")),
    "lmer": ("lmer", ("method",)),
}
_FILE_FLAGS = ("sep", "decimal", "encoding", "skip", "header", "row_names", "na", "text", "sheet", "name")
_STRING = r"""'[^']*'|"[^"]*\""""
_ARGUMENT = re.compile(
    r"\w\([^()]*\)|\n    .*"  # a call, or a quoted line of the formula, stays as it is
    rf"|\b(?P<name>{'|'.join(_FILE_FLAGS)}|weights|subset|df|span|degree|bandwidth|k|n_resamples)="
    rf"(?P<value>{_STRING}|\[[^\]]*\]|True|False|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|(?!\w))"
)


def with_flags(message: str) -> str:
    """Turn the advice ``skip=2`` into ``--skip 2``."""

    def flag(match: re.Match[str]) -> str:
        if match["name"] is None:
            return match[0]
        name, value = match["name"].removeprefix("n_").replace("_", "-"), match["value"]
        if value in ("", "True", "False"):
            return f"--{'no-' * (value == 'False')}{name}"
        words = [text[1:-1] for text in re.findall(_STRING, value)] or [value.replace(" ", "")]
        return " ".join(f"--{name}{'=' if word.startswith('-') else ' '}{shlex.quote(word)}" for word in words)

    return _ARGUMENT.sub(flag, message)


def _constant(node: Node) -> Any:
    if node.kind in ("number", "string"):
        return node.value
    if node.kind == "prefix" and node.value == "~":
        return f"~ {node.children[0]}"
    if node.kind == "prefix" and node.value == "-" and node.children[0].kind == "number":
        return -node.children[0].value
    if node.kind == "name" and node.value in ("TRUE", "True", "FALSE", "False"):
        return node.value[0] == "T"
    if node.kind == "list" or node.calls("c"):
        return [_constant(item) for item in node.children[node.kind == "call" :]]
    raise node.error("A structure takes a formula that starts with '~', numbers, TRUE and FALSE.")


def _structure(text: str, prefix: str) -> Any:
    """Read a call such as ``cor_ar1(~ t | g)``, without running it as code."""
    node, offered = parse(text), [name for name in dir(si) if name.startswith(prefix)]
    if (name := next((name for name in offered if node.calls(name)), None)) is None:
        raise node.error(f"Write a call of one of {listing(offered)}, as in {offered[0]}(~ x | group).")
    arguments = list(zip(node.value, map(_constant, node.children[1:]), strict=True))
    unnamed, named = [v for key, v in arguments if key is None], {key: v for key, v in arguments if key is not None}
    try:
        inspect.signature(getattr(si, name)).bind(*unnamed, **named)
    except TypeError as error:
        raise node.error(f"This does not suit {name}: {error}.") from None
    return getattr(si, name)(*unnamed, **named)


def _has_bar(node: Node) -> bool:
    """Look for random coefficients. A bar inside a call, as in I(a | b), means 'or'."""
    return is_bar(node) or (node.kind != "call" and any(map(_has_bar, node.children)))


def _model(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Choose the model's function, and read its options."""
    given = {flag: v for _, flags in _MODELS.values() for flag in flags if (v := getattr(arguments, flag)) is not None}
    implied = (
        "lmer" if _has_bar(parse(arguments.formula)) else "gls" if given.keys() & {"correlation", "variance"} else "lm"
    )
    model = arguments.model or implied
    function, own = _MODELS[model]
    for flag in given.keys() - own:
        others = " or ".join(name for name, (_, flags) in _MODELS.items() if flag in flags)
        raise OptionError(f"--{flag} has no effect on --model {model}. Leave it out, or choose --model {others}.")
    if given.keys() >= {"robust", "cluster"}:
        raise OptionError("--robust and --cluster each choose the covariance. Give one of them.")
    if "correlation" in given:
        given["correlation"] = _structure(given["correlation"], "cor_")
    if "variance" in given:
        given["variance"] = [_structure(text, "var_") for text in given["variance"]]
    return function, given


def _format(arguments: argparse.Namespace) -> str:
    """Choose the format, and refuse a bad output before any slow work."""
    if arguments.output in (None, "-"):
        return str(arguments.format or "text")
    output = Path(arguments.output).expanduser()
    if not os.path.isdir(output.parent):
        raise FileError(f"Cannot write {arguments.output!r}: there is no folder {os.fspath(output.parent)!r}.")
    data = Path(arguments.data).expanduser()
    if os.path.exists(output) and os.path.exists(data) and output.samefile(data):
        raise FileError(f"--output {arguments.output!r} is the data file. Choose another name.")
    chosen = EXTENSIONS.get(output.suffix.lower())
    return str(arguments.format or (chosen if chosen in ("json", "markdown", "html") else "text"))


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


def run(arguments: argparse.Namespace) -> None:
    chosen, (function, options) = _format(arguments), _model(arguments)
    for flag in ("seed", "resamples"):
        check_integer(f"--{flag}", getattr(arguments, flag) or 0, 0)
    if arguments.data == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise FileError("DATA is '-', but nothing is piped to standard input.")
    source = sys.stdin.buffer if arguments.data == "-" else arguments.data
    data = si.read_table(source, **{flag: getattr(arguments, flag) for flag in _FILE_FLAGS})
    robust, cluster = options.pop("robust", None), options.pop("cluster", None)
    with sealed():
        fit = getattr(si, function)(
            arguments.formula, data, weights=arguments.weights, subset=arguments.subset, **options
        )
        if robust is not None or cluster is not None:
            fit = fit.robust(robust) if cluster is None else fit.robust("cluster", groups=cluster)
        report = si.report(fit, alpha=arguments.alpha, n_resamples=arguments.resamples, rng=arguments.seed)
    if arguments.output in (None, "-"):
        _print(getattr(report, f"as_{chosen}")(), chosen)
    else:
        report._save(arguments.output, chosen)
