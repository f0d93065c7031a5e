"""fixest's ``i(factor, var, ref, keep)``: a dummy for each level but the references, alone or times a number."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import listing
from smoothinfer._formula import Evaluator, Factor, Matrix, Memory, Node, as_factor, caller_scope, parse
from smoothinfer._formula.panel import INDICATOR_PARAMETERS, bound_arguments


def _is_constant(node: Node) -> bool:
    return not any(part.is_name and part.value not in ("c", "TRUE", "FALSE") for part in node.walk())


class IndicatorCall(NamedTuple):
    factor_var: Node
    var: Node | None = None
    ref: Node | None = None
    keep: Node | None = None

    @classmethod
    def of(cls, call: Node) -> "IndicatorCall":
        found = cls(**bound_arguments(call, INDICATOR_PARAMETERS))
        if found.var is not None and found.ref is None and _is_constant(found.var):  # as in i(year, 2010)
            return found._replace(var=None, ref=found.var)
        if found.var is not None and str(found.var).startswith("i."):
            raise found.var.error(f"Write i({found.factor_var}):factor({str(found.var)[2:]}) for two factors.")
        return found

    @property
    def partner(self) -> Node | None:
        """The variable that holds `var` as numbers."""
        return self.var and parse(f"I(1 * ({self.var}))")

    def _named(self, node: Node, factor: Factor) -> list[str]:
        value = Evaluator(pd.DataFrame(), Memory(is_sealed=caller_scope() is None)).constant(node)
        return as_factor(list(pd.Series(value))).spelled_like(factor.levels).levels

    def contrast(self, factor: Factor, has_constant: bool) -> Matrix:
        levels = factor.levels
        if self.ref is not None:
            references = self._named(self.ref, factor)
            if not set(references) & set(levels):
                raise self.ref.error(f"This is none of the levels in the rows used, which are {listing(levels, 12)}.")
            levels = [level for level in levels if level not in references]
        if self.keep is not None:
            levels = [level for level in levels if level in self._named(self.keep, factor)]
            if not levels:
                raise self.keep.error(f"This keeps none of the levels {listing(factor.levels, 12)}.")
        if has_constant and self.var is None and self.ref is None and self.keep is None:
            levels = levels[1:]
        return Matrix(np.equal.outer(factor.levels, levels).astype(float), [f"::{level}" for level in levels])


def partners(variables: Iterable[Node]) -> list[Node]:
    """Give the numeric variables that the i() among these need."""
    return [partner for node in variables if node.calls("i") and (partner := IndicatorCall.of(node).partner)]
