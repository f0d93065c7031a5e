"""The variance functions (Pinheiro and Bates 2000, section 5.2).

Each one makes the log standard deviation linear in its parameters. So any combination of them is one sparse
matrix, with a column for each parameter.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from smoothinfer._checks import listing, rows_named, suggestion
from smoothinfer._core.working import Working
from smoothinfer._covariance.specification import FITTED_MEAN, Specification
from smoothinfer._formula import Factor, Matrix, Node, as_numbers, level_name, respelled
from smoothinfer._formula.groups import grouping, new_codes
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def _stratum_name(label: Any) -> str:
    return "*".join(map(level_name, label)) if isinstance(label, tuple) else level_name(label)


class VarianceFunction:
    """One structure on the active rows of a fit.

    Strata are numbered as they are met along `order`, as in nlme. A resample keeps the numbers of its original.
    """

    labels: pd.Index

    def __init__(
        self, structure: Specification, working: Working, order: Array, original: VarianceFunction | None
    ) -> None:
        self.structure, self.frame = structure, working.frame
        self.is_ratio = structure.function == "var_ident"
        self.covariates, self.groups = structure.covariates, structure.parts.groups
        codes, labels = grouping(self.frame, self.groups, working.active)
        met = pd.unique(codes[order]) if original is None else labels.get_indexer(original.labels)
        if (met < 0).any():
            raise DataError(f"The resample lacks a stratum of {structure!r}.")
        value = structure.value
        if isinstance(value, dict):
            value = dict(zip(respelled(list(value), [*map(_stratum_name, labels)]), value.values(), strict=True))
        given = value if isinstance(value, dict) else {}
        if self.is_ratio:
            reference = np.argmin([_stratum_name(label) in given for label in labels[met]])
            met = np.append(met[reference], np.delete(met, reference))
        self.codes, self.labels = np.argsort(met)[codes], labels[met]
        self.strata = [_stratum_name(label) for label in self.labels]
        self.values = {str(node): self.frame.variables[str(node)][working.active] for node in structure.variables}
        self.names = self._names([name for name, _ in self._columns(self.values, np.ones(working.nobs), working.index)])
        self.start, self.held = self._given(value, structure.fixed)

    def _names(self, columns: list[str]) -> list[str]:
        if self.is_ratio:
            return self.strata[1:]
        if len(columns) > 1:
            return [f"{column}:{stratum}" for column in columns for stratum in self.strata] if self.groups else columns
        return self.strata if self.groups else ["power" if self.structure.function == "var_power" else "expon"]

    def _given(self, value: Any, fixed: bool) -> tuple[Array, Array]:
        if isinstance(value, list):
            if len(value) != 1:
                raise OptionError(f"value must be one number, or a dict by name. The names are {listing(self.names)}.")
            value = dict.fromkeys(self.names, value[0])
        value = value or {}
        for name in value:
            if self.is_ratio and name == self.strata[0]:
                raise OptionError("value must leave out one stratum, whose standard deviation is σ itself.")
            if name not in self.names:
                known = self.strata if self.is_ratio else self.names
                hint = suggestion(name, known) or f" It has {listing(known)}."
                raise OptionError(f"value names {name!r}, which {self.structure.function} does not have.{hint}")
            if self.is_ratio and value[name] <= 0:
                raise OptionError(f"value must be positive for var_ident, not {value[name]:g}.")
        start = np.array([value.get(name, float(self.is_ratio)) for name in self.names])
        held = np.array([fixed and name in value for name in self.names], dtype=bool)
        return np.log(start) if self.is_ratio else start, held

    def _columns(self, values: dict[str, Any], mean: Array, index: pd.Index) -> Iterator[tuple[str, Array]]:
        if self.is_ratio:
            yield "", np.ones(len(index))
        for node in self.covariates:
            value = mean if str(node) == FITTED_MEAN else values[str(node)]
            if self.structure.function == "var_power":
                yield str(node), _log_size(node, value, index)
            elif isinstance(value, Factor):
                yield from ((f"{node}{level}", 1.0 * (value.codes == k)) for k, level in enumerate(value.levels) if k)
            elif isinstance(value, Matrix):
                yield from zip((f"{node}{suffix}" for suffix in value.suffixes), value.values.T, strict=True)
            else:
                yield str(node), value

    def matrix(self, mean: Array, index: pd.Index, new: pd.DataFrame | None) -> sparse.csc_array:
        values, codes = self.values, self.codes
        if new is not None:
            values = self.frame.evaluate(new, [str(node) for node in self.covariates if str(node) != FITTED_MEAN])
            codes = new_codes(self.frame, self.groups, self.labels, new)
            if (codes < 0).any():
                raise DataError(
                    f"{self.structure!r} has no variance for the stratum in {rows_named(index[codes < 0])}. "
                    f"Its strata are {listing(self.strata, 12)}."
                )
        columns = [column for _, column in self._columns(values, mean, index)]
        entries, width = np.array(columns, dtype=float).T, len(columns)
        places, ends = codes[:, None] + len(self.strata) * np.arange(width), np.arange(len(index) + 1) * width
        shape = len(index), len(self.strata) * width
        matrix = sparse.csr_array((entries.ravel(), places.ravel(), ends), shape).tocsc()
        return matrix[:, 1:] if self.is_ratio else matrix


def _log_size(node: Node, value: Any, index: pd.Index) -> Array:
    if not isinstance(value, np.ndarray) and (isinstance(value, Factor) or (value := as_numbers(value)).ndim != 1):
        raise DataError(f"The covariate {node} of var_power must be one numeric column. For a factor, use var_ident.")
    if not value.all():
        raise DataError(
            f"The covariate {node} of var_power is zero in {rows_named(index[value == 0])}, where the variance would "
            "be zero or infinite. Shift the covariate, or use var_exp."
        )
    return np.log(np.abs(value))


class Variances:
    """The product of variance functions. Several are told apart by the letters A, B and so on, as in nlme."""

    def __init__(
        self, structures: Sequence[Specification], working: Working, order: Array, original: Variances | None
    ) -> None:
        self.functions: list[VarianceFunction] = [
            VarianceFunction(structure, working, order, original.functions[i] if original else None)
            for i, structure in enumerate(structures)
        ]
        prefixes = [f"{letter}." for letter in ascii_uppercase] if len(structures) > 1 else [""]
        self.names = [prefix + name for prefix, f in zip(prefixes, self.functions, strict=False) for name in f.names]
        self.start = self._joined(lambda f: f.start, float)
        self.held = self._joined(lambda f: f.held, bool)
        self.is_ratio = self._joined(lambda f: np.full(len(f.names), f.is_ratio), bool)
        self.follows_mean = any(str(node) == FITTED_MEAN for f in self.functions for node in f.covariates)

    def _joined(self, part: Callable[[VarianceFunction], Array], kind: type) -> Array:
        return np.concatenate([np.empty(0, dtype=kind), *map(part, self.functions)])

    def matrix(self, mean: Array, index: pd.Index, new: pd.DataFrame | None = None) -> sparse.csc_array:
        """Build the columns on the active rows, or on `new`. Times the coefficients, they give the log deviations."""
        parts = [function.matrix(mean, index, new) for function in self.functions]
        if len(parts) > 1:
            return sparse.csc_array(sparse.hstack(parts, format="csc"))
        return parts[0] if parts else sparse.csc_array((len(index), 0))

    def natural(self, coefficients: Array) -> Array:
        return np.exp(coefficients, out=coefficients.copy(), where=self.is_ratio)
