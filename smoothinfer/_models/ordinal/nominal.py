"""Test the proportional odds of each term, against a model that gives the term coefficients for each threshold."""

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._core import Estimates
from smoothinfer._core.checking import Candidate, bonferroni
from smoothinfer._formula import Term
from smoothinfer._inference.comparison.maxima import ratio_test
from smoothinfer._inference.wald import term_f
from smoothinfer._mle import MaximumLikelihood, SearchAxes, estimate_fields
from smoothinfer._models.ordinal.cumulative import limits_likelihood
from smoothinfer._models.ordinal.fit import OrdinalFit
from smoothinfer._numbers import format_number, p_text
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, DataError


def _widened(fit: OrdinalFit, is_own: Array) -> tuple[MaximumLikelihood, Array]:
    """Fit the wider model, and give the columns that each threshold then has to itself, the constant first."""
    maximum, rows, width, size = fit.maximum, fit.maximum.likelihood, len(is_own), int(is_own.sum())
    turn = np.linalg.qr(maximum.coordinates.turn[:width, :width][:, is_own], mode="complete")[0]
    columns, slopes = -rows.predictors[0].columns[:, :width] @ turn, maximum.at.position[:width] @ turn
    own = np.column_stack([np.ones(len(columns)), columns[:, :size]])
    wider = limits_likelihood(fit.link_name, rows.y, rows.weights, rows.predictors[0].offset, columns[:, size:], own)
    start = np.concatenate([slopes[size:], *(np.append(each, -slopes[:size]) for each in maximum.at.position[width:])])
    every = np.arange(len(start))
    return MaximumLikelihood.found(
        wider, SearchAxes(np.eye(len(start)), every, every[:0], np.empty((len(start), 0))), start
    ), own


def _row(fit: OrdinalFit, term: Term) -> tuple[float, ...]:
    n_thresholds = len(fit.levels.thresholds)
    is_own = np.isin(fit.estimates.information.kept[:-n_thresholds], term.columns)
    if not (df := int(is_own.sum()) * (n_thresholds - 1)):
        return 0, *[np.nan] * 4
    wider, own = _widened(fit, is_own)
    places = np.arange(wider.rank)[-n_thresholds * own.shape[1] :].reshape(n_thresholds, -1)
    if not wider.converged:
        # A threshold that runs off does no harm, unless it passes another and so makes a chance negative.
        is_crossed = (own @ np.diff(wider.at.position[places], axis=0).T < 0).any()
        if is_crossed or not wider.is_level:
            return df, *[np.nan] * 4
    measures = df, wider.value, 2 * (wider.rank - wider.value)
    if fit.sandwich is None:
        return *measures, *ratio_test(wider.value, fit.maximum.value, df)
    estimates = Estimates(**estimate_fields(fit.estimates.design, wider, fit.sandwich))
    contrasts = np.diff(np.eye(wider.rank)[places[:, 1:]], axis=0).reshape(df, -1)
    statistic, _, _, p_value = term_f(estimates, contrasts)
    return *measures, statistic * df, p_value


def nominal_table(fit: OrdinalFit) -> pd.DataFrame:
    fit.require_maximum("a test")
    rows: dict[str, tuple[float, ...]] = {"<none>": (np.nan, fit.likelihood.value, fit.likelihood.aic, np.nan, np.nan)}
    rows |= {term.name: _row(fit, term) for term in fit.estimates.design.terms}
    table = pd.DataFrame(list(rows.values()), list(rows), ["df", "log_lik", "aic", "statistic", "p_value"])
    if len(failed := table.index[(table["df"] > 0) & table["p_value"].isna()]):
        warn(
            f"There is no test for {listing(failed)}, because the data cannot give each threshold coefficients of its "
            "own. The usual cause is a level of the response that some group never chose. Merge rare levels.",
            ConvergenceWarning,
        )
    return table


def check_parallel(fit: OrdinalFit) -> Candidate:
    if (tests := nominal_table(fit).dropna()).empty:
        raise DataError("The model has no term to which each threshold could give coefficients of its own.")
    worst = tests.loc[name := tests["p_value"].idxmin()]
    return Candidate(
        f"The effect of {name} differs from one threshold to another.",
        f"Giving each threshold its own effect of {name} has chi-square = {format_number(worst['statistic'], 3)} on "
        f"{worst['df']:.0f} df ({p_text(worst['p_value'])}).",
        "No clear sign that an effect differs between the thresholds.",
        "Rare levels show little.",
        bonferroni(tests["p_value"].tolist()),
        deviance=worst["statistic"],
        parameters=worst["df"],
        caution="Its coefficient is then an average over them. To see each, fit a binomial glm to each cut.",
        plots={"frequencies": {}},
    )
