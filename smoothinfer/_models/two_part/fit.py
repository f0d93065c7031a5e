"""A zero-inflated or hurdle model as a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._core import Call, Outcomes, Regression, Sandwich, Working
from smoothinfer._core.checking import Check
from smoothinfer._families import INFINITE_THETA
from smoothinfer._formula import Design
from smoothinfer._mle import MaximumLikelihood, MLEEstimates, MLEFit, estimate_fields
from smoothinfer._models.two_part.checks import part_checks
from smoothinfer._models.two_part.counts import count_mean
from smoothinfer._models.two_part.estimate import two_part_likelihood, two_part_maximum, without_theta
from smoothinfer._models.two_part.faults import why_two_parts_are_open
from smoothinfer._models.two_part.formula import check_counts
from smoothinfer._models.two_part.zeros import KINDS, TwoParts, ZeroModified
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoPartEstimates(MLEEstimates):
    """As in R's emmeans and marginaleffects, the error of a hurdle model's mean takes θ as known."""

    two_parts: TwoParts
    theta: float

    def mean(self, *predictors: Array) -> tuple[Array, Sequence[Array]]:
        count, zero = predictors
        ratio = self.two_parts.ratio(count, zero, self.theta)
        mean = ratio.value * count_mean(count)
        return mean, [mean * (1 + ratio.by_count), mean * ratio.by_zero]

    def mean_band(self, band: pd.DataFrame) -> pd.DataFrame:
        """Set the limits on the scale of the log, so that they stay positive."""
        with np.errstate(all="ignore"):
            factor = np.exp((band["upper"] - band["fit"]) / band["fit"])
        return band.assign(lower=band["fit"] / factor, upper=band["fit"] * factor)


class TwoPartFit(MLEFit, kind="two_part.fit"):
    estimates: TwoPartEstimates

    def __init__(
        self,
        call: Call,
        two_parts: TwoParts,
        plain: Working,
        zero: Design,
        maximum: MaximumLikelihood,
        sandwich: Sandwich | None = None,
    ) -> None:
        self.two_parts, self.zero, self.title = two_parts, zero, two_parts.title
        self.theta = 1.0 if two_parts.family == "geometric" else np.inf
        if len(maximum.parameters) > maximum.rank:
            self.theta = float(np.exp(maximum.parameters[-1]))
        fields = estimate_fields(plain.design, maximum, sandwich, call.options.get("robust_theta", True))
        fields["df_resid"] -= two_parts.has_theta
        predictors = {"count_": plain.design, "zero_": zero}
        estimates = TwoPartEstimates(**fields, predictors=predictors, two_parts=two_parts, theta=self.theta)
        super().__init__(call, plain, estimates, maximum)

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        check_counts(plain.frame)
        zero = self.zero if drawn is None else self.zero.take_active(drawn[0])
        zero = replace(zero, frame=replace(zero.frame, response=plain.frame.response))
        maximum = two_part_maximum(self.two_parts, plain.design, zero)
        further_aliased = len(self.estimates.aliased) - len(self.plain.qr.aliased)
        if len(maximum.coordinates.aliased) - len(plain.qr.aliased) > further_aliased:
            raise DataError("The resample does not determine every coefficient.")
        return type(self)(call, self.two_parts, plain, zero, maximum, sandwich)

    def _state(self) -> dict[str, Any]:
        parts, maximum = self.two_parts, self.maximum
        state = {"call": self.call, "function": parts.function, "family": parts.family, "link": parts.link}
        state |= {"count": self.plain.design, "zero": self.zero, "sandwich": self.sandwich}
        return state | {"parameters": maximum.parameters, "steps": maximum.steps}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        parts, parameters = KINDS[state["function"]](state["family"], state["link"]), state["parameters"]
        likelihood, coordinates, start = two_part_likelihood(parts, state["count"], state["zero"])
        if len(parameters) < len(start):
            likelihood, start = without_theta(parts, likelihood), start[:-1]
        maximum = MaximumLikelihood.placed(likelihood, coordinates, start, parameters, state["steps"])
        return cls(state["call"], parts, Working(state["count"]), state["zero"], maximum, state["sandwich"])

    @property
    def parts(self) -> list[Working]:
        return [self.plain, Working(self.zero)]

    @property
    def n_parameters(self) -> int:
        return self.maximum.rank + self.two_parts.has_theta

    @property
    def log_theta_error(self) -> float:
        """Under the model, and NaN unless θ has a finite estimate."""
        is_regular = self.converged and len(self.maximum.parameters) > self.maximum.rank
        return float(np.linalg.norm(self.maximum.covariance_root[-1])) if is_regular else np.nan

    @property
    def ratios(self) -> str:
        return "ratios of means and of odds" if self.two_parts.link == "logit" else ""

    def distribution(self, count: Array, zero: Array) -> ZeroModified:
        return ZeroModified(self.two_parts, count, zero, self.theta)

    @cached_property
    def fitted_distribution(self) -> ZeroModified:
        """That of the active rows."""
        return self.distribution(*(each[self.frame.active] for each in self.estimates.linear_predictors(None)[0]))

    @cached_property
    def outcomes(self) -> Outcomes:
        return Outcomes(self.maximum.likelihood.y, self.fitted_distribution, self.maximum.likelihood.weights)

    @property
    def pearson(self) -> Array:
        """As in pscl, each has the root of its weight."""
        variance = np.maximum(self.fitted_distribution.variance, np.finfo(float).tiny)
        return self.resid[self.frame.active] * np.sqrt(self.maximum.likelihood.weights) / np.sqrt(variance)

    @property
    def checks(self) -> dict[str, Check | None]:
        return part_checks(self, self.two_parts.family, self.zero.frame)

    def why_open(self) -> str:
        return why_two_parts_are_open(self)

    @property
    def remarks(self) -> list[str]:
        return [INFINITE_THETA] if self.two_parts.has_theta and np.isinf(self.theta) else []

    def difference(self, smaller: Regression) -> str:
        if not isinstance(smaller, TwoPartFit) or smaller.title != self.title:
            return f"one is a {smaller.title.lower()}, and the other a {self.title.lower()}"
        own, other = self.two_parts, smaller.two_parts
        if own.family != other.family and not own.has_theta:
            return f"the larger has the {own.family} family, and the smaller the {other.family}"
        return "" if own.link == other.link else f"their links are the {other.link} and the {own.link}"

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        parts = self.two_parts
        rows: dict[str, float | int | str] = {"Family": parts.family, "Zero part": f"{parts.function}, {parts.link}"}
        return rows | {"Theta": self.theta} if parts.has_theta else rows
