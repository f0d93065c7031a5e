"""Find the rows that a model with a family misses.

Its residuals are not normal, so a row is tested by the fall in deviance when it is given a mean of its own. One step of
scoring shortlists the rows, and those are fitted in full, since a row of high leverage can pull the fit far. A count
may vary more than its family says, which is another check's matter, so the fall is measured against the other rows.
"""

import numpy as np
from scipy import special

from smoothinfer._diagnosis.checks.outlier_search import MOST_OUTLIERS, OutlyingRows, find_outliers
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._families import Deviance, FamilyRegression, Iterate
from smoothinfer._plots import largest
from smoothinfer.errors import DataError

_ROUGH_DF = 8  # gives tails as heavy as the rows of a family that is known only by its variance may have


def _test(subject: Subject, part: Deviance, rows: list[int], before: float) -> tuple[float, float, Iterate]:
    """Test the last of the rows. Give its p-value, its signed root statistic, and the fit without them all."""
    rest, family = part.without(rows), part.family
    deviance, mean = rest.deviance, rest.mean
    df, others = subject.df - len(rows), np.delete(np.arange(subject.nobs), rows)
    squares = (part.weights * (part.y - mean) ** 2 / family.variance(mean))[others]
    scale = (squares.sum() if family.is_discrete else deviance) / df
    if family.has_known_scale and subject.sandwich is None and (part.is_binary or scale <= 1):
        # In a small sample one binary row can be all that prevents separation, so chi-square's tail is too light.
        scale, df = 1.0, df if part.is_binary else np.inf
    elif subject.sandwich is not None or not family.has_likelihood:
        scale, df = 1.0 if part.is_binary else scale, min(df, _ROUGH_DF)
    root = np.sqrt(max(before - deviance, 0) / max(scale, 1e-300))
    return float(2 * special.stdtr(df, -root)), float(root * np.sign((part.y - mean)[rows[-1]])), rest


def _family_outliers(subject: Subject) -> OutlyingRows:
    part, _ = subject.family_fit.deviance, subject.resid
    working, rows, statistics, p_values = part.working, list[int](), list[float](), list[float]()
    sizes = np.abs(working.deviance_cases.rstudent)
    if not (size := np.count_nonzero(~np.isnan(sizes))):
        raise DataError("The fit passes through every row, whatever its response.")
    pool = [*largest(sizes, 2), *largest(working.cases.cooks_d, 1)][: 1 if subject.is_large else 3]
    deviance, eta = part.value, working.eta[working.active]
    while len(rows) < min(MOST_OUTLIERS + 1, max(subject.df // 3, 1)):
        tests = {row: _test(subject, part, [*rows, row], deviance) for row in dict.fromkeys(pool)}
        row = min(tests, key=lambda row: tests[row][0])
        if rows and size * tests[row][0] > subject.alpha:
            break
        p_value, statistic, (_, eta, mean, deviance) = tests[row]
        rows, statistics, p_values = [*rows, int(row)], [*statistics, statistic], [*p_values, min(size * p_value, 1)]
        if p_values[0] > subject.alpha:
            break
        left = part.weights * part.family.deviances(part.y, mean) * ~np.isnan(sizes)
        left[rows] = -1
        pool = [int(left.argmax())]
    moves = working.qr.q.T @ working.whiten(eta - working.eta[working.active]) / np.sqrt(working.scale)
    gain = part.value - deviance if part.is_binary else subject.nobs * np.log(part.value / max(deviance, 1e-300))
    worst = rows[0], statistics[0], p_values[0]
    return OutlyingRows(np.array(rows), np.array(statistics), p_values[0], float(gain), moves, worst)


def outliers_of(subject: Subject) -> OutlyingRows:
    """Give the likeliest outliers of any fit."""
    has_family = isinstance(subject.fit, FamilyRegression) and not subject.is_normal
    return subject.once(_family_outliers if has_family else find_outliers)
