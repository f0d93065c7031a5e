"""A fit as the checks see it: residuals that would be independent and of one variance if the model were right.

For a fit with a `Working` part these are the whitened residuals, so no check needs to know of weights, correlations or
random effects. A robust covariance says that the model does not claim so much. The checks then ask only what it still
claims: that the mean is right, and that `blocks` of rows are independent.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from smoothinfer._core import Sandwich, Working
from smoothinfer._diagnosis.attempts import overheard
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
_NORMAL = "gaussian", "identity"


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
        return self.nobs > _LARGE_ROWS * (4 if self.is_searched else 1)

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
    def fit(self) -> Any:
        return fit_of(self.result)

    @property
    def frame(self) -> ModelFrame:
        return self.fit.call.frame

    @property
    def working(self) -> Working | None:
        return self.fit.working if self.fit.offers("working") else None

    @property
    def sandwich(self) -> Sandwich | None:
        return self.fit.estimates.sandwich if self.fit.offers("estimates") else None

    @property
    def is_correlated(self) -> bool:
        return self.working is not None and self.fit.is_correlated

    @property
    def is_searched(self) -> bool:
        return self.working is not None and self.fit.is_searched

    @property
    def scale_name(self) -> str:
        """The function of the mean that the coefficients describe."""
        link = self.fit.estimates.link if self.fit.offers("estimates") else None
        return link.name if link else "identity"

    @property
    def is_normal(self) -> bool:
        """Whether the model takes the response as a mean plus normal errors."""
        return not self.fit.offers("deviance") or (self.fit.deviance.family.name, self.scale_name) == _NORMAL

    @property
    def groups(self) -> Array | None:
        """The model's own independent groups, if it has several."""
        groups = getattr(self.fit, "groups", None)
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

    @cached_property
    def fitted(self) -> Array:
        """The linear predictor, without any random effects, since those share the errors' noise."""
        if self.working is None and not self.fit.offers("smoothing"):
            return self.fit.residuals.fitted
        return (self.working or self.fit.smoothing).fitted[self.frame.active]

    @property
    def mean(self) -> Array:
        """`fitted`, on the scale of the response."""
        return self.fitted if self.scale_name == "identity" else self.fit.residuals.fitted

    @property
    def df(self) -> float:
        return self.fit.smoothing.operator.residual_trace if self.working is None else self.working.df_resid

    @cached_property
    def resid(self) -> Array:
        """The whitened residuals over their standard error."""
        values = self.fit.residuals.values  # which refuses a perfect fit
        if self.fit.offers("deviance") and len(self.fit.deviance.separated):
            raise DataError("Some estimates are infinite, so the residuals cannot be judged.")
        if self.df < _MIN_DF:
            raise DataError(f"It needs {_MIN_DF} residual degrees of freedom, and the fit has {self.df:.3g}.")
        values = values if self.working is None else self.working.white_resid
        return values / np.sqrt(values @ values / self.df)

    @property
    def basis(self) -> Array:
        """Orthonormal columns to which `resid` is orthogonal. A smoother has none."""
        return np.empty((self.nobs, 0)) if self.working is None else self.working.qr.q

    @cached_property
    def room(self) -> Array:
        """The variance of each of `resid`."""
        return np.maximum(1 - (self.fit.smoothing.hat if self.working is None else self.working.qr.leverage), 0)

    @cached_property
    def standard(self) -> Array:
        """The residuals on a variance of 1, and NaN where the fit passes through a row whatever its response."""
        return self.resid / np.sqrt(np.where(self.room > 1e-8, self.room, np.nan))

    def residuals_of(self, response: Array) -> Array:
        """Give the whitened residuals of another response, with the covariance or the smoothing held."""
        if self.working is not None:
            return self.working.qr.residual(self.working.whiten(response))
        operator = self.fit.smoothing.operator
        return (response - operator.apply(response)) * np.sqrt(operator.weights)

    @cached_property
    def blocks(self) -> list[Array]:
        """Codes of the sets of rows within which the robust errors allow dependence, for each way of clustering."""
        return independent_blocks(self.sandwich, self.nobs)

    def gain(self, deviance: float, parameters: float) -> float:
        """Give the fall in BIC of a model that lowers the deviance by so much, with so many more parameters."""
        return float(deviance - parameters * np.log(self.nobs))
