"""Likelihood-ratio tests for the fits that search a likelihood with several linear predictors."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_choice, listing, warn
from smoothinfer._core import Regression
from smoothinfer._inference.comparison.likelihood_ratio import likelihood_table
from smoothinfer._inference.comparison.terms import check_type, columns_before, term_table
from smoothinfer._inference.comparison.ways import BY_WALD, Comparison
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer._mle import MLEFit
from smoothinfer.errors import ConvergenceWarning, DataError, OptionError


def ratio_test(larger: float, smaller: float, df: int) -> tuple[float, float]:
    """Give the statistic and its p-value. They are NaN if a search failed, or the larger model's found less."""
    statistic = 2 * (larger - smaller)
    if not (df and statistic > -1e-5):
        return np.nan, np.nan
    return max(statistic, 0), float(special.chdtrc(df, max(statistic, 0)))


def ratio_terms(fit: MLEFit, kind: int, test: str | None) -> pd.DataFrame:
    """Test each term of each part, with the other parts whole."""
    test = test if test is not None else "LR" if fit.sandwich is None else "Wald"
    check_choice("test", test, ("LR", "Wald"))
    fit.require_maximum("a test")
    if test == "Wald":
        table = term_table(fit, kind).drop(columns=["sum_sq", "mean_sq"])
        if np.isfinite(table["df_denom"]).any():
            return table
        return table.assign(statistic=table["statistic"] * table["df"]).drop(columns="df_denom")
    if fit.sandwich is not None:
        raise OptionError(f"test='LR' cannot use the {fit.sandwich.name} covariance. Pass test='Wald'.")
    check_type(fit, kind)
    terms, rows = fit.estimates.terms, {}
    for term in (term for term in terms if term.variables):
        before = columns_before(terms, term, kind)
        (small, least), (large, rank) = (fit.maximum.of_columns(each) for each in (before, [*before, *term.columns]))
        rows[term.name] = rank - least, *ratio_test(large, small, rank - least)
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=["df", "statistic", "p_value"])
    if len(failed := table.index[(table["df"] > 0) & table["statistic"].isna()]):
        warn(f"A search for the test of {listing(failed)} missed its maximum, so that is NaN.", ConvergenceWarning)
    return table


def _check_special_case(small: Regression, large: Regression) -> None:
    if not (isinstance(small, MLEFit) and isinstance(large, MLEFit)):
        raise DataError(
            f"Fits of si.{small.call.function} and si.{large.call.function} have no likelihood-ratio test. Compare "
            "them by AIC, as in si.table([first, second])."
        )
    if difference := large.difference(small):
        raise DataError(f"The fits are not nested: {difference}. Compare them by AIC.")
    for fit in (small, large):
        fit.require_maximum("a test")
    if not np.allclose(small.maximum.likelihood.weights, large.maximum.likelihood.weights, rtol=1e-12, atol=0):
        raise DataError("The fits have different weights, so their likelihoods cannot be compared.")
    if small.n_parameters != large.n_parameters:
        for inner, outer in zip(small.parts, large.parts, strict=True):
            check_nested(inner, outer)


def maxima_table(fits: Sequence[Regression]) -> pd.DataFrame:
    check_same_rows([fit.frame for fit in fits], same_weights=False)
    for small, large in pairwise(sorted(fits, key=lambda fit: fit.likelihood.n_parameters)):
        _check_special_case(small, large)
    return likelihood_table(fits).drop(columns="sum_sq")


BY_MAXIMA = Comparison(BY_WALD.generality, maxima_table)
