"""Find the rows that a model with a family misses.

Its residuals are not normal, so a row is tested by the fall in deviance when it is given a mean of its own. One step of
scoring shortlists the rows, and those are fitted in full, since a row of high leverage can pull the fit far. A count
may vary more than its family says, which is another test's matter, so the fall is measured against the other rows.
"""

import numpy as np
from scipy import special

from smoothinfer._families import Deviance, Iterate
from smoothinfer._inference.residual_tests.outliers import OutlyingRows
from smoothinfer.errors import DataError

_MOST_ROWS = 11
_ROUGH_DF = 8  # gives tails as heavy as the rows of a family that is known only by its variance may have


def _test(part: Deviance, rows: list[int], before: float, is_rough: bool) -> tuple[float, float, Iterate]:
    """Test the last of the rows. Give its p-value, its signed root statistic, and the fit without them all."""
    rest, family = part.without(rows), part.family
    df = part.working.df_resid - len(rows)
    squares = np.delete(part.weights * (part.y - rest.mean) ** 2 / family.variance(rest.mean), rows)
    scale = (squares.sum() if family.is_discrete else rest.deviance) / df
    if part.is_binary:  # one row can be all that prevents separation, so chi-square's tail would be too light
        scale = 1.0
    elif family.has_known_scale and not is_rough and scale <= 1:
        scale, df = 1.0, np.inf
    if is_rough or not family.has_likelihood:
        df = min(df, _ROUGH_DF)
    root = np.sqrt(max(before - rest.deviance, 0) / max(scale, 1e-300))
    return float(2 * special.stdtr(df, -root)), float(root * np.sign((part.y - rest.mean)[rows[-1]])), rest


def family_outliers(part: Deviance, alpha: float, is_rough: bool) -> OutlyingRows:
    """`is_rough` says that the family's distribution is not trusted, as under a sandwich."""
    working, rows, statistics, p_values = part.working, list[int](), list[float](), list[float]()
    sizes = np.abs(working.deviance_cases.rstudent)
    if not (size := np.count_nonzero(~np.isnan(sizes))):
        raise DataError("The fit passes through every row, whatever its response.")
    pool, deviance = [int(np.nanargmax(sizes)), int(np.nanargmax(working.cases.cooks_d))], part.value
    while len(rows) < min(_MOST_ROWS, max(working.df_resid // 3, 1)):
        tests = {row: _test(part, [*rows, row], deviance, is_rough) for row in dict.fromkeys(pool)}
        row = min(tests, key=lambda row: tests[row][0])
        p_value, statistic, rest = tests[row]
        if rows and size * p_value > alpha:
            break
        rows, statistics, p_values = [*rows, row], [*statistics, statistic], [*p_values, min(size * p_value, 1)]
        deviance = rest.deviance
        if p_values[0] > alpha:
            break
        left = part.weights * part.family.deviances(part.y, rest.mean) * ~np.isnan(sizes)
        left[rows] = -1
        pool = [int(left.argmax())]
    fall = part.value - deviance
    if not part.family.has_known_scale:
        fall = size * np.log(part.value / max(deviance, 1e-300))
    choice = -2 * np.log(len(rows) / size) * len(rows)  # what a mixture pays for saying which rows they are
    return OutlyingRows(np.array(rows), np.array(statistics), p_values[0], float(fall - choice), len(rows))
