"""Choose the table that suits the fits."""

from __future__ import annotations

from typing import Any

import pandas as pd

from smoothinfer._checks import check_choice, check_unused
from smoothinfer._inference.comparison.sums_of_squares import nested_table
from smoothinfer._inference.comparison.terms import term_table
from smoothinfer._models.linear.extension import adopted
from smoothinfer._models.linear.results import LinearResults
from smoothinfer._models.smoothers.results import SmootherResults
from smoothinfer._results.coefficients import CoefficientResults
from smoothinfer.errors import OptionError


def anova(*fits: Any, type: int | None = None, **options: Any) -> pd.DataFrame:
    """Test the terms of one fit, or compare nested fits. R: ``anova`` and ``car::Anova``.

    Parameters
    ----------
    *fits
        One linear, GLS or mixed fit, or several fits of the same rows, in any order. Linear fits are compared
        by F tests, GLS and mixed fits by likelihood ratios, and smoothers by `f_test`. A robust fit gives Wald
        tests under its own covariance.
    type : {1, 2, 3}, optional
        For one fit: test each term after the earlier terms (1, the default), after all that do not contain it
        (2), or after all others (3). With interactions, type 3 depends on the contrasts: fit with
        ``contrasts="sum"`` for the usual hypotheses.
    **options
        For smoothers only: the options of `f_test`.

    Returns
    -------
    DataFrame
        One row for each term, or for each fit from the smallest to the largest. The columns include ``df``,
        ``sum_sq``, ``statistic`` and ``p_value``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]}
    >>> si.anova(si.lm("y ~ x", data)).round(3)
               df  sum_sq  mean_sq  statistic  p_value
    x           1  15.182   15.182     33.781    0.004
    Residuals   4   1.798    0.449        NaN      NaN
    """
    results = [adopted(fit) for fit in fits]
    others = [fit for fit in results if not isinstance(fit, CoefficientResults | SmootherResults)]
    if others or not results:
        found = f"a {others[0].__class__.__name__}" if others else "nothing"
        raise OptionError(f"anova needs fitted models, each as an argument of its own, but was given {found}.")
    if len(results) > 1:
        check_unused("on a comparison of fits", type=type)
    if any(isinstance(fit, SmootherResults) for fit in results):
        from smoothinfer._inference.comparison.f_tests import comparison_table

        if len(results) == 1:
            raise OptionError("A smoother has no terms to test. Compare it with a simpler fit: si.anova(line, smooth).")
        return comparison_table(results, **options)
    check_unused("without a smoother", **options)
    if len(results) == 1:
        check_choice("type", 1 if type is None else type, (1, 2, 3))
        return term_table(results[0], type or 1)
    if all(isinstance(fit, LinearResults) for fit in results):
        return nested_table(results)
    from smoothinfer._inference.comparison.likelihood_ratio import likelihood_table

    return likelihood_table(results)
