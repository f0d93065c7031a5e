"""Reword the library's messages for a reader at a shell, who has flags for keywords and lines for rows.

The library writes advice as ``name=value``. One keyword can belong to several functions, as ``method=`` does, so the
caller says which keywords are flags at the moment, and all others stay as they are.
"""

import ast
import re
from collections.abc import Collection, Mapping
from contextlib import suppress

import pandas as pd

from smoothinfer._checks import listing
from smoothinfer.cli._tables import BY_FUNCTION
from smoothinfer.cli._values import flag_name, flag_words, shell_line

_STRING = r"""(?:'[^']*'|"[^"]*")"""
_INSIDE = r"(?:[^()]|\([^()]*\))*"
_VALUE = rf"{_STRING}|\[[^\]]*\]|\{{[^}}]*\}}|True|False|(?:si\.)?\w+\({_INSIDE}\)|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|\.\.\."
_OPTION = rf"(?<![\w-])(?P<name>\w+)=(?P<value>{_VALUE}|(?![\w=]))"
_ADVICE = re.compile(
    rf"(?P<verb>\b[Cc]all )?(?:\bfit)?\.?\b(?P<step>robust|bootstrap)\((?P<arguments>{_INSIDE})\)"
    rf"|\bsi\.(?P<function>{'|'.join(BY_FUNCTION)})\b(?!\()"
    rf"|\bsi\.(?P<structure>(?:cor|var)_\w+)"
    rf"|\w\({_INSIDE}\)|\n    .*|(?<!\w){_STRING}"  # any other call, a line of the formula or the user's text stays
    rf"|{_OPTION}"
)
_OPENING = re.compile(r"^\w+(?= (?:must|is|are|has|names|needs|separates) )")
_LABEL = r"(?:\d+|'[^']*')"
_ROWS = re.compile(
    rf"\brows? (?>(?P<labels>{_LABEL}(?:, {_LABEL})*)(?P<more> and [\d,]+ more)?)(?![.,]?\w| \((?:line|sheet))"
)


def _as_flag(name: str, text: str) -> str:
    with suppress(ValueError, SyntaxError):
        if text != "...":
            return shell_line(flag_words({name: ast.literal_eval(text)}))
    return shell_line([flag_name(name), *filter(None, [text.removeprefix("si.")])])


def _as_step(found: re.Match[str]) -> str:
    arguments = re.sub(rf"^(?={_STRING})", f"{found['step']}=", found["arguments"])
    flags = " ".join(_as_flag(*option.groups()) for option in re.finditer(_OPTION, arguments))
    verb = {"Call ": "Use ", "call ": "use "}.get(found["verb"], "")
    return verb + (flags or flag_name(found["step"]))


def with_flags(message: str, flags: Mapping[str, str], given: Collection[str] = ()) -> str:
    """Turn ``skip=2`` into ``--skip 2``, and ``si.loess`` into ``--model loess``.

    `flags` gives the flag for each keyword. A bare keyword that opens the message counts only if its flag is among
    `given`, because a column could have the same name.
    """

    def reworded(found: re.Match[str]) -> str:
        if found["step"]:
            return _as_step(found)
        if found["function"]:
            return f"--model {BY_FUNCTION[found['function']]}"
        if found["name"] in flags:
            return _as_flag(flags[found["name"]], found["value"])
        return found["structure"] or found[0]

    def opening(found: re.Match[str]) -> str:
        return flag_name(flags[found[0]]) if flags.get(found[0]) in given else found[0]

    return _OPENING.sub(opening, _ADVICE.sub(reworded, message))


def places(labels: pd.Index, lines: pd.Series | None) -> str:
    """Say ' (lines 5, 9)', or nothing if the file has no lines."""
    if lines is None or not len(labels) or not labels.isin(lines.index).all():
        return ""
    return f" ({lines.name}{'s' * (len(labels) > 1)} {listing(lines.loc[labels].tolist())})"


def with_lines(message: str, lines: pd.Series | None) -> str:
    """Follow each mention of rows, such as 'rows 3, 7', with their places in the file."""

    def placed(found: re.Match[str]) -> str:
        labels = [int(text) if text.isdecimal() else text[1:-1] for text in re.findall(_LABEL, found["labels"])]
        text = places(pd.Index(labels), lines)
        return found[0] + (text.replace(")", f"{found['more']})") if found["more"] else text)

    return _ROWS.sub(placed, message)
