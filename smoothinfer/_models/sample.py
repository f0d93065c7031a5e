"""The bootstrap of any statistic of a plain sample."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import count, rows_named, suggestion
from smoothinfer._formula import as_frame, per_row
from smoothinfer._inference.resampling import Indices, Runner, cluster_rows, refit_plan, resample
from smoothinfer._results.bootstrap import BootstrapResults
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


def _cluster_codes(sample: Any, groups: Any) -> Any:
    index = sample.index if isinstance(sample, pd.Series | pd.DataFrame) else pd.RangeIndex(len(sample))
    if isinstance(groups, str):
        names = list(getattr(sample, "columns", ()))
        if groups not in names:
            raise DataError(f"groups={groups!r} is not a column of data.{suggestion(groups, map(str, names))}")
        groups = sample[groups]
    codes = pd.factorize(per_row("groups", groups, index))[0]
    if (codes < 0).any():
        raise DataError(f"groups is missing in {rows_named(index[codes < 0])}. Fill it in, or leave those rows out.")
    if not codes.any():
        raise DataError("groups has a single cluster. At least two are needed.")
    return codes


def bootstrap(
    data: Any,
    statistic: Callable[[Any], Any],
    *,
    n_resamples: int = 999,
    std_error: Callable[[Any], Any] | None = None,
    groups: Any = None,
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
    std_error : callable, optional
        Takes a resample, and returns the statistic's standard error. Only studentized intervals need it.
    groups : str or array, optional
        The cluster of each row. Whole clusters are then drawn.
    rng : int, Generator or RRandom, optional
    n_jobs : int, optional
        The number of joblib workers, or -1 for every core. The default is one, or what an enclosing
        ``joblib.parallel_config`` sets, such as a Dask cluster.
    batch_size : int, optional
        How many resamples are drawn and handed out at once. Like `n_jobs`, it does not change the result.
    progress : bool
        Whether a long run shows a bar in a terminal or a notebook.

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
    units, title, rows = len(sample), f"Bootstrap of {count(len(sample), 'row')}", None
    if groups is not None:
        codes = _cluster_codes(sample, groups)
        units, rows = int(codes.max()) + 1, cluster_rows(codes)
        title += f" in {units:,} clusters"

    def take(drawn: Any) -> Any:
        return sample.take(drawn if rows is None else rows(drawn)[0], axis=0)

    plan = refit_plan(
        title,
        original=sample.copy(),  # the statistic may change what it is given
        draws=Indices(units),
        refit=take,
        statistic=statistic,
        std_error=std_error,
        jackknife=(units, take),
    )
    return BootstrapResults(resample(plan, n_resamples, rng, runner))
