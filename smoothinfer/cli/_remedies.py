"""Follow a finding's Python call on a `FitPlan`, so that the command can show it as flags. Nothing is run or fitted."""

import ast
import inspect
from dataclasses import replace
from typing import Any

from smoothinfer._formula import quote_name, term_variables, updated_formula
from smoothinfer._results import fit_of
from smoothinfer.cli._plan import STEPS, FitPlan
from smoothinfer.cli._tables import BY_FUNCTION
from smoothinfer.cli._values import python_value


def _called(node: ast.expr, *names: str) -> tuple[ast.expr, str, dict[str, ast.expr]]:
    """Split ``owner.name(...)``, and give the positional arguments these names."""
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)) or len(node.args) > len(names):
        raise ValueError(node)
    arguments = dict(zip(names, node.args, strict=False)) | {str(item.arg): item.value for item in node.keywords}
    return node.func.value, node.func.attr, arguments


def _values(arguments: dict[str, ast.expr]) -> dict[str, Any]:
    return {name: python_value(node) for name, node in arguments.items()}


def _dropped(fit: Any, node: ast.expr) -> list[str]:
    """Read ``data``, ``data.drop(index=[...])`` or ``data.drop(index=data.index[[...]])``."""
    if ast.unparse(node) == "data":
        return []
    owner, name, arguments = _called(node, "index")
    if name != "drop" or list(arguments) != ["index"]:
        raise ValueError(node)
    rows = arguments["index"]
    if isinstance(rows, ast.Subscript) and ast.unparse(rows.value) == "data.index":
        labels = fit_of(fit).frame.data.index[ast.literal_eval(rows.slice)].tolist()
    else:
        labels = ast.literal_eval(rows)
    return [*_dropped(fit, owner), *map(str, labels if isinstance(labels, list) else [labels])]


def _updated(plan: FitPlan, fit: Any, change: str | None, given: dict[str, Any]) -> FitPlan:
    """Do to the plan what ``fit.update`` does to a call."""
    frame, rivals = fit_of(fit).call.frame, fit._rival_options
    formula = plan.formula if change is None else updated_formula(frame, change)
    replaced = rivals if any(given.get(name) is not None for name in rivals) else ()
    options = {name: value for name, value in plan.options.items() if name not in replaced}
    if isinstance(contrasts := options.get("contrasts"), dict):
        used = term_variables(formula, frame.data.columns)
        options["contrasts"] = {name: coding for name, coding in contrasts.items() if {name, quote_name(name)} & used}
    options = {name: value for name, value in (options | given).items() if value not in (None, {})}
    return replace(plan, formula=formula, options=options)


def _followed(plan: FitPlan, fit: Any, node: ast.expr) -> FitPlan:
    if ast.unparse(node) == "fit":
        return plan
    owner, name, arguments = _called(node, "formula", "data")
    if name == "plot":
        return _followed(plan, fit, owner)
    if name in STEPS:
        before, options = _followed(plan, fit, owner), _values(_called(node, STEPS[name])[2])
        default = inspect.signature(getattr(fit, name)).parameters[STEPS[name]].default
        return replace(before, steps=before.steps | {name: {name: options.pop(STEPS[name], default), **options}})
    dropped = [*plan.dropped, *(_dropped(fit, arguments.pop("data")) if "data" in arguments else [])]
    options = _values(arguments)
    formula = options.pop("formula", None)
    if name in BY_FUNCTION:
        return FitPlan(BY_FUNCTION[name], formula, options, dropped=dropped)
    if name != "update" or ast.unparse(owner) != "fit":
        raise ValueError(node)
    return replace(_updated(plan, fit, formula, options), dropped=dropped)


def remedied(plan: FitPlan, fit: Any, call: str) -> FitPlan | None:
    """Return the plan of the fit that `call` makes from `fit`, or plots. It is None if flags cannot say that."""
    try:
        return _followed(plan, fit, ast.parse(call, mode="eval").body)
    except (ValueError, SyntaxError, AttributeError):
        return None
