"""How an additive model takes the remedies of a report."""

from typing import Any

import numpy as np

from smoothinfer._core import Call
from smoothinfer._core.checking import Remedy
from smoothinfer._formula import Factor, Matrix
from smoothinfer._models.additive.design import AdditiveDesign
from smoothinfer._models.additive.problem import Problem

_MARGIN_SIZE = 4  # of each basis in an interaction


def term_remedy(call: Call, advice: str, formula: str) -> Remedy:
    """Change the smooths, and let the data choose any smoothing that ``sp=`` held."""
    options = {"sp": None} if "sp" in call.options else {}
    return Remedy.method(advice, "update", formula, **options)


def family_remedy(problem: Problem, advice: str, formula: str, family: str, **options: Any) -> Remedy:
    if family == "negative.binomial" and problem.method == "GCV":  # which cannot estimate theta
        options["method"] = "REML"
    formulas = [formula] if formula and formula != problem.design.frame.formula else []
    return Remedy.method(advice, "update", *formulas, family=family, **options)


def smooth_interaction(call: Call, design: AdditiveDesign, first: str, second: str) -> Remedy | None:
    """Let a smoothed variable's curve depend on another. Return None if a plain product serves."""
    x, other = sorted([first, second], key=lambda name: name not in design.smoothed_variables)
    if x not in design.smoothed_variables:
        return None
    value = design.frame.variables[other]
    if isinstance(value, np.ndarray) and len(np.unique(value)) >= _MARGIN_SIZE:
        return term_remedy(call, "Add their interaction:", f". ~ . + ti({x}, {other}, k = {_MARGIN_SIZE})")
    own = [request for request in design.requests if request.variables == [x] and request.by is None]
    if not own or isinstance(value, Matrix):
        return None
    by_other = own[0]._replace(by=other, sp=None).written()
    if isinstance(value, Factor):
        return term_remedy(call, "Give each group its own curve:", f". ~ . - {own[0].text} + {by_other}")
    return term_remedy(call, f"Let the effect of {other} follow a curve:", f". ~ . - {other} + {by_other}")
