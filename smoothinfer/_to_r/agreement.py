"""How closely our numbers must agree with R's, in either direction."""

from typing import Any, NamedTuple

import numpy as np

from smoothinfer._core import WorkingRegression
from smoothinfer._typing import Array

EXACT = 1e-7  # for the same arithmetic, done in another order
SPLINE = 4e-3  # R's spline takes a third as 0.333, which changes the penalty by up to this share


class Quantity(NamedTuple):
    """A quantity as R has it, in numbers or as the code that gives them, and as we have it.

    The tolerance is a share of `unit`, which by default is the size of our value.
    """

    name: str
    r: Any
    ours: Any
    tolerance: float = EXACT
    unit: Any = None

    @property
    def values(self) -> Array:
        return np.ravel(np.asarray(self.ours, dtype=float))

    @property
    def allowed(self) -> Array:
        unit = np.abs(self.values) if self.unit is None else np.asarray(self.unit, dtype=float)
        return np.broadcast_to(np.nan_to_num(self.tolerance * unit), self.values.shape)


def spread(response: Array) -> float:
    """Return the unit for fitted values: the response's spread, and a little for the rounding of its level."""
    return float(response.std() + 1e-6 * np.abs(response).max())


class Units(NamedTuple):
    coefficients: Array
    errors: Array
    sigma: float


def linear_units(fit: WorkingRegression) -> Units:
    """Rounding error grows with the size of the response, so a number near zero is judged against that size."""
    qr, estimates, floor = fit.working.qr, fit.estimates, 1e-4 * np.sqrt(np.mean(fit.working.white_target**2))
    errors = np.nan_to_num(estimates.bse.to_numpy()) + floor * qr.spread(np.linalg.norm(qr.r_inverse, axis=1))
    return Units(np.abs(estimates.params.to_numpy()) + errors, errors, np.nan_to_num(fit.scale) ** 0.5 + floor)
