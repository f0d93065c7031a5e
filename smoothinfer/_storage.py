"""Pickling that survives refactoring.

An object is stored as ``load(FORMAT, kind, state)``. The kind is a fixed label such as ``"linear.results"``, which
says nothing of where its class lives: `HOMES` does. The state is a dict of arrays, frames, builtins and other stored
objects. The only name of ours in a pickle is therefore `load`, which must never move.

To change a state, raise `FORMAT`, and convert the older states in the class's `_upgrade`.
"""

from __future__ import annotations

import dataclasses
import importlib
from typing import Any, ClassVar, Self

from smoothinfer.errors import FileError

FORMAT = 1

# The kinds that importing each module defines. A kind keeps its label for good, wherever its class moves.
_KINDS = {
    "_core.covariance.covariance": "gls.request gls.parameters",
    "_core.differences.recipe": "differences.recipe",
    "_display.text": "display.summary",
    "_formula.design": "formula.design",
    "_formula.frame": "formula.frame",
    "_formula.sample": "formula.sample",
    "_formula.scope": "formula.memory",
    "_formula.values": "formula.factor formula.matrix",
    "_from_r.frame": "bridge.frame",
    "_inference.box_cox": "linear.box_cox",
    "_inference.hypothesis": "hypothesis.test",
    "_inference.region": "linear.region",
    "_inference.resampling.r_random": "resampling.r_random",
    "_inference.resampling.record": "resampling.record",
    "_inference.resampling.streams": "resampling.seeded resampling.r_stream",
    "_inference.sandwiches": "linear.sandwich",
    "_inference.spread_level": "linear.spread_level",
    "_models.differences.moments": "differences.moments",
    "_models.differences.results": "differences.results",
    "_models.gls.results": "gls.results",
    "_models.gls.structures": "gls.structure",
    "_models.linear.extension": "linear.given_design",
    "_models.linear.results": "linear.results",
    "_models.mixed.results": "mixed.results",
    "_models.smoothers.local.kernel": "smoothers.kernel",
    "_models.smoothers.local.knn": "smoothers.knn",
    "_models.smoothers.local.local_regression": "smoothers.loess",
    "_models.smoothers.matrix": "smoothers.matrix",
    "_models.smoothers.results": "smoothers.results",
    "_models.smoothers.spline.method": "smoothers.spline",
    "_results.bootstrap": "resampling.results",
    "_results.likelihood": "gls.outcome",
}
HOMES = {kind: f"smoothinfer.{home}" for home, kinds in _KINDS.items() for kind in kinds.split()}

_CLASSES: dict[str, type[Stored]] = {}


class Stored:
    """Base of everything that is pickled. Write ``class Name(Stored, kind="label")``, and list the label above."""

    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            assert kind in HOMES, f"List the kind {kind!r} in {__name__}, or a new process could not load it."
            cls._kind = kind
            _CLASSES[kind] = cls

    def _state(self) -> dict[str, Any]:
        """Return the constructor's arguments. The default suits a dataclass."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Stored:
        """Rebuild an object from the state that an older format gave it."""
        return cls._restore(state)

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (FORMAT, self._kind, self._state())


def load(version: int, kind: str, state: dict[str, Any]) -> Stored:
    """Rebuild a stored object."""
    if version > FORMAT or kind not in HOMES:
        raise FileError(
            f"A newer smoothinfer saved this {kind!r} in format {version}. This one reads up to format {FORMAT}, and "
            "only the kinds of result that it can fit. Upgrade smoothinfer to open it."
        )
    importlib.import_module(HOMES[kind])
    cls = _CLASSES[kind]
    return cls._restore(state) if version == FORMAT else cls._upgrade(version, state)
