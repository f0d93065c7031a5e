"""The models that take over from a robust regression."""

from smoothinfer._core.change import Change, Changes


class RobustChanges(Changes):
    def family(self, family: str, formula: str = "") -> Change:
        """Only a response that is no measurement is worth giving up the resistance to outliers."""
        return self.as_model("glm", formula, family=family)

    def resistant(self) -> Change:
        return self.as_model("lmrob")
