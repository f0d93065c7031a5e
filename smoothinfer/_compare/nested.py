"""`anova` and `f_test`, which take their test from the models."""

from typing import Any

import pandas as pd

from smoothinfer._checks import check_choice, check_unused, listing
from smoothinfer._core import MeanFit
from smoothinfer._inference import HypothesisTest
from smoothinfer._inference.comparison import (
    nested_f_test,
)
from smoothinfer._models.linear import adopted
from smoothinfer._results import Result, comparison_of, fit_of, term_tests_of
from smoothinfer.errors import OptionError


def anova(*fits: Any, type: int | None = None, **options: Any) -> pd.DataFrame:
    """Test the terms of one fit, or compare nested fits. R: ``anova`` and ``car::Anova``.

    Parameters
    ----------
    *fits : result
        One fit with coefficients, or several fits of the same rows, in any order. Linear fits are compared by F
        tests, glms by their deviances, GLS and mixed fits by likelihood ratios, and smoothers by `f_test`. A robust
        fit gives Wald tests under its own covariance.
    type : {1, 2, 3}, optional
        For one fit: test each term after the earlier terms (1, the default), after all that do not contain it
        (2), or after all others (3). With interactions, type 3 depends on the contrasts: fit with
        ``contrasts="sum"`` for the usual hypotheses.
    **options : dict
        For smoothers: the options of `f_test`. For glms: ``test``, which is ``"LR"``, ``"F"``, ``"Rao"`` or
        ``"Wald"``. As in R, the default is LR, but F for type 1 and between fits if the dispersion is estimated.

    Returns
    -------
    DataFrame
        One row for each term, or for each fit from the smallest to the largest. The columns include ``df``,
        ``sum_sq`` or ``deviance``, ``statistic`` and ``p_value``.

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
    ways = [comparison_of(one) if isinstance(one, Result) else None for one in results]
    if None in ways or not results:
        found = f"a {results[ways.index(None)].__class__.__name__}" if results else "nothing"
        raise OptionError(f"anova needs fitted models, each as an argument of its own, but was given {found}.")
    if len(results) == 1:
        check_choice("type", 1 if type is None else type, (1, 2, 3))
        return term_tests_of(results[0], type, options)
    check_unused("on a comparison of fits", type=type)
    table = max(filter(None, ways), key=lambda way: way.generality).table
    taken = table.__kwdefaults__ or {}
    if unknown := [name for name, value in options.items() if name not in taken and value is not None]:
        offered = f"It takes {listing(taken)}." if taken else "It takes options only for a smoother or a glm."
        raise OptionError(f"anova has no option {listing(unknown)} for these fits. {offered}")
    return table([fit_of(one) for one in results], **{name: options[name] for name in options.keys() & taken})


def _mean_fit(given: Any) -> MeanFit:
    result = adopted(given)
    if isinstance(result, Result) and isinstance(fit := fit_of(result), MeanFit):
        return fit
    raise OptionError(f"An F test takes fits from si.lm, a smoother or si.gam, not a {type(result).__name__}.")


def f_test(
    small: Any,
    large: Any,
    *,
    method: str | None = None,
    n_resamples: int | None = None,
    rng: Any = None,
    variance: str | None = None,
) -> HypothesisTest:
    """Test whether a simpler fit is enough, against a more flexible one. R: ``anova`` of loess fits.

    Parameters
    ----------
    small, large : LinearResults or SmootherResults
        Fits of the same rows and weights, in either order. The smaller may use only the larger's predictors.
    method : {"exact", "bootstrap", "trace", "unbiased", "satterthwaite"}, optional
        ``"exact"`` uses the statistic's true distribution under normal errors, and is the default for fixed
        smoothing parameters. ``"bootstrap"`` resamples the smaller fit's residuals, and chooses again any parameter
        that the data chose. It is the default if there is one. The others refer to an F distribution and miss their
        level: ``"trace"`` counts tr(S) df, ``"unbiased"`` counts tr(2S - S'S), and ``"satterthwaite"`` is R's.
    n_resamples : int, optional
        For the bootstrap, 999 by default. Its p-value is at least 1 / (n_resamples + 1).
    rng : int or Generator, optional
        For the bootstrap.
    variance : {"HC3"}, optional
        Allow the errors to have unequal variances. The statistic then takes each row's variance from its own
        residual, and a wild bootstrap gives the p-value. By default the variances are as the weights say.

    Returns
    -------
    HypothesisTest
        For the exact and bootstrap tests, ``statistic`` and ``df`` are those of ``"unbiased"``. If the smoother
        cannot reproduce a linear null, they come from smoothing that fit's residuals, and ``method`` says so.

    Examples
    --------
    >>> import numpy as np
    >>> import smoothinfer as si
    >>> x = np.linspace(0, 3, 40)
    >>> data = {"x": x, "y": np.sin(x) / 2 + np.cos(40 * x) / 2}
    >>> test = si.f_test(si.lm("y ~ x", data), si.smooth_spline("y ~ x", data, df=5))
    >>> round(test.statistic, 2), round(test.pvalue, 3)
    (1.34, 0.248)
    """
    return nested_f_test(
        _mean_fit(small), _mean_fit(large), method=method, n_resamples=n_resamples, rng=rng, variance=variance
    )
