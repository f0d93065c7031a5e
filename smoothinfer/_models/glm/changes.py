"""The models that take over from a generalised linear one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from smoothinfer._core.change import Change, Changes, absorbing, with_bars
from smoothinfer._core.checking import RowGroups
from smoothinfer._families import Family


@dataclass(frozen=True, eq=False)
class GLMChanges(Changes):
    old: Family

    def _without_link(self, change: Change) -> Change:
        """The other model's link is another thing, and so is its family unless it is given."""
        stale = dict.fromkeys(name for name in ("link", "family") if name in self.call.options)
        return replace(change, options=stale | dict(change.options))

    def smooths(self, formula: str) -> Change:
        return self.as_model("gam", formula, method="REML")

    def family(self, family: str, formula: str = "") -> Change:
        return Change(formula, options={"family": family})

    def two_parts(self, model: str, family: str, zero_terms: str) -> Change:
        return self._without_link(self.as_model(model, f". ~ . | {zero_terms}", family=family))

    def ordinal(self, formula: str = "") -> Change:
        return self._without_link(self.as_model("polr", formula))

    def random_effects(self, groups: Sequence[Sequence[str]], slope: str = "") -> Change | None:
        if (self.old.name, self.old.link_name) == ("gaussian", "identity"):
            return self._without_link(self.as_model("lmer", with_bars(groups, slope)))
        return self.as_model("glmer", with_bars(groups, slope)) if self.old.has_likelihood else None

    def absorbed(self, group: RowGroups, is_needed: bool) -> Change | None:
        """Under any other family, effects for small groups would bias the slopes (Neyman and Scott 1948)."""
        is_poisson = self.old.name in ("poisson", "quasipoisson") and self.old.link_name == "log"
        return absorbing(self.as_model("feglm"), group) if is_needed and is_poisson else None
