"""The models that take over from GLS."""

from collections.abc import Sequence

from smoothinfer._core.change import Change
from smoothinfer._covariance import StructureChanges


class GLSChanges(StructureChanges):
    def random_effects(self, groups: Sequence[Sequence[str]], slope: str = "") -> Change | None:
        if len(groups) > 1 or "sigma" in self.call.options:
            return None
        return self.as_model("lme", random=f"~ {slope or 1} | {':'.join(groups[0])}", df="satterthwaite")

    def random_slope(self, group: Sequence[str], slope: str, is_correlated: bool) -> Change | None:
        return None if is_correlated else self.random_effects([group], f"0 + {slope}")
