"""A variance that changes with the fitted values or with a predictor.

Each test is the likelihood ratio of a log variance that is linear in the variable's ranks, or in their squared distance
from the middle, or free in each level of a factor. Ranks keep a few far-out rows from deciding. That ratio takes heavy
tails for unequal variances, so the residuals' sizes must show the same trend, at a looser level.
"""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import smoothinfer
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.remedies import cluster_bootstrap
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._formula import Factor
from smoothinfer._numbers import p_text
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_FITTED = "the fitted values"
_MIN_ROWS = 8
_MIN_LEVEL_ROWS, _MAX_LEVELS = 4, 50
_LOOSER = 20
_SHARES = {"levels": 1, "rise": 0.75, "bow": 0.25}  # of the level, for each shape of one variable
_SLIGHT_RATIO = 1.25  # of the largest SD to the bonferroni


class _Trend(NamedTuple):
    name: str
    log_variance: Array
    deviance: float
    df: int
    p_value: float

    @property
    def gain(self) -> float:
        return self.deviance - self.df * np.log(len(self.log_variance))


def _log_linear(squares: Array, z: Array) -> tuple[Array, float]:
    """Fit a log variance b z, and give it with the fall in deviance. The profile of b is convex."""
    z, slope = (z - z.mean()) / z.std(), 0.0
    for _ in range(30):
        weights = squares * np.exp(-slope * z)
        mean = weights @ z / weights.sum()
        step = mean / max(weights @ (z - mean) ** 2 / weights.sum(), 1e-12)
        slope += np.clip(step, -0.5, 0.5)
        if abs(step) < 1e-3:
            break
    return slope * z, max(len(z) * np.log(squares.mean() / np.mean(squares * np.exp(-slope * z))), 0)


def _p_value(deviance: float, df: int, sizes: Array, explained: float) -> float:
    share = min(explained / sizes.var() / len(sizes), 1 - 1e-15)
    robust = special.fdtrc(df, len(sizes) - df - 1, share / (1 - share) * (len(sizes) - df - 1) / df)
    return float(max(special.chdtrc(df, deviance), robust / _LOOSER))


def _variables(
    subject: Subject, rows: Array, names: Collection[str] | None = None
) -> Iterator[tuple[str, Array | Factor]]:
    is_line = subject.working and len(subject.predictors) == 1 == subject.regression.estimates.df_model
    for name, values in (({} if is_line else {_FITTED: subject.fitted}) | subject.predictors).items():
        if names is None or name in names:
            value = values[rows]
            if isinstance(value, Factor) or np.ptp(value) > 1e-9 * np.abs(value).max():
                yield name, value


def _known(subject: Subject) -> Array:
    return np.flatnonzero(~np.isnan(subject.standard))


def _by_level(name: str, value: Factor, sizes: Array) -> _Trend | None:
    is_rare = np.bincount(value.codes)[value.codes] < _MIN_LEVEL_ROWS
    codes, squares = pd.factorize(np.where(is_rare, -1, value.codes))[0], np.maximum(sizes**2, 1e-12)
    if not 1 < len(counts := np.bincount(codes)) <= _MAX_LEVELS:
        return None
    logs, df = np.log(np.bincount(codes, squares) / counts)[codes], len(counts) - 1
    deviance = max(len(codes) * np.log(squares.mean()) - logs.sum(), 0)
    bartlett = 1 + np.sum(1 / np.maximum(counts - 1, 1)) / df
    explained = np.sum(np.bincount(codes, sizes - sizes.mean()) ** 2 / counts)
    return _Trend(name, logs, deviance, df, _p_value(deviance / bartlett, df, sizes, explained))


def _ranks(value: Array) -> Array:
    """Rank on a fine grid, so that rounding error does not part fitted values that are equal."""
    value = np.round((value - value.mean()) / np.ptp(value), 10)
    marks = np.sort(value[:: 1 + len(value) // 1000] if len(value) > 20_000 else value)
    return (marks.searchsorted(value) + marks.searchsorted(value, "right")) / (2 * len(marks))


def _trends(subject: Subject, keys: Collection[tuple[str, str]] | None) -> dict[tuple[str, str], _Trend]:
    rows, trends = subject.once(_known), {}
    sizes = np.abs(subject.standard[rows])
    squares, centred = np.maximum(sizes**2, 1e-12), sizes - sizes.mean()
    for name, value in _variables(subject, rows, None if keys is None else [name for name, _ in keys]):
        if isinstance(value, Factor):
            if trend := _by_level(name, value, sizes):
                trends[name, "levels"] = trend
            continue
        ranks = _ranks(value)
        for shape, z in (("rise", ranks), ("bow", (ranks - ranks.mean()) ** 2)):
            if np.ptp(z) > 1e-9 and (keys is None or (name, shape) in keys):
                logs, deviance = _log_linear(squares, z)
                p_value = _p_value(deviance, 1, sizes, (centred @ z) ** 2 / z.var() / len(z))
                trends[name, shape] = _Trend(name, logs, deviance, 1, p_value)
    return trends


def _gain(subject: Subject, rows: Array, trend: _Trend) -> float:
    """Try the variable's own scale too, and let the weights move the fit."""
    value, squares = (
        dict(_variables(subject, rows, [trend.name]))[trend.name],
        np.maximum(subject.standard[rows] ** 2, 1e-12),
    )
    forms = [] if isinstance(value, Factor) else [value, *([np.log(value)] if value.min() > 0 else [])]
    logs = max([trend[1:3], *(_log_linear(squares, z) for z in forms)], key=lambda form: form[1])[0]
    root, resid = np.exp((logs.mean() - logs) / 2), subject.resid[rows]
    basis, rest = subject.basis[rows] * root[:, None], resid * root
    rest = rest - basis @ np.linalg.lstsq(basis.T @ basis, basis.T @ rest, rcond=None)[0] if basis.size else rest
    return subject.gain(len(rest) * np.log(resid @ resid / (rest @ rest)), trend.df + 1)


def expected_sizes(subject: Subject, sizes: Array, rows: Array) -> Array:
    """Say how large each row's residual may be, from those of `rows`: the most that any variable predicts."""
    expected = np.full(len(sizes), sizes[rows].mean())
    for _, value in _variables(subject, np.arange(len(sizes))):
        if isinstance(value, Factor):
            means = pd.Series(sizes[rows]).groupby(value.codes[rows]).mean()
            expected = np.fmax(expected, means.reindex(value.codes).to_numpy())
            continue
        z = (value - np.median(value)) / np.ptp(value)
        for columns in (np.column_stack([z**0, z]), np.column_stack([z**0, z, z**2])):
            expected = np.maximum(expected, columns @ np.linalg.lstsq(columns[rows], sizes[rows], rcond=None)[0])
    return expected


def _remedies(subject: Subject, name: str) -> list[Remedy | None]:
    if isinstance(subject.predictors.get(name), Factor):
        variance: Callable[[], Stored] = partial(smoothinfer.var_ident, f"~ 1 | {name}")
    else:
        variance = smoothinfer.var_exp if name == _FITTED else partial(smoothinfer.var_exp, f"~ {name}")
    return [subject.fit.variance_remedy(variance), cluster_bootstrap(subject)]


def check_variance(subject: Subject) -> Candidate:
    rows = subject.once(_known)
    if len(rows) < _MIN_ROWS or np.ptp(np.abs(subject.standard[rows])) < 1e-6:
        raise DataError(f"It needs at least {_MIN_ROWS} residuals, which must differ in size.")
    trends, tried = subject.search(_trends)
    if not trends:
        raise DataError("The model has no predictor on which the variance could depend.")
    key = min(trends, key=lambda key: (trends[key].p_value / _SHARES[key[1]], -trends[key].deviance))
    p_value = min(trends[key].p_value / _SHARES[key[1]] * sum(_SHARES[shape] for _, shape in tried), 1)
    trend = max(trends.values(), key=lambda trend: trend.gain) if p_value <= subject.alpha else trends[key]
    ratio = float(np.exp(np.ptp(trend.log_variance) / 2))
    evidence = (
        f"Across {trend.name}, the residuals' SD changes by a factor of about {cell(ratio, 2 + (ratio < 2))} "
        f"(chi-square = {cell(trend.deviance, 3)} on {trend.df} df, {p_text(trend.p_value)})."
    )
    headline = f"The error variance is not constant: it changes with {trend.name}."
    if subject.sandwich is not None:
        clear = f"The {subject.sandwich.name} errors already allow for unequal variances."
        return Candidate(headline, evidence, clear, "Prediction bands still assume one variance.")
    return Candidate(
        headline,
        evidence,
        "No clear sign of non-constant variance.",
        "A small change could go unnoticed.",
        p_value,
        gain=_gain(subject, rows, trend) if p_value <= subject.alpha else 0,
        is_slight=ratio < _SLIGHT_RATIO,
        remedies=_remedies(subject, trend.name),
        caution="The standard errors assume that it is constant. Weights or a transform may steady it.",
        plots={"scale_location": {} if trend.name == _FITTED else {"by": trend.name}},
    )
