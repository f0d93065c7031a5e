"""Carry out a plan for a bootstrap."""

from typing import Any

import numpy as np

from smoothinfer._checks import listing, warn
from smoothinfer._inference.resampling.draws import Blocks, Counts, Indices
from smoothinfer._inference.resampling.engine import Runner
from smoothinfer._inference.resampling.intervals import is_constant
from smoothinfer._inference.resampling.plan import Plan
from smoothinfer._inference.resampling.record import Record, Resampled
from smoothinfer._inference.resampling.streams import RStream, open_stream
from smoothinfer.errors import DataError


def resample(plan: Plan, n_resamples: Any, rng: Any, runner: Runner) -> Resampled:
    """Carry out a plan, and warn of whatever limits its result."""
    if not np.isfinite(plan.params).any():
        raise DataError(
            "There is no finite estimate from the original data, so there is nothing to bootstrap. Look for "
            "missing values in the data, and for an aliased coefficient or a division by zero in the statistic."
        )
    if plan.withheld is not None and (plan.withheld | plan.params.isna()).all():
        raise DataError(
            "Every estimate depends on the dummy of some cluster, which a resample may lack or repeat, so there is "
            "nothing to bootstrap. Ask for slopes that the clusters share, or use method='case' with strata=."
        )
    stream = open_stream(rng, n_resamples)
    values, errors = np.hsplit(runner.run(plan.scheme, stream), [len(plan.params)])
    if isinstance(stream, RStream):
        rng._twister = stream.twister
    if plan.withheld is not None:
        values[:, plan.withheld] = np.nan
    draws = plan.scheme.draws
    draws = draws.indices if isinstance(draws, Counts) else draws
    waiting = {"acceleration": plan.influence, "errors": plan.replicate_errors, "least": plan.least_errors}
    record = Record(
        title=plan.title,
        params=plan.params,
        values=values,
        stream=stream,
        pool=(draws.size, draws.bound) if isinstance(draws, Indices) and not isinstance(draws, Blocks) else None,
        strata=draws.strata if isinstance(draws, Indices) else None,
        withheld=plan.withheld,
        has_row_labels=plan.has_row_labels,
        std_errors=plan.std_errors,
        df=plan.df,
        notes=list(plan.notes),
        known={"errors": errors} if errors.size else {},
        waiting={name: work for name, work in waiting.items() if work is not None},
        runner=runner,
    )
    record.notes += _withheld_notes(record) + _failure_notes(record) + _constant_notes(record)
    for note in record.notes:
        warn(note)
    return Resampled(record)


def _withheld_notes(record: Record) -> list[str]:
    if record.withheld is None or not record.withheld.any():
        return []
    return [
        f"The figures of {listing(record.params.index[record.withheld])} are NaN. They rest on the terms of single "
        "clusters, times or rows, whose variance no resample shows. The other estimates do not."
    ]


def _failure_notes(record: Record) -> list[str]:
    failed, total = np.flatnonzero(~record.complete), record.stream.count
    cause = "a factor level was lost, the fit was singular or did not converge, or the statistic was not finite"
    if total - len(failed) < 2:
        raise DataError(
            f"{len(failed):,} of {total:,} resamples failed: {cause}. Merge rare levels, keep them all with "
            "strata=, or keep the design fixed with a residual, wild or parametric bootstrap."
        )
    note = (
        f"{len(failed):,} of {total:,} resamples failed ({listing(failed)}): {cause}. They keep their rows in "
        "replicates, and every figure leaves out what is not finite, so it describes only the resamples that worked."
    )
    return [note] if len(failed) else []


def _constant_notes(record: Record) -> list[str]:
    labels = [label for i, label in enumerate(record.terms) if record.defined[i] and is_constant(record.column(i))]
    note = (
        f"The replicates of {listing(labels)} are constant, so the standard error is zero and the interval has no "
        "width. The bootstrap says nothing about the uncertainty of such a statistic."
    )
    return [note] if labels else []
