"""A covariance model on its data, and its deviance as a function of the free parameters.

The covariance is σ² D C D, where the variance functions give the diagonal D and the correlation structure gives C.
For any parameters the coefficients and σ² have closed forms, so one evaluation whitens [X y], factorises it and reads
the deviance off the triangle. Neither D C D nor its inverse is ever formed.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from smoothinfer._checks import count
from smoothinfer._core.whiteners import Dense, Whitener
from smoothinfer._core.working import Working
from smoothinfer._covariance.correlations import correlation_family
from smoothinfer._covariance.decorrelators import Arranged, Decorrelator
from smoothinfer._covariance.profile import Profile, profile, standard_columns, triangle_of
from smoothinfer._covariance.spatial import Spatial
from smoothinfer._covariance.specification import Specification
from smoothinfer._covariance.variances import Variances
from smoothinfer._formula import Node
from smoothinfer._formula.groups import grouping, within
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_VARIANCE_LIMIT = 30.0  # on the log of the ratio between two rows' standard deviations


@dataclass(frozen=True, eq=False)
class Request(Stored, kind="gls.request"):
    """The checked arguments of `gls` or `lme`."""

    method: str
    correlation: Specification | None
    variance: list[Specification]
    sigma_root: Array | None  # the lower Cholesky factor of sigma=, on the rows used

    @property
    def structures(self) -> list[Specification]:
        return [*filter(None, [self.correlation]), *self.variance]

    @property
    def measured(self) -> list[Node]:
        return [node for structure in self.structures for node in structure.measured]

    @property
    def variables(self) -> list[Node]:
        return [node for structure in self.structures for node in structure.variables]


@dataclass(frozen=True, eq=False)
class Parameters(Stored, kind="gls.parameters"):
    """A value for every parameter of a covariance model, held ones too."""

    correlation: Array  # on the family's free scale
    variance: Array  # the coefficients of the log standard deviation
    mean: Array  # what fitted(.) stands for


class Covariance:
    """The structures of a request, bound to the active rows of the least squares fit `plain`.

    A resample gives its `original`, and `copies` to tell apart the clusters that it drew more than once. A model
    with groups of its own gives the innermost as `within_groups`, which a correlation without groups then takes.
    """

    def __init__(
        self,
        request: Request,
        plain: Working,
        original: Covariance | None = None,
        copies: Array | None = None,
        within_groups: Array | None = None,
    ) -> None:
        self.request, self.plain = request, plain
        correlation = request.correlation
        group, labels = grouping(plain.frame, correlation.parts.groups if correlation else [], plain.active)
        if labels.nlevels > 1:  # nlme takes nested groups as they appear, which decides the reference stratum
            group = pd.factorize(group)[0]
        self.group = group if copies is None else within(copies, group)
        if within_groups is not None:
            self.group = within(within_groups, self.group)
        self.is_innermost = within_groups is not None and within_groups.max() == self.group.max()
        self.family = correlation_family(correlation, plain, self.group)
        met = np.argsort(self.group, kind="stable")
        self.variances: Variances = Variances(request.variance, plain, met, original.variances if original else None)
        held = np.full(len(self.family.names), bool(correlation and correlation.fixed))
        self.loose = ~np.append(held, self.variances.held)
        self.names = [*self.family.names, *self.variances.names]
        if original and self.names != original.names:
            raise DataError("The resample lacks an occasion of cor_symm.")

    def with_response(self, plain: Working) -> Self:
        """Keep the structures for a fit to another response on the same rows."""
        other = copy(self)
        other.plain = plain
        vars(other).pop("columns", None)
        return other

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

    @property
    def is_one_descent(self) -> bool:
        """Whether the first minimum that a search meets is the estimate, with no range to guard or mean to follow."""
        return not (isinstance(self.family, Spatial) or self.variances.follows_mean)

    def linked(self, parameters: Parameters) -> Array:
        """Put every parameter on the scale where its interval is symmetric."""
        return np.append(self.family.linked(parameters.correlation), parameters.variance)

    def unlinked(self, linked: Array) -> Array:
        """Turn a limit on those scales into natural values. A parameter that is held has none."""
        correlation, variance = np.split(linked, [len(self.family.names)])
        with np.errstate(over="ignore"):
            natural = np.append(self.family.unlinked(correlation), self.variances.natural(variance))
        return np.where(self.loose, natural, np.nan)

    def log_deviations(self, parameters: Parameters) -> Array:
        """Return the log of each active row's standard deviation over σ, apart from its weight."""
        if not len(parameters.variance):
            return np.zeros(self.plain.nobs)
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
        size = len(self.family.names)
        self.units = np.ones(len(covariance.names))
        if covariance.variances.names:
            ranges = (self.matrix.max(axis=0) - self.matrix.min(axis=0)).toarray().ravel()
            self.units[size:] = np.where(ranges > 0, ranges, 1)
        self.loose = covariance.loose
        self.limits = np.where(np.arange(len(self.units)) < size, self.family.limit, _VARIANCE_LIMIT)[self.loose]

    @cached_property
    def matrix(self) -> sparse.csc_array:
        """The variance functions' columns, on the sorted rows."""
        return self.covariance.variances.matrix(self.around.mean, self.covariance.plain.index)[self.family.layout.order]

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self.matrix.T

    @property
    def corners(self) -> int | None:
        return 0 if self.family.has_kinks and self.loose[0] else None

    def point(self, parameters: Parameters) -> Array:
        return (np.append(parameters.correlation, parameters.variance) * self.units)[self.loose]

    def parameters(self, point: Array) -> Parameters:
        values = np.concatenate([self.around.correlation, self.around.variance])
        values[self.loose] = point / self.units[self.loose]
        size = len(self.family.names)
        return Parameters(values[:size], values[size:], self.around.mean)

    def common_log(self, parameters: Parameters) -> float:
        """Return the mean log deviation. It belongs to σ: without it nothing overflows, and det D is 1."""
        return float((self.matrix @ parameters.variance).mean()) if len(parameters.variance) else 0.0

    def evened(self, parameters: Parameters, columns: Array) -> Array:
        """Divide sorted rows by their deviations, apart from the common factor."""
        if not len(parameters.variance):
            return columns
        logs = self.matrix @ parameters.variance
        return columns * np.exp(logs.mean() - logs)[:, None]

    def _evaluate(self, parameters: Parameters, method: str | None = None) -> tuple[Profile, Array, Decorrelator]:
        columns = self.evened(parameters, self.covariance.columns)
        whitener = self.family.search_whitener(parameters.correlation)
        triangle = triangle_of(whitener.whiten(columns))
        return profile(triangle, whitener.log_determinant, len(columns), method or self.method), columns, whitener

    def log_sigma(self, point: Array) -> float:
        """Return the log of the best σ, less a constant."""
        parameters = self.parameters(point)
        return np.log(self._evaluate(parameters)[0].scale) / 2 - self.common_log(parameters)

    def coefficient_covariance(self, point: Array) -> Array:
        """Return the covariance of the coefficients of the standard columns, with the unbiased σ²."""
        best = self._evaluate(self.parameters(point), "REML")[0]
        return best.scale * best.rotation[:-1, :-1] @ best.rotation[:-1, :-1].T

    def gradient(self, parameters: Parameters, values: Array, whitener: Decorrelator) -> Array:
        """Differentiate log det V + tr(M' V⁻¹ M), where `values` is M, sorted and evened."""
        size = len(self.family.names)
        gradient = np.zeros(len(self.units))
        if self.loose[:size].any():
            gradient[:size] = self.family.gradient(parameters.correlation, values, whitener)
        if self.loose[size:].any():
            shares = np.einsum("ij,ij->i", values, whitener.solve(values))
            gradient[size:] = self._transposed @ (2 * (shares.mean() - shares))
        return (gradient / self.units)[self.loose]

    def __call__(self, point: Array, *, with_gradient: bool = True) -> tuple[float, Array]:
        parameters, unknown = self.parameters(point), np.full(len(point), np.nan)
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                best, columns, whitener = self._evaluate(parameters)
                if not with_gradient:
                    return best.deviance, unknown
                return best.deviance, self.gradient(parameters, (best.rotation.T @ columns.T).T, whitener)
        except (FloatingPointError, np.linalg.LinAlgError):  # singular to working precision
            return np.inf, unknown

    def value(self, point: Array) -> float:
        return self(point, with_gradient=False)[0]

    def at(self, around: Parameters) -> Self:
        return type(self)(self.covariance, around, self.method)

    def fitted_mean(self, point: Array) -> Array:
        plain = self.covariance.plain
        return Working(plain.design, self.covariance.whitener(self.parameters(point))).fitted[plain.active]

    def with_mean(self, mean: Array, point: Array) -> tuple[Self, Array]:
        """Let fitted(.) stand for another mean. Return that deviance, and the same parameters as its point."""
        other = self.at(replace(self.parameters(point), mean=mean))
        return other, other.point(other.around)
