"""The parts of a fit that follow from the maximum of its likelihood."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smoothinfer._checks import warn
from smoothinfer._core import (
    Call,
    GivenScores,
    Likelihood,
    NonlinearEstimates,
    Outcomes,
    Regression,
    Residuals,
    Sandwich,
    Scores,
    Working,
    predictors_of,
)
from smoothinfer._core.checking import Convergence
from smoothinfer._formula import Design
from smoothinfer._mle.maximum import MaximumLikelihood
from smoothinfer._numerics import Triangle
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, DataError

_QUICK_WORK = 50_000  # rows × parameters, up to which a report waits for a bootstrap
_STOPPED = (
    "The fit has not converged. Its estimates are where the search stopped, and have no errors or tests. Use fewer "
    "terms."
)


@dataclass(frozen=True, eq=False)
class MLEScores(Scores):
    """The rows' contributions take a pass over the data, and so wait until they are asked for."""

    maximum: MaximumLikelihood
    counts_others: bool = True  # whether the scores of a parameter such as θ count, as they must for a right sandwich

    @property
    def coefficients(self) -> Array:
        return self.maximum.parameters[: self.maximum.rank]

    @property
    def information(self) -> Triangle:
        return self.maximum.information

    @cached_property
    def _given(self) -> GivenScores:
        contributions = self.maximum.contributions(self.counts_others)
        return GivenScores(
            self.design, solution=self.coefficients, triangle=self.information, contributions=contributions
        )

    @property
    def basis(self) -> Array:
        return self._given.basis

    @property
    def white_resid(self) -> Array:
        return self._given.white_resid

    def own_directions(self, codes: Array) -> Array:
        return self._given.own_directions(codes)


def estimate_fields(
    design: Design, maximum: MaximumLikelihood, sandwich: Sandwich | None, counts_others: bool = True
) -> dict[str, Any]:
    """Give the fields of the `Estimates`. Without a regular maximum nothing has an error, and so nothing a test."""
    scores = MLEScores(design, maximum, counts_others)
    fields = {name: getattr(scores, name) for name in ("design", "coefficients", "information", "scale", "df_resid")}
    unbounded = None if maximum.converged else maximum.information.r_inverse
    return fields | {"df": np.inf, "scores": scores, "sandwich": sandwich, "unbounded": unbounded}


@dataclass(frozen=True, eq=False, kw_only=True)
class MLEEstimates(NonlinearEstimates):
    @property
    def hidden_reason(self) -> str:
        return super().hidden_reason if self.unbounded is None else "the fit has not converged"


@dataclass(frozen=True, eq=False)
class _Maximised(Likelihood):
    fit: "MLEFit"

    @property
    def value(self) -> float:
        return self.fit.maximum.value

    @property
    def n_parameters(self) -> int:
        return self.fit.n_parameters

    @property
    def nobs(self) -> Any:
        return self.fit.sample_size

    @property
    def outcomes(self) -> Outcomes:
        return self.fit.outcomes

    def simulate(self, deviates: Array) -> Array:
        frame = self.fit.frame
        if self.fit.is_weighted:
            raise DataError(
                "A row of a weighted fit stands for several cases, which one draw cannot replace. Give each case a "
                "row of its own, and fit without weights."
            )
        response = frame.response.copy()
        response[frame.active] = self.outcomes.simulate(deviates)
        return response


class MLEFit(Regression):
    """A model of a discrete response. As in R, a row of weight w counts in the likelihood as w rows."""

    estimates: MLEEstimates
    usual_resamples = 199

    def __init__(self, call: Call, plain: Working, estimates: MLEEstimates, maximum: MaximumLikelihood) -> None:
        super().__init__(call, plain, estimates)
        self.maximum = maximum

    @cached_property
    @abstractmethod
    def outcomes(self) -> Outcomes: ...

    @abstractmethod
    def why_open(self) -> str:
        """Say why the likelihood has no regular maximum, and what to do."""

    @abstractmethod
    def difference(self, smaller: Regression) -> str:
        """Say what keeps another fit from being a special case of this one, apart from its terms. Or nothing."""

    @property
    def parts(self) -> list[Working]:
        """The design of each linear predictor that has terms."""
        return [self.plain]

    @property
    def n_parameters(self) -> int:
        return len(self.maximum.parameters)

    @property
    def sample_size(self) -> float:
        """What BIC counts."""
        return self.nobs

    @property
    def resamples_quickly(self) -> bool:
        return self.nobs * self.n_parameters <= _QUICK_WORK

    @property
    def is_weighted(self) -> bool:
        return bool((self.maximum.likelihood.weights != 1).any())

    @cached_property
    def likelihood(self) -> Likelihood:
        return _Maximised(self)

    @property
    def open_names(self) -> list[str]:
        """The coefficients that have no finite estimate, or no single one."""
        names = self.estimates.kept_names
        return [names[i] for i in np.flatnonzero(self.maximum.is_open[: len(names)])]

    @property
    def remarks(self) -> list[str]:
        """What is unusual about a fit that has converged."""
        return []

    @cached_property
    def _convergence(self) -> Convergence:
        if self.maximum.converged:
            return Convergence("model", self.remarks, True, False)
        return Convergence("model", [self.why_open() if self.maximum.is_level else _STOPPED], False, True)

    @property
    def convergence(self) -> Convergence:
        return self._convergence

    @property
    def converged(self) -> bool:
        return self.maximum.converged

    def warn_of_notes(self) -> None:
        for note in self.notes:
            warn(note, ConvergenceWarning)

    def require_maximum(self, purpose: str) -> None:
        if not self.converged:
            raise DataError(f"There is no maximum of the likelihood for {purpose}. {self.notes[0]}")

    def require_residuals(self, purpose: str) -> None:
        self.require_maximum(purpose)

    def check_resampling(self) -> None:
        self.require_maximum("a bootstrap")

    def check_residuals(self) -> None:
        if not self.converged:
            raise DataError("The fit has not converged, so its residuals cannot be judged.")
        if self.is_weighted:
            raise DataError(
                "A row of a weighted fit has one residual, however many cases it stands for, so the residuals cannot "
                "be judged. Give each case a row of its own."
            )

    @cached_property
    def residuals(self) -> Residuals:
        """Quantile residuals, randomised by a fixed seed."""
        values, active = self.outcomes.quantile_resid(np.random.default_rng(0)), self.frame.active
        designs = self.estimates.predictors.values()
        predictors = {name: x for design in designs for name, x in predictors_of(design.frame, active).items()}
        return Residuals(self.plain.index, self.fitted[active], values, "Quantile residual", values, predictors)

    @cached_property
    def _fitted(self) -> Array:
        return self.estimates.mean(*self.estimates.linear_predictors(None)[0])[0]

    @property
    def fitted(self) -> Array:
        return self._fitted
