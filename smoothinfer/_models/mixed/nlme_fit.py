"""A fit of `lme`: nested random effects, and errors that may have structures."""

from dataclasses import replace
from typing import Any

import numpy as np

from smoothinfer._core import Call, Working, quoted
from smoothinfer._covariance import Covariance, FittedStructures, Request, StructureDeviance
from smoothinfer._formula import NewRows
from smoothinfer._inference.variogram import Spread
from smoothinfer._models.mixed.changes import LMEChanges
from smoothinfer._models.mixed.design import Grouping, RandomDesign
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._models.mixed.estimate import Estimated, estimate_with_errors
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._models.mixed.nlme_terms import random_texts, read_random
from smoothinfer._models.mixed.terms import RandomTerm
from smoothinfer._typing import Array


def error_covariance(
    request: Request, random: RandomDesign, original: Covariance | None = None, copies: Array | None = None
) -> Covariance:
    return Covariance(request, random.plain, original, copies, random.levels[-1].group)


class LMEFit(MixedFit, kind="mixed.lme_fit"):
    separator = "/"
    counts_all_rows = False
    structures: FittedStructures

    def __init__(self, call: Call, estimated: Estimated) -> None:
        super().__init__(call, estimated)
        self.request, self.layout = self.structures.covariance.request, self.structures.covariance.family.layout
        self.is_timed = self.structures.is_timed

    @property
    def changes(self) -> LMEChanges:
        return LMEChanges(self.call, self.random.levels)

    def simpler_call(self, terms: list[RandomTerm]) -> str:
        kept = {term.name for term in terms}
        for place, level in enumerate(self.random.levels):  # a level that loses its parent must name it
            if level.term.name in kept and place and self.random.levels[place - 1].term.name not in kept:
                whole = ":".join(map(str, level.term.groups))
                terms = [replace(term, name=whole) if term.name == level.term.name else term for term in terms]
        more: dict[str, Any] = {}
        correlation = self.structures.covariance.request.correlation
        if correlation and not correlation.parts.groups and self.random.levels[-1].term.name not in kept:
            form = f"{correlation.form} | {'/'.join(map(str, self.random.levels[-1].term.groups))}"
            more["correlation"] = f"si.{replace(correlation, form=form)!r}"
        if not terms:
            return self.call.text("gls", **more)
        texts = random_texts(terms)
        return self.call.text(random=quoted(texts if len(texts) > 1 else texts[0]), **more)

    def _advice(self, factor: Array) -> str:
        covariance, blocks = self.structures.covariance, self.random.blocks
        correlation, innermost = covariance.request.correlation, self.random.levels[-1]
        has_intercept = any(b.design.frame.intercept for b in blocks if self.random.levels[b.level] is innermost)
        is_rival = correlation and correlation.function in ("cor_comp_symm", "cor_symm") and not correlation.fixed
        if is_rival and has_intercept and self.outcome.is_flat and covariance.is_innermost:
            return (
                f"The random intercept of {innermost.term.name} and {correlation!r} cannot be told apart, though the "
                "coefficients and the likelihood are sound. Leave one of them out."
            )
        return super()._advice(factor)

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"request": self.request, "parameters": self.structures.parameters}

    @classmethod
    def _estimated(cls, state: dict[str, Any]) -> Estimated:
        plain, terms = Working(state["design"]), read_random(state["call"].options["random"])
        random = RandomDesign(plain, [Grouping.of(term, plain) for term in terms], state["blocks"])
        structures = FittedStructures(covariance := error_covariance(state["request"], random), state["parameters"])
        errors = StructureDeviance(covariance, state["parameters"]) if covariance.request.structures else None
        return Estimated(MixedDeviance(random, state["method"], errors), state["factor"], state["outcome"], structures)

    def _searched(self, plain: Working, drawn: tuple[Array, Array] | None) -> Estimated:
        random, original = self.random.resampled(plain, drawn), self.structures.covariance
        covariance = error_covariance(self.request, random, original, drawn and drawn[1])
        start = None if self.outcome.notes else self.structures.parameters
        return estimate_with_errors(random, covariance, start)

    @property
    def label(self) -> str:
        terms = random_texts([level.term for level in self.random.levels])
        parts = [self.frame.formula, *terms, *map(repr, self.request.structures)]
        return ", ".join(parts + ["given its effects"] * self.holds_effects)

    @property
    def relative_variance(self) -> Array:
        return self.structures.relative_variance

    def new_variance(self, rows: NewRows | None, mean: Array) -> tuple[Any, Any]:
        own = self.relative_variance if rows is None else self.structures.new_variance(rows, mean)
        return own, super().new_variance(rows, mean)[1]

    @property
    def normalized(self) -> Array:
        """The active rows' residuals around their own groups, with the errors' correlation removed."""
        return self.whitener.errors.whiten(self.resid[self.frame.active]) / np.sqrt(self.likelihood.scale)

    @property
    def spread(self) -> Spread:
        return Spread(self.structures, {"pearson": self.pearson, "normalized": self.normalized})
