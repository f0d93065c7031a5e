"""The models that take over from a linear one."""

from collections.abc import Sequence

from smoothinfer._core.change import Change, Changes, absorbing, with_bars
from smoothinfer._core.checking import RowGroups
from smoothinfer._storage import Stored


class LinearChanges(Changes):
    def smooths(self, formula: str) -> Change:
        return self.as_model("gam", formula, method="REML")

    def family(self, family: str, formula: str = "") -> Change:
        return self.as_model("glm", formula, family=family)

    def ordinal(self, formula: str = "") -> Change | None:
        return self.as_model("polr", formula) if self.call.frame.weights is None else None

    def random_effects(self, groups: Sequence[Sequence[str]], slope: str = "") -> Change:
        return self.as_model("lmer", with_bars(groups, slope))

    def random_slope(self, group: Sequence[str], slope: str, is_correlated: bool) -> Change | None:
        return None if is_correlated else self.as_model("lmer", with_bars([group], f"0 + {slope}"))

    def absorbed(self, group: RowGroups, is_needed: bool) -> Change | None:
        return absorbing(self.as_model("feols"), group) if is_needed else None

    def correlation(self, structure: Stored) -> Change:
        return self.as_model("gls", correlation=structure)

    def resistant(self) -> Change:
        return self.as_model("lmrob")
