"""From a smooth term and its data to its columns and penalties.

As in mgcv, the knots, the centring and the size of the penalty come from all the rows used, whatever their weights, and
before any ``by`` variable multiplies the columns.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any, Self

import numpy as np

from smoothinfer._checks import count, listing
from smoothinfer._formula import Factor, Matrix
from smoothinfer._models.additive.bases import (
    Indicators,
    SmoothBasis,
    centring,
    cubic_basis,
    cyclic_basis,
    p_spline_basis,
    tensor_product,
    thin_plate_basis,
)
from smoothinfer._models.additive.bases.thin_plate import MAX_KNOTS
from smoothinfer._models.additive.requests import SmoothRequest
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_SPLINES = {"cr": cubic_basis, "cc": cyclic_basis, "ps": p_spline_basis}
_SMALLEST_K = {"tp": 3, "cr": 3, "cc": 4, "ps": 4}


def _plain(value: Any) -> Any:
    return value.values[:, 0] if isinstance(value, Matrix) else value


@dataclass(frozen=True, eq=False)
class Smooth:
    """One row of the table of smooths. A factor in ``by=`` gives one for each of its levels."""

    request: SmoothRequest
    label: str
    basis: SmoothBasis
    constraint: Array  # the term's columns as combinations of the basis
    roots: list[Array]  # of the penalty of each margin, even one that fx= leaves out
    level: int | None = None

    @property
    def width(self) -> int:
        return self.constraint.shape[1]

    @property
    def variables(self) -> list[str]:
        return [*self.request.variables, *filter(None, [self.request.by])]

    @property
    def penalties(self) -> list[Array]:
        return [root for root, is_fixed in zip(self.roots, self.request.fx, strict=True) if not is_fixed]

    def predictors(self, values: Mapping[str, Any]) -> list[Any]:
        return [_plain(values[name]) for name in self.request.variables]

    def multiplier(self, values: Mapping[str, Any]) -> Array | None:
        """Give what ``by=`` multiplies each row by."""
        if self.request.by is None:
            return None
        by = values[self.request.by]
        return _plain(by) if self.level is None else (by.codes == self.level).astype(float)

    def shape(self, predictors: list[Any]) -> Array:
        """Give the columns before ``by=`` multiplies them."""
        return self.constrained(self.basis.at(predictors))

    def columns(self, values: Mapping[str, Any]) -> Array:
        return self.multiplied(self.shape(self.predictors(values)), values)

    def multiplied(self, columns: Array, values: Mapping[str, Any]) -> Array:
        return columns if (multiplier := self.multiplier(values)) is None else columns * multiplier[:, None]

    def constrained(self, columns: Array) -> Array:
        return columns if self.request.is_random else columns @ self.constraint

    def without(self, columns: Array) -> Self:
        roots = [np.delete(root, columns, axis=1) for root in self.roots]
        return replace(self, constraint=np.delete(self.constraint, columns, axis=1), roots=roots)


def basis_sizes(request: SmoothRequest) -> list[int]:
    """Give each margin's k."""
    default = 5 if request.kind != "s" else 10 if len(request.variables) == 1 else 30
    return [size or default for size in request.k]


def most_columns(request: SmoothRequest, variables: Mapping[str, Any]) -> int:
    """Bound the number of columns, before any is built."""
    by = [variables[request.by]] if request.by else []
    if request.is_random:
        return Indicators.width([*(variables[name] for name in request.variables), *by])
    return prod(basis_sizes(request)) * Indicators.width(by)


def _check_types(request: SmoothRequest, variables: Mapping[str, Any]) -> None:
    for name in filter(None, [*request.variables, request.by]):
        if isinstance(value := variables[name], Matrix) and len(value.suffixes) > 1:
            raise DataError(f"{name} has {len(value.suffixes)} columns. Smooth the predictor itself.")
        if isinstance(value, Factor) and len(value.levels) < 2:
            raise DataError(f"{name} has only the level {listing(value.levels)} in the rows used. Leave it out.")
        if isinstance(value, Factor) and name in request.variables and not request.is_random:
            raise DataError(
                f"{name} is a factor, with the levels {listing(value.levels, 3)}, and only numbers can be smoothed. "
                f"Write {name} as a plain term, s(x, by={name}) + {name} for a curve in each group, or "
                f"s({name}, bs='re') for a random effect."
            )
    if request.by and not isinstance(by := variables[request.by], Factor) and not _plain(by).any():
        raise DataError(f"{request.by} is 0 in every row used, so the term is too. Leave it out.")


def _check_size(names: list[str], basis: str, size: int, distinct: int, is_margin: bool) -> None:
    least, subject = _SMALLEST_K[basis] + len(names) - 1, " and ".join(names)
    if size < least:
        raise DataError(f"k = {size} is too small for bs={basis!r}. Write k={least} or more.")
    if distinct < size:
        has = f"{subject} has {count(distinct, 'distinct value')}"
        has = has if len(names) == 1 else f"{subject} have {count(distinct, 'distinct pair')}"
        advice = f"Write k={distinct} or less" + f" for {subject}" * is_margin
        advice = advice if distinct >= least else f"Write {' + '.join(names)} as a plain term"
        raise DataError(f"{has}, which is too few for k = {size}. {advice}.")
    if basis == "tp" and size > MAX_KNOTS:
        raise DataError(f"A thin-plate basis has at most {MAX_KNOTS:,} knots. Lower k, or use bs='cr'.")


def _margin(
    request: SmoothRequest, position: int, values: dict[str, Array], knots: Mapping[str, Array]
) -> tuple[Any, Array | None]:
    """Build the basis of one margin. Give its columns too, if it had to compute them."""
    names, basis, size = list(values), request.bs[position], basis_sizes(request)[position]
    if len(names) == 1:
        distinct = np.unique(values[names[0]])[:, None]
    else:
        distinct = np.unique(np.column_stack(list(values.values())), axis=0)
        for name in (name for name, column in values.items() if not np.ptp(column)):
            raise DataError(f"{name} has the same value in every row used. Leave it out.")
    _check_size(names, basis, size, len(distinct), request.kind != "s")
    if basis != "tp":
        return _SPLINES[basis](distinct[:, 0], size, knots.get(names[0])), None
    for name in (name for name in names if name in knots):
        other = "write bs='cr'" if len(names) == 1 else f"write te({', '.join(names)}) with k knots for each"
        raise DataError(f"A thin-plate basis takes no knots, and knots= has some for {name}. Drop them, or {other}.")
    return thin_plate_basis(list(values.values()), distinct, size)


def _basis(request: SmoothRequest, values: dict[str, Any], knots: Mapping[str, Array]) -> tuple[SmoothBasis, Array]:
    predictors, columns = list(values.values()), None
    if request.is_random:
        basis: SmoothBasis = Indicators.of(predictors)
    elif request.kind == "s":
        basis, columns = _margin(request, 0, values, knots)
    else:
        margins = [_margin(request, i, {name: x}, knots)[0] for i, (name, x) in enumerate(values.items())]
        at_knots = [name in ("cr", "cc") for name in request.bs]
        basis = tensor_product(margins, predictors, at_knots, is_interaction=request.kind == "ti")
    return basis, basis.at(predictors) if columns is None else columns


def build_smooths(
    request: SmoothRequest, variables: Mapping[str, Any], knots: Mapping[str, Array]
) -> tuple[list[Smooth], Array]:
    """Return the term's smooths, and the columns that they share before ``by=`` multiplies them."""
    try:
        _check_types(request, variables)
        basis, columns = _basis(request, {name: _plain(variables[name]) for name in request.variables}, knots)
    except DataError as error:
        raise DataError(f"In {request.text}: {error}") from None
    by = variables.get(request.by or "")
    varies = by is not None and not isinstance(by, Factor) and np.ptp(_plain(by)) > 0
    is_centred = not (request.is_random or request.kind == "ti" or varies)
    constraint = centring(columns) if is_centred else np.eye(columns.shape[1])
    # sp= multiplies a penalty whose 1-norm is the square of the largest absolute row sum of the basis.
    size = (np.abs(columns) @ np.ones(columns.shape[1])).max()
    roots = [root @ constraint * size / np.sqrt(np.linalg.norm(root.T @ root, 1)) for root in basis.roots]
    smooth = Smooth(request, request.label + f":{request.by}" * (by is not None), basis, constraint, roots)
    if not isinstance(by, Factor):
        return [smooth], smooth.constrained(columns)
    levels = list(enumerate(by.levels))[by.ordered :]  # an ordered factor's first level is the reference
    return [replace(smooth, label=smooth.label + name, level=i) for i, name in levels], smooth.constrained(columns)
