"""Bootstrap bands for a linear smoother.

A replicate is the fitted curve plus the smooth of new errors. Smoothing the fitted curve again, as a plain refit
would, adds a second dose of bias and moves the band off the fit. The band is studentized, because a local standard
error rests on few residuals, and a band that takes it as known is too narrow.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_integer
from smoothinfer._core import FULL_LEVERAGE, Curve, Operator
from smoothinfer._inference.resampling.draws import Draws, Indices
from smoothinfer._inference.resampling.engine import BATCH_CELLS, Scheme
from smoothinfer._inference.resampling.error_models import PERFECT_FIT, ErrorModel, residual_errors
from smoothinfer._inference.resampling.plan import Deferred, Plan
from smoothinfer._inference.resampling.streams import batch_length
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_MOST_CELLS = 50_000_000
_KERNEL_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class _Curves(Scheme):
    operator: Operator
    points: Array | None  # None for the rows used
    curve: Array
    errors: ErrorModel

    @property
    def draws(self) -> Draws:
        return self.errors.draws

    @property
    def batch_size(self) -> int:
        return min(batch_length(len(self.operator.weights), 4 * BATCH_CELLS), 256)

    def _noise(self, draws: Array) -> Array:
        return (self.errors(draws) / np.sqrt(self.operator.weights)).T

    def evaluate(self, draws: Array, first: int) -> Array:
        noise = self._noise(draws)
        smooth = self.operator.apply(noise) if self.points is None else self.operator.predict(self.points, noise)
        return self.curve + smooth.T


@dataclass(frozen=True, eq=False)
class _StandardErrors(_Curves):
    """Each replicate's standard errors, from its own residuals: row by row if wild, and otherwise pooled."""

    points: Array

    @property
    def is_quick(self) -> bool:
        return isinstance(self.draws, Indices) or len(self.points) * len(self.operator.weights) <= _KERNEL_CELLS

    @cached_property
    def _unit_variances(self) -> Array:
        return self.operator.variance(self.points, 1 / self.operator.weights)

    @cached_property
    def _squared_kernels(self) -> Array:
        parts = blocks(len(self.points), len(self.operator.weights))
        return np.concatenate([self.operator.kernels(self.points[part]) ** 2 for part in parts])

    def of(self, responses: Array) -> Array:
        """Return a row of standard errors for each column of `responses`."""
        operator = self.operator
        room = np.where(operator.diagonal > FULL_LEVERAGE, np.inf, 1 - operator.diagonal)
        noise = (responses - operator.apply(responses)).T ** 2 / room
        if isinstance(self.draws, Indices):
            variances = np.outer(noise @ operator.weights / self.draws.bound, self._unit_variances)
        elif self.is_quick and len(noise) > 1:
            variances = noise @ self._squared_kernels.T
        else:
            variances = operator.variances(self.points, noise)
        return np.sqrt(np.maximum(variances, 0))  # rounding can make a variance of zero negative

    def evaluate(self, draws: Array, first: int) -> Array:
        return self.of(self._noise(draws))


def curve_plan(curve: Curve, method: str, new: Any, n_resamples: int, **options: Any) -> Plan:
    check_choice("method", method, ("wild", "residual"))
    operator, y = curve.operator, curve.points.y
    fitted, points = curve.predict(new), curve.locate(new)[0]
    if len(fitted) * check_integer("n_resamples", n_resamples, 2) > _MOST_CELLS:
        raise OptionError(
            f"{n_resamples:,} replicates at {len(fitted):,} points would be more than {_MOST_CELLS:,} numbers. "
            "Pass a grid of a few hundred points as new=."
        )
    errors = residual_errors(method, np.sqrt(operator.weights) * curve.resid, operator.diagonal, **options)
    spread = _StandardErrors(operator, points, fitted.to_numpy(), errors)
    index = curve.frame.data.index if new is None else fitted.index
    return Plan(
        f"{errors.description}: {curve.frame.formula}",
        fitted,
        _Curves(operator, None if new is None and len(fitted) == len(y) else points, fitted.to_numpy(), errors),
        std_errors=spread.of(y[:, None])[0],
        # A copy does the work, so that the result does not keep its kernels.
        replicate_errors=Deferred(lambda runner, stream: runner.run(replace(spread), stream), spread.is_quick),
        notes=(PERFECT_FIT,) if curve.is_perfect else (),
        has_row_labels=not index.equals(pd.RangeIndex(len(index))),
    )
