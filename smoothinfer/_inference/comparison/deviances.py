"""The analysis of deviance: test the terms of a model with a family, or compare nested ones, by fitting each.

The dispersion always comes from the largest fit. A deviance knows nothing of a sandwich, so a robust fit gives Wald
tests.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, warn
from smoothinfer._core import Fit, f_tail
from smoothinfer._families import FamilyRegression
from smoothinfer._inference.comparison.likelihood_ratio import likelihood_table
from smoothinfer._inference.comparison.terms import check_type, columns_before, term_table
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer._inference.wald import wald_f
from smoothinfer._numerics import added_directions, factorise
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, DataError, OptionError

DEVIANCE_TESTS = ("LR", "F", "Rao", "Wald")
_UNTESTED = (np.nan,) * 3


def deviance_test(gain: float, size: int, fit: FamilyRegression, test: str) -> tuple[float, float, float]:
    """Test a fall in deviance, or a score statistic, on `size` df. Return the statistic, F's df and the p-value."""
    if not size:
        return _UNTESTED
    if test == "F":
        statistic = gain / size / (fit.deviance.working.pearson_scale or np.nan)
        return statistic, fit.working.df_resid, f_tail(statistic, size, fit.working.df_resid)
    statistic = gain / (fit.working.scale or np.nan)
    return statistic, np.inf, f_tail(statistic / size, size, np.inf)


def _chosen_test(test: str | None, fits: Sequence[FamilyRegression], default: str) -> str:
    sandwich = next((fit.sandwich for fit in fits if fit.sandwich), None)
    test = test if test is not None else "Wald" if sandwich else default
    check_choice("test", test, DEVIANCE_TESTS)
    if sandwich and test != "Wald":
        raise OptionError(f"test={test!r} cannot use the {sandwich.name} covariance. Pass test='Wald'.")
    for fit in fits:
        if not fit.converged and (test == "Wald" or not len(fit.deviance.separated)):
            warn(f"These tests rest on a fit that has not converged. {fit.notes[0]}", ConvergenceWarning)
    return test


def _sequential_test(fit: FamilyRegression) -> str:
    return "LR" if fit.deviance.family.has_known_scale else "F"


def _score(fit: FamilyRegression, eta: Array, mean: Array, columns: Array) -> float:
    """Return Rao's statistic, times the dispersion, for the model of these columns at a smaller model's maximum."""
    part = fit.deviance
    weights, resid = part.family.step(part.y, eta, mean, part.weights)
    basis = factorise(part.whitened(columns, weights), fit.plain.alias_tolerance).q
    return float(np.sum((basis.T @ (np.sqrt(weights) * resid)) ** 2))


def _table(rows: Sequence[Sequence[float]], index: Sequence[str], first: list[str]) -> pd.DataFrame:
    """Keep the denominator's df only for F tests."""
    table = pd.DataFrame(rows, index=index, columns=[*first, "statistic", "df_denom", "p_value"])
    return table if np.isfinite(table["df_denom"]).any() else table.drop(columns="df_denom")


def _as_chi_square(statistic: float, size: int, df: float, p_value: float) -> tuple[float, float, float]:
    return statistic * size if np.isinf(df) else statistic, df, p_value


def _submodels(fit: FamilyRegression, matrix: Array) -> Callable[[tuple[int, ...]], Any]:
    @cache
    def submodel(columns: tuple[int, ...]) -> Any:
        if not (found := fit.deviance.of(matrix[:, list(columns)])).is_sound:
            warn("A smaller model has not converged, so its deviance may be too high.", ConvergenceWarning)
        return found

    return submodel


def deviance_terms(fit: FamilyRegression, kind: int, test: str | None) -> pd.DataFrame:
    """The default tests are those of R's anova for type 1, and of car's Anova for the others."""
    test = _chosen_test(test, [fit], _sequential_test(fit) if kind == 1 else "LR")
    if test == "Wald":
        wald = term_table(fit, kind, kind == 3)[["statistic", "df", "df_denom", "p_value"]]
        return _table([(row[1], *_as_chi_square(*row)) for row in wald.itertuples(index=False)], wald.index, ["df"])
    check_type(fit, kind)
    design, nobs = fit.working.design, fit.working.nobs
    matrix = design.matrix()[fit.working.active]
    submodel, terms, rows = _submodels(fit, matrix), [term for term in design.terms if term.variables], []
    for term in terms:
        before = columns_before(design.terms, term, kind)
        small, large = submodel(tuple(before)), submodel(after := tuple(sorted([*before, *term.columns])))
        size, at = large.rank - small.rank, small.maximum.at
        fall = max(small.deviance - large.deviance, 0) if size else 0.0
        gain = _score(fit, at.eta, at.mean, matrix[:, list(after)]) if test == "Rao" else fall
        rows.append((size, fall, nobs - large.rank, large.deviance, *deviance_test(gain, size, fit, test)))
    names, first = [term.name for term in terms], ["df", "deviance", "df_resid", "resid_deviance"]
    if kind > 1:
        return _table(rows, names, first).drop(columns=first[2:])
    null = (np.nan, np.nan, fit.deviance.df_null, fit.deviance.null_value, *_UNTESTED)
    return _table([null, *rows], ["NULL", *names], first)


def _step(small: FamilyRegression, large: FamilyRegression, largest: FamilyRegression, test: str) -> tuple[float, ...]:
    columns, shift = check_nested(small.plain, large.plain)
    directions = added_directions(columns, np.eye(len(shift)))[0]
    if not (size := len(directions)):
        raise DataError(f"{small.label!r} and {large.label!r} are the same model, so there is nothing to test.")
    gain = fall = max(small.deviance.value - large.deviance.value, 0)
    if test == "Wald":
        if large.sandwich is None and (robust := small.sandwich or largest.sandwich):
            raise OptionError(f"Only some fits have the {robust.name} covariance. Give it to the larger of each pair.")
        return size, fall, *_as_chi_square(*wald_f(large.estimates, directions @ large.plain.qr.r, directions @ shift))
    if test == "Rao":
        active = small.working.active
        gain = _score(large, small.working.fitted[active], small.deviance.mean, large.working.design.matrix()[active])
    return size, fall, *deviance_test(gain, size, largest, test)


def _check_comparable(fits: Sequence[FamilyRegression]) -> bool:
    """Say whether the fits share one deviance. If not, their families must be nested, as Poisson's is in the NB."""
    families = [fit.deviance.family for fit in fits]
    names, links = {family.name for family in families}, {family.link_name for family in families}
    is_estimated = any(family.is_discrete and family.own_parameters for family in families)
    if len(links) == 1 and is_estimated and names <= {"poisson", "negative.binomial"}:
        return False
    if len(set(families)) > 1:
        described = " and ".join(dict.fromkeys(f"{family.label} ({family.link_name})" for family in families))
        raise DataError(f"The fits are {described}, so neither holds the other. Compare them by AIC.")
    return True


def deviance_table(given: Sequence[Fit], *, test: str | None = None) -> pd.DataFrame:
    fits = [fit for fit in given if isinstance(fit, FamilyRegression)]
    if len(fits) < len(given):
        raise OptionError("A glm can be compared only with another glm. Refit the others with si.glm.")
    shares_deviance = _check_comparable(fits)
    fits = sorted(fits, key=lambda fit: -fit.working.df_resid)
    test = _chosen_test(test, fits, _sequential_test(fits[-1]))
    if not shares_deviance and test != "Wald":
        if test != "LR":
            raise OptionError(f"test={test!r} needs one theta for all the fits. Pass test='LR', or fit with theta=.")
        return likelihood_table(fits).drop(columns="sum_sq")
    check_same_rows([fit.frame for fit in fits])
    steps = [(np.nan,) * 5, *(_step(small, large, fits[-1], test) for small, large in pairwise(fits))]
    rows = [(fit.working.df_resid, fit.deviance.value, *step) for fit, step in zip(fits, steps, strict=True)]
    table = _table(rows, [fit.label for fit in fits], ["df_resid", "resid_deviance", "df", "deviance"])
    return table if shares_deviance else table.drop(columns="deviance")
