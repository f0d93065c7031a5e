"""How a mixed model takes further random effects, and structures for its errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from smoothinfer._core.change import Change, Changes, absorbing, with_bars
from smoothinfer._core.checking import RowGroups
from smoothinfer._covariance import StructureChanges
from smoothinfer._formula import parse, split_formula
from smoothinfer._models.mixed.design import Grouping
from smoothinfer._models.mixed.engine import is_nested
from smoothinfer._models.mixed.nlme_terms import random_texts
from smoothinfer._models.mixed.terms import Effects, RandomTerm, read_effects, read_mixed
from smoothinfer._storage import Stored


def random_groups_of(levels: Sequence[Grouping]) -> list[RowGroups]:
    return [
        RowGroups(tuple(map(str, one.term.groups)), one.group, tuple(map(str, one.term.variables))) for one in levels
    ]


def formula_with(formula: str, terms: Sequence[RandomTerm]) -> str:
    """Write the formula that has only these random terms."""
    bars = [f"({block.text} | {term.name})" for term in terms for block in term.blocks]
    right = " + ".join([str(read_mixed(formula)[0]), *bars]).removeprefix("1 + ")
    return f"{split_formula(formula)[0]} ~ {right}"


def _with_slope(term: RandomTerm, slope: str, is_correlated: bool) -> RandomTerm:
    first, *others = term.blocks
    text = f"{first.text if is_correlated else 0} + {slope}"
    block = Effects(read_effects(text, parse(text)))
    return replace(term, blocks=[block, *others] if is_correlated else [*term.blocks, block])


@dataclass(frozen=True, eq=False)
class BarChanges(Changes):
    """For a model whose formula holds its random terms."""

    levels: list[Grouping]

    def _terms_with(self, group: Sequence[str], slope: str, is_correlated: bool) -> list[RandomTerm] | None:
        terms = [level.term for level in self.levels]
        own = next((term for term in terms if set(map(str, term.groups)) == set(group)), None)
        if own is None:
            return None
        return [_with_slope(term, slope, is_correlated) if term is own else term for term in terms]

    def _absorbing(self, model: str, group: RowGroups) -> Change | None:
        """Fixed effects for the groups replace the random terms, if those are all of these groups or of larger ones."""
        if not all(is_nested(group.codes, level.group) for level in self.levels):
            return None
        return absorbing(self.as_model(model, formula_with(self.call.frame.formula, [])), group)

    def random_effects(self, groups: Sequence[Sequence[str]], slope: str = "") -> Change | None:
        return Change(with_bars(groups, slope))

    def random_slope(self, group: Sequence[str], slope: str, is_correlated: bool) -> Change | None:
        if (terms := self._terms_with(group, slope, is_correlated)) is None:
            return None if is_correlated else self.random_effects([group], f"0 + {slope}")
        return Change(formula_with(self.call.frame.formula, terms))


def _as_random(terms: Sequence[RandomTerm]) -> str | list[str]:
    texts = random_texts(list(terms))
    return texts if len(texts) > 1 else texts[0]


class MixedChanges(BarChanges):
    def _as_lme(self, **structure: Stored) -> Change | None:
        """Write the same model as ``lme`` takes it, if its factors are nested."""
        levels = sorted(self.levels, key=lambda level: len(level.labels))
        if not all(is_nested(inner.group, outer.group) for outer, inner in pairwise(levels)):
            return None
        formula, random = formula_with(self.call.frame.formula, []), _as_random([level.term for level in levels])
        return self.as_model("lme", formula, random=random, df="satterthwaite", **structure)

    def family(self, family: str, formula: str = "") -> Change | None:
        if family.startswith("quasi"):
            return None
        change = self.as_model("glmer", formula, family=family)
        return replace(change, options={**change.options, **dict.fromkeys({"df"} & self.call.options.keys())})

    def absorbed(self, group: RowGroups, is_needed: bool) -> Change | None:
        return self._absorbing("feols", group) if is_needed else None

    def correlation(self, structure: Stored) -> Change | None:
        return self._as_lme(correlation=structure)

    def variance(self, structure: Stored) -> Change | None:
        return self._as_lme(variance=structure)


class GLMMChanges(BarChanges):
    def family(self, family: str, formula: str = "") -> Change | None:
        return None if family.startswith("quasi") else Change(formula, options={"family": family})

    def absorbed(self, group: RowGroups, is_needed: bool) -> Change | None:
        return self._absorbing("feglm", group) if is_needed and self.call.options.get("family") == "poisson" else None


class LMEChanges(StructureChanges, BarChanges):
    def random_effects(self, groups: Sequence[Sequence[str]], slope: str = "") -> Change | None:
        """Only groups inside the innermost can be written without knowing how they lie."""
        old = [level.term for level in self.levels]
        if len(groups) > 1 or not set(map(str, old[-1].groups)) < set(groups[0]):
            return None
        return Change(options={"random": [*random_texts(old), f"~ {slope or 1} | {':'.join(groups[0])}"]})

    def random_slope(self, group: Sequence[str], slope: str, is_correlated: bool) -> Change | None:
        terms = self._terms_with(group, slope, is_correlated)
        return None if terms is None else Change(options={"random": _as_random(terms)})
