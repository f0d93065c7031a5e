"""Fit a linear model."""

from typing import Any

from smoothinfer._checks import count, rows_named, warn
from smoothinfer._core import Call, Working, warn_of_perfect
from smoothinfer._formula import build_design, is_partitioned, model_frame
from smoothinfer._models.linear.fit import LinearFit
from smoothinfer._models.linear.results import LinearResults


def lm(
    formula: str, data: Any, *, weights: Any = None, offset: Any = None, subset: Any = None, contrasts: Any = None
) -> LinearResults:
    """Fit a linear model by ordinary or weighted least squares. R: ``lm``.

    Rows with a missing value are dropped, and the summary counts them.

    Parameters
    ----------
    formula : str
        In R's syntax, such as ``"log(y) ~ poly(x, 2) * group"``.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns.
    weights : str or array, optional
        A column, an expression such as ``"1/SD^2"``, or values. A row's variance is σ² over its weight. A
        Series aligns on its index.
    offset : str or array, optional
        A known part of the mean, which adds to any ``offset()`` in the formula.
    subset : str or array, optional
        True for the rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        ``"sum"``, ``"helmert"``, ``"poly"``, ``"SAS"`` or ``"treatment"`` for all unordered factors, or a dict
        of these, or of matrices, by factor.

    Returns
    -------
    LinearResults
        A statsmodels result, with R's summary, robust errors, diagnostics and plots.

    Examples
    --------
    >>> import smoothinfer as si
    >>> data = {"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1], "n": [4, 4, 2, 2, 1]}
    >>> si.lm("y ~ x", data, weights="n").params.round(3).to_dict()
    {'(Intercept)': 0.069, 'x': 1.974}
    """
    arguments = dict(locals())
    if is_partitioned(data):
        from smoothinfer._models.linear.partitioned import partitioned_lm

        return partitioned_lm(lm, arguments)
    design = build_design(model_frame(formula, data, weights=weights, subset=subset, offset=offset), contrasts)
    return checked_results(Working(design), Call.of(lm, design, arguments))


def checked_results(working: Working, call: Call | None = None) -> LinearResults:
    """Compute a fit, and warn if its residuals cannot support inference."""
    if not working.df_resid:
        warn(
            f"The model has as many coefficients as its {count(working.nobs, 'row')}, so it fits perfectly, with "
            f"leverage 1 in {rows_named(working.index)}. Standard errors and tests are NaN."
        )
    elif working.is_perfect:
        warn_of_perfect(working.nobs)
    return LinearResults(LinearFit(call, working))
