"""Pickling that survives refactoring.

An object is stored as ``load(FORMAT, kind, state)``. The kind is a fixed label such as ``"linear.fit"``, and
the state is a dict of arrays, frames, builtins and other stored objects. The only name of ours in a pickle
is therefore `load`, which must never move. To change a state, raise `FORMAT` and convert old states in `load`.
"""

from __future__ import annotations

import dataclasses
import importlib
from typing import Any, ClassVar, Self

from smoothinfer.errors import FileError

FORMAT = 1

_CLASSES: dict[str, type[Stored]] = {}


class Stored:
    """Base of everything that is pickled. Write ``class Name(Stored, kind="folder.label")``."""

    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls._kind = kind
            _CLASSES[kind] = cls

    def _state(self) -> dict[str, Any]:
        """Return the constructor's arguments. The default suits a dataclass."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (FORMAT, self._kind, self._state())


def load(version: int, kind: str, state: dict[str, Any]) -> Stored:
    """Rebuild a stored object."""
    if version > FORMAT:
        raise FileError(
            f"This result was saved in format {version}, and this smoothinfer reads up to format {FORMAT}. "
            "Upgrade smoothinfer to open it."
        )
    if kind not in _CLASSES:
        importlib.import_module(f"smoothinfer._{kind.partition('.')[0]}")
    return _CLASSES[kind]._restore(state)
