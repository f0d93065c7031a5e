"""How a model with absorbed effects takes the remedies of a report."""

from smoothinfer._core.change import Change, Changes, absorbing
from smoothinfer._core.checking import RowGroups


class AbsorbedChanges(Changes):
    def absorbed(self, group: RowGroups, is_needed: bool) -> Change:
        return absorbing(Change(), group)


class WithinChanges(AbsorbedChanges):
    def family(self, family: str, formula: str = "") -> Change | None:
        """Under any other family, effects for small groups would bias the slopes (Neyman and Scott 1948)."""
        return self.as_model("feglm", formula, family=family) if family.endswith("poisson") else None
