"""The three fits: least squares within the effects, two-stage least squares, and a generalised linear model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._core import Call, NormalLikelihood, Sandwich, WhiteResiduals, Working, WorkingRegression
from smoothinfer._core.change import Changes
from smoothinfer._core.checking import Check, RowGroups
from smoothinfer._families import Family, FamilyRegression, family_state, restored_family
from smoothinfer._inference.comparison import LeastSquaresFit
from smoothinfer._models.absorbed.changes import AbsorbedChanges, WithinChanges
from smoothinfer._models.absorbed.checks import instrument_checks
from smoothinfer._models.absorbed.estimates import AbsorbedEstimates, AbsorbedLinkedEstimates
from smoothinfer._models.absorbed.family import AbsorbedDeviance, WithinStep, maximum_over
from smoothinfer._models.absorbed.frame import AbsorbedFrame
from smoothinfer._models.absorbed.two_stage import TwoStage
from smoothinfer._models.absorbed.within import Within
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_QUICK_DUMMIES = 2e7  # rows × effects², up to which the checks are given a column for each effect


class AbsorbedFit(WorkingRegression):
    """What the three share."""

    frame: AbsorbedFrame
    plain: Within
    working: Within
    estimates: AbsorbedEstimates

    def for_means(self) -> Self:
        other = self.with_sandwich(self.sandwich, self.call.robust)
        other.estimates = self.estimates.for_means()
        return other

    @property
    def fixed_effects(self) -> dict[str, pd.Series]:
        frame, parts = self.frame, self.working.levels.by_factor(self.working.absorbed_effects)
        return {
            name: pd.Series(values, labels.set_names(list(variables)), name=name)
            for name, variables, (_, labels), values in zip(
                frame.factor_names, frame.absorbed, frame.groups, parts, strict=True
            )
        }

    @property
    def absorbed_columns(self) -> list[str]:
        """The aliased columns that the effects determine by themselves."""
        qr = self.plain.qr
        return [self.estimates.names[k] for k in qr.aliased[~qr.alias.any(axis=0)] if self.frame.absorbed]

    @property
    def formula_terms(self) -> list[tuple[str, ...]]:
        return [tuple(name for name in term if name not in self.plain.design.partners) for term in self.frame.exogenous]

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        return {f"Effects of {name}": "Yes" for name in self.frame.factor_names}

    @cached_property
    def white(self) -> WhiteResiduals:
        """The basis has the dummies only if they are few. Further columns lose what the second stage spans."""
        working, is_whole = self.working, self.nobs * self.working.n_absorbed**2 <= _QUICK_DUMMIES
        basis = working.basis
        if is_whole and working.n_absorbed:
            basis = np.column_stack([basis, working.absorbed_basis(None)])
        leverage = working.leverage if working.absorber.has_leverage else working.qr.leverage
        figures = working.white_resid, self._index, working.df_resid, leverage, basis

        def of_errors(errors: Array) -> Array:
            return working.qr.residual(working.within(errors))

        return WhiteResiduals(*figures, working.whiten, of_errors, is_projection=True, has_whole_basis=is_whole)

    @property
    def _index(self) -> Array:
        """A linear predictor that the errors do not move."""
        return self.working.fitted

    @property
    def absorbed_groups(self) -> list[RowGroups]:
        return [
            RowGroups(names, codes) for names, (codes, _) in zip(self.frame.absorbed, self.frame.groups, strict=True)
        ]

    @property
    def changes(self) -> Changes:
        return AbsorbedChanges(self.call)

    def usual_errors(self) -> dict[str, Any]:
        return super().usual_errors() if self.working.absorber.has_leverage else {"kind": "HC1"}

    @property
    def resamples_quickly(self) -> bool:
        return False  # every resample absorbs the effects again


@dataclass(frozen=True, eq=False)
class _WithinLikelihood(NormalLikelihood):
    @property
    def n_parameters(self) -> int:
        return int(self.working.edf) + 1


class WithinFit(AbsorbedFit, LeastSquaresFit, kind="feols.fit"):
    title = "Linear model with absorbed effects"
    bootstrap_methods = ("case", "residual", "wild", "cluster", "block", "parametric")

    def __init__(self, call: Call, working: Within, sandwich: Sandwich | None = None) -> None:
        super().__init__(call, working, working, AbsorbedEstimates.of(working, sandwich, within=working))
        self.likelihood = _WithinLikelihood(working)

    def _state(self) -> dict[str, Any]:
        return {"call": self.call, "working": self.working, "sandwich": self.sandwich}

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        assert isinstance(plain, Within)
        return type(self)(call, plain, sandwich)

    @property
    def changes(self) -> Changes:
        return WithinChanges(self.call)

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        return super().table_rows | (
            {"Within R-squared": within_r_squared(self.working)} if self.frame.absorbed else {}
        )


class InstrumentedFit(AbsorbedFit, kind="feols.instrumented_fit"):
    title = "Instrumental-variables regression"
    bootstrap_methods = ("case", "cluster", "block")

    working: TwoStage

    def __init__(self, call: Call, plain: Within, sandwich: Sandwich | None = None) -> None:
        working = TwoStage(plain.design, plain=plain, drawn=plain.drawn)
        super().__init__(call, plain, working, AbsorbedEstimates.of(working, sandwich, within=working))

    def _state(self) -> dict[str, Any]:
        return {"call": self.call, "plain": self.plain, "sandwich": self.sandwich}

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        assert isinstance(plain, Within)
        return type(self)(call, plain, sandwich)

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        return super().table_rows | {"Instruments": ", ".join(map(":".join, self.frame.instruments))}

    @property
    def checks(self) -> Mapping[str, Check | None]:
        """The residuals are correlated with the endogenous predictors, which these checks would take for a fault."""
        unfit = dict.fromkeys(["curvature", "transform", "influence"])
        return instrument_checks(self.working, self.sandwich) | unfit

    @property
    def effect_terms(self) -> list[tuple[str, ...]]:
        """Only the exogenous ones, since the errors are related to the others."""
        return self.frame.exogenous

    @property
    def _index(self) -> Array:
        return self.working.whitener.colour(self.working.basis @ self.working.effects)


class AbsorbedGLMFit(AbsorbedFit, FamilyRegression, kind="feglm.fit"):
    title = "Generalised linear model with absorbed effects"
    bootstrap_methods = ("cluster",)

    working: WithinStep

    def __init__(
        self, call: Call, prior: Within, family: Family, predictor: Array, sandwich: Sandwich | None = None
    ) -> None:
        working = WithinStep(prior.design, prior=prior, family=family, predictor=predictor, drawn=prior.drawn)
        # fixest has this factor even in the model's own covariance. An estimated dispersion allows for the df already.
        inflation = (working.nobs - 1) / max(working.df_resid, 1) if family.has_known_scale else 1.0
        estimates = AbsorbedLinkedEstimates.of(working, sandwich, within=working, family=family, inflation=inflation)
        super().__init__(call, prior, AbsorbedDeviance(working, np.empty(0, dtype=np.intp)), estimates)

    def _state(self) -> dict[str, Any]:
        state = {"call": self.call, "prior": self.plain, "family": family_state(self.working.family)}
        return state | {"predictor": self.working.eta, "sandwich": self.sandwich}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        family = restored_family(state["family"])
        return cls(state["call"], state["prior"], family, state["predictor"], state["sandwich"])

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        assert isinstance(plain, Within)
        if not (found := maximum_over(plain, self.working.family, plain.qr)).converged:
            raise DataError("The likelihood of these rows has no maximum.")
        return type(self)(call, plain, self.working.family, found.at.eta, sandwich)

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        family = self.working.family
        return super().table_rows | {"Family": family.name, "Link": family.link_name, "Deviance": self.deviance.value}


def _explained(rss: float, total: float) -> float:
    return 1 - rss / total if total else np.nan


def within_r_squared(working: Within) -> float:
    """Give the share that the predictors explain of what the absorbed effects leave."""
    return _explained(working.rss, float(working.within_target @ working.within_target))


def overall_r_squared(working: Within, is_adjusted: bool = False) -> float:
    """Give the share that the predictors and the effects explain together, without any offset."""
    has_constant = working.frame.intercept or bool(working.frame.absorbed)
    centred = working.whiten(working.target - (working.absorber.mean(working.target) if has_constant else 0))
    growth = (working.nobs - has_constant) / (working.df_resid or np.nan) if is_adjusted else 1
    return _explained(working.rss * growth, float(centred @ centred))
