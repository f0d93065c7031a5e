"""The M estimator as a fit."""

from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np

from smoothinfer._checks import rows_named
from smoothinfer._core import Call, Sandwich, Working
from smoothinfer._core.checking import Candidate, Check, Inquiry, Remedy
from smoothinfer._inference import wald_f
from smoothinfer._inference.resistant.estimate import mm_estimate
from smoothinfer._inference.resistant.reweighting import MEstimate
from smoothinfer._models.robust_regression.fit import RobustFit, RobustStep, white_arrays
from smoothinfer._models.robust_regression.leverage import final_qr
from smoothinfer._models.robust_regression.m_estimator.estimate import RLM_PSI, m_estimate
from smoothinfer._models.robust_regression.m_estimator.uncertainty import (
    m_bread,
    m_covariance_root,
    m_scores,
    m_weights,
)
from smoothinfer._models.robust_regression.mm_estimator.fit import MMFit
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_FAR = 1e-3  # the chance, under the MM estimate's covariance, of a distance that counts as another fit


class MFit(RobustFit, kind="rlm.fit"):
    title = "Robust regression"
    solution: MEstimate

    def __init__(
        self, call: Call, plain: Working, solution: MEstimate | None = None, sandwich: Sandwich | None = None
    ) -> None:
        self.psi_name: str = call.options.get("psi", call.defaults["psi"])
        (x, y), psi = white_arrays(plain), RLM_PSI[self.psi_name]
        solution = solution or m_estimate(x, y, psi)
        weights = m_weights(x, y, psi, solution)
        step = RobustStep(
            plain.design, plain=plain, solution=solution.coefficients, robustness=weights, final=final_qr(x, weights)
        )
        influence = None
        with suppress(DataError):  # only a sandwich needs the bread, and it says why there is none
            influence = m_scores(x, y, psi, solution) @ m_bread(x, y, psi, solution) / len(y)
            # A row of leverage 1 has no residual, so the scale stands in for its error.
            influence[step.isolated] = solution.scale * step.basis[step.isolated] @ step.information.r_inverse.T
        parts = None if influence is None else (influence, np.eye(x.shape[1]))
        super().__init__(call, step, solution, m_covariance_root(x, y, psi, solution), parts, sandwich)

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        return cls(state["call"], Working(state["design"]), MEstimate(**state["solution"]), state["sandwich"])

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        return type(self)(call, plain, None, sandwich)

    @property
    def estimator(self) -> str:
        return f"M ({self.psi_name})"

    def _leverage_points(self, inquiry: Inquiry) -> Candidate:
        """An M estimate bounds a row's residual and not its leverage, so it is compared with the MM estimate."""
        other = MMFit(self.call, self.plain, partial(mm_estimate, rng=np.random.default_rng(0)))
        rank = self.estimates.information.rank
        moves = self.estimates.information.r @ (other.estimates.coefficients - self.estimates.coefficients)
        p_value = wald_f(other.estimates, np.eye(rank), self.estimates.coefficients)[3]
        evidence = f"The MM estimate lies {np.linalg.norm(moves) / self.solution.scale:.2g} standard errors away."
        named = rows_named(self.plain.index[other.rejected]) if len(other.rejected) else "no row"
        return Candidate(
            f"The fit is pulled by {named}, which an M estimate cannot resist.",
            f"{evidence} It rejects {named}.",
            "No outlier of high leverage pulls the fit.",
            "Good rows of high leverage can still carry it.",
            is_certain=bool(len(other.rejected)) and p_value < _FAR,
            deviance=self.misfit - other.misfit,
            remedies=[Remedy("Use the MM estimator", self.changes.resistant())],
            caution="Check those rows for mistakes, and fit si.lmrob.",
        )

    @property
    def checks(self) -> dict[str, Check | None]:
        return super().checks | {"influence": Check("outliers of high leverage", self._leverage_points)}
