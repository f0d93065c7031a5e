"""Resample a GLS or mixed fit, and estimate its covariance each time."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from smoothinfer._checks import check_choice, check_unused
from smoothinfer._core.working import LeastSquares
from smoothinfer._inference.resampling.draws import Indices, Normals, cluster_rows
from smoothinfer._inference.resampling.plan import Plan, refit_plan
from smoothinfer._inference.sandwiches import group_codes
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

if TYPE_CHECKING:
    from smoothinfer._results.likelihood import LikelihoodResults


def one_clustering(fit: LeastSquares, groups: Any) -> Array:
    codes, *others = group_codes(fit, groups)
    if others:
        raise OptionError("groups must give one way of clustering for a fit with an estimated covariance.")
    return codes


def _refit(
    result: LikelihoodResults, plain: LeastSquares, rows: Array | slice, copies: Array | None
) -> LikelihoodResults | None:
    """Return None for a resample that cannot be fitted. One on the boundary is an estimate like any other."""
    if not np.array_equal(plain.qr.kept, result._fit.qr.kept):
        return None
    try:
        refit = result._refit(plain, rows, copies)
    except DataError:
        return None
    return refit if refit.converged else None


def _with_errors(result: LikelihoodResults, normals: Array) -> LikelihoodResults | None:
    fit = result._fit
    response = fit.fitted
    response[fit.active] += fit.whitener.colour(normals * result.scale**0.5)
    return _refit(result, result._plain.with_response(response), slice(None), None)


def _on_clusters(result: LikelihoodResults, rows_of: Any, drawn: Array) -> LikelihoodResults | None:
    fit = result._fit
    rows, copies = rows_of(drawn)
    return _refit(result, LeastSquares(fit.design.take(np.arange(len(fit.target))[fit.active][rows])), rows, copies)


def bootstrap_plan(result: LikelihoodResults, method: str, statistic: Any, std_error: Any, groups: Any) -> Plan:
    check_choice("method", method, ("parametric", "cluster"))
    plan = partial(refit_plan, original=result, statistic=statistic, std_error=std_error, df=result._coefficient_df)
    if method == "parametric":
        check_unused("in a parametric bootstrap", groups=groups)
        title = f"Parametric bootstrap: {result._label}"
        return plan(title, draws=Normals(result.nobs), refit=partial(_with_errors, result))
    codes = result._clusters(groups)
    size, refit = int(codes.max()) + 1, partial(_on_clusters, result, cluster_rows(codes))
    title = f"Cluster bootstrap ({size:,} clusters): {result._label}"
    return plan(title, draws=Indices(size), refit=refit, jackknife=(size, refit))
