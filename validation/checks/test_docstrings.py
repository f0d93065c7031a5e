"""help() is enough for every public name, and its annotations are real types. The test suite runs the examples.

Each case is named by its file, so ``-k _files/`` checks one folder.
"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import validate

import smoothinfer as si
from smoothinfer._results.statsmodels.inheritance import advice_of

SECTIONS = {"GL05", "GL06", "GL07", "GL08", "SS01", "EX01"}  # numpydoc's codes
CALLS = {"PR01", "PR02", "PR03", "PR04", "PR07", "PR10", "RT01", "RT03"}
POINTER = re.compile(r"\b(?:guide|manual)\b|^\s*(?:As (?:in|for)|See|(?:The s|S)ame as) `[^`]+`\.", re.MULTILINE)
R_EQUIVALENT = re.compile(r"\bR: .*?``|\bR has no\b")


def _getter(member: Any) -> Any:
    return member.fget if isinstance(member, property) else member.func if isinstance(member, cached_property) else None


def _public() -> Iterator[tuple[str, Any]]:
    for name in si.__all__:
        yield name, (value := getattr(si, name))
        if inspect.isclass(value) and not issubclass(value, Exception):
            for inner in dir(value):
                member = inspect.getattr_static(value, inner)
                function = _getter(member) or getattr(member, "__func__", member)
                is_ours = inspect.isfunction(function) and function.__module__.startswith("smoothinfer")
                if is_ours and not inner.startswith("_") and not advice_of(member):  # a refusal's help is its advice
                    yield f"{name}.{inner}", member if _getter(member) else function


def _cases() -> list[Any]:
    cases = {}
    for name, value in _public():
        file = Path(inspect.getfile(inspect.unwrap(_getter(value) or value))).relative_to(Path(si.__file__).parent)
        cases.setdefault(id(value), pytest.param(name, value, id=f"{file.as_posix()}:{name}"))
    return [case for case in cases.values() if not case.id.startswith(("_models/gls/", "_models/mixed/"))]


def _type_faults(function: Any) -> list[str]:
    returned = inspect.formatannotation(function.__annotations__.get("return", Any))
    is_vague = re.search(r"(^'?|\| |(?:list|tuple)\[)(typing\.)?Any\b", returned)
    return [f"It returns {returned}, which is no real type"] if is_vague and "ndarray" not in returned else []


def _faults(name: str, value: Any) -> list[str]:
    text = value.__doc__ or ""
    faults = [f"It only points elsewhere: {match[0].strip()!r}" for match in POINTER.finditer(text)]
    if not inspect.isclass(value):
        faults += _type_faults(_getter(value) or value)
    if _getter(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return faults if text else [*faults, "It has no docstring"]
    is_called = not inspect.isclass(value) or value is si.RRandom  # users build no other class
    codes = SECTIONS | CALLS if is_called else SECTIONS
    faults += [message for code, message in validate(f"smoothinfer.{name}")["errors"] if code in codes]
    if (example := get_doc_object(value)["Examples"]) and not any(">>>" in line for line in example):
        faults.append("The example has no code")
    if not R_EQUIVALENT.search(" ".join(text.split())):
        faults.append("It needs 'R: ``...``' or 'R has no equivalent'")
    return faults


@pytest.mark.parametrize(("name", "value"), _cases())
def test_help_is_enough(name: str, value: Any) -> None:
    if faults := _faults(name, value):
        pytest.fail(f"{name}: {'; '.join(faults)}", pytrace=False)
