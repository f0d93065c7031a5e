"""What the results of GLS and mixed models share: a covariance that was estimated by likelihood."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn, Self

from smoothinfer._checks import listing, rows_named, warn
from smoothinfer._core.likelihood import log_likelihood, scale_df
from smoothinfer._core.working import LeastSquares
from smoothinfer._inference.resampling.engine import Runner
from smoothinfer._inference.resampling.run import resample
from smoothinfer._models.gls.bootstrap import bootstrap_plan
from smoothinfer._results.bootstrap import BootstrapResults
from smoothinfer._results.coefficients import CoefficientResults
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, DataError, OptionError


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
    """A subclass sets the attributes below and `_fit`, whose whitener is the estimated covariance."""

    _plain: LeastSquares  # the same design by least squares, with only the known weights
    _method: str
    _outcome: Outcome

    @property
    @abstractmethod
    def _label(self) -> str:
        """The model in one line."""

    @abstractmethod
    def _clusters(self, groups: Any) -> Array:
        """Number the active rows' clusters, which by default are the model's groups."""

    @abstractmethod
    def _refit(self, plain: LeastSquares, rows: Array | slice, copies: Array | None) -> Self:
        """Estimate the same model on a resample of the active `rows`. `copies` numbers its clusters."""

    def _refuse_split(self, is_split: Array) -> None:
        if is_split.any():
            raise DataError(
                f"groups separates rows that the model correlates, such as {rows_named(self._fit.index[is_split][:1])} "
                "from the others of its group. Each cluster must hold whole groups."
            )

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

    def _likelihood_row(self) -> dict[str, Any]:
        row = {"sigma": self.scale**0.5, "method": self._method, "n_parameters": self._n_parameters}
        return row | {
            "log_lik": self.llf,
            "aic": self.aic,
            "bic": self.bic,
            "df_resid": self.df_resid,
            "nobs": self.nobs,
        }

    def bootstrap(
        self,
        method: str = "parametric",
        *,
        n_resamples: int = 999,
        statistic: Callable[[Self], Any] | None = None,
        std_error: Callable[[Self], Any] | None = None,
        groups: Any = None,
        rng: Any = None,
        n_jobs: int | None = None,
        batch_size: int | None = None,
        progress: bool = True,
    ) -> BootstrapResults:
        """Bootstrap the coefficients, or any function of the fit. Each resample estimates the covariance anew.

        R: ``lme4::bootMer`` for the parametric bootstrap of a mixed fit.

        Parameters
        ----------
        method : {"parametric", "cluster"}
            Draw normal errors with the estimated covariance, or draw whole clusters.
        groups : str or array, optional
            For ``"cluster"``. The default is the model's groups, and other clusters must hold those whole.
        n_resamples, statistic, std_error, rng, n_jobs, batch_size, progress
            As for `LinearResults.bootstrap`.
        """
        plan = bootstrap_plan(self, method, statistic, std_error, groups)
        return resample(plan, n_resamples, rng, Runner(n_jobs, batch_size, progress))

    def compare_lr_test(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse, because statsmodels' comparisons do not count the parameters of the covariance."""
        raise OptionError("Compare fits with an estimated covariance by si.anova(small, large).")

    compare_f_test = compare_lm_test = compare_lr_test
