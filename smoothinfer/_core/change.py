"""A change to a fit's `Call`, as data. The new fit, the Python that makes it and the shell's flags all come from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from smoothinfer._core.call import Call, python_text, quoted
from smoothinfer._storage import Stored

if TYPE_CHECKING:
    from smoothinfer._core.checking import RowGroups


class Then(NamedTuple):
    """A method to call on the changed fit, such as ``robust`` or ``plot``."""

    name: str
    values: tuple[Any, ...] = ()
    options: Mapping[str, Any] = {}

    @property
    def text(self) -> str:
        named = [f"{name}={python_text(name, value)}" for name, value in self.options.items()]
        return f".{self.name}({', '.join([*map(quoted, self.values), *named])})"


class DroppedRows(NamedTuple):
    positions: list[int]  # in the fit's table
    labels: list[Any] | None  # unless they would not name just those rows in Python

    @classmethod
    def of(cls, index: pd.Index, positions: Sequence[int]) -> Self:
        labels = index[sorted(positions)].tolist()
        is_plain = index.is_unique and all(type(label) in (int, str) for label in labels)
        return cls(sorted(positions), labels if is_plain else None)


@dataclass(frozen=True)
class Change:
    """The arguments of ``update``, and a method that follows it."""

    formula: str = ""
    model: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    dropped: DroppedRows | None = None
    repeated: str = ""  # a column that says how many times each row occurred
    then: Then | None = None

    @classmethod
    def method(cls, name: str, *values: Any, **options: Any) -> Self:
        return cls(then=Then(name, values, options))

    def robust(self, kind: str, **options: Any) -> Self:
        return replace(self, then=Then("robust", (kind,), options))

    @property
    def refits(self) -> bool:
        return bool(self.formula or self.model or self.options or self.dropped or self.repeated)

    @property
    def gives_fit(self) -> bool:
        """Whether it gives a model, and not a plot or a table."""
        return self.then is None or self.then.name == "robust"

    def followed_by(self, later: "Change", formula: str) -> Self:
        """Join two changes, which together lead to `formula`."""
        return replace(
            self,
            formula=formula if self.formula or later.formula else "",
            model=later.model or self.model,
            options={**self.options, **later.options},
            dropped=later.dropped or self.dropped,
            repeated=later.repeated or self.repeated,
            then=later.then or self.then,
        )

    @property
    def table_text(self) -> str:
        if self.repeated:
            return f"fit.data.loc[fit.data.index.repeat(fit.data[{quoted(self.repeated)}])]"
        if self.dropped is None:
            return "fit.data"
        if self.dropped.labels is None:
            return f"fit.data.iloc[[i for i in range(len(fit.data)) if i not in {self.dropped.positions}]]"
        return f"fit.data.drop(index={quoted(self.dropped.labels)})"

    @property
    def text(self) -> str:
        """One Python expression in `si` and `fit`."""
        parts = [quoted(self.formula)] if self.formula else []
        if self.dropped or self.repeated:
            parts.append(f"data={self.table_text}")
        if self.model:
            parts.append(f"model={quoted(self.model)}")
        parts += [f"{name}={python_text(name, value)}" for name, value in self.options.items()]
        update = f".update({', '.join(parts)})" if self.refits else ""
        return f"fit{update}{self.then.text if self.then else ''}"

    def apply(self, result: Any) -> Any:
        """Do what `text` says."""
        if self.refits:
            arguments = dict(self.options)
            if self.repeated:
                arguments["data"] = result.data.loc[result.data.index.repeat(result.data[self.repeated])]
            elif self.dropped:
                arguments["data"] = result.data.iloc[np.delete(np.arange(len(result.data)), self.dropped.positions)]
            if self.model:
                arguments["model"] = self.model
            result = result.update(self.formula or None, **arguments)
        return result if self.then is None else getattr(result, self.then.name)(*self.then.values, **self.then.options)


@dataclass(frozen=True, eq=False)
class Changes:
    """How a model would allow for each fault. None says that it cannot, or would lose what it allows for already.

    Groups are named by their variables, as a formula writes them.
    """

    call: Call

    def as_model(self, model: str, formula: str = "", **options: Any) -> Change:
        """Change to another fitting function, and give up the options that it does not take."""
        taken = replace(self.call, function=model).defaults
        lost = dict.fromkeys(name for name in self.call.options if name not in taken)
        return Change(formula, "" if model == self.call.function else model, lost | options)

    def terms(self, formula: str) -> Change:
        return Change(formula)

    def interaction(self, first: str, second: str) -> Change:
        return self.terms(f". ~ . + {first}:{second}")

    def smooths(self, formula: str) -> Change | None:
        return None

    def family(self, family: str, formula: str = "") -> Change | None:
        return None

    def two_parts(self, model: str, family: str, zero_terms: str) -> Change | None:
        """Give the zeros a part of their own, by the fitting function `model`."""
        return None

    def ordinal(self, formula: str = "") -> Change | None:
        return None

    def random_effects(self, groups: Sequence[Sequence[str]], slope: str = "") -> Change | None:
        """Give each of these groupings a random intercept, and the last one a random slope too."""
        return None

    def random_slope(self, group: Sequence[str], slope: str, is_correlated: bool) -> Change | None:
        """Add a slope to groups that the model has already."""
        return None

    def absorbed(self, group: "RowGroups", is_needed: bool) -> Change | None:
        """Give these groups fixed effects. Unless that `is_needed`, only a model that absorbs others offers it."""
        return None

    def correlation(self, structure: Stored) -> Change | None:
        return None

    def variance(self, structure: Stored) -> Change | None:
        """Only a model that has no better answer to unequal variances in a sandwich offers this."""
        return None

    def resistant(self) -> Change | None:
        return None


def absorbing(change: Change, group: "RowGroups") -> Change:
    """Add the groups to a change to ``feols`` or ``feglm``, which then must keep every row."""
    options = {"keep_singletons": True} if np.bincount(group.codes).min() == 1 else {}
    formula = f"{change.formula or '. ~ .'} | {'' if change.model else '. + '}{'^'.join(group.variables)}"
    return replace(change, formula=formula, options={**change.options, **options})


def with_bars(groups: Sequence[Sequence[str]], slope: str = "") -> str:
    """Write the change of formula for `Changes.random_effects`, in lme4's syntax."""
    *outer, last = map(":".join, groups)
    return " + ".join([". ~ .", *(f"(1 | {group})" for group in outer), f"({slope or 1} | {last})"])
