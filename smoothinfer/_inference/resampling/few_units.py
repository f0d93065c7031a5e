"""What a t interval needs when the bootstrap draws clusters, blocks or within strata, and so from few units.

The replicates then vary too little, because the fit has shrunk each unit's residuals, and their spread is itself
uncertain. So the interval takes the larger of the bootstrap's error and one that allows for that shrinking, and the
degrees of freedom of the latter. For coefficients that is the best sandwich, and otherwise the jackknife. Where
neither applies, the bootstrap's variance grows by the number of units over their degrees of freedom.
"""

import contextlib
from functools import partial

import numpy as np

from smoothinfer._core import Regression, Scores
from smoothinfer._inference.resampling.draws import Blocks
from smoothinfer._inference.resampling.engine import Runner
from smoothinfer._inference.resampling.plan import Deferred, Plan
from smoothinfer._inference.resampling.streams import Stream
from smoothinfer._inference.resampling.units import DrawnUnits
from smoothinfer._inference.sandwiches import best_cluster_kind, choose_sandwich
from smoothinfer._typing import Array
from smoothinfer.errors import NotOfferedError


def _by_sandwich(fit: Regression, scores: Scores, units: DrawnUnits, *_: object) -> Array:
    assert units.codes is not None
    codes = fit.frame.on_all_rows(units.codes, 0)
    if units.are_independent:
        sandwich = choose_sandwich(scores, best_cluster_kind(scores, codes), groups=codes)
    else:
        sandwich = choose_sandwich(scores, "HAC" if units.size == fit.nobs else "driscoll-kraay", order_by=codes)
    estimates = fit.with_sandwich(sandwich).estimates
    return np.array(np.broadcast_arrays(estimates.bse, estimates.coefficient_df, 1))


def _by_jackknife(influence: Deferred, runner: Runner, stream: Stream) -> Array:
    values = np.nan_to_num(influence.compute(runner, stream), posinf=0, neginf=0)
    df = len(values) - 1
    return np.array(np.broadcast_arrays(values.std(axis=0) * np.sqrt(df), df, 1))


def least_errors(units: DrawnUnits, plan: Plan, fit: Regression | None = None) -> Deferred | None:
    """Plan to find three rows: each estimate's least error, its df, and the factor for the bootstrap's error.

    `fit` is given if the estimates are its coefficients. Rows that are drawn freely need none of this.
    """
    if units.codes is None and not units.notes:
        return None
    strata = units.draws.strata
    if fit is not None and strata is None:
        with contextlib.suppress(NotOfferedError):  # not every model has scores
            return Deferred(partial(_by_sandwich, fit, fit.scores, units))
    if plan.influence is not None and strata is None:
        return Deferred(partial(_by_jackknife, plan.influence), plan.influence.is_quick)
    count = units.size / units.draws.length if isinstance(units.draws, Blocks) else units.size
    df = max(count - (1 if strata is None else strata.max() + 1), 1)
    return Deferred(lambda *_: np.outer([0, df, np.sqrt(count / df)], np.ones(len(plan.params))))
