"""Turn the draws of a regression's bootstrap into replicates.

In general the model is fitted again to each resample, its covariance structure too. When the covariance is known and
the statistic is the coefficients, no refit is needed: `least_squares` gets them from the one factorisation. A model
with a family may be able to fit many resamples of its rows at once, which `recounts` uses.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._core import Regression, Sandwich, Scores, Working
from smoothinfer._families import FamilyRegression, Recounted
from smoothinfer._inference.clusters import group_sums
from smoothinfer._inference.resampling.engine import Runner
from smoothinfer._inference.resampling.error_models import ErrorModel
from smoothinfer._inference.resampling.least_squares import DrawnErrors, DrawnRows, Solution
from smoothinfer._inference.resampling.own_terms import OwnTerms, nested_factors, with_new_levels
from smoothinfer._inference.resampling.plan import QUICK_ROWS, Deferred, Plan, refit_plan
from smoothinfer._inference.resampling.recounts import Recounts
from smoothinfer._inference.resampling.streams import Stream
from smoothinfer._inference.resampling.units import DrawnUnits
from smoothinfer._numerics import independent_columns
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, NotOfferedError, OptionError

_MOST_REFITS = 1000  # of an exact jackknife, which then costs no more than the usual bootstrap
_OF_A_RESAMPLE = "It was fitted to a resample, and its table is the original one. Bootstrap the updated fit instead."


@dataclass(frozen=True, eq=False)
class Resampler:
    """Draws the units, unless it has a model for new errors."""

    fit: Regression
    face: Callable[[Any], Any]  # makes of a refit the result that the user's functions take
    title: str
    units: DrawnUnits
    errors: ErrorModel | None
    own_terms: OwnTerms | None  # if most of the units that are drawn have some

    @property
    def sandwich(self) -> Sandwich | None:
        """The covariance for refits."""
        return self.fit.sandwich if self.fit.sandwich and self.fit.sandwich.is_repeatable else None

    @cached_property
    def _nested(self) -> list[str]:
        codes = self.units.codes
        return [] if self.own_terms is None or codes is None else nested_factors(self.fit.plain, codes)

    def _is_determined(self, plain: Working) -> bool:
        """Say whether a resample has all the coefficients that the clusters share."""
        names, kept = self.fit.plain.design.names, self.fit.plain.qr.kept
        if self.own_terms is None or not self._nested:
            return np.array_equal(plain.qr.kept, kept)
        if not len(plain.qr.aliased):
            return True
        # Each shared column must add a dimension to the others, without those that the fit found aliased already.
        columns = plain.qr.all_columns()
        is_shared = np.isin(plain.design.names, [names[i] for i in np.setdiff1d(kept, self.own_terms.bound)])
        is_other = ~is_shared & ~np.isin(plain.design.names, [names[i] for i in self.fit.plain.qr.aliased])
        found = independent_columns(np.hstack([columns[:, is_other], columns[:, is_shared]]))
        return bool((found >= is_other.sum()).sum() == is_shared.sum())

    def _result(self, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Any:
        """Return None for a resample that cannot be fitted. One on the boundary is an estimate like any other."""
        if not self._is_determined(plain):
            return None
        try:
            refit = self.fit.refit(
                replace(self.fit.call, frame=plain.frame, obstacle=_OF_A_RESAMPLE), plain, sandwich, drawn
            )
        except DataError:
            return None
        return self.face(refit) if refit.converged else None

    def _on_rows(self, drawn: Array) -> Any:
        (rows, copies), codes = self.units.rows(drawn), self.units.codes
        sandwich = self.sandwich and self.sandwich.on_rows(rows, copies, codes)
        design = self.fit.plain.design.take_active(rows)
        if self._nested:
            design = with_new_levels(design, self._nested, copies)
        clusters = None if codes is None else pd.factorize(codes[rows])[0]
        plain = replace(self.fit.plain, design=design, drawn=(copies, clusters))
        return self._result(plain, sandwich, (rows, copies))

    def _refit(self, drawn: Array) -> Any:
        if self.errors is None:
            return self._on_rows(drawn)
        squares, errors = self.fit.least_squares, self.errors(drawn)
        response = self.fit.likelihood.simulate(errors) if squares is None else squares.response_with(errors)
        return self._result(self.fit.plain.with_response(response), self.sandwich, None)

    def plan(self, statistic: Any, std_error: Any) -> Plan:
        if statistic is not None:
            return self._refit_plan(statistic, std_error)
        model = None
        if isinstance(self.fit, FamilyRegression) and not (self.errors or self.own_terms):
            model = self.fit.recounted()
        plan = self._refit_plan(None, std_error) if model is None else self._recount_plan(model, std_error)
        if plan.influence and self.units.size > (_MOST_REFITS if model is None else QUICK_ROWS):
            with suppress(NotOfferedError, DataError):  # a model may have no scores, or a fit no bread
                return replace(plan, influence=Deferred(partial(self._influence, self.fit.scores, len(plan.params))))
        return plan

    def _influence(self, scores: Scores, size: int, *_: object) -> Array:
        """Give each unit's influence on the first `size` coefficients from its scores: the infinitesimal jackknife."""
        root = self.fit.estimates.information
        if self.units.codes is None:
            effects = scores.white_resid[:, None] * scores.basis
        else:
            effects = group_sums(self.units.codes, scores.white_resid, scores.basis)
        return root.spread(effects @ root.r_inverse.T)[:, :size]

    def _recount_plan(self, model: Recounted, std_error: Any) -> Plan:
        shortcut = partial(Recounts, model, self.fit.plain.qr, self.units)
        plan = self._refit_plan(None, std_error, shortcut)
        if self.sandwich is None:
            return plan
        # A sandwich needs a whole refit, so the replicates' errors wait until an interval asks for them.
        scheme = self._refit_plan(attrgetter("params"), None, shortcut).scheme
        return replace(plan, scheme=scheme, replicate_errors=Deferred(self._sandwich_errors))

    def _refit_plan(self, statistic: Any, std_error: Any, shortcut: Callable[[Any], Recounts] | None = None) -> Plan:
        has_units = self.units.are_independent and (self.errors is None or not self.fit.is_correlated)
        # The same data with the clusters' levels dealt in two orders shows what depends on which has which.
        turns = [np.roll(np.arange(self.units.size), turn) for turn in (0, 1)] if self._nested else []
        carrying = self.fit.frame.memory.carrying
        original = self.face(self.fit)
        return refit_plan(
            self.title,
            original=original,
            draws=self.errors.draws if self.errors else self.units.draws,
            refit=self._refit,
            statistic=carrying(statistic),
            std_error=carrying(std_error),
            jackknife=(self.units.size, self._on_rows) if has_units else None,
            df=self.fit.estimates.coefficient_df[: len(original.params)],
            relabelled=[self._on_rows(drawn) for drawn in turns],
            shortcut=shortcut,
        )

    def coefficient_plan(self) -> Plan:
        estimates, working, codes = self.fit.estimates, self.fit.least_squares, self.units.codes
        assert working is not None
        solution, withheld = Solution(working.qr, working.coefficients, working.white_resid), None
        scheme: DrawnErrors | DrawnRows
        if self.errors:
            scheme = DrawnErrors(solution, self.errors, working if working.n_absorbed else None)
        else:
            x, absorbed = working.whitener.whiten(working.design.matrix()[working.active]), None
            x = x[:, working.qr.kept] if len(working.qr.aliased) else x
            if self.own_terms is not None:
                (solution, x), absorbed = self.own_terms.absorbed(x), self.own_terms.sizes
                withheld = np.isin(np.arange(len(working.design.names)), self.own_terms.bound)
            scheme = DrawnRows(solution, x, self.units.draws, codes, absorbed)
        influence = sandwiches = None
        if working.structure is None and self.units.are_independent:
            influence = Deferred(lambda *_: solution.influence(codes))
        if estimates.sandwich is not None:
            sandwiches = Deferred(self._sandwich_errors, working.nobs <= QUICK_ROWS)
        errors, df = estimates.bse.to_numpy(), estimates.coefficient_df
        return Plan(self.title, estimates.params, scheme, errors, df, influence, sandwiches, withheld=withheld)

    def _sandwich_errors(self, runner: Runner, stream: Stream) -> Array:
        if self.sandwich is None:
            raise OptionError("A studentized interval cannot repeat statsmodels' covariance. Call robust() first.")
        return runner.run(self.plan(attrgetter("bse"), None).scheme, stream)
