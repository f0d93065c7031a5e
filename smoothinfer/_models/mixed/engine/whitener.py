"""The whitener of a mixed model: that of the errors, then the first factor's, then the other factors'.

After the first two, the covariance is I + WW', where W has a column for each remaining effect. With LL' = I + W'W,
it is whitened by I - W (L + I)⁻ᵀ L⁻¹ W', whose inverse is I + W (L + I)⁻¹ W' (Andrews 1968).
"""

from dataclasses import dataclass

import numpy as np

from smoothinfer._core import Whitener
from smoothinfer._models.mixed.engine.bases import multiply, solve_lower, solve_transposed
from smoothinfer._models.mixed.engine.system import Factorised
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False)
class RandomEffects(Whitener):
    errors: Whitener
    solved: Factorised  # on the rows that `errors` has whitened

    def _first(self, columns: Array, *, transposed: bool = False) -> Array:
        """Apply the first factor's whitener, in place."""
        bases, solve = self.solved.bases, solve_transposed if transposed else solve_lower
        inside = bases.coordinates(columns)
        return bases.add(columns, solve(self.solved.roots, inside) - inside)

    def _to_effects(self, columns: Array) -> Array:
        """Multiply by W'."""
        assert self.solved.coupling is not None
        return self.solved.scaled(
            self.solved.coupling.z.T @ self._first(columns.copy(), transposed=True), transposed=True
        )

    def _to_rows(self, effects: Array) -> Array:
        """Multiply by W."""
        assert self.solved.coupling is not None
        return self._first(self.solved.coupling.z @ self.solved.scaled(effects))

    def whiten(self, values: Array) -> Array:
        if not values.size:
            return values
        columns = self._first(self.errors.whiten(values if values.ndim == 2 else values[:, None]))
        if self.solved.coupling is not None:
            root = self.solved.cholesky
            columns -= self._to_rows(root.backward(root.forward(self._to_effects(columns)), 1))
        return columns.reshape(values.shape)

    def colour(self, values: Array) -> Array:
        if not values.size:
            return values
        columns, bases = values if values.ndim == 2 else values[:, None], self.solved.bases
        if self.solved.coupling is not None:
            columns += self._to_rows(self.solved.cholesky.forward(self._to_effects(columns), 1))
        inside = bases.coordinates(columns)
        columns = bases.add(columns, multiply(self.solved.roots, inside) - inside)
        return self.errors.colour(columns).reshape(values.shape)

    def transposed(self, white: Array) -> Array:
        """Apply the transpose of the effects' part. Whitened columns become V⁻¹ times them, with whitened errors."""
        columns = np.array(white)
        if self.solved.coupling is not None:
            root = self.solved.cholesky
            columns -= self._to_rows(root.backward(root.forward(self._to_effects(columns), 1)))
        return self._first(columns, transposed=True)

    @property
    def log_determinant(self) -> float:
        return self.solved.log_determinant + self.errors.log_determinant
