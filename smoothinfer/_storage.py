"""Pickling that survives refactoring.

An object is stored as ``load(FORMAT, kind, state)``. The kind is a fixed label such as ``"linear.results"``, which
says nothing of where its class lives: `HOMES` does. The state is a dict of arrays, frames, builtins and other stored
objects. The only name of ours in a pickle is therefore `load`, which must never move.

To change a state, raise `FORMAT` if a release has used it, set the class's `_changed_in` to it, and convert the older
states in the class's `_upgrade`.
"""

from __future__ import annotations

import dataclasses
import importlib
from typing import Any, ClassVar, Self

from smoothinfer.errors import FileError

FORMAT = 3

# The kinds that importing each module defines. A kind keeps its label for good, wherever its class moves.
_KINDS = {
    "_formula": "formula.sample formula.design formula.memory formula.factor formula.matrix formula.frame "
    "linear.given_design",
    "_display": "display.summary",
    "_core": "core.call core.working core.dense gls.outcome",
    "_covariance": "gls.request gls.parameters gls.specification",
    "_differences": "differences.recipe",
    "_inference": "hypothesis.test linear.box_cox linear.spread_level linear.region linear.sandwich "
    "sandwich.unequal sandwich.clustered sandwich.newey_west sandwich.supplied sandwich.bias_reduced "
    "sandwich.kernel sandwich.across_panels sandwich.within_panels",
    "_inference.resampling": "resampling.fit resampling.record resampling.seeded resampling.r_stream "
    "resampling.r_random",
    "_partitions": "partitions.working partitions.sandwich",
    "_models.linear.partitioned": "partitions.results partitions.fit",
    "_results.bootstrap": "resampling.results",
    "_results.means": "means.results",
    "_models.linear": "linear.results linear.fit",
    "_models.glm": "glm.results glm.fit",
    "_models.two_part": "two_part.results two_part.fit",
    "_models.ordinal": "ordinal.results ordinal.fit",
    "_models.absorbed": "absorbed.frame absorbed.design absorbed.within feols.results feols.fit "
    "feols.instrumented_fit feglm.results feglm.fit",
    "_models.robust_regression": "lmrob.results lmrob.fit rlm.results rlm.fit",
    "_models.gls": "gls.results gls.fit gls.structure",
    "_models.mixed": "mixed.results mixed.fit mixed.lme_results mixed.lme_fit",
    "_models.mixed.generalised": "mixed.glmer_results mixed.glmer_fit",
    "_models.additive": "additive.results additive.fit",
    "_models.smoothers": "smoothers.results smoothers.fit smoothers.spline smoothers.loess smoothers.kernel "
    "smoothers.knn smoothers.matrix",
    "_models.differences": "differences.results differences.fit differences.moments",
    "_from_r": "bridge.frame",
}
HOMES = {kind: f"smoothinfer.{home}" for home, kinds in _KINDS.items() for kind in kinds.split()}

_CLASSES: dict[str, type[Stored]] = {}


class Stored:
    """Base of everything that is pickled. Write ``class Name(Stored, kind="label")``, and list the label above."""

    _kind: ClassVar[str]
    _changed_in: ClassVar[int] = 1  # the format in which the state last changed. Older states go to `_upgrade`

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
        """Rebuild an object from its state in a format before `_changed_in`."""
        raise NotImplementedError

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
    return cls._restore(state) if version >= cls._changed_in else cls._upgrade(version, state)
