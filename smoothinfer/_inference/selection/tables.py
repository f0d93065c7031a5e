"""The tables of drop1 and add1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, count, listing, warn
from smoothinfer._core import Regression, f_tail
from smoothinfer._inference.selection.scope import Variables, addable, droppable, lacking, require_in_model, scope_terms
from smoothinfer._inference.selection.scores import Neighbours, Score, change_text, refitted
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_UNTESTED = (np.nan,) * 3


def _chosen_test(near: Neighbours, test: str | None) -> str:
    sandwich = near.fit.sandwich
    if test is None:
        test = "Wald" if sandwich else near.usual_test
    check_choice("test", test, near.tests)
    if sandwich and test != "Wald":
        raise OptionError(f"test={test!r} cannot use the {sandwich.name} covariance. Pass test='Wald'.")
    return test


def _by_scores(small: Score, large: Score, rows: int, test: str) -> tuple[float, float, float]:
    size, df = large.size - small.size, rows - large.size
    if test == "LR":
        statistic = max(small.misfit - large.misfit, 0)
        return statistic, np.inf, f_tail(statistic / size, size, np.inf)
    if not (df and large.deviance):
        return _UNTESTED
    statistic = max(small.deviance - large.deviance, 0) / size / (large.deviance / df)
    return statistic, df, f_tail(statistic, size, df)


def _table(near: Neighbours, terms: Sequence[Variables], is_adding: bool, test: str | None, k: float) -> pd.DataFrame:
    fit, test = near.fit, _chosen_test(near, test)
    fit.require_residuals("comparing models")
    drops, adds = ((), terms) if is_adding else (terms, ())
    own, *others = near.scores(drops, adds)
    rows = [(np.nan, np.nan, own.deviance, own.aic(k), *_UNTESTED)]
    for term, other in zip(terms, others, strict=True):
        small, large = (own, other) if is_adding else (other, own)
        if large.size <= small.size and large.columns <= small.columns:
            rows.append((0, 0.0, other.deviance, other.aic(k), *_UNTESTED))
            continue
        if test == "Wald":
            result = near.wald(refitted(fit, change_text(adds=[term])) if is_adding else fit, term)
        else:
            result = _by_scores(small, large, fit.nobs, test)
        rows.append((large.size - small.size, small.deviance - large.deviance, other.deviance, other.aic(k), *result))
    names = {term.variables: term.name.removeprefix(term.part) for term in fit.estimates.terms}
    index = ["<none>", *(names.get(frozenset(term), ":".join(term)) for term in terms)]
    table = pd.DataFrame(rows, index, ["df", "sum_sq", "rss", "aic", "statistic", "df_denom", "p_value"])
    table = table.assign(deviance=table["rss"])[[*near.columns, "statistic", "df_denom", "p_value"]]
    return table if np.isfinite(table["df_denom"]).any() else table.drop(columns="df_denom")


def drop_table(near: Neighbours, scope: Any, test: str | None, k: float) -> pd.DataFrame:
    terms = droppable(near.terms) if scope is None else scope_terms(near.fit.frame, scope)
    require_in_model(terms, near.terms, "scope")
    return _table(near, terms, False, test, k)


def incomplete_rows(fit: Regression, terms: Sequence[Variables]) -> tuple[Array, list[str]]:
    """Find the rows of the fit in which these terms have a missing value, and the columns that are to blame."""
    frame = fit.frame
    gaps = frame.data[frame.sources(name for term in terms for name in term)].iloc[frame.rows].isna()
    return frame.rows[gaps.any(axis=1).to_numpy()], list(gaps.columns[gaps.any()])


def require_formula(fit: Regression, method: str) -> None:
    if fit.call.obstacle:
        raise OptionError(f"{method} must fit the model with other terms, and this fit cannot be. {fit.call.obstacle}")


def add_table(neighbours: type[Neighbours], fit: Regression, scope: Any, test: str | None, k: float) -> pd.DataFrame:
    require_formula(fit, "add1")
    upper = scope_terms(fit.frame, scope)
    terms = addable(fit.formula_terms, upper) if isinstance(scope, str) else lacking(upper, fit.formula_terms)
    if not terms:
        raise DataError("The scope has no term that the model lacks. Write one such as '~ . + z', or '~ .^2'.")
    lost, columns = incomplete_rows(fit, terms)
    if len(lost):
        warn(f"All these models leave out {count(len(lost), 'more row')}, in which {listing(columns)} is missing.")
        fit = refitted(fit, None, np.delete(np.arange(len(fit.frame.data)), [*lost, *fit.frame.missing]))
    return _table(neighbours(fit, terms), terms, True, test, k)
