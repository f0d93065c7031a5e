"""Resample a fit that has coefficients.

A resample draws rows or clusters, or keeps the design and draws new errors. In general the model is then fitted
again, its covariance structure too. When the covariance is known and the statistic is the coefficients, no refit is
needed: `least_squares` gets them from the one factorisation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, check_unused, rows_named, warn
from smoothinfer._core import Regression, Sandwich, Working
from smoothinfer._inference.clusters import independent_clusters
from smoothinfer._inference.resampling.draws import Indices, cluster_rows
from smoothinfer._inference.resampling.engine import Runner
from smoothinfer._inference.resampling.error_models import PERFECT_FIT, ErrorModel, normal_errors, residual_errors
from smoothinfer._inference.resampling.least_squares import DrawnErrors, DrawnRows, Solution
from smoothinfer._inference.resampling.plan import QUICK_ROWS, Deferred, Plan, check_no_std_error, refit_plan
from smoothinfer._inference.resampling.streams import Stream
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_OF_A_RESAMPLE = "It was fitted to a resample, and its table is the original one. Bootstrap the updated fit instead."


def regression_plan(
    fit: Regression,
    face: Callable[[Any], Any],
    method: str,
    statistic: Any,
    std_error: Any,
    groups: Any,
    **options: Any,
) -> Plan:
    """Check the arguments of ``bootstrap``. `face` makes of a refit the result that the user's functions take."""
    working = fit.working
    known = ("case", "residual", "wild", "cluster", "parametric")
    check_choice("method", method, ("parametric", "cluster") if fit.is_searched else known)
    if not working.df_resid:
        raise DataError("The fit has no residual degrees of freedom, so it cannot be bootstrapped.")
    if fit.plain.structure is not None and method in ("case", "cluster"):
        raise OptionError("The rows of a GLS fit are not independent. Use method='residual' or 'parametric'.")
    codes, errors = None, None
    if method not in ("cluster", "wild"):
        check_unused(f"in a {method} bootstrap", groups=groups)
    elif method == "cluster" or groups is not None or (fit.sandwich and fit.sandwich.clusters):
        codes = independent_clusters(fit, groups)
    if method in ("residual", "wild"):
        errors = residual_errors(method, working.white_resid, working.qr.leverage, codes=codes, **options)
    else:
        check_unused(f"in a {method} bootstrap", **options)
    if method == "parametric":
        errors = normal_errors(working.nobs, fit.likelihood.scale)
    resampler = _Resampler(fit, face, codes, errors)
    if statistic is None and not fit.is_searched:
        check_no_std_error(std_error)
        plan = resampler.coefficient_plan()
    else:
        plan = resampler.plan(statistic, std_error)
        if fit.sandwich is not resampler.sandwich:
            warn("The refits have classical errors, as statsmodels' covariance cannot be repeated. Use robust().")
    return replace(plan, notes=plan.notes + _notes(fit, method, codes))


def _notes(fit: Regression, method: str, codes: Array | None) -> tuple[str, ...]:
    working, notes = fit.working, []
    if working.is_perfect:
        notes.append(PERFECT_FIT)
    if method == "wild" and working.isolated.any():
        notes.append(
            f"Leverage is 1 in {rows_named(working.index[working.isolated])}, so a wild bootstrap adds no error "
            "there and understates the variance. The residual bootstrap does not."
        )
    if codes is None and not fit.is_searched and fit.sandwich and fit.sandwich.covers_dependence:
        notes.append(
            f"The fit has {fit.sandwich.name} errors, but a {method} bootstrap treats its rows as independent. "
            "Use method='cluster', with groups that are independent of each other."
        )
    return tuple(notes)


@dataclass(frozen=True, eq=False)
class _Resampler:
    """Draws rows or clusters, unless it has a model for new errors."""

    fit: Regression
    face: Callable[[Any], Any]
    codes: Array | None
    errors: ErrorModel | None

    @property
    def _units(self) -> int:
        return self.fit.working.nobs if self.codes is None else int(self.codes.max()) + 1

    @property
    def _title(self) -> str:
        title = "Case bootstrap" if self.codes is None else f"Cluster bootstrap ({self._units:,} clusters)"
        if self.errors:
            title = "Parametric bootstrap" if self.fit.is_searched else self.errors.description
        return f"{title}: {self.fit.label}"

    @cached_property
    def _rows(self) -> Callable[[Array], tuple[Array, Array]]:
        return (lambda drawn: (drawn, drawn)) if self.codes is None else cluster_rows(self.codes)

    @property
    def sandwich(self) -> Sandwich | None:
        """The covariance for refits."""
        return self.fit.sandwich if self.fit.sandwich and self.fit.sandwich.is_repeatable else None

    def _result(self, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Any:
        """Return None for a resample that cannot be fitted. One on the boundary is an estimate like any other."""
        if not np.array_equal(plain.qr.kept, self.fit.working.qr.kept):
            return None
        try:
            refit = self.fit.refit(
                replace(self.fit.call, frame=plain.frame, obstacle=_OF_A_RESAMPLE), plain, sandwich, drawn
            )
        except DataError:
            return None
        outcome = refit.likelihood.outcome
        return self.face(refit) if outcome is None or outcome.converged else None

    def _on_rows(self, drawn: Array) -> Any:
        rows, copies = self._rows(drawn)
        sandwich = self.sandwich and self.sandwich.on_rows(rows, copies, self.codes)
        return self._result(Working(self.fit.working.design.take_active(rows)), sandwich, (rows, copies))

    def _refit(self, drawn: Array) -> Any:
        if self.errors is None:
            return self._on_rows(drawn)
        response = self.fit.likelihood.simulate(self.errors(drawn))
        return self._result(self.fit.plain.with_response(response), self.sandwich, None)

    def plan(self, statistic: Any, std_error: Any) -> Plan:
        has_units = self.errors is None or self.fit.working.structure is None  # which can be left out one at a time
        return refit_plan(
            self._title,
            original=self.face(self.fit),
            draws=self.errors.draws if self.errors else Indices(self._units),
            refit=self._refit,
            statistic=statistic,
            std_error=std_error,
            jackknife=(self._units, self._on_rows) if has_units else None,
            df=self.fit.estimates.coefficient_df,
        )

    def coefficient_plan(self) -> Plan:
        estimates, working = self.fit.estimates, self.fit.working
        solution = Solution(working.qr, working.coefficients, working.white_resid)
        scheme: DrawnErrors | DrawnRows
        if self.errors:
            scheme = DrawnErrors(solution, self.errors)
        else:
            x = working.whitener.whiten(working.design.matrix()[working.active])
            scheme = DrawnRows(solution, x[:, working.qr.kept] if len(working.qr.aliased) else x, self.codes)
        influence = Deferred(lambda *_: solution.influence(self.codes)) if working.structure is None else None
        sandwiches = None
        if estimates.sandwich is not None:
            sandwiches = Deferred(self._sandwich_errors, working.nobs <= QUICK_ROWS)
        std_errors = estimates.bse.to_numpy()
        return Plan(self._title, estimates.params, scheme, std_errors, estimates.coefficient_df, influence, sandwiches)

    def _sandwich_errors(self, runner: Runner, stream: Stream) -> Array:
        if self.sandwich is None:
            raise OptionError("A studentized interval cannot repeat statsmodels' covariance. Call robust() first.")
        return runner.run(self.plan(attrgetter("bse"), None).scheme, stream)
