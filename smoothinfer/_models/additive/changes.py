"""How an additive model takes the remedies of a report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smoothinfer._core.change import Change, Changes
from smoothinfer._formula import Factor, Matrix
from smoothinfer._models.additive.design import AdditiveDesign

_MARGIN_SIZE = 4  # of each basis in an interaction


def _group_text(group: Sequence[str]) -> str:
    return f"factor({group[0]})" if len(group) == 1 else f"interaction({', '.join(group)}, drop = TRUE)"


@dataclass(frozen=True, eq=False)
class AdditiveChanges(Changes):
    design: AdditiveDesign

    def terms(self, formula: str) -> Change:
        """Let the data choose any smoothing that ``sp=`` held."""
        return Change(formula, options={"sp": None} if "sp" in self.call.options else {})

    def smooths(self, formula: str) -> Change:
        return self.terms(formula)

    def _by_reml(self) -> dict[str, str]:
        return {"method": "REML"} if self.call.options.get("method", "GCV") == "GCV" else {}

    def family(self, family: str, formula: str = "") -> Change:
        method = self._by_reml() if family == "negative.binomial" else {}  # GCV cannot estimate theta
        return Change(formula, options={"family": family, **method})

    def random_effects(self, groups: Sequence[Sequence[str]], slope: str = "") -> Change:
        terms = [f's({_group_text(group)}, bs = "re")' for group in groups]
        if slope:
            terms.append(f's({_group_text(groups[-1])}, by = {slope}, bs = "re")')
        change = self.terms(" + ".join([". ~ .", *terms]))
        return Change(change.formula, options={**change.options, **self._by_reml()})

    def random_slope(self, group: Sequence[str], slope: str, is_correlated: bool) -> Change | None:
        return None if is_correlated else self.terms(f'. ~ . + s({_group_text(group)}, by = {slope}, bs = "re")')

    def _product(self, names: list[str]) -> str:
        """Write a tensor product whose margins keep a cyclic basis, and as many knots as were given for it."""
        margins = {request.variables[0]: request.bs[0] for request in self.design.requests if request.kind == "s"}
        bases = ["cc" if margins.get(name) == "cc" else "cr" for name in names]
        given = [len(self.call.options.get("knots", {}).get(name, ())) for name in names]
        sizes = [size if size > 2 else _MARGIN_SIZE for size in given]
        options = f"k = {sizes[0]}" if sizes[0] == sizes[1] else f"k = c({sizes[0]}, {sizes[1]})"
        if "cc" in bases:
            options += f', bs = c("{bases[0]}", "{bases[1]}")'
        return f"ti({', '.join(names)}, {options})"

    def interaction(self, first: str, second: str) -> Change:
        """Let a smoothed variable's curve depend on the other."""
        design = self.design
        x, other = sorted([first, second], key=lambda name: name not in design.smoothed_variables)
        value = design.frame.variables[other] if other in design.frame.variables else design.frame.column("term", other)
        if x not in design.smoothed_variables or isinstance(value, Matrix):
            return super().interaction(first, second)
        if isinstance(value, np.ndarray) and len(np.unique(value)) >= _MARGIN_SIZE:
            return self.terms(f". ~ . + {self._product([x, other])}")
        own = [request for request in design.requests if request.variables == [x] and request.by is None]
        if not own:
            return super().interaction(first, second)
        replaced = own[0].text if isinstance(value, Factor) else other
        return self.terms(f". ~ . - {replaced} + {own[0]._replace(by=other, sp=None).written()}")
