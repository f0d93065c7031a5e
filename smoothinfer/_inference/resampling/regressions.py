"""Resample a linear fit. Its coefficients come from the one factorisation, and other statistics from refits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_unused, rows_named, warn
from smoothinfer._core.working import LeastSquares
from smoothinfer._inference.resampling.draws import Indices, cluster_rows
from smoothinfer._inference.resampling.engine import Runner
from smoothinfer._inference.resampling.error_models import PERFECT_FIT, ErrorModel, normal_errors, residual_errors
from smoothinfer._inference.resampling.least_squares import DrawnErrors, DrawnRows, Solution
from smoothinfer._inference.resampling.plan import QUICK_ROWS, Deferred, Plan, check_no_std_error, refit_plan
from smoothinfer._inference.resampling.run import resample
from smoothinfer._inference.resampling.streams import Stream
from smoothinfer._inference.sandwiches import HC_KINDS, Sandwich, group_codes
from smoothinfer._results.bootstrap import BootstrapResults
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

if TYPE_CHECKING:
    from smoothinfer._models.linear.results import LinearResults

BOOTSTRAP_METHODS = ("case", "residual", "wild", "cluster", "parametric")


class Bootstrapped:
    """Gives `LinearResults` its bootstrap."""

    def bootstrap(
        self,
        method: str = "case",
        *,
        n_resamples: int = 999,
        statistic: Callable[[LinearResults], Any] | None = None,
        std_error: Callable[[LinearResults], Any] | None = None,
        groups: Any = None,
        residuals: str | None = None,
        multipliers: str | None = None,
        rng: Any = None,
        n_jobs: int | None = None,
        batch_size: int | None = None,
        progress: bool = True,
    ) -> BootstrapResults:
        """Bootstrap the coefficients, or any function of the fit. R: ``car::Boot(fit, f, R, method)``.

        Parameters
        ----------
        method : {"case", "residual", "wild", "cluster", "parametric"}
            Draw rows with their weights, draw residuals, multiply each residual by a random factor, draw whole
            clusters, or draw normal errors. ``"residual"`` and ``"parametric"`` assume that the variances are
            as the weights say.
        n_resamples : int
        statistic : callable, optional
            Takes a fit, and returns a number, or an array, Series or dict of numbers.
        std_error : callable, optional
            Takes a fit, and returns the standard error of `statistic`. Only studentized intervals need it.
        groups : str or array, optional
            For ``"cluster"``, and for ``"wild"`` with one factor a cluster: the cluster of each row. A fit from
            ``robust("cluster")`` supplies its own.
        residuals : {"modified", "raw"}, optional
            For ``"residual"`` and ``"wild"``. By default each is divided by the root of one minus its leverage.
        multipliers : {"rademacher", "mammen", "webb"}, optional
            For ``"wild"``. The default is Rademacher's ±1. Webb's six values suit few clusters.
        rng : int, Generator or RRandom, optional
            ``RRandom(1)`` gives the replicates that follow R's ``set.seed(1)``.
        n_jobs, batch_size, progress
            As in `smoothinfer.bootstrap`. They do not change the result.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2, 7.7, 7.6]})
        >>> fit.bootstrap("residual", rng=si.RRandom(1)).bse.round(3).to_dict()
        {'(Intercept)': 0.5, 'x': 0.097}
        """
        results = cast("LinearResults", self)
        check_choice("method", method, BOOTSTRAP_METHODS)
        runner, fit = Runner(n_jobs, batch_size, progress), results._fit
        if not fit.df_resid:
            raise DataError("The fit has no residual degrees of freedom, so it cannot be bootstrapped.")
        if fit.structure is not None and method in ("case", "cluster"):
            raise OptionError("The rows of a GLS fit are not independent. Use method='residual' or 'parametric'.")
        codes = _clusters(results, method, groups)
        errors: ErrorModel | None
        if method in ("residual", "wild"):
            errors = residual_errors(method, fit.white_resid, fit.qr.leverage, residuals, multipliers, codes)
        else:
            check_unused(f"in a {method} bootstrap", residuals=residuals, multipliers=multipliers)
            errors = normal_errors(fit.nobs, fit.scale) if method == "parametric" else None
        resampler = _Resampler(results, codes, errors)
        if statistic is None:
            check_no_std_error(std_error)
            plan = resampler.coefficient_plan()
        else:
            plan = resampler.plan(statistic, std_error)
            if results._sandwich is not resampler.sandwich:
                warn("The refits have classical errors, as statsmodels' covariance cannot be repeated. Use robust().")
        return resample(replace(plan, notes=plan.notes + _notes(results, method, codes)), n_resamples, rng, runner)


def _clusters(results: LinearResults, method: str, groups: Any) -> Array | None:
    if method not in ("cluster", "wild"):
        check_unused(f"in a {method} bootstrap", groups=groups)
        return None
    ways = results._sandwich.groups if groups is None and results._sandwich else None
    if ways is None:
        if groups is None and method == "wild":
            return None
        ways = group_codes(results._fit, groups)
    if len(ways) > 1:
        raise OptionError(f"A bootstrap can cluster in one way, not {len(ways)}. Pass one column as groups=.")
    return ways[0]


def _notes(results: LinearResults, method: str, codes: Array | None) -> tuple[str, ...]:
    fit, notes = results._fit, []
    if fit.is_perfect:
        notes.append(PERFECT_FIT)
    if method == "wild" and fit.isolated.any():
        notes.append(
            f"Leverage is 1 in {rows_named(fit.index[fit.isolated])}, so a wild bootstrap adds no error there and "
            "understates the variance. The residual bootstrap does not."
        )
    if codes is None and results.cov_type in ("cluster", "HAC"):
        notes.append(
            f"The fit has {results.cov_type} errors, but a {method} bootstrap treats its rows as independent. "
            "Use method='cluster', with groups that are independent of each other."
        )
    return tuple(notes)


@dataclass(frozen=True, eq=False)
class _Resampler:
    """Draws rows or clusters, unless it has a model for new errors."""

    results: LinearResults
    codes: Array | None
    errors: ErrorModel | None

    @property
    def _units(self) -> int:
        return self.results.nobs if self.codes is None else int(self.codes.max()) + 1

    @property
    def _title(self) -> str:
        rows = "Case bootstrap" if self.codes is None else f"Cluster bootstrap ({self._units:,} clusters)"
        return f"{self.errors.description if self.errors else rows}: {self.results.formula}"

    @cached_property
    def _rows(self) -> Callable[[Array], tuple[Array, Array]]:
        return (lambda drawn: (drawn, drawn)) if self.codes is None else cluster_rows(self.codes)

    @property
    def sandwich(self) -> Sandwich | None:
        """The covariance for refits. One that statsmodels computed cannot be computed again."""
        sandwich = self.results._sandwich
        return None if sandwich is None or sandwich.given is not None else sandwich

    def _on_rows(self, drawn: Array) -> LinearResults | None:
        fit, sandwich = self.results._fit, self.sandwich
        rows, copies = self._rows(drawn)
        refit = LeastSquares(fit.design.take(rows if isinstance(fit.active, slice) else fit.active[rows]))
        if not np.array_equal(refit.qr.kept, fit.qr.kept):
            return None
        if sandwich and sandwich.name not in HC_KINDS:
            ways = sandwich.groups and [
                copies if self.codes is not None and np.array_equal(way, self.codes) else pd.factorize(way[rows])[0]
                for way in sandwich.groups
            ]
            times = rows if sandwich.order is None else np.argsort(sandwich.order)[rows]
            sandwich = replace(sandwich, groups=ways, order=np.argsort(times, kind="stable"))
        return type(self.results)(refit, sandwich)

    def _refit(self, drawn: Array) -> LinearResults | None:
        if self.errors is None:
            return self._on_rows(drawn)
        fit = self.results._fit
        response = fit.fitted
        response[fit.active] += fit.whitener.colour(self.errors(drawn))
        return type(self.results)(fit.with_response(response), self.sandwich)

    def plan(self, statistic: Any, std_error: Any) -> Plan:
        return refit_plan(
            self._title,
            original=self.results,
            draws=self.errors.draws if self.errors else Indices(self._units),
            refit=self._refit,
            statistic=statistic,
            std_error=std_error,
            jackknife=(self._units, self._on_rows) if self.results._fit.structure is None else None,
        )

    def coefficient_plan(self) -> Plan:
        results, fit = self.results, self.results._fit
        solution = Solution(fit.qr, fit.coefficients, fit.white_resid)
        scheme: DrawnErrors | DrawnRows
        if self.errors:
            scheme = DrawnErrors(solution, self.errors)
        else:
            x = fit.whitener.whiten(fit.design.matrix()[fit.active])
            scheme = DrawnRows(solution, x[:, fit.qr.kept] if len(fit.qr.aliased) else x, self.codes)
        influence = Deferred(lambda *_: solution.influence(self.codes)) if fit.structure is None else None
        sandwiches = None
        if results._sandwich is not None:
            sandwiches = Deferred(self._sandwich_errors, fit.nobs <= QUICK_ROWS)
        std_errors = results.bse.to_numpy()
        return Plan(self._title, results.params, scheme, std_errors, results._coefficient_df, influence, sandwiches)

    def _sandwich_errors(self, runner: Runner, stream: Stream) -> Array:
        if self.sandwich is None:
            raise OptionError("A studentized interval cannot repeat statsmodels' covariance. Call robust() first.")
        return runner.run(self.plan(attrgetter("bse"), None).scheme, stream)
