"""Kenward and Roger's (1997) covariance and F test, for a REML fit whose V is linear in its parameters.

The method does not depend on which linear parameters are used. Here they multiply V itself, and a matrix G = Z E Z' for
each variance and covariance. All is worked out for the effects Q'y, whose plain covariance is σ² I.

The expected information needs tr(P G P G'), where P projects on the residuals. That is minus the second derivative of
the restricted log determinant, whose first derivative the engine gives exactly. So it comes from differences, at the
cost of a few evaluations and without any matrix of the size of the data.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothinfer._core import Diagonal
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._models.mixed.engine import RandomEffects, products_within
from smoothinfer._models.mixed.satterthwaite import MixedEstimates
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_STEP, _RIDGE = 5e-5, 1e-9  # both in units of Σ


class _Adjustment(NamedTuple):
    slopes: Array  # the derivatives of the effects' covariance, along uncorrelated unit errors of the parameters
    covariance: Array  # over σ²


def _information(deviance: MixedDeviance, factor: Array, directions: Array) -> Array:
    """Return tr(P G P G') for each of the directions, and last for V. Σ only grows along them, so it stays valid."""
    root = np.linalg.solve(deviance.unit, factor)
    centre = root @ root.T + _RIDGE * np.eye(len(root))

    def traces(sigma: Array) -> Array:
        own = np.linalg.cholesky(sigma)
        found = deviance.evaluate(deviance.point(deviance.unit @ own), "REML")
        by_factor = deviance.unit.T @ found.solved.gradient(found.projected, found.best.rotation * is_design)
        return np.tensordot(directions, np.linalg.solve(own.T, by_factor.T), 2) / 2

    is_design = np.arange(deviance.columns.shape[1]) < deviance.columns.shape[1] - 1
    first = traces(centre)
    second = np.array(
        [3 * first - 4 * traces(centre + step) + traces(centre + 2 * step) for step in _STEP * directions]
    )
    second = (second + second.T) / (4 * _STEP)
    return np.block([[second, first[:, None]], [first, deviance.rows - is_design.sum()]])


@dataclass(frozen=True, eq=False, kw_only=True)
class KenwardRoger(MixedEstimates):
    whitener: RandomEffects

    def _image(self, solved: Array, sigma: Array) -> Array:
        """Return Z Σ Z' @ solved."""
        random = self.deviance.random
        effects = [
            np.tensordot(
                sigma[f.columns, f.columns], products_within(f.group, random.z[:, f.columns].T, solved.T, f.size), 1
            )
            for f in random.factors
        ]
        return self.whitener.solved.fitted([own.transpose(0, 2, 1) for own in effects], random.z)

    @cached_property
    def _adjustment(self) -> _Adjustment:
        deviance, q = self.deviance.around(self.factor), self.working.qr.q
        sums = np.sign(deviance.random.shapes.sum(axis=1) + deviance.random.shapes.sum(axis=2))
        directions = sums[:, :, None] * sums[:, None]
        information = _information(deviance, self.factor, directions)
        sizes = np.sqrt(information.diagonal())
        values, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
        errors = (vectors[:, values > 1e-7] * np.sqrt(2 / values[values > 1e-7])).T / sizes
        solved, unweighted = self.whitener.transposed(q), RandomEffects(Diagonal(None), self.whitener.solved)
        slopes, covariance = [], np.eye(q.shape[1])
        for error in errors:
            sigma = deviance.unit @ np.tensordot(error[:-1], directions, 1) @ deviance.unit.T
            image = unweighted.whiten(self._image(solved, sigma))
            slopes.append((inside := q.T @ image) + error[-1] * np.eye(len(inside)))
            covariance += 2 * (outside := image - q @ inside).T @ outside
        return _Adjustment(np.array(slopes), covariance)

    @cached_property
    def effects_cov(self) -> Array:
        return self.scale * self._adjustment.covariance if self.working.qr.rank else np.empty((0, 0))

    def contrast_df(self, contrasts: Array) -> Array:
        rows = contrasts @ self.working.qr.r_inverse
        lengths = np.einsum("ij,ij->i", rows, rows)
        if not lengths.any():
            return np.full(len(rows), float(self.likelihood.scale_df))
        changes = sum(np.einsum("ij,ij->i", rows @ slope, rows) ** 2 for slope in self._adjustment.slopes)
        return np.divide(
            2 * lengths**2, changes, out=np.full(len(rows), float(self.likelihood.scale_df)), where=lengths > 0
        )

    def _matched(self, contrasts: Array) -> tuple[float, float]:
        """Match two moments of the Wald statistic to those of a scaled F. Return its df, and the scale."""
        basis, size = np.linalg.qr((contrasts @ self.working.qr.r_inverse).T)[0], len(contrasts)
        slopes = basis.T @ self._adjustment.slopes @ basis
        a1, a2 = np.square(np.trace(slopes, axis1=1, axis2=2)).sum(), np.square(slopes).sum()
        if size * a2 - a1 < 1e-7 * a1:  # one error stratum, where the test is exact and the general form can be 0/0
            return 2 * size / a2, 1.0
        b, g = (a1 + 6 * a2) / (2 * size), ((size + 1) * a1 - (size + 4) * a2) / ((size + 2) * a2)
        c1, c2, c3 = np.array([g, size - g, size + 2 - g]) / (3 * size + 2 * (1 - g))
        ratio = ((1 - a2 / size) / (1 - c2 * b)) ** 2 * (1 + c1 * b) / (1 - c3 * b)
        df = 4 + (size + 2) / (ratio - 1)
        if not (df > 0 and (scale := df * (1 - a2 / size) / (df - 2)) > 0):
            raise DataError(
                f"The groups are too few for Kenward and Roger's test of {size} restrictions at once, which has no "
                "valid degrees of freedom here. Test fewer at once, or use df='satterthwaite'."
            )
        return float(df), float(scale)

    def joint_df(self, contrasts: Array) -> float:
        return self._matched(contrasts)[0]

    def joint_scale(self, contrasts: Array, df: float) -> float:
        return self._matched(contrasts)[1]
