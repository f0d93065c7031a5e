"""Find the rows that the fit misses, alone or together.

Leaving out a set of rows is the same as giving each a dummy. With g the dummies' products with the residuals, and M the
cross-products of what the design leaves of them, the residual sum of squares falls by g'M⁻¹g. Outliers can hide each
other, by inflating the variance or by pulling the fit together. So four searches share the level: single rows, pairs,
the few rows of highest leverage as a group, and the rows that a trimmed fit leaves out. Each pays by Bonferroni's rule
for all the sets that it could have chosen. The design alone picks the third, which so pays little.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from smoothinfer._diagnosis.checks.variance import expected_sizes
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._plots import largest
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_BY_RESIDUAL, _BY_LEVERAGE = 20, 12
_FAR_GROUPS = (1, 2, 3, 4, 6)
_SHARES = {"single": 0.55, "pair": 0.13, "far": 0.3, "trimmed": 0.02}
_TRIMMED_ROWS, _TRIMMED_COLUMNS, _STARTS = 500, 10, 60
_ORDINARY = 5  # times the mean size of a residual, which is four standard deviations
MOST_OUTLIERS = 10  # more rows than this are heavy tails, and not mistakes


def _trimmed_misses(subject: Subject) -> Array:
    """Give the rows that least trimmed squares misses most, by Rousseeuw and Van Driessen's (2006) search."""
    size, width = subject.basis.shape
    if subject.is_correlated or not (0 < width <= _TRIMMED_COLUMNS and 4 * width <= size <= _TRIMMED_ROWS):
        return np.empty(0, dtype=int)
    order = np.argsort(subject.resid, kind="stable")  # so that the order of the rows does not matter
    basis, resid = subject.basis[order], subject.resid[order]
    misses, kept = np.random.default_rng(0).random((_STARTS, size)), size - min(size // 3, MOST_OUTLIERS + 4)
    for number in (width + 1, kept, kept):
        rows = np.argpartition(misses, number - 1, axis=1)[:, :number]
        turned = basis[rows].transpose(0, 2, 1)
        fits = np.linalg.solve(turned @ basis[rows] + 1e-10 * np.eye(width), turned @ resid[rows][:, :, None])
        misses = (resid - fits[:, :, 0] @ basis.T) ** 2
    return order[largest(misses[np.sort(misses, axis=1)[:, :kept].sum(axis=1).argmin()], MOST_OUTLIERS)]


@dataclass(frozen=True, eq=False)
class _Pool:
    """The rows worth trying, those of highest leverage first. A set of them is a list of places in the pool."""

    rows: Array
    basis: Array  # the dummies' products with Q
    products: Array  # g
    cross: Array  # M
    df: float

    @classmethod
    def of(cls, subject: Subject) -> Self:
        standard = subject.standard
        far = largest(np.where(np.isnan(standard), np.nan, np.round(-subject.one_minus_hat, 12)), _BY_LEVERAGE)
        rows = np.array(
            list(dict.fromkeys([*far, *largest(np.abs(standard), _BY_RESIDUAL), *subject.once(_trimmed_misses)]))
        )
        if subject.working is None:
            return cls(rows, subject.basis[rows], subject.resid[rows], np.diag(subject.one_minus_hat[rows]), subject.df)
        basis, products, cross = subject.basis[rows], subject.resid[rows], np.eye(len(rows))
        if subject.is_correlated:
            dummies = subject.working.whiten(np.arange(subject.nobs)[:, None] == rows)
            dummies /= np.linalg.norm(dummies, axis=0)
            basis, products, cross = dummies.T @ subject.basis, dummies.T @ subject.resid, dummies.T @ dummies
        return cls(rows, basis, products, cross - basis @ basis.T, subject.df)

    def shifts(self, chosen: list[int]) -> tuple[Array, Array, float]:
        """Give the dummies' coefficients, their t statistics and the fall in the sum of squares."""
        inverse = np.linalg.pinv(self.cross[np.ix_(chosen, chosen)], 1e-9, hermitian=True)
        shifts = inverse @ self.products[chosen]
        fall = min(float(shifts @ self.products[chosen]), self.df * (1 - 1e-15))
        scale = (self.df - fall) / (self.df - len(chosen))
        return shifts, shifts / np.sqrt(scale * np.maximum(inverse.diagonal(), 1e-300)), fall

    def p_value(self, chosen: list[int]) -> float:
        fall, df = self.shifts(chosen)[2], self.df - len(chosen)
        return float(special.fdtrc(len(chosen), df, fall / len(chosen) / ((self.df - fall) / df)))

    def next_row(self, chosen: list[int]) -> int:
        """Find the worst row once the chosen ones are left out."""
        loads = np.linalg.lstsq(self.cross[np.ix_(chosen, chosen)], self.cross[chosen], rcond=1e-9)[0]
        room = self.cross.diagonal() - np.einsum("ij,ij->j", loads, self.cross[chosen])
        return int(
            np.argmax((self.products - self.products[chosen] @ loads) ** 2 / np.where(room > 1e-8, room, np.inf))
        )

    def worst_pair(self) -> list[int]:
        g, room, m = self.products, self.cross.diagonal(), self.cross
        determinants = np.outer(room, room) - m**2
        falls = np.outer(g**2, room) + np.outer(room, g**2) - 2 * m * np.outer(g, g)
        return list(divmod(int(np.argmax(falls / np.where(determinants > 1e-8, determinants, np.inf))), len(g)))


class OutlyingRows(NamedTuple):
    """The likeliest outliers, the worst first."""

    rows: Array
    statistics: Array  # each one's t, with all of them left out
    p_value: float
    deviance: float
    moves: Array  # of the effects Q'y when they are left out, in units of σ
    worst: tuple[int, float, float]  # the largest studentized residual: its row, value and Bonferroni p-value


def _settled(pool: _Pool, chosen: list[int], level: float, most: int) -> list[int]:
    """Drop the rows that only came along with the set, and then add those that it hid."""
    limit = -special.stdtrit(pool.df - 1, level / 2)
    enough = max(10 * pool.p_value(chosen), level)
    while len(chosen) > 1 and (sizes := np.abs(pool.shifts(chosen)[1])).min() < max(0.8 * limit, sizes.max() / 4):
        if pool.p_value(fewer := [place for place in chosen if place != chosen[sizes.argmin()]]) > enough:
            break
        chosen = fewer
    while len(chosen) < most and (new := pool.next_row(chosen)) not in chosen:
        if abs(pool.shifts([*chosen, new])[1][-1]) < limit:
            break
        chosen = [*chosen, new]
    return chosen


def _excess(subject: Subject, sizes: Array, rows: Array) -> Array:
    """Say how many times the usual residual these rows may have, given the spread of rows like them.

    The rows were picked for being large, so the others alone understate that spread. Those that fit it are taken back.
    """
    is_counted = np.ones(len(sizes), dtype=bool)
    is_counted[rows] = False
    usual = sizes[is_counted].mean()
    while True:
        expected = expected_sizes(subject, sizes, np.flatnonzero(is_counted))
        if not (is_back := ~is_counted & (sizes < _ORDINARY * expected)).any():
            return expected[rows] / usual
        is_counted |= is_back


def find_outliers(subject: Subject) -> OutlyingRows:
    size = np.count_nonzero(~np.isnan(subject.standard))
    if not size:
        raise DataError("The fit passes through every row, whatever its response.")
    pool, most = _Pool.of(subject), int(min(MOST_OUTLIERS + 1, max(subject.df // 3, 1)))
    single = [int(np.argmax(pool.products**2 / np.maximum(pool.cross.diagonal(), 1e-8)))]
    searches: list[tuple[list[int], Any]] = [(single, size / _SHARES["single"])]
    if most > 1:
        searches.append((pool.worst_pair(), size * (size - 1) / 2 / _SHARES["pair"]))
    if subject.working is not None:
        searches += [(list(range(k)), len(_FAR_GROUPS) / _SHARES["far"]) for k in _FAR_GROUPS if k <= most]
    places = [int(np.argmax(pool.rows == row)) for row in subject.once(_trimmed_misses)[:most]]
    searches += [(places[:k], special.comb(size, k) * most / _SHARES["trimmed"]) for k in range(3, len(places) + 1)]
    p_value, chosen = min((pool.p_value(chosen) * cost, chosen) for chosen, cost in searches)
    chosen = _settled(pool, list(dict.fromkeys(chosen)), subject.alpha / size, most)
    shifts, statistics, fall = pool.shifts(chosen)
    rows, order = pool.rows[chosen], np.argsort(-np.abs(statistics), kind="stable")
    if subject.sandwich is not None:  # then a row is judged by the spread of rows like it, which is known less well
        rest = subject.resid + subject.basis @ (shifts @ pool.basis[chosen])
        excess = _excess(subject, np.abs(rest) / np.sqrt(np.maximum(subject.one_minus_hat, 1e-8)), rows)
        df = min([subject.df / 4, MOST_OUTLIERS * 2, *(codes.max() for codes in subject.blocks)])
        p_value = max(p_value, 2 * size * special.stdtr(df, -np.abs(statistics / excess).max()))
    worst = int(pool.rows[single[0]]), float(pool.shifts(single)[1][0]), min(size * pool.p_value(single), 1)
    deviance = -subject.nobs * np.log1p(-fall / subject.df)
    return OutlyingRows(
        rows[order], statistics[order], float(min(p_value, 1)), deviance, shifts @ pool.basis[chosen], worst
    )
