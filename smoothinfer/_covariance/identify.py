"""Refuse a covariance model whose parameters the data cannot show."""

from dataclasses import replace

import numpy as np

from smoothinfer._checks import count, listing
from smoothinfer._covariance.covariance import Covariance, Parameters, StructureDeviance
from smoothinfer._numerics import independent_columns
from smoothinfer.errors import DataError

MAX_PARAMETERS = 1_000


def _correlation_obstacle(covariance: Covariance, start: Parameters) -> str | None:
    family = covariance.family
    if obstacle := family.obstacle():
        return obstacle
    # The restricted likelihood is that of the residuals. If it never moves, they carry no trace of the correlation.
    deviance = StructureDeviance(covariance, replace(start, variance=np.zeros_like(start.variance)), "REML")
    offers = family.starts(covariance.columns[:, -1])
    trials = [replace(deviance.around, correlation=offers[i]) for i in (0, len(offers) // 3, 2 * len(offers) // 3)]
    values = [deviance.value(deviance.point(trial)) for trial in trials]
    if len(family.names) == 1 and np.isfinite(values).all() and np.ptp(values) < 1e-11 * len(family.layout):
        if len(family.layout.sizes) == 1:
            return "with one group, a shared correlation looks the same as the intercept. Name the groups after '|'"
        return "the mean model already fits each group's level. Take the groups out of the mean or the correlation"
    return None


def _check_variances(covariance: Covariance, start: Parameters) -> None:
    plain, variances = covariance.plain, covariance.variances
    # A row of leverage 1 has no residual, and so says nothing of its variance.
    matrix = variances.matrix(start.mean, plain.index)[np.flatnonzero(~plain.isolated)][:, ~variances.held]
    rows, means = matrix.shape[0], np.ravel(matrix.sum(axis=0)) / matrix.shape[0]
    products = (matrix.T @ matrix).toarray() / rows
    spread = products - np.outer(means, means)
    varies = spread.diagonal() > 1e-13 * products.diagonal()
    scales = np.where(varies, 1 / np.sqrt(np.where(varies, spread.diagonal(), 1)), 0)
    lost = np.setdiff1d(np.arange(len(spread)), independent_columns(spread * scales * scales[:, None]))
    if len(lost):
        names = np.array(variances.names)[~variances.held][lost].tolist()
        raise DataError(
            f"The variance parameter {listing(names)} cannot be identified. Its covariate is constant or repeats "
            "the other variance terms, or a stratum has no residuals. Use a simpler variance function."
        )


def check_identified(covariance: Covariance, start: Parameters) -> None:
    size, loose = len(covariance.family.names), covariance.loose
    if loose[:size].any() and (obstacle := _correlation_obstacle(covariance, start)):
        raise DataError(f"{covariance.request.correlation!r} cannot be identified: {obstacle}.")
    if loose.sum() > (most := min(covariance.plain.df_resid - 1, MAX_PARAMETERS)):
        raise DataError(
            f"The covariance cannot be identified: it has {count(int(loose.sum()), 'parameter')} besides σ, and "
            f"{most:,} is the most that can be estimated here. Use a simpler structure."
        )
    if loose[size:].any():
        _check_variances(covariance, start)
