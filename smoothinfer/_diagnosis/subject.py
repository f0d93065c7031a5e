"""A fit as the checks see it: residuals that would be independent and of one variance if the model were right.

These are its whitened residuals, so no check needs to know of weights, correlations, penalties or random
effects. A robust covariance says that the model does not claim so much. The checks then ask only what it still
claims: that the mean is right, and that `blocks` of rows are independent.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from smoothinfer._core import AddedTerms, MeanFit, Sandwich, Working, WorkingRegression
from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._families import FamilyRegression
from smoothinfer._formula import Factor, ModelFrame
from smoothinfer._inference.blocks import independent_blocks
from smoothinfer._results import fit_of
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, SmoothinferError


class _Ranked(Protocol):
    @property
    def gain(self) -> float: ...


T = TypeVar("T")
K = TypeVar("K")
R = TypeVar("R", bound=_Ranked)

_MIN_DF = 4
_LARGE_ROWS, _SKETCH_ROWS = 50_000, 20_000
_SHORTLIST = 2


@dataclass(eq=False)
class Subject:
    """Arrays cover the active rows."""

    result: Any
    alpha: float
    name_rows: Callable[[pd.Index], str]
    can_run: Callable[[str], bool] = lambda call: True  # whether the user's own fit could run a remedy
    _known: dict[Any, Any] = field(default_factory=dict)

    def of(self, result: Any) -> Self:
        return type(self)(result, self.alpha, self.name_rows, self.can_run)

    def once(self, compute: Callable[["Subject"], T]) -> T:
        """Share a computation between checks."""
        if compute not in self._known:
            self._known[compute] = compute(self)
        return self._known[compute]

    @property
    def is_large(self) -> bool:
        return self.nobs > _LARGE_ROWS * (4 if self.is_correlated else 1)

    @cached_property
    def _sketch(self) -> Self | None:
        """The same model on some of the rows of a large fit."""
        if self.is_large and self.working is not None:
            rows = np.random.default_rng(0).choice(self.frame.rows[self.frame.active], _SKETCH_ROWS, replace=False)
            with suppress(SmoothinferError), overheard():
                return self.of(self.result.update(data=self.frame.data.iloc[np.sort(rows)]))
        return None

    def search(
        self, tests: Callable[["Subject", Collection[K] | None], dict[K, R]]
    ) -> tuple[dict[K, R], Collection[K]]:
        """Run `tests`, which takes the keys of those to run or None for all. Give them, and the keys of all that count.

        A large fit runs only those that do best on some of its rows. That can lose a trifle, and keeps the level.
        """
        if self._sketch is None or not (rough := tests(self._sketch, None)):
            return (found := tests(self, None)), list(found)
        return tests(self, sorted(rough, key=lambda key: -rough[key].gain)[:_SHORTLIST]), list(rough)

    @property
    def fit(self) -> MeanFit:
        return fit_of(self.result)

    @property
    def regression(self) -> WorkingRegression:
        """The fit, for a check that needs its working regression."""
        assert isinstance(self.fit, WorkingRegression)
        return self.fit

    @property
    def family_fit(self) -> FamilyRegression:
        """The fit, for a check of its family."""
        assert isinstance(self.fit, FamilyRegression)
        return self.fit

    @property
    def frame(self) -> ModelFrame:
        return self.fit.call.frame

    @property
    def working(self) -> Working | None:
        return self.fit.working if isinstance(self.fit, WorkingRegression) else None

    @property
    def sandwich(self) -> Sandwich | None:
        return self.fit.sandwich

    @property
    def is_correlated(self) -> bool:
        return self.fit.is_correlated

    @property
    def is_rough(self) -> bool:
        """Whether the tests of least squares hold only roughly, as they do after smoothing or under a sandwich."""
        return self.sandwich is not None or not self.fit.white.is_projection

    @property
    def scale_name(self) -> str:
        """The function of the mean that the coefficients describe."""
        return self.fit.link.name if self.fit.link else "identity"

    @property
    def is_normal(self) -> bool:
        return self.fit.has_normal_errors

    @property
    def groups(self) -> Array | None:
        """The model's own independent groups, if it has several."""
        groups = self.fit.groups
        return groups if groups is not None and groups.any() else None

    @cached_property
    def index(self) -> pd.Index:
        return self.frame.index[self.frame.active]

    @property
    def nobs(self) -> int:
        return len(self.index)

    @property
    def response(self) -> Array:
        return self.frame.response[self.frame.active]

    @property
    def predictors(self) -> dict[str, Array | Factor]:
        return self.fit.residuals.predictors

    @property
    def fitted(self) -> Array:
        """The linear predictor, without any random effects."""
        return self.fit.white.predictor

    @property
    def mean(self) -> Array:
        """`fitted`, on the scale of the response."""
        return self.fitted if self.scale_name == "identity" else self.fit.residuals.fitted

    @property
    def df(self) -> float:
        return self.fit.white.df

    @cached_property
    def _unit(self) -> float:
        """The standard error of the whitened residuals."""
        self.fit.check_residuals()
        if self.df < _MIN_DF:
            raise DataError(f"It needs {_MIN_DF} residual degrees of freedom, and the fit has {self.df:.3g}.")
        return float(np.sqrt(self.fit.white.values @ self.fit.white.values / self.df))

    @cached_property
    def resid(self) -> Array:
        """The whitened residuals over their standard error."""
        return self.fit.white.values / self._unit

    def added(self, columns: Array, after: AddedTerms | None = None) -> AddedTerms:
        """Find what further columns add, on the scale of `resid`."""
        if after is not None:
            after = after._replace(resid=after.resid * self._unit)
        basis, effects, resid = self.regression.working.added(columns, after)
        return AddedTerms(basis, effects / self._unit, resid / self._unit)

    @property
    def basis(self) -> Array:
        """Columns B for which `resid` has the covariance I - B B'. A smoother has none."""
        return self.fit.white.basis

    @cached_property
    def one_minus_hat(self) -> Array:
        """The variance of each of `resid`."""
        return np.maximum(1 - self.fit.white.leverage, 0)

    def residuals_of(self, response: Array) -> Array:
        """Give the whitened residuals of another response, with the covariance or the smoothing held."""
        return self.fit.white.of_errors(self.fit.white.whiten(response))

    @cached_property
    def standard(self) -> Array:
        """The residuals on a variance of 1, and NaN where the fit passes through a row whatever its response."""
        return self.resid / np.sqrt(np.where(self.one_minus_hat > 1e-8, self.one_minus_hat, np.nan))

    @cached_property
    def blocks(self) -> list[Array]:
        """Codes of the sets of rows within which the robust errors allow dependence, for each way of clustering."""
        return independent_blocks(self.sandwich, self.nobs)

    def gain(self, deviance: float, parameters: float) -> float:
        """Give the fall in BIC of a model that lowers the deviance by so much, with so many more parameters."""
        return float(deviance - parameters * np.log(self.nobs))
