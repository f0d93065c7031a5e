"""Describe the interface that the manual shows. After adding to it: python -m tests.promises.surface"""

import dataclasses
import inspect
import re
from functools import cached_property
from pathlib import Path

import smoothinfer as si

LISTED = Path(__file__).with_name("public_names.txt")


def _signature(function):
    signature = inspect.signature(function)
    kept = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name not in ("self", "cls")]
    return str(inspect.Signature(kept))


def _members(cls):
    """Give the members that the API reference shows: those that we define and describe, unless they only refuse."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("smoothinfer")]
    names = {name for base in ours for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    for name in sorted(name for name in names if not name.startswith("_")):
        member = inspect.getattr_static(cls, name, None)
        is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
        if is_code and member.__doc__ and not member.__doc__.startswith("Not offered."):
            yield name + (_signature(member) if inspect.isfunction(member) else "")
        elif not is_code and re.search(rf"\b{name}\b", cls.__doc__ or ""):
            yield name


def public_lines():
    for name in si.__all__:
        value = getattr(si, name)
        if not inspect.isclass(value):
            yield name + _signature(value)
        elif issubclass(value, Exception):
            yield f"{name}({value.__base__.__name__})"
        else:
            yield name + (_signature(value) if value is si.RRandom else "")  # users build no other class
            yield from (f"{name}.{member}" for member in _members(value))


if __name__ == "__main__":
    LISTED.write_text("".join(f"{line}\n" for line in public_lines()), encoding="utf-8")
