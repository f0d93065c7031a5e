"""The models that take over from a generalised linear one."""

from dataclasses import replace

from smoothinfer._core.change import Change, Changes


class GLMChanges(Changes):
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
