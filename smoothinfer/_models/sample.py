"""The bootstrap of any statistic of a plain sample."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_unused, count, rows_named
from smoothinfer._formula import as_frame, per_row, table_labels
from smoothinfer._inference.resampling import DrawnUnits, Relabeller, Runner, least_errors, refit_plan, resample
from smoothinfer._results.bootstrap import BootstrapResults
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def _own_copy(data: Any) -> Any:
    if isinstance(data, pd.Series):
        return data.copy()
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        return data.copy() if isinstance(data, pd.DataFrame) else as_frame(data)
    if isinstance(data, tuple) and any(map(np.ndim, data)):
        raise DataError("data is one sample, not a tuple of them. Put paired samples in the columns of a frame.")
    try:
        sample = data.copy() if isinstance(data, np.ndarray) else np.array(data)
    except ValueError:
        raise DataError("The rows of data must be equally long. Put several samples in one frame.") from None
    if sample.ndim == 0:
        raise DataError(
            f"data must be an array, a Series or a table, not a {type(data).__name__}. For a fitted model, call "
            "its own bootstrap method."
        )
    return sample


def _labels(argument: str, given: Any, sample: Any) -> Array:
    """Number the groups of the rows, in the order of their levels."""
    if isinstance(given, str):
        if not isinstance(sample, pd.DataFrame):
            raise DataError(f"{argument}={given!r} is not a column of data, which is no table. Give each row's value.")
        if given not in sample.columns:
            return table_labels(argument, given, sample).codes
        given = sample[given]
    index = sample.index if isinstance(sample, pd.Series | pd.DataFrame) else pd.RangeIndex(len(sample))
    if (is_missing := (values := per_row(argument, given, index)).isna().to_numpy()).any():
        raise DataError(f"{argument} is missing in {rows_named(index[is_missing])}. Fill it in, or leave it out.")
    return table_labels(argument, "label", values.to_frame("label")).codes


def _units(sample: Any, groups: Any, strata: Any, block_length: Any) -> DrawnUnits:
    if block_length is not None:
        check_unused("beside block_length=", groups=groups, strata=strata)
        return DrawnUnits.in_blocks(np.arange(len(sample)), block_length)
    clusters = None if groups is None else pd.factorize(_labels("groups", groups, sample))[0]
    if clusters is not None and not clusters.any():
        raise DataError("groups has a single cluster. At least two are needed.")
    return DrawnUnits.of(len(sample), clusters, None if strata is None else _labels("strata", strata, sample))


def bootstrap(
    data: Any,
    statistic: Callable[[Any], Any],
    *,
    n_resamples: int = 999,
    std_error: Callable[[Any], Any] | None = None,
    groups: Any = None,
    strata: Any = None,
    block_length: int | None = None,
    rng: Any = None,
    n_jobs: int | None = None,
    batch_size: int | None = None,
    progress: bool = True,
) -> BootstrapResults:
    """Bootstrap any statistic of a sample. R: ``boot::boot(data, function(d, i) statistic(d[i]), R)``.

    Parameters
    ----------
    data : array, Series or table
        Its rows are drawn with replacement.
    statistic : callable
        Takes a resample, of the same type as `data`, and returns a number, or an array, Series or dict of
        numbers. A list arrives as an array, and any table as a pandas frame.
    n_resamples : int
        How many resamples to draw.
    std_error : callable, optional
        Takes a resample, and returns the statistic's standard error. Only studentized intervals need it.
    groups : str or array, optional
        The cluster of each row. Whole clusters are then drawn. In a table, each copy of a cluster gets a label of its
        own, so that the statistic can group by it, unless the statistic depends on the labels' values.
    strata : str or array, optional
        Draw within each of these groups, so that each keeps its size.
    block_length : int, optional
        For a series in order of time: draw blocks of this many consecutive rows. R: ``boot::tsboot(sim = "fixed")``.
    rng : int, Generator or RRandom, optional
        ``RRandom(1)`` gives the replicates that follow R's ``set.seed(1)``.
    n_jobs : int, optional
        The number of joblib workers, or -1 for every core. The default is one, or what an enclosing
        ``joblib.parallel_config`` sets, such as a Dask cluster.
    batch_size : int, optional
        How many resamples are drawn and handed out at once. Like `n_jobs`, it does not change the result.
    progress : bool
        Whether a long run shows a bar in a terminal or a notebook.

    Returns
    -------
    BootstrapResults
        The replicates, with their standard errors, intervals and tests.

    Examples
    --------
    >>> import numpy as np, smoothinfer as si
    >>> hours = [3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487]
    >>> boot = si.bootstrap(hours, np.median, rng=si.RRandom(1))
    >>> boot.bse.round(2).to_dict()
    {'median': 29.84}
    """
    runner, sample = Runner(n_jobs, batch_size, progress), _own_copy(data)
    if statistic is None:
        raise OptionError("statistic must be a function, such as np.median, not None.")
    if len(sample) < 2:
        raise DataError(f"data has {count(len(sample), 'row')}. A bootstrap needs at least two.")
    units, title = _units(sample, groups, strata, block_length), f"Bootstrap of {count(len(sample), 'row')}"
    if units.description:
        title = f"{title} in {units.description}" if units.are_independent else f"Bootstrap in {units.description}"
    relabel = Relabeller([], ())
    if groups is not None and units.codes is not None:
        relabel = Relabeller.of(sample, units.codes, statistic, groups)

    def take(drawn: Array) -> Any:
        rows, copies = units.rows(drawn)
        return relabel(sample.take(rows, axis=0), rows, copies)

    plan = refit_plan(
        title,
        original=sample.copy(),  # the statistic may change what it is given
        draws=units.draws,
        refit=take,
        statistic=statistic,
        std_error=std_error,
        jackknife=(units.size, take) if units.are_independent else None,
    )
    plan = replace(plan, least_errors=least_errors(units, plan), notes=plan.notes + units.notes + relabel.notes)
    return BootstrapResults(resample(plan, n_resamples, rng, runner))
