"""Say what a singular fit could do without."""

from dataclasses import dataclass, replace

import numpy as np

from smoothinfer._core import Outcome
from smoothinfer._models.mixed.design import EffectBlock, RandomDesign
from smoothinfer._models.mixed.estimate import SINGULAR, singular_blocks
from smoothinfer._models.mixed.identify import block_text
from smoothinfer._models.mixed.terms import Effects, RandomTerm
from smoothinfer._typing import Array


@dataclass(frozen=True)
class Advised(Outcome):
    """An outcome whose first note goes on to give the cause and a remedy."""

    advice: str = ""

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        return [f"{notes[0]} {self.advice}".rstrip(), *notes[1:]] if notes else notes


def _simpler(block: EffectBlock, spreads: Array) -> tuple[str, Effects | None]:
    """Name what is at its boundary, and leave out the term that varies least. `spreads` is what each effect adds."""
    effects, terms, is_zero = block.effects, block.design.terms, spreads < SINGULAR
    if is_zero.all():
        return "the variance is zero", None
    if block.pattern == "compound":
        return "the correlation is at its limit", effects._replace(pattern="identity")
    names = [name for name, flag in zip(block.design.names, is_zero, strict=True) if flag]
    cause = f"the variance of {', '.join(names)} is zero" if names else "the effects are perfectly correlated"
    weakest = min(
        terms, key=lambda t: (not is_zero[t.columns].all(), not t.variables, np.square(spreads[t.columns]).sum())
    )
    kept = [term for term in effects.formula.terms if not weakest.variables <= set(term) or not weakest.variables]
    intercept = bool(weakest.variables) and (effects.formula.intercept or not kept)
    return cause, effects._replace(formula=replace(effects.formula, terms=kept, intercept=intercept))


def simpler_terms(random: RandomDesign, factor: Array) -> tuple[list[str], list[RandomTerm]]:
    """Give a sentence on each singular block, and the terms that are left. `factor` is on the standard columns."""
    causes, singular = [], singular_blocks(random, factor)
    kept: list[list[Effects]] = [[] for _ in random.levels]
    for block in random.blocks:
        effects: Effects | None = block.effects
        if any(block is own for own in singular):
            to_user = random.to_user[block.columns, block.columns]
            spreads = np.linalg.norm(to_user @ factor[block.columns], axis=1) * np.linalg.norm(
                np.linalg.inv(to_user), axis=0
            )
            cause, effects = _simpler(block, spreads)
            causes.append(f"In {block_text(random, block)}, {cause}.")
        kept[block.level] += [effects] if effects else []
    return causes, [replace(level.term, blocks=own) for level, own in zip(random.levels, kept, strict=True) if own]


def terms_without(random: RandomDesign, blocks: list[EffectBlock]) -> list[RandomTerm]:
    left = [block for block in random.blocks if not any(block is own for own in blocks)]
    kept = [[block.effects for block in left if block.level == i] for i in range(len(random.levels))]
    return [replace(level.term, blocks=own) for level, own in zip(random.levels, kept, strict=True) if own]
