"""Make a remedy's change to a `FitPlan`, so that the command can show it as flags. Nothing is fitted."""

from dataclasses import replace
from typing import Any

from smoothinfer._core.change import Change
from smoothinfer._formula import quote_name, term_variables, updated_formula
from smoothinfer._results import fit_of
from smoothinfer.cli._plan import STEPS, FitPlan
from smoothinfer.cli._tables import BY_FUNCTION


def _updated(plan: FitPlan, fit: Any, change: Change) -> FitPlan:
    """Do to the plan what ``fit.update`` does to a call."""
    frame, rivals = fit_of(fit).call.frame, fit._rival_options
    formula = updated_formula(frame, change.formula, bool(change.model)) if change.formula else plan.formula
    replaced = rivals if any(change.options.get(name) is not None for name in rivals) else ()
    options = {name: value for name, value in plan.options.items() if name not in replaced}
    if isinstance(contrasts := options.get("contrasts"), dict):
        used = term_variables(formula, frame.data.columns, frame.has_parts or bool(change.model))
        options["contrasts"] = {name: coding for name, coding in contrasts.items() if {name, quote_name(name)} & used}
    options = {name: value for name, value in {**options, **change.options}.items() if value not in (None, {})}
    labels = frame.data.index[change.dropped.positions] if change.dropped else []
    model = BY_FUNCTION[change.model] if change.model else plan.model
    return FitPlan(model, formula, options, plan.steps, [*plan.dropped, *map(str, labels)])


def remedied(plan: FitPlan, fit: Any, change: Change) -> FitPlan | None:
    """Return the plan of the fit that `change` makes from `fit`, or plots. It is None if flags cannot say that."""
    then = change.then
    if change.repeated or (then and then.name not in (*STEPS, "plot")):
        return None
    plan = _updated(plan, fit, change) if change.refits else plan
    if then is None or then.name == "plot":
        return plan
    return replace(plan, steps=plan.steps | {then.name: {then.name: then.values[0], **then.options}})
