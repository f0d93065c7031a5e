"""A fit as the command describes it: read from flags, and written back as flags.

A flag sets the keyword of the same name. It goes to the model's function if that takes it, and otherwise to a step that
follows, robust() or bootstrap(). So the signatures decide which flags suit which model, and nothing here lists them.
"""

import typing
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

import smoothinfer as si
from smoothinfer._checks import listing
from smoothinfer._formula import Node, is_bar, parse
from smoothinfer.cli._tables import MODELS
from smoothinfer.cli._values import flag_name, flag_words, read_options
from smoothinfer.errors import OptionError

STEPS = {"robust": "kind", "bootstrap": "method"}  # each method of a result, and the argument that its own flag sets


def _formula_signs(node: Node) -> Iterator[str]:
    """Find what the terms hold. Inside a call there is no term: in I(a | b) the bar means 'or'."""
    if is_bar(node):
        yield "(... | group)"
    elif node.kind == "call":
        yield f"{node.children[0]}(...)"
    else:
        for child in node.children:
            yield from _formula_signs(child)


def _implied(formula: str, options: dict[str, Any]) -> str:
    signs = {*_formula_signs(node := parse(formula)), *map(flag_name, options)}
    if node.kind == "chain" and any(map(is_bar, node.children)):  # in no parentheses
        signs.add("... | factors")
    shown = (name for name, model in MODELS.items() for sign in model.signs if signs.issuperset(sign.split(" and ")))
    return next(shown, "lm")


def keywords(model: str) -> dict[str, set[str]]:
    """Give the options of a model's function, under "model", and those of each step that its result offers."""
    function = getattr(si, MODELS[model].function)
    result = typing.get_type_hints(function)["return"]
    steps = {step: {step, *getattr(result, step).__kwdefaults__} for step in STEPS if hasattr(result, step)}
    return {"model": set(function.__kwdefaults__), **steps}


def _with_clusters(flags: dict[str, Any], model: str) -> dict[str, Any]:
    """Read --cluster as --groups. Either of them alone asks for the best cluster errors, of a kind yet to be chosen."""
    groups = list(dict.fromkeys([*flags.get("groups", []), *flags.get("cluster", [])]))
    if not groups or "robust" not in keywords(model):
        return {("groups" if name == "cluster" and "bootstrap" in flags else name): v for name, v in flags.items()}
    if "cluster" in flags and flags.get("robust", "").startswith("HC") and "bootstrap" not in flags:
        raise OptionError(f"--robust {flags['robust']} and --cluster each choose the covariance. Give one of them.")
    kind = {} if flags.keys() & STEPS.keys() else {"robust": None}
    return {name: value for name, value in flags.items() if name != "cluster"} | {"groups": groups} | kind


def _without_effect(name: str, model: str) -> OptionError:
    name, flag = "groups" if name == "cluster" else name, flag_name(name)
    ways = [f"add --{step}" for step in STEPS if name in keywords(model).get(step, ())]
    own = [other for other in MODELS if name in keywords(other)["model"]]
    stepped = [other for other in MODELS if not ways and any(name in names for names in keywords(other).values())]
    if own or stepped:
        ways.append(f"choose --model {' or '.join(own or stepped)}")
    return OptionError(f"{flag} has no effect on --model {model}. {', or '.join(['Leave it out', *ways])}.")


def _labels(texts: list[str], index: pd.Index) -> list[Any]:
    """Find the rows that --drop names. A comma parts labels, unless it is in one."""
    known = {str(label): label for label in index}
    names = [name for text in texts for name in ([text] if text in known else map(str.strip, text.split(",")))]
    if unknown := [name for name in names if name not in known]:
        raise OptionError(f"--drop names {listing(unknown)}, but the labels in the table are {listing(index, 3)}.")
    return [known[name] for name in names]


@dataclass(frozen=True)
class FitPlan:
    """The options are as Python takes them. A step holds its first argument under its own name, as its flag does."""

    model: str
    formula: str
    options: dict[str, Any]
    steps: dict[str, dict[str, Any]] = field(default_factory=dict)
    dropped: list[str] = field(default_factory=list)  # labels, as text

    @classmethod
    def of(cls, formula: str, given: dict[str, Any]) -> Self:
        flags = dict(given)
        model, dropped = flags.pop("model", None) or _implied(formula, given), flags.pop("drop", [])
        flags, offered = _with_clusters(flags, model), keywords(model)
        if (flags.get("robust") or "").startswith("HC") and "bootstrap" in flags and "robust" in offered:
            offered["robust"] -= offered["bootstrap"]  # such errors take no groups and no time
        stages: dict[str, dict[str, Any]] = {stage: {} for stage in offered if stage == "model" or stage in flags}
        for name, value in flags.items():
            if (stage := next((stage for stage in stages if name in offered[stage]), None)) is None:
                raise _without_effect(name, model)
            stages[stage][name] = value
        stages = {stage: read_options(options) for stage, options in stages.items()}
        return cls(model, formula, stages.pop("model"), stages, dropped)

    def fit(self, table: pd.DataFrame) -> Any:
        """Fit the model itself, without the steps."""
        rows = table.drop(index=_labels(self.dropped, table.index)) if self.dropped else table
        return getattr(si, MODELS[self.model].function)(self.formula, rows, **self.options)

    def words(self) -> list[str] | None:
        """Write FORMULA and the flags that lead to this plan, or None if one flag would need two values."""
        model = None if self.model == _implied(self.formula, self.options) else self.model
        flags = {"model": model, **self.options}
        for step in STEPS:
            for name, value in self.steps.get(step, {}).items():
                if flags.setdefault(name, value) != value or name in keywords(self.model)["model"]:
                    return None
        is_joined = self.dropped and all(label.isdecimal() for label in self.dropped)
        return [self.formula, *flag_words(flags | {"drop": ",".join(self.dropped) if is_joined else self.dropped})]
