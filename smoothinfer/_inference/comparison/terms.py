"""Test each term of one fit.

Every hypothesis is a set of orthonormal directions among the effects. Their squared length is the sum of
squares, and the fit's own Wald test gives F, so the same code serves any covariance.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smoothinfer._checks import listing
from smoothinfer._core import Regression
from smoothinfer._formula import Term
from smoothinfer._inference.wald import term_f
from smoothinfer._numerics import added_directions
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def columns_before(terms: list[Term], term: Term, kind: int) -> list[int]:
    """Give the columns that are in the model already when a test of this type adds the term."""
    apart = [column for other in terms if other.part != term.part for column in other.columns]
    if kind == 1:
        return sorted({*range(term.columns.start), *apart})
    others = [other for other in terms if other != term and (kind == 3 or not term.variables < other.variables)]
    return sorted({*(column for other in others for column in other.columns), *apart})


def check_type(fit: Regression, kind: int) -> None:
    if kind == 3 and fit.estimates.aliased:
        raise DataError(f"Type 3 tests are undefined with the aliased {listing(fit.estimates.aliased)}. Use type=2.")


def _hypotheses(fit: Regression, kind: int, terms: list[Term]) -> Iterator[tuple[Term, Array, Array]]:
    """Give each term, its directions, and the directions that its Wald test uses."""
    root = fit.estimates.information
    columns = root.all_columns()
    for term in terms:
        if kind == 1 and not any(other.part for other in fit.estimates.terms):
            if len(directions := np.eye(root.rank)[np.isin(root.kept, term.columns)]):
                yield term, directions, directions
            continue
        base = columns[:, columns_before(fit.estimates.terms, term, kind)]
        directions, higher = added_directions(base, columns[:, term.columns])
        # Type 2 assumes that the term's higher-order relatives are zero. Under a sandwich their estimates are
        # correlated with the term's, and the test conditions on them (Fox 2016, section 8.2).
        covariance = higher @ fit.estimates.effects_cov
        if len(higher) and np.isfinite(covariance).all():
            share = np.linalg.lstsq(covariance @ higher.T, covariance @ directions.T, rcond=None)[0]
            yield term, directions, directions - share.T @ higher
        else:
            yield term, directions, directions


def term_table(fit: Regression, kind: int, tests_intercept: bool = False) -> pd.DataFrame:
    check_type(fit, kind)
    estimates, rows = fit.estimates, dict[str, tuple[float, ...]]()
    squares = fit.least_squares  # sums of squares add up only under a known covariance
    effects = estimates.information.r @ estimates.coefficients if squares is None else squares.effects
    terms = [term for term in estimates.terms if term.variables or tests_intercept]
    for term, directions, tested in _hypotheses(fit, kind, terms):
        size, total = len(directions), float(np.sum((directions @ effects) ** 2))
        contrasts = tested @ estimates.information.r
        statistic, _, df, p_value = term_f(estimates.for_term(term), contrasts)
        rows[term.name] = size, total, total / (size or np.nan), statistic, df, p_value
    if squares is not None:
        label = "Residuals" if "Residuals" not in rows else "(Residuals)"
        rows[label] = squares.df_resid, squares.rss, squares.scale, np.nan, np.nan, np.nan
    columns = ["df", "sum_sq", "mean_sq", "statistic", "df_denom", "p_value"]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    return table.drop(columns="df_denom") if squares is not None and fit.sandwich is None else table
