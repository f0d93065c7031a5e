"""A covariance model on its data, and its deviance as a function of the free parameters.

The covariance is σ² D C D, where the variance functions give the diagonal D and the correlation structure gives C.
For any parameters the coefficients and σ² have closed forms, so one evaluation whitens [X y], factorises it and reads
the deviance off the triangle. Neither D C D nor its inverse is ever formed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from smoothinfer._checks import count
from smoothinfer._core.covariance.correlations import correlation_family
from smoothinfer._core.covariance.decorrelators import Arranged, Decorrelator
from smoothinfer._core.covariance.specification import Specification
from smoothinfer._core.covariance.variances import Variances
from smoothinfer._core.deviance import Profile, profile, standard_columns
from smoothinfer._core.groups import grouping, within
from smoothinfer._core.whiteners import Dense, Whitener
from smoothinfer._core.working import Working
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_VARIANCE_LIMIT = 30.0  # on the log of the ratio between two rows' standard deviations


@dataclass(frozen=True, eq=False)
class Request(Stored, kind="gls.request"):
    """The checked arguments of `gls`."""

    method: str
    correlation: Specification | None
    variance: list[Specification]
    sigma_root: Array | None  # the lower Cholesky factor of sigma=, on the rows used

    @property
    def structures(self) -> list[Specification]:
        return [*filter(None, [self.correlation]), *self.variance]


@dataclass(frozen=True, eq=False)
class Parameters(Stored, kind="gls.parameters"):
    """A value for every parameter of a covariance model, held ones too."""

    correlation: Array  # on the family's free scale
    variance: Array  # the coefficients of the log standard deviation
    mean: Array  # what fitted(.) stands for


class Covariance:
    """The structures of a request, bound to the active rows of the least squares fit `plain`.

    A resample gives its `original`, and `copies` to tell apart the clusters that it drew more than once.
    """

    def __init__(
        self, request: Request, plain: Working, original: Covariance | None = None, copies: Array | None = None
    ) -> None:
        self.request, self.plain = request, plain
        correlation = request.correlation
        group, labels = grouping(plain.frame, correlation.parts.groups if correlation else [], plain.active)
        if labels.nlevels > 1:  # nlme takes nested groups as they appear, which decides the reference stratum
            group = pd.factorize(group)[0]
        self.group = group if copies is None else within(copies, group)
        self.family = correlation_family(correlation, plain, self.group)
        met = np.argsort(self.group, kind="stable")
        self.variances: Variances = Variances(request.variance, plain, met, original.variances if original else None)
        held = np.full(len(self.family.names), bool(correlation and correlation.fixed))
        self.loose = ~np.append(held, self.variances.held)
        self.names = [*self.family.names, *self.variances.names]

    @cached_property
    def columns(self) -> Array:
        """Orthogonal columns that span the weighted design and response, on the sorted rows."""
        return np.asfortranarray(standard_columns(self.plain)[self.family.layout.order])

    @cached_property
    def given_correlation(self) -> Array | None:
        structure, size = self.request.correlation, len(self.family.names)
        if structure is None or structure.value is None:
            return None
        if len(structure.value) != size:
            raise OptionError(f"value has {count(len(structure.value), 'number')}, but {structure!r} needs {size}.")
        return self.family.free(np.array(structure.value))

    def log_deviations(self, parameters: Parameters) -> Array:
        """Return the log of each active row's standard deviation over σ, apart from its weight."""
        return self.variances.matrix(parameters.mean, self.plain.index) @ parameters.variance

    def whitener(self, parameters: Parameters) -> Whitener:
        if self.request.sigma_root is not None:
            return Dense(self.request.sigma_root)
        logs = self.log_deviations(parameters)
        if np.abs(logs).max() > 250:
            raise DataError(
                "σ is too large or too small to hold, because a variance covariate is far from zero. Centre it, "
                "as in var_exp('~ year - 2000'), or for var_power divide it by a typical value, as in '~ I(x / 2000)'."
            )
        deviations = np.exp(logs) / np.sqrt(self.plain.weights)
        return Arranged(self.family.layout, self.family.whitener(parameters.correlation), deviations)


class StructureDeviance:
    """The deviance as a function of the loose parameters, with the others and the fitted mean as in `around`.

    A variance coefficient is multiplied by the range of its column, which takes away the covariate's unit.
    """

    def __init__(self, covariance: Covariance, around: Parameters, method: str | None = None) -> None:
        self.covariance, self.family, self.around = covariance, covariance.family, around
        self.method = method or covariance.request.method
        self.matrix = covariance.variances.matrix(around.mean, covariance.plain.index)[self.family.layout.order]
        size = len(self.family.names)
        self.units = np.ones(len(covariance.names))
        if self.matrix.shape[1]:
            ranges = (self.matrix.max(axis=0) - self.matrix.min(axis=0)).toarray().ravel()
            self.units[size:] = np.where(ranges > 0, ranges, 1)
        self.loose = covariance.loose
        self.limits = np.where(np.arange(len(self.units)) < size, self.family.limit, _VARIANCE_LIMIT)[self.loose]

    def point(self, parameters: Parameters) -> Array:
        return (np.append(parameters.correlation, parameters.variance) * self.units)[self.loose]

    def parameters(self, point: Array) -> Parameters:
        values = np.append(self.around.correlation, self.around.variance)
        values[self.loose] = point / self.units[self.loose]
        size = len(self.family.names)
        return Parameters(values[:size], values[size:], self.around.mean)

    def _evaluate(self, parameters: Parameters) -> tuple[Profile, Array, Decorrelator]:
        columns = self.covariance.columns
        if len(parameters.variance):
            logs = self.matrix @ parameters.variance
            # A common factor belongs to σ. Without it nothing overflows, and the deviations have determinant 1.
            columns = columns * np.exp(logs.mean() - logs)[:, None]
        whitener = self.family.whitener(parameters.correlation)
        triangle = linalg.qr(whitener.whiten(columns), mode="raw", overwrite_a=True, check_finite=False)[1]
        return profile(triangle, whitener.log_determinant, len(columns), self.method), columns, whitener

    def log_sigma(self, point: Array) -> float:
        """Return the log of the best σ, less a constant."""
        parameters = self.parameters(point)
        return np.log(self._evaluate(parameters)[0].scale) / 2 - (self.matrix @ parameters.variance).mean()

    def _gradient(self, parameters: Parameters, values: Array, whitener: Decorrelator) -> Array:
        size = len(self.family.names)
        gradient = np.zeros(len(self.units))
        if self.loose[:size].any():
            gradient[:size] = self.family.gradient(parameters.correlation, values)
        if self.loose[size:].any():
            shares = np.einsum("ij,ij->i", values, whitener.solve(values))
            gradient[size:] = 2 * (shares.mean() - shares) @ self.matrix
        return (gradient / self.units)[self.loose]

    def __call__(self, point: Array, *, with_gradient: bool = True) -> tuple[float, Array]:
        parameters, unknown = self.parameters(point), np.full(len(point), np.nan)
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                best, columns, whitener = self._evaluate(parameters)
                if not with_gradient:
                    return best.deviance, unknown
                return best.deviance, self._gradient(parameters, (best.rotation.T @ columns.T).T, whitener)
        except (FloatingPointError, np.linalg.LinAlgError):  # singular to working precision
            return np.inf, unknown

    def value(self, point: Array) -> float:
        return self(point, with_gradient=False)[0]
