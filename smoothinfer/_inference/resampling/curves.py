"""Bootstrap bands for a linear smoother.

A replicate is the fitted curve plus the smooth of new errors. Smoothing the fitted curve again, as a plain refit
would, adds a second dose of bias and moves the band off the fit. The band is studentized, because a local standard
error rests on few residuals, and a band that takes it as known is too narrow.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from smoothinfer._checks import check_choice, check_integer
from smoothinfer._core.operator import FULL_LEVERAGE, Operator
from smoothinfer._inference.resampling.draws import Draws, Indices
from smoothinfer._inference.resampling.engine import BATCH_CELLS, Runner, Scheme
from smoothinfer._inference.resampling.error_models import PERFECT_FIT, ErrorModel, residual_errors
from smoothinfer._inference.resampling.plan import Deferred, Plan
from smoothinfer._inference.resampling.run import resample
from smoothinfer._inference.resampling.streams import batch_length
from smoothinfer._numerics.blocks import blocks
from smoothinfer._results.bootstrap import BootstrapResults
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

if TYPE_CHECKING:
    from smoothinfer._models.smoothers.results import SmootherResults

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
            variances = np.array([operator.variance(self.points, row) for row in noise])
        return np.sqrt(np.maximum(variances, 0))  # rounding can make a variance of zero negative

    def evaluate(self, draws: Array, first: int) -> Array:
        return self.of(self._noise(draws))


class CurveBootstrap:
    """Gives `SmootherResults` its bootstrap."""

    def bootstrap(
        self,
        method: str = "wild",
        *,
        new: Any = None,
        n_resamples: int = 999,
        residuals: str | None = None,
        multipliers: str | None = None,
        rng: Any = None,
        n_jobs: int | None = None,
        batch_size: int | None = None,
        progress: bool = True,
    ) -> BootstrapResults:
        """Bootstrap the curve, with the smoothing parameter held fixed. The result's ``band()`` gives the band.

        Like the fit's own `band`, it covers the mean of the fitted curve, and leaves out the smoother's bias.

        Parameters
        ----------
        method : {"wild", "residual"}
            Multiply each residual by a random factor, which allows for unequal variances, or draw residuals.
        new : table or array, optional
            Where to evaluate the curve. The default is the rows used.
        n_resamples, residuals, multipliers, rng, n_jobs, batch_size, progress
            As in `LinearResults.bootstrap`.

        Examples
        --------
        >>> import numpy as np, smoothinfer as si
        >>> x = np.linspace(0, 6, 60)
        >>> smooth = si.smooth_spline(x=x, y=np.sin(x) + np.cos(40 * x) / 4, df=6)
        >>> smooth.bootstrap("wild", new=[1, 3], rng=1).band(kind="simultaneous").round(1)
           fit   se  lower  upper
        0  0.8  0.0    0.7    0.9
        1  0.1  0.0    0.0    0.3
        """
        results = cast("SmootherResults", self)
        check_choice("method", method, ("wild", "residual"))
        runner, operator, y = Runner(n_jobs, batch_size, progress), results._operator, results._points.y
        curve, points = results.predict(new), results._locate(new)[0]
        if len(curve) * check_integer("n_resamples", n_resamples, 2) > _MOST_CELLS:
            raise OptionError(
                f"{n_resamples:,} replicates at {len(curve):,} points would be more than {_MOST_CELLS:,} numbers. "
                "Pass a grid of a few hundred points as new=."
            )
        root = np.sqrt(operator.weights)
        resid = root * results._residuals
        errors = residual_errors(method, resid, operator.diagonal, residuals, multipliers, None)
        spread = _StandardErrors(operator, points, curve.to_numpy(), errors)
        plan = Plan(
            f"{errors.description}: {results._sample.frame.formula}",
            curve,
            _Curves(operator, None if new is None and len(curve) == len(y) else points, curve.to_numpy(), errors),
            std_errors=spread.of(y[:, None])[0],
            # A copy does the work, so that the result does not keep its kernels.
            replicate_errors=Deferred(lambda runner, stream: runner.run(replace(spread), stream), spread.is_quick),
            notes=(PERFECT_FIT,) if np.linalg.norm(resid) <= 1e-12 * np.linalg.norm(root * y) else (),
        )
        return resample(plan, n_resamples, rng, runner)
