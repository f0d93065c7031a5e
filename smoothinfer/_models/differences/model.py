"""Estimate the error variance without fitting a curve."""

from collections.abc import Sequence
from typing import Any

from smoothinfer._checks import check_choice
from smoothinfer._core import Call
from smoothinfer._differences import DF_DIVISORS, choose_recipe, estimate_variance
from smoothinfer._formula import build_sample
from smoothinfer._models.differences.fit import DifferenceFit
from smoothinfer._models.differences.results import DiffVarianceResults


def diff_variance(
    formula: str | None = None,
    data: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    weights: Any = None,
    subset: Any = None,
    method: str | Sequence[float] = "gsj",
    order: int | None = None,
    smoothness: int | None = None,
    delta: float | Sequence[float] | None = None,
    ties: str = "pool",
    weighting: str = "equal",
    df_rule: str = "box",
) -> DiffVarianceResults:
    """Estimate the error variance from differences of neighbouring responses, without fitting a curve.

    R: ``sm::sm.sigma(x, y, nbins = 0)$estimate^2`` is the default estimator, when no x is tied.

    Parameters
    ----------
    formula : str, optional
        The response and one or more numeric predictors, such as ``"y ~ x"``.
    data : DataFrame or dict, optional
        The columns that the formula names.
    x, y : array_like, optional
        The predictors, one to a column, and the response, in place of `formula` and `data`.
    weights : str or array_like, optional
        A column, an expression or values. A row's variance is σ² over its weight.
    subset : str or array_like, optional
        True for the rows to use, such as ``"age > 30"``.
    method : str or sequence of float
        - ``"gsj"``: divided differences (Gasser, Sroka and Jennen-Steinmetz). Order 2 removes any line.
        - ``"gsj-simple"``: the same, as if x were equally spaced.
        - ``"rice"``: first differences.
        - ``"hkt"``: the sequences of Hall, Kay and Titterington. Least variance, but biased by a steep curve.
        - ``"sgw"``: the general differences of Seifert, Gasser and Wolf; by default their "new" estimator.
        - ``"local-linear"``: residuals from the line through the three nearest points.
        - ``"lagged"``: Tong and Wang's regression on differences at several lags.
        - ``"plane"``: residuals from the plane through neighbouring points, for several predictors.
        - Your own difference sequence, which must add up to zero.

        On a full lattice, differences are taken along each axis. On scattered points, ``"gsj"`` becomes ``"plane"``.
    order : int, optional
        A difference spans ``order + 1`` points. The default is 2, and 3 for ``"sgw"``; the limit is 20, and 10 for
        ``"hkt"``. For ``"lagged"`` it is the number of lags, by default the cube root of the number of points.
        For ``"plane"`` it is the number of neighbours, by default 5 for two predictors.
    smoothness : int, optional
        For ``"sgw"``: the order of the divided differences that are added together. The default is 2.
    delta : float or sequence of float, optional
        For ``"sgw"``: the ``order - smoothness`` weights of the divided differences after the first. The default
        has the least asymptotic variance under equal spacing. See also `diff_optimal_delta`.
    ties : {"pool", "sequential"}
        Pool the pure error of replicates with differences of their means, or take tied rows in the order given.
    weighting : {"equal", "optimal"}
        Weight the squared differences equally, or for the least variance under normal errors.
    df_rule : {"box", "half", "third"}
        Box's two-moment degrees of freedom, or Altman and Paulson's (n - 2)/2 or (n - 2)/3.

    Returns
    -------
    DiffVarianceResults
        The estimate is its ``scale``, on ``df`` degrees of freedom.

    Examples
    --------
    >>> import smoothinfer as si
    >>> v = si.diff_variance(x=[1, 2, 3, 4, 5, 6], y=[1.1, 1.9, 3.4, 3.5, 5.9, 5.2])
    >>> round(v.scale, 4), round(v.df, 2)
    (0.7229, 2.36)
    """
    arguments = dict(locals())
    recipe = choose_recipe(method, order, smoothness, delta, ties, weighting)
    check_choice("df_rule", df_rule, ("box", *DF_DIVISORS))
    sample = build_sample(formula, data, x, y, weights=weights, subset=subset)
    differences = estimate_variance(sample, recipe, df_rule)
    return DiffVarianceResults(DifferenceFit(Call.of(diff_variance, sample, arguments), differences))
