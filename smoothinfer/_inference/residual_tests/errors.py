"""Residuals that would be independent and of one variance if the model were right.

They start as a fit's whitened residuals, so no test needs to know of weights, correlations, penalties or random
effects. A working model for the dependence or the variance whitens them further, and the coefficients then move as one
step of least squares would move them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from smoothinfer._core import FULL_LEVERAGE, AddedTerms, WhiteResiduals, added_terms
from smoothinfer._numerics import by_row
from smoothinfer._typing import Array

Transform = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Errors:
    """Every array covers the active rows."""

    values: Array
    df: float
    leverage: Array
    basis: Array  # B, for which the covariance of `values` is σ² (I - B B'). A smoother's has no columns
    whiten: Transform
    residuals_of: Transform  # another response, or further columns
    is_projection: bool
    has_whole_basis: bool
    log_determinant: float = 0.0  # of the working model's covariance
    parameters: int = 0  # of the working model

    @classmethod
    def of(cls, white: WhiteResiduals) -> Self:
        def residuals_of(columns: Array) -> Array:
            return white.of_errors(white.whiten(columns))

        figures = white.values, white.df, white.leverage, white.basis
        errors = cls(*figures, white.whiten, residuals_of, white.is_projection, white.has_whole_basis)
        return errors.without(white.rejected) if len(white.rejected) else errors

    @property
    def nobs(self) -> int:
        return len(self.values)

    @cached_property
    def rss(self) -> float:
        return max(float(self.values @ self.values), np.finfo(float).tiny)

    @property
    def deviance(self) -> float:
        """Minus twice the normal log likelihood, but for a constant that no working model changes."""
        return float(self.nobs * np.log(self.rss) + self.log_determinant)

    @cached_property
    def known(self) -> Array:
        """The positions of the rows that have a residual. The fit passes through the others, or leaves them out."""
        return np.flatnonzero(self.leverage <= FULL_LEVERAGE)

    @cached_property
    def standard(self) -> Array:
        """The known rows' residuals, each on a variance of 1."""
        return self.values[self.known] / np.sqrt((1 - self.leverage[self.known]) * self.rss / self.df)

    def under(self, transform: Transform, log_determinant: float = 0.0, parameters: int = 0) -> Self:
        """Fit the same mean to errors that need `transform` to whiten them."""
        old, moved = self.basis, transform(self.basis)
        information = moved.T @ moved
        if not self.is_projection:
            information += np.eye(old.shape[1]) - old.T @ old  # the penalty's share
        sizes, axes = np.linalg.eigh(information)
        is_kept = sizes > 1e-10 * sizes.max(initial=0)
        turn = axes[:, is_kept] / np.sqrt(sizes[is_kept])
        basis = moved @ turn

        def refitted(rest: Array) -> Array:
            white = transform(rest)
            return white - basis @ (basis.T @ white - turn.T @ (old.T @ rest))

        apart = self.leverage - np.einsum("ij,ij->i", old, old) if not self.has_whole_basis else 0
        leverage = np.minimum(np.einsum("ij,ij->i", basis, basis) + apart, 1)
        return replace(
            self,
            values=refitted(self.values),
            df=self.df + np.count_nonzero(~is_kept),
            leverage=np.where(self.leverage > FULL_LEVERAGE, 1, leverage),
            basis=basis,
            whiten=lambda columns: transform(self.whiten(columns)),
            residuals_of=lambda columns: refitted(self.residuals_of(columns)),
            log_determinant=self.log_determinant + log_determinant,
            parameters=self.parameters + parameters,
        )

    def weighted(self, roots: Array, log_determinant: float = 0.0, parameters: int = 0) -> Self:
        return self.under(lambda values: values * by_row(roots, values), log_determinant, parameters)

    def without(self, rows: Array) -> Self:
        is_kept = np.ones(self.nobs)
        is_kept[rows] = 0
        rest = self.weighted(is_kept)
        return replace(rest, df=rest.df - len(rows), leverage=np.where(is_kept, rest.leverage, 1))

    def added(self, columns: Array) -> AddedTerms:
        return added_terms(self.whiten(columns), self.residuals_of(columns), self.values, self.is_projection)

    def given(self, terms: AddedTerms) -> Self:
        """Take further columns into the model."""

        def residuals_of(columns: Array) -> Array:
            rest = self.residuals_of(columns)
            return rest - terms.basis @ (terms.basis.T @ rest)

        return replace(
            self,
            values=terms.resid,
            df=self.df - len(terms.effects),
            leverage=self.leverage + np.einsum("ij,ij->i", terms.basis, terms.basis),
            basis=np.column_stack([self.basis, terms.basis]),
            residuals_of=residuals_of,
        )


def profiled(products: Array) -> tuple[float, float]:
    """From the cross-products of whitened columns and, last, a response, give the least sum of squares and the log
    determinant of the columns' information, which the restricted likelihood adds."""
    inner, outer, total = products[:-1, :-1], products[:-1, -1], products[-1, -1]
    inner = inner + 1e-12 * np.eye(len(outer))
    left = total - outer @ np.linalg.solve(inner, outer)
    return float(max(left, 1e-15 * total, np.finfo(float).tiny)), float(np.linalg.slogdet(inner)[1])


def best_working_value(errors: Errors, trials: list[tuple[float, Array, float]]) -> tuple[float, float]:
    """Choose a covariance's parameter by the restricted likelihood, and give it with its fall in the full deviance.

    A trial is a value, with the cross-products of the basis and the residuals under it, and its log determinant.
    """
    rows = []
    for value, products, log_determinant in trials:
        rss, information = profiled(products)
        change = np.log(rss / errors.rss)
        rows.append((errors.df * change + log_determinant + information, value, errors.nobs * change + log_determinant))
    _, value, deviance = min(rows)
    return value, max(-float(deviance), 0.0)
