"""Tests of the instruments, and the interval that holds however weak they are. All use the fit's own covariance."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from smoothinfer._checks import warn
from smoothinfer._core import Estimates, Sandwich, f_quantile, is_rounding, t_quantile, tidy_frame
from smoothinfer._inference import Clustered, KernelHAC, NeweyWest, wald_f
from smoothinfer._models.absorbed.two_stage import TwoStage
from smoothinfer._models.absorbed.within import Beside
from smoothinfer._numerics import QR, factorise
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_UNTESTED = (np.nan,) * 4


def _regression(working: TwoStage, sandwich: Sandwich | None, qr: QR, white: Array) -> Estimates:
    return Estimates.of(Beside.of(working, qr, white), sandwich)


def _last_columns(name: str, estimates: Estimates, first: int) -> tuple[float, ...]:
    """Test the coefficients from this position on."""
    if first == estimates.information.rank or estimates.df_resid <= 0:
        return _UNTESTED
    try:
        return wald_f(estimates, estimates.information.r[first:])
    except DataError as error:
        warn(f"The test {name!r} is shown as NaN. {error}")
        return _UNTESTED


def _endogenous_names(working: TwoStage) -> list[str]:
    return [working.design.plain_names[k] for k in np.flatnonzero(working.design.is_endogenous)]


def _conditional_f(working: TwoStage, sandwich: Sandwich | None, k: int, name: str) -> float:
    """Test what the instruments move of one predictor beyond the others (Sanderson and Windmeijer 2016)."""
    columns, first = working.endogenous, working.first_stage
    moved, others = first.q[:, working.n_exogenous :].T @ columns, np.arange(columns.shape[1]) != k
    rest = columns[:, k] - columns[:, others] @ np.linalg.lstsq(moved[:, others], moved[:, k], rcond=None)[0]
    statistic = _last_columns(name, _regression(working, sandwich, first, rest), working.n_exogenous)[0]
    return float(statistic * len(moved) / (len(moved) - others.sum()))


def _wu_hausman(working: TwoStage, sandwich: Sandwich | None) -> tuple[float, ...]:
    """Add the first stages' fitted values to least squares, which tests the same as adding their residuals."""
    first, plain = working.first_stage, working.plain.qr
    qr = factorise(np.asfortranarray(np.hstack([plain.q, first.q @ (first.q.T @ working.endogenous)])))
    return _last_columns("Wu-Hausman", _regression(working, sandwich, qr, working.within_target), plain.rank)


def _sargan(working: TwoStage, sandwich: Sandwich | None, counts_all_rows: bool) -> tuple[float, ...]:
    """Test the spare instruments' scores. Under a sandwich this is Hansen's J (Wooldridge 1995)."""
    spare, first = working.spare_directions, working.first_stage
    if not (size := spare.shape[1]):
        return np.nan, 0, np.nan, np.nan
    effects = first.q.T @ working.white_resid
    if sandwich is None:
        covariance = np.eye(size) * working.rss / (working.nobs - (0 if counts_all_rows else working.n_absorbed))
    else:
        solved = effects, working.white_resid
        scores = Beside(working.design, fitted_to=working, factors=first, solved=solved, counted=working.edf)
        covariance = spare.T @ sandwich.meat(scores) @ spare
    variances, axes = np.linalg.eigh(covariance)
    if not variances[0] > 1e-12 * variances[-1]:
        warn("The test 'Sargan' is shown as NaN. Its covariance is singular, as it is with too few clusters.")
        return np.nan, size, np.nan, np.nan
    statistic = float(np.sum((axes.T @ spare.T @ effects) ** 2 / variances))
    return statistic, size, np.nan, special.chdtrc(size, statistic)


def instrument_table(working: TwoStage, sandwich: Sandwich | None, counts_all_rows: bool = False) -> pd.DataFrame:
    working.with_residuals("tests of the instruments")
    rows: dict[str, tuple[Any, ...]] = {}
    for k, predictor in enumerate(names := _endogenous_names(working)):
        name = f"First stage: {predictor}"
        estimates = _regression(working, sandwich, working.first_stage, working.endogenous[:, k])
        test = _last_columns(name, estimates, working.n_exogenous)
        rows[name] = *test, _conditional_f(working, sandwich, k, name) if len(names) > 1 else test[0]
    rows["Wu-Hausman"] = *_wu_hausman(working, sandwich), np.nan
    rows["Sargan"] = *_sargan(working, sandwich, counts_all_rows), np.nan
    return pd.DataFrame(list(rows.values()), list(rows), ["statistic", "df", "df_denom", "p_value", "conditional_f"])


def first_stage_table(working: TwoStage, sandwich: Sandwich | None, alpha: float) -> pd.DataFrame:
    tables, contrasts = [], np.eye(working.first_stage.rank)[working.n_exogenous :]
    for name, column in zip(_endogenous_names(working), working.endogenous.T, strict=True):
        estimates = _regression(working, sandwich, working.first_stage, column)
        values, errors = contrasts @ estimates.coefficients, np.sqrt(estimates.variance(contrasts))
        df = estimates.contrast_df(contrasts)
        with np.errstate(divide="ignore"):  # the instruments may determine the predictor
            statistics, reach = values / errors, t_quantile(alpha, df) * errors
        figures = statistics, 2 * special.stdtr(df, -np.abs(statistics)), values - reach, values + reach
        tables.append(tidy_frame(working.instrument_names, values, errors, *figures).assign(predictor=name))
    return pd.concat(tables, ignore_index=True)


def _quadratic(sandwich: Sandwich | None) -> Sandwich | None:
    """Give a sandwich whose meat is a quadratic form in the residuals."""
    if isinstance(sandwich, NeweyWest | KernelHAC) and sandwich.prewhite:
        raise OptionError("The Anderson-Rubin interval cannot use prewhitened errors. Pass prewhite=False to robust().")
    return replace(sandwich, fix=False) if isinstance(sandwich, Clustered) else sandwich


def anderson_rubin_set(working: TwoStage, sandwich: Sandwich | None, alpha: float) -> pd.DataFrame:
    """Find the coefficients b at which the instruments do not predict y - b x (Anderson and Rubin 1949).

    With t for the distance from the estimate, their effects are g₀ - t g₁ and their covariance V is quadratic in t. F
    meets its critical value c where c k V - g g' is singular, so the limits are eigenvalues of a quadratic pencil.
    """
    if working.endogenous.shape[1] != 1:
        raise OptionError(
            f"The Anderson-Rubin interval is for one endogenous predictor, and this fit has "
            f"{working.endogenous.shape[1]}. Judge the instruments by conditional_f in instrument_tests()."
        )
    working.with_residuals("an Anderson-Rubin interval")
    first, start, sandwich = working.first_stage, working.n_exogenous, _quadratic(sandwich)
    resid, column = working.white_resid, working.endogenous[:, 0]
    column = column - first.q[:, :start] @ (first.q[:, :start].T @ column)
    unit = np.linalg.norm(resid) / np.linalg.norm(column)
    fits = [_regression(working, sandwich, first, resid - t * unit * column) for t in (-1, 0, 1)]
    contrasts, size = first.r[start:], first.rank - start
    df = wald_f(fits[1], contrasts)[2]
    bound = size * f_quantile(alpha, size, df) / fits[1].joint_scale(contrasts, df)
    effects = [contrasts @ fit.coefficients for fit in fits]
    below, at, above = (
        bound * fit.effects_cov[start:, start:] - np.outer(own, own) for fit, own in zip(fits, effects, strict=True)
    )
    constant, linear, square = np.array([at, (above - below) / 2, (above + below) / 2 - at]) / np.abs(above).max()
    zero, one = np.zeros((size, size)), np.eye(size)
    roots = linalg.eigvals(np.block([[zero, one], [-constant, -linear]]), linalg.block_diag(one, square))
    roots = np.unique([root.real for root in roots if np.isfinite(root) and is_rounding(root.imag**2, abs(root) ** 2)])
    inside = np.append(roots[:1] - 1 - np.abs(roots[:1]), (roots[1:] + roots[:-1]) / 2)
    inside = np.append(inside, roots[-1] + 1 + abs(roots[-1]) if len(roots) else 0)
    pieces: list[list[float]] = []
    for t, (low, high) in zip(inside, pairwise([-np.inf, *roots, np.inf]), strict=True):
        if np.linalg.eigvalsh(constant + t * linear + t**2 * square)[0] >= 0:
            pieces.append([pieces.pop()[0] if pieces and pieces[-1][1] == low else low, high])
    if not pieces:
        warn("The Anderson-Rubin interval is empty: the instruments contradict each other at every coefficient.")
    estimate = working.qr.spread(working.coefficients)[working.design.is_endogenous]
    return pd.DataFrame(estimate + unit * np.reshape(pieces, (-1, 2)), columns=["conf_low", "conf_high"])
