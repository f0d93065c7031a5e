"""Contrast matrices with R's column names."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import patsy

from smoothinfer._checks import check_choice, check_integer, listing
from smoothinfer._formula.bases import orthogonal_polynomials
from smoothinfer._formula.levels import level_name, respelled
from smoothinfer._formula.values import Factor, Matrix, as_numbers, items_of
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

NAMES = ("treatment", "sum", "helmert", "poly", "SAS")
OFFERED = (*NAMES, "Treatment", "Sum", "Helmert")  # car's differ only in the names of their columns

_MAX_LEVELS, _MAX_POLY_LEVELS = 1_000, 95
_PATSY_DEFAULTS = {patsy.Treatment: "treatment", patsy.Sum: "sum", patsy.Helmert: "helmert", patsy.Poly: "poly"}


@dataclass(frozen=True)
class Coding:
    """One of R's contrast functions with its arguments, waiting to learn which levels the fit uses."""

    name: str
    base: str | None = None
    scores: Any = None
    how_many: int | None = None

    def with_options(self, levels: list[str], base: Any, scores: Any) -> "Coding":
        if (base is not None and self.name.lower() != "treatment") or (scores is not None and self.name != "poly"):
            raise DataError(f"base= belongs to contr.treatment and scores= to contr.poly, not to contr.{self.name}.")
        return replace(self, base=None if base is None else chosen_level("base", base, levels), scores=scores)

    def matrix(self, levels: list[str]) -> Matrix:
        size, kind = len(levels), self.name.lower()
        if kind == "poly":
            coded = _polynomials(np.arange(float(size)) if self.scores is None else as_numbers(self.scores), size)
        elif kind in ("treatment", "sas"):
            base = size - 1 if kind == "sas" else levels.index(chosen_level("base", self.base or 1, levels))
            coded = Matrix(np.delete(np.eye(size), base, axis=1), levels[:base] + levels[base + 1 :])
        else:
            coding = patsy.Sum() if kind == "sum" else patsy.Helmert()
            coded = Matrix.numbered(coding.code_without_intercept(levels).matrix)
        if self.name not in NAMES:
            names = levels[:-1] if kind == "sum" else coded.suffixes
            coded = Matrix(coded.values, [f"[{self.name[0]}.{name}]" for name in names])
        return Matrix(coded.values[:, : self.how_many], coded.suffixes[: self.how_many])


def chosen_level(argument: str, given: Any, levels: list[str]) -> str:
    """Read a level that is given by its name, or by its position from 1."""
    if isinstance(given, int | float):
        try:
            return levels[check_integer(argument, given, 1, len(levels)) - 1]
        except OptionError as error:
            raise DataError(f"{error} A number is a position. To name a level, put it in quotes.") from None
    if (name := respelled([level_name(given)], levels)[0]) not in levels:
        raise DataError(f"{name!r} is not among the levels {listing(levels)}.")
    return name


def _polynomials(scores: Array, size: int) -> Matrix:
    if size > _MAX_POLY_LEVELS:
        raise DataError(f"An ordered factor can have at most {_MAX_POLY_LEVELS} levels, not {size}.")
    if np.shape(scores) != (size,):
        raise DataError(f"scores needs a number for each of the {size} levels.")
    names = [".L", ".Q", ".C", *(f"^{k}" for k in range(4, size))]
    return Matrix(orthogonal_polynomials({}, scores, size - 1), names[: size - 1])


def contrast_function(name: str, n: Any, base: Any = None, *, scores: Any = None) -> Matrix:
    """R's ``contr.treatment(3, base = 2)`` and its kin. `n` is the number of levels, or their names."""
    labels = range(1, check_integer("n", n, 2, _MAX_LEVELS) + 1) if isinstance(n, int | float) else items_of(n)
    levels = [level_name(label) for label in labels]
    if not 1 < len(set(levels)) == len(levels) <= _MAX_LEVELS:
        raise DataError(f"contr.{name}() takes the number of levels, or their names, as in contr.{name}(levels(g)).")
    if name == "poly" and scores is None:
        base, scores = None, base  # its second argument
    return Coding(name).with_options(levels, base, scores).matrix(levels)


def completed(contrast: Matrix, how_many: int | None) -> Matrix:
    """Keep `how_many` columns. As in R, any that are lacking are orthogonal to the given ones and to the constant."""
    size, width = contrast.values.shape
    if width >= (how_many := how_many or size - 1):
        return Matrix(contrast.values[:, :how_many], contrast.suffixes[:how_many])
    rest = np.linalg.qr(np.column_stack([np.ones(size), contrast.values]), mode="complete").Q[:, width + 1 :]
    values = np.column_stack([contrast.values, rest])[:, :how_many]
    is_numbered = contrast.suffixes == Matrix.numbered(contrast.values).suffixes
    return Matrix.numbered(values) if is_numbered else Matrix(values, contrast.suffixes + [""] * (how_many - width))


def check_contrast(contrast: Any) -> Any:
    """Return one of `OFFERED`, a matrix with a row for each level, or a patsy coding."""
    if isinstance(contrast, str):
        check_choice("contrast", contrast.removeprefix("contr."), OFFERED)
        return contrast.removeprefix("contr.")
    if isinstance(contrast, type) and hasattr(contrast, "code_without_intercept"):
        return _PATSY_DEFAULTS.get(contrast) or contrast()
    if isinstance(contrast, patsy.ContrastMatrix):
        return Matrix(contrast.matrix, contrast.column_suffixes)
    if isinstance(contrast, Matrix | Coding) or hasattr(contrast, "code_without_intercept"):
        return contrast
    if np.ndim(contrast) != 2:
        raise DataError(f"A contrast must be one of {', '.join(NAMES)}, a patsy coding or a matrix.")
    return Matrix.numbered(np.asarray(contrast, dtype=float))


def contrast_matrix(factor: Factor) -> Matrix:
    """Code a factor's levels, one row each, for a model that already spans the constant."""
    levels, size = factor.levels, len(factor.levels)
    contrast = factor.contrast or ("poly" if factor.ordered else "treatment")
    if isinstance(contrast, Matrix):
        if len(contrast) != size:
            raise DataError(f"The contrast matrix has {len(contrast)} rows, but the factor has {size} levels.")
        return contrast
    if isinstance(contrast, str):
        contrast = Coding(contrast)
    return contrast.matrix(levels) if isinstance(contrast, Coding) else _patsy_contrast(contrast, levels)


def contrast_names(factor: Factor, coding: Matrix) -> list[str]:
    """Name the standard contrasts whose matrix is `coding`."""
    known = NAMES if len(factor.levels) < 30 else ["treatment"]  # high polynomials are slow, and never match
    return [n for n in known if np.array_equal(contrast_matrix(replace(factor, contrast=n)).values, coding.values)]


def _patsy_contrast(coding: Any, levels: list[str]) -> Matrix:
    # patsy reads a number as a level if there is such a level, and as a position otherwise.
    named = {level_name(v): v for v in vars(coding).values() if isinstance(v, int | float)}
    try:
        coded = coding.code_without_intercept([named.get(level, level) for level in levels])
    except patsy.PatsyError as error:
        raise DataError(f"The contrast does not suit the levels {levels}: {error}") from error
    matrix: Array = coded.matrix
    if isinstance(coding, patsy.Treatment):
        return Matrix(matrix, [levels[i] for i in matrix.argmax(axis=0)])
    return Matrix.numbered(matrix)
