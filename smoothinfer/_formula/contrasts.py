"""Contrast matrices with R's column names."""

from dataclasses import replace
from typing import Any

import numpy as np
import patsy

from smoothinfer._checks import check_choice
from smoothinfer._formula.bases import orthogonal_polynomials
from smoothinfer._formula.values import Factor, Matrix, level_name
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

NAMES = ("treatment", "sum", "helmert", "poly", "SAS")

_MAX_POLY_LEVELS = 95
_PATSY_DEFAULTS = {patsy.Treatment: "treatment", patsy.Sum: "sum", patsy.Helmert: "helmert", patsy.Poly: "poly"}


def check_contrast(contrast: Any) -> Any:
    """Return one of `NAMES`, a matrix with a row for each level, or a patsy coding."""
    if isinstance(contrast, str):
        check_choice("contrast", contrast.removeprefix("contr."), NAMES)
        return contrast.removeprefix("contr.")
    if isinstance(contrast, type) and hasattr(contrast, "code_without_intercept"):
        return _PATSY_DEFAULTS.get(contrast) or contrast()
    if isinstance(contrast, patsy.ContrastMatrix):
        return Matrix(contrast.matrix, contrast.column_suffixes)
    if isinstance(contrast, Matrix) or hasattr(contrast, "code_without_intercept"):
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
    if contrast in ("treatment", "SAS"):
        kept = slice(1, None) if contrast == "treatment" else slice(-1)
        return Matrix(np.eye(size)[:, kept], levels[kept])
    if contrast == "poly":
        if size > _MAX_POLY_LEVELS:
            raise DataError(f"An ordered factor can have at most {_MAX_POLY_LEVELS} levels, not {size}.")
        names = [".L", ".Q", ".C", *(f"^{k}" for k in range(4, size))]
        return Matrix(orthogonal_polynomials({}, np.arange(float(size)), size - 1), names[: size - 1])
    if contrast in ("sum", "helmert"):
        coding = patsy.Sum() if contrast == "sum" else patsy.Helmert()
        return Matrix.numbered(coding.code_without_intercept(levels).matrix)
    return _patsy_contrast(contrast, levels)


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
