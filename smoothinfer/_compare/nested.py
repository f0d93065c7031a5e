"""`anova` and `f_test`, which choose their test by the parts that the fits offer."""

from typing import Any

import pandas as pd

from smoothinfer._checks import check_choice, check_unused
from smoothinfer._core import Fit
from smoothinfer._inference import HypothesisTest
from smoothinfer._inference.comparison import (
    comparison_table,
    deviance_table,
    deviance_terms,
    likelihood_table,
    nested_f_test,
    nested_table,
    term_table,
)
from smoothinfer._models.linear import adopted
from smoothinfer._results import fit_of, offers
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
    others = [one for one in results if not (offers(one, "estimates") or offers(one, "smoothing"))]
    if others or not results:
        found = f"a {others[0].__class__.__name__}" if others else "nothing"
        raise OptionError(f"anova needs fitted models, each as an argument of its own, but was given {found}.")
    if len(results) > 1:
        check_unused("on a comparison of fits", type=type)
    if len(results) == 1 and offers(results[0], "term_tests"):
        check_unused("on an additive model, whose terms are each tested after all the others", type=type, **options)
        return fit_of(results[0]).term_tests
    if not all(offers(one, "working") for one in results):
        if len(results) == 1:
            raise OptionError("A smoother has no terms to test. Compare it with a simpler fit: si.anova(line, smooth).")
        return comparison_table([_smoothing_fit(one) for one in results], **options)
    check_choice("type", 1 if type is None else type, (1, 2, 3))
    regressions = [fit_of(one) for one in results]
    if any(fit.offers("deviance") for fit in regressions):
        test = options.pop("test", None)
        check_unused("in an analysis of deviance", **options)
        return deviance_table(regressions, test) if regressions[1:] else deviance_terms(regressions[0], type or 1, test)
    check_unused("without a smoother or a glm", **options)
    if len(results) == 1:
        return term_table(regressions[0], type or 1)
    return (likelihood_table if any(fit.is_searched for fit in regressions) else nested_table)(regressions)


def _smoothing_fit(given: Any) -> Fit:
    if not offers(result := adopted(given), "smoothing"):
        raise OptionError(
            "An F test of smoothers takes fits from si.lm, a smoother, or a Gaussian si.gam with the identity link, "
            f"not a {type(result).__name__}." + " Use its linearity_test(), or AIC." * offers(result, "term_tests")
        )
    return fit_of(result)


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
        _smoothing_fit(small), _smoothing_fit(large), method=method, n_resamples=n_resamples, rng=rng, variance=variance
    )
