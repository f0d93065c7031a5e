"""What the results of GLS and mixed models share: a covariance that was estimated by likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from smoothinfer._checks import listing, warn
from smoothinfer._gls.profile import log_likelihood, scale_df
from smoothinfer._linear import CoefficientResults
from smoothinfer._storage import Stored
from smoothinfer.errors import ConvergenceWarning, OptionError


@dataclass(frozen=True)
class Outcome(Stored, kind="gls.outcome"):
    """How a search ended."""

    converged: bool
    edges: list[str]  # what lies on the boundary
    is_flat: bool

    @property
    def notes(self) -> list[str]:
        """What the warning and the summary say."""
        notes = []
        if self.edges:
            notes.append(
                f"The fit is on the boundary (singular) in {listing(self.edges)}. Tests and intervals assume an "
                "interior estimate, so consider a simpler covariance."
            )
        if not self.converged:
            notes.append("The fit has not converged. Its estimates are where the search stopped. Simplify the model.")
        elif self.is_flat and not self.edges:
            notes.append(
                "The likelihood is flat at the estimates, so the covariance parameters are not identified one by "
                "one. Use a simpler covariance."
            )
        return notes

    def report(self) -> None:
        for note in self.notes:
            warn(note, ConvergenceWarning)


class LikelihoodResults(CoefficientResults):
    """A subclass sets `_method`, `_outcome` and `_fit`, whose whitener is the estimated covariance."""

    _method: str
    _outcome: Outcome

    @property
    def method(self) -> str:
        """``"REML"`` or ``"ML"``."""
        return self._method

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum of the likelihood."""
        return self._outcome.converged

    @property
    def on_boundary(self) -> bool:
        """Whether the estimated covariance is on the edge of those that the model allows. R: ``isSingular``."""
        return bool(self._outcome.edges)

    @property
    def _scale_df(self) -> int:
        return scale_df(self.nobs, self._fit.qr.rank, self._method)

    @property
    def scale(self) -> float:
        """The error variance σ², estimated by the fit's method."""
        return self._fit.rss / self._scale_df

    @cached_property
    def llf(self) -> float:
        """The log likelihood, which is the restricted one under REML."""
        return log_likelihood(self._fit, self._method)

    @cached_property
    def _overall(self) -> tuple[float, int, float, float]:
        slopes = np.eye(self._fit.qr.rank)[self.k_constant :]
        return self._wald(slopes) if len(slopes) else (np.nan, 0, np.nan, np.nan)

    @property
    def fvalue(self) -> float:
        """The Wald F statistic for all terms but the intercept."""
        return self._overall[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return self._overall[3]

    def _likelihood_row(self) -> dict[str, Any]:
        row = {"sigma": self.scale**0.5, "method": self._method, "n_parameters": self._n_parameters}
        return row | {
            "log_lik": self.llf,
            "aic": self.aic,
            "bic": self.bic,
            "df_resid": self.df_resid,
            "nobs": self.nobs,
        }

    def compare_lr_test(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse, because statsmodels' comparisons do not count the parameters of the covariance."""
        raise OptionError("Compare fits with an estimated covariance by si.anova(small, large).")

    compare_f_test = compare_lm_test = compare_lr_test
