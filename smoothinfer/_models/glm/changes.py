"""The models that take over from a generalised linear one."""

from smoothinfer._core.change import Change, Changes


class GLMChanges(Changes):
    def smooths(self, formula: str) -> Change:
        return self.as_model("gam", formula, method="REML")

    def family(self, family: str, formula: str = "") -> Change:
        return Change(formula, options={"family": family})
