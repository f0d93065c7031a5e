"""Compare a fit's residual variance with one that does not rely on the model's form.

A difference-based variance is not independent of the residual variance, so their ratio does not follow an F
distribution. The differences are taken of the residuals r, which frees the ratio T = c·r'r / r'Ar from the
coefficients. Then T > t when r'(cI - tA)r > 0, and that is a tail of a quadratic form in normal variables.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_choice, check_number
from smoothinfer._core import Working, is_rounding
from smoothinfer._differences import (
    DIFFERENCE_METHODS,
    EXACT_CELLS,
    Cells,
    Differences,
    Estimator,
    build_estimator,
    choose_recipe,
    find_cells,
    form_spectrum,
)
from smoothinfer._formula import Factor
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer._inference.nesting import check_same_rows
from smoothinfer._numbers import format_number
from smoothinfer._numerics import upper_tail
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_NULL = "the mean has the form that the model gives it"
_ENOUGH_PURE_DF, _ENOUGH_PURE_SHARE = 10, 0.25
_ROUNDING = 1e-8


class _Predictors(NamedTuple):
    numeric: Array  # on all the frame's rows
    cells: Cells  # of the rows that agree in every predictor, factors too


def lack_of_fit_test(working: Working, variance: Any) -> HypothesisTest:
    if not working.df_resid:
        raise DataError("A lack-of-fit test needs residual degrees of freedom, and the fit has none.")
    if not isinstance(variance, str | Differences | None):
        return _against_known(working, check_number("variance", variance, 0))
    if working.structure is not None:
        raise OptionError("With correlated errors, a lack-of-fit test needs a known number as variance=.")
    if working.is_perfect:
        raise DataError("The fit is essentially perfect, so there is no residual variance to test.")
    if isinstance(variance, Differences):
        check_same_rows([working.frame, variance.sample.frame])
        return _against_differences(working, variance.estimator)
    if variance is not None:
        check_choice("variance", variance, ("pure", *DIFFERENCE_METHODS))
    numeric, cells = _predictors(working)
    has_enough = cells.pure_df >= min(_ENOUGH_PURE_DF, _ENOUGH_PURE_SHARE * working.df_resid)
    if variance == "pure" or (variance is None and (has_enough or not numeric.size)):
        return _against_pure_error(working, cells)
    if not numeric.size:
        raise DataError(f"variance={variance!r} needs a numeric predictor to order the rows by. Choose 'pure'.")
    estimator = build_estimator(numeric, working.frame.weights, choose_recipe(variance or "gsj"))
    if variance is None and not estimator.band_df:
        return _against_pure_error(working, cells)
    return _against_differences(working, estimator)


def _against_known(working: Working, scale: float) -> HypothesisTest:
    statistic = working.rss / scale
    method = f"Chi-square test of lack of fit, against the known variance {format_number(scale)}"
    return HypothesisTest(
        statistic, working.df_resid, float(special.chdtrc(working.df_resid, statistic)), _NULL, method
    )


def _against_pure_error(working: Working, cells: Cells) -> HypothesisTest:
    if not cells.pure_df:
        raise DataError("Pure error needs rows that agree in every predictor, and there are none. Try variance='gsj'.")
    lack_df = working.df_resid - cells.pure_df
    if lack_df <= 0:
        raise _saturated()
    resid = _in_order(working, cells, working.white_resid)
    pure = _positive(np.sum(cells.within(resid) ** 2) / cells.pure_df, working)
    statistic = float(np.sum(cells.means(resid) ** 2) / lack_df / pure)
    p_value = float(special.fdtrc(lack_df, cells.pure_df, statistic))
    method = "F test of lack of fit, against pure error from replicates"
    return HypothesisTest(statistic, (lack_df, cells.pure_df), p_value, _NULL, method)


def _against_differences(working: Working, estimator: Estimator) -> HypothesisTest:
    cells = estimator.cells
    if not estimator.band_df:
        raise DataError(f"There are too few distinct points for differences ({estimator.recipe.title}). Choose 'pure'.")
    values, counts = form_spectrum(estimator, _in_order(working, cells, working.qr.q))
    trace = values @ counts
    if trace < _ROUNDING or np.ptp(values[counts > 0]) < _ROUNDING * values.max():
        raise _saturated()
    values = values / trace  # the estimate from residuals is now unbiased
    statistic = working.scale / _positive(
        estimator.estimate(_in_order(working, cells, working.white_resid)) / trace, working
    )
    p_value = upper_tail(0, 1 / working.df_resid - statistic * values, counts)
    how = "exact p-value" if len(cells) <= EXACT_CELLS else "p-value from four cumulants"
    method = f"Variance ratio test of lack of fit, against differences ({estimator.recipe.title}); {how}"
    return HypothesisTest(statistic, (working.df_resid, float(1 / (values**2 @ counts))), p_value, _NULL, method)


def _saturated() -> DataError:
    return DataError(
        "The model leaves too few degrees of freedom between the distinct points for a lack of fit to show. "
        "Test a smaller model, or give a known variance=."
    )


def _positive(variance: float, working: Working) -> float:
    if is_rounding(variance, working.scale):
        raise DataError(
            "The variance to compare with is not above zero: the replicates or neighbours agree exactly, or the "
            "lagged regression failed. Remove any duplicated rows, or choose another variance=."
        )
    return float(variance)


def _in_order(working: Working, cells: Cells, values: Array) -> Array:
    """Sort values on the active rows as the cells are sorted."""
    return values[cells.order if isinstance(working.active, slice) else np.searchsorted(working.active, cells.order)]


def _predictors(working: Working) -> _Predictors:
    """Find the replicates and the numeric predictors. If the formula does not show them, the design's columns do."""
    frame = working.frame
    columns = _underlying(working)
    numeric = [column for column in columns if column.dtype.kind == "f"]
    cells = find_cells(np.column_stack([*columns, np.zeros(len(frame))]), frame.weights)
    if np.linalg.norm(cells.within(_in_order(working, cells, working.qr.q))) > _ROUNDING:
        numeric = [column for column in working.design.matrix()[:, working.qr.kept].T if np.ptp(column)]
        cells = find_cells(np.column_stack([*numeric, np.zeros(len(frame))]), frame.weights)
    return _Predictors(np.array(numeric).reshape(-1, len(frame)).T, cells)


def _underlying(working: Working) -> list[Array]:
    """List the predictors as floats, and the factors as integer codes.

    A variable such as log(x) stands for itself. One with several columns, or one that shares a column of the data
    with another, as in ``x + I(x^2)``, gives way to the data's columns.
    """
    frame = working.frame
    variables = dict.fromkeys(name for term in working.design.terms for name in sorted(term.variables))
    sources = {name: frame.sources([name]) for name in variables}
    uses = Counter(column for columns in sources.values() for column in columns)
    found: dict[str, Array] = {}
    for name, columns in sources.items():
        value = frame.variables.get(name)
        if isinstance(value, Factor):
            found[name] = value.codes
        elif isinstance(value, np.ndarray) and all(uses[column] == 1 for column in columns):
            found[name] = value.astype(float)
        else:
            found |= {column: _coded(frame.data[column].iloc[frame.rows]) for column in columns}
    return list(found.values())


def _coded(column: pd.Series) -> Array:
    if column.dtype.kind in "iuf" and np.isfinite(values := column.to_numpy(dtype=float, na_value=np.nan)).all():
        return values
    return pd.factorize(column)[0]
