"""A cumulative link model as a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from smoothinfer._checks import listing, rows_named
from smoothinfer._core import Call, Outcomes, Regression, Sandwich, Working
from smoothinfer._core.checking import Check
from smoothinfer._core.estimates import MeansGrid
from smoothinfer._formula import Design, Term
from smoothinfer._mle import LATENTS, MaximumLikelihood, MLEEstimates, MLEFit, estimate_fields
from smoothinfer._models.ordinal.cumulative import Cumulative, ordinal_likelihood
from smoothinfer._models.ordinal.levels import OrderedLevels
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


@dataclass(frozen=True, eq=False, kw_only=True)
class OrdinalEstimates(MLEEstimates):
    """Each threshold is a linear predictor with only an intercept. The mean is that of the levels' values."""

    link_name: str
    level_values: Array

    @cached_property
    def names(self) -> list[str]:
        return [*self.design.names, *list(self.predictors)[1:]]

    @cached_property
    def terms(self) -> list[Term]:
        columns = range(len(self.design.names), len(self.names))
        return [*self.design.terms, Term("(Thresholds)", frozenset(), columns, "thresholds")]

    def mean(self, *predictors: Array) -> tuple[Array, Sequence[Array]]:
        eta, *thresholds = predictors
        latent, rises = LATENTS[self.link_name].at(np.array(thresholds) - eta), np.diff(self.level_values)
        slopes = rises[:, None] * np.exp(latent.log_density)
        return self.level_values[0] + rises @ np.exp(latent.log_above), [slopes.sum(axis=0), *-slopes]

    @property
    def is_latent(self) -> bool:
        return True

    def margins(self, grid: MeansGrid, offset: float | None) -> tuple[Array, Array]:
        """As in R's emmeans, the means are of the latent variable, from the middle of the thresholds."""
        (columns, own), size = grid.mean_columns(), len(self.level_values) - 1
        functions = np.hstack([columns, np.full((len(columns), size), -1 / size)])
        return functions, own if offset is None else np.full(len(own), offset)


class OrdinalFit(MLEFit, kind="ordinal.fit"):
    """The design of `plain` has the intercept, and that of the estimates the same columns without it."""

    title = "Ordinal regression"
    estimates: OrdinalEstimates

    def __init__(
        self,
        call: Call,
        link: str,
        plain: Working,
        levels: OrderedLevels,
        maximum: MaximumLikelihood,
        sandwich: Sandwich | None = None,
    ) -> None:
        self.link_name, self.levels, frame = link, levels, plain.frame
        slopes = replace(plain.design, frame=replace(frame, intercept=False))
        constant = Design(replace(frame, terms=[], offset_names=[], offset=None, offset_argument=None), {}, [])
        predictors = {"": slopes} | dict.fromkeys(levels.thresholds, constant)
        self.maximum = maximum
        fields = estimate_fields(slopes, maximum, sandwich)
        fields["df_resid"] = self.sample_size - maximum.rank
        estimates = OrdinalEstimates(**fields, predictors=predictors, link_name=link, level_values=levels.values)
        super().__init__(call, plain, estimates, maximum)

    @classmethod
    def estimated(
        cls, call: Call, link: str, plain: Working, levels: OrderedLevels, sandwich: Sandwich | None = None
    ) -> Self:
        maximum = MaximumLikelihood.found(*ordinal_likelihood(link, plain.design, levels))
        return cls(call, link, plain, levels, maximum, sandwich)

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        """A resample that lacks a level still has all the coefficients."""
        levels = self.levels.chosen(plain.frame)
        if not levels.thresholds:
            raise DataError("The resample has only one level of the response.")
        return self.estimated(call, self.link_name, plain, levels, sandwich)

    def _state(self) -> dict[str, Any]:
        state = {"call": self.call, "link": self.link_name, "design": self.plain.design, "sandwich": self.sandwich}
        state |= {"levels": self.levels.names, "values": self.levels.values}
        return state | {"parameters": self.maximum.parameters, "steps": self.maximum.steps}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        link, design, levels = state["link"], state["design"], OrderedLevels(state["levels"], state["values"])
        search = ordinal_likelihood(link, design, levels)
        maximum = MaximumLikelihood.placed(*search, state["parameters"], state["steps"])
        return cls(state["call"], link, Working(design), levels, maximum, state["sandwich"])

    @property
    def n_reported(self) -> int:
        return len(self.estimates.design.names)

    @property
    def sample_size(self) -> float:
        """As in MASS, the sum of the weights."""
        total = float(self.maximum.likelihood.weights.sum())
        return int(total) if total.is_integer() else total

    @property
    def ratios(self) -> str:
        return "odds ratios" if self.link_name == "logit" else ""

    def distribution(self, eta: Array, *thresholds: Array) -> Cumulative:
        return Cumulative(self.link_name, np.array(thresholds) - eta)

    @cached_property
    def outcomes(self) -> Outcomes:
        fitted = self.distribution(*(each[self.frame.active] for each in self.estimates.linear_predictors(None)[0]))
        rows = self.maximum.likelihood
        return Outcomes(rows.y, fitted, rows.weights, self.levels.names, self.levels.values)

    @property
    def checks(self) -> dict[str, Check | None]:
        """No level is an outlier among a few."""
        from smoothinfer._models.ordinal.nominal import check_parallel

        parallel = Check("effects that differ between thresholds", lambda _: check_parallel(self))
        return {"proportional_odds": parallel, "outliers": None}

    def why_open(self) -> str:
        slopes = [name for name in self.open_names if name in self.estimates.design.names]
        moves = (each.columns @ self.maximum.open_directions for each in self.maximum.likelihood.predictors)
        codes = self.maximum.likelihood.y
        has_limit = (codes < len(self.levels.thresholds), codes > 0)
        moved = np.any([has & (np.abs(move).max(axis=1) > 1e-3) for has, move in zip(has_limit, moves, strict=True)], 0)
        where = "every row" if moved.all() else rows_named(self.plain.index[moved])
        return (
            f"There is separation: the predictors put {self.frame.response_name} on one side of a threshold with "
            f"certainty in {where}, so there is no finite estimate of {listing(slopes or self.open_names)}. Merge "
            "levels, or leave a term out. The fit has not converged, and has no errors or tests."
        )

    def difference(self, smaller: Regression) -> str:
        if not isinstance(smaller, OrdinalFit):
            return f"one is a {smaller.title.lower()}, and the other an {self.title.lower()}"
        if smaller.link_name != self.link_name:
            return f"their links are the {smaller.link_name} and the {self.link_name}"
        return ""

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        cases: dict[str, float | int | str] = {"Sum of weights": self.sample_size} if self.is_weighted else {}
        return {"Family": "ordinal", "Link": self.link_name, **cases}
