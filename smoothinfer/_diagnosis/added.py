"""Test columns that the model lacks, without fitting it again.

What the design leaves of the new columns has an orthonormal basis U, and U'e are their effects. Unequal variances or
dependence would pass for a missing term in the classical F test, and a sandwich alone rejects too often in small
samples. So a term must pass both: its p-value is the larger of the two.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from scipy import sparse, special

from smoothinfer._core import AddedTerms
from smoothinfer._diagnosis.describe import percent
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._formula import Factor, Matrix
from smoothinfer._numbers import p_text
from smoothinfer._typing import Array

K = TypeVar("K")

SLIGHT_SHARE = 0.01  # of the residual variance


def columns_of(subject: Subject, value: Array | Factor | Matrix) -> Array:
    """Code a variable of the active rows. With an intercept, centring changes nothing but the rounding error."""
    if isinstance(value, Factor):
        return 1.0 * (value.codes[:, None] == np.unique(value.codes)[1:])
    columns = value.values if isinstance(value, Matrix) else value[:, None]
    columns = columns - subject.frame.intercept * columns.mean(axis=0)
    return columns / np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)


def is_between(subject: Subject, value: Array | Factor | Matrix) -> bool:
    """Say whether a variable is constant within each of the model's groups."""
    if subject.groups is None:
        return False
    values = value.codes if isinstance(value, Factor) else value.values if isinstance(value, Matrix) else value
    return bool((values == values[np.unique(subject.groups, return_index=True)[1]][subject.groups]).all())


@dataclass(frozen=True, eq=False)
class Added:
    subject: Subject
    terms: AddedTerms
    resid: Array  # before the columns are added
    df: float  # after

    @classmethod
    def of(
        cls, subject: Subject, columns: Array, *, between: bool = False, after: "Added | None" = None
    ) -> Self | None:
        """Return None if the model has these columns already, or no room for them."""
        terms = subject.added(columns, None if after is None else after.terms)
        size = len(terms.effects)
        df = subject.df - size
        if between and subject.groups is not None:  # then the groups are the replicates
            outer = sum(is_between(subject, value) for value in subject.predictors.values())
            df = min(df, subject.groups.max() - outer - size)
        return cls(subject, terms, subject.resid if after is None else after.rest, df) if size and df >= 2 else None

    @property
    def basis(self) -> Array:
        return self.terms.basis

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    @property
    def effects(self) -> Array:
        return self.terms.effects

    @property
    def rest(self) -> Array:
        return self.terms.resid

    @cached_property
    def share(self) -> float:
        """The share of the residual sum of squares that the columns take."""
        return float(min(self.effects @ self.effects / (self.resid @ self.resid), 1 - 1e-15))

    @property
    def gain(self) -> float:
        return self.subject.gain(-self.subject.nobs * np.log1p(-self.share), self.size)

    @property
    def statistic(self) -> float:
        return self.share / (1 - self.share) * (self.subject.df - self.size) / self.size

    @property
    def classical_p(self) -> float:
        return float(special.fdtrc(self.size, self.df, self.statistic))

    def _serial_p(self) -> float:
        """Give the F test under AR(1) errors. A column that is smooth in time takes up the very swings that would show
        a sandwich their correlation, and it lowers the residuals' own by about (1 + ρ) / n."""
        from scipy import signal

        sandwich, size = self.subject.sandwich, len(self.rest)
        if sandwich is None or not sandwich.covers_series or sandwich.clusters:
            return 0.0
        times = np.arange(size) if sandwich.periods is None else sandwich.periods
        if times.max() + 1 < size:
            return 0.0
        basis, rest = self.basis[order := np.argsort(times)], self.rest[order]
        rho = rest[1:] @ rest[:-1] / max(rest @ rest, np.finfo(float).tiny)
        rho = float(np.clip(rho + (size - self.df + 2) * (1 + rho) / size, 0, 1 - 1 / size))
        inflation = max(2 * np.sum(basis * signal.lfilter([1], [1, -rho], basis, axis=0)) / self.size - 1, 1)
        return float(special.fdtrc(self.size, max(self.df / inflation, 1), self.statistic / inflation))

    @cached_property
    def p_value(self) -> float:
        """The sandwich is HC3, or a like jackknife of the blocks. Where it must stand alone, it counts how few rows or
        blocks carry the columns, much as Bell and McCaffrey (2002) do."""
        subject, own = self.subject, np.einsum("ij,ij->i", self.basis, self.basis)
        scores = self.basis * (self.rest / np.maximum(subject.one_minus_hat - own, 1e-8))[:, None]
        parts, df = [scores], self.df
        if subject.sandwich is not None:
            df = min(df, 2 * self.size**2 / (own @ own))
        if subject.blocks:
            parts = []
            for codes in subject.blocks:
                totals = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
                shares = totals @ own / self.size
                parts.append(totals @ scores / np.maximum(1 - shares, 1e-8)[:, None])
                df = min(df, len(shares) - 1, 2 / (shares @ shares))
        if subject.sandwich is not None and (df := df - self.size + 1) < 1:
            return 1.0
        meat = sum(part.T @ part for part in parts) + np.eye(self.size) - self.basis.T @ self.basis  # a penalty's share
        wald = self.effects @ np.linalg.lstsq(meat, self.effects, rcond=None)[0]
        hotelling = 1 if subject.sandwich is None else df / (df + self.size - 1)
        return max(
            self.classical_p, self._serial_p(), float(special.fdtrc(self.size, df, hotelling * wald / self.size))
        )

    @property
    def text(self) -> str:
        robust = f"; with robust errors, {p_text(self.p_value)}" * (self.classical_p < min(self.p_value, 0.05))
        total = "the residual sum of squares" if self.subject.is_normal else "Pearson's statistic"
        return (
            f"takes {percent(self.share)} off {total} "
            f"(F = {cell(self.statistic, 3)} on {self.size} and {self.df:.0f} df, {p_text(self.classical_p)}{robust})"
        )


def least_p(tests: Mapping[K, Added]) -> K:
    """Find the smallest p-value. A sandwich can only raise one, so few need it."""
    best, *others = sorted(tests, key=lambda key: tests[key].classical_p)
    for key in others:
        if tests[key].classical_p < tests[best].p_value and tests[key].p_value < tests[best].p_value:
            best = key
    return best


def natural_spline(x: Array, df: int) -> Array | None:
    """Span what ``ns(x, df)`` does, by truncated powers (Hastie, Tibshirani and Friedman 2009, equation 5.4)."""
    x = (x - x.mean()) / np.ptp(x)
    knots = np.quantile(x, np.linspace(0, 1, df + 1))
    if not np.diff(knots).all():
        return None
    beyond = np.maximum(x[:, None] - knots[:-1], 0)
    cubes = beyond * beyond * beyond / (knots[-1] - knots[:-1])
    return np.column_stack([x, cubes[:, :-1] - cubes[:, -1:]])
