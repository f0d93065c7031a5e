"""The correlation structures (Pinheiro and Bates 2000, section 5.3).

Each maps unconstrained parameters to a valid correlation matrix, so that the search needs no bounds. It gives that
matrix only as a whitener, whose cost grows in proportion to the rows.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import count, listing, rows_named
from smoothinfer._core.working import Working
from smoothinfer._covariance.decorrelators import Decorrelator, Exchangeable, Markov, Occasions, Unstructured
from smoothinfer._covariance.family import CorrelationFamily, Independent, inside
from smoothinfer._covariance.kalman import GapRuns, Innovations, across_gaps
from smoothinfer._covariance.spatial import Spatial
from smoothinfer._covariance.specification import SPATIAL, Specification
from smoothinfer._formula import Factor, as_numbers
from smoothinfer._formula.groups import Layout
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

MAX_OCCASIONS = 40
_IMAGINARY = 1e-30  # a step this way differentiates without cancellation (Squire and Trapp 1998)
_TRIALS = np.array([0.05, 0.3, 0.6, 0.85, 0.98])  # correlations between neighbours to start from


class CompoundSymmetry(CorrelationFamily):
    """The free parameter is half the log of the ratio of the two eigenvalues in the largest group."""

    title, names, limit = "Compound symmetry", ("Rho",), 15.0

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.largest = max(layout.sizes.max(), 2)

    def whitener(self, free: Array) -> Exchangeable:
        ratio, sizes = np.exp(2 * free[0]), self.layout.sizes
        total = ratio + self.largest - 1
        return Exchangeable(self.layout, self.largest / total, (sizes * ratio + (self.largest - sizes)) / total)

    def starts(self, resid: Array) -> Sequence[Array]:
        return list(self.free(_TRIALS)[:, None])

    def natural(self, free: Array) -> Array:
        return np.expm1(2 * free) / (np.exp(2 * free) + self.largest - 1)

    def free(self, natural: Array) -> Array:
        inside(natural, -1 / (self.largest - 1), 1)
        return (np.log1p((self.largest - 1) * natural) - np.log1p(-natural)) / 2


def _markov(layout: Layout, decay: float, sign: float = 1.0) -> Markov:
    """Build the whitener for the correlation sign^h exp(-decay h)."""
    codes, gaps = layout.gaps
    carry = np.exp(-decay * gaps)
    if sign < 0:
        carry[1:] *= 1 - 2 * (gaps[1:] % 2)
    return Markov(carry[codes], np.sqrt(-np.expm1(-2 * decay * gaps))[codes])


def _by_decay(layout: Layout, values: Array, whitener: Decorrelator) -> float:
    """Differentiate log det C + tr(values' C⁻¹ values) by the decay of `_markov`."""
    assert isinstance(whitener, Markov)
    codes, gaps = layout.gaps
    return -float(np.bincount(codes, whitener.slopes(values) * whitener.carry)[1:] @ gaps[1:])


def _unit_note(layout: Layout, decay: float) -> str | None:
    """Phi is the correlation one unit of time apart, and exp(-decay) can underflow or round to 1."""
    typical = np.exp(-decay * layout.typical_gap)
    if 1e-8 < decay < 500 or not 1e-6 < typical < 1 - 1e-6:
        return None
    return (
        f"Phi is the correlation at a distance of 1, and in these units of time it is too near {int(decay < 1)} to "
        f"show. The fit is sound: rows that are {layout.typical_gap:.6g} apart, the typical gap, have a correlation "
        f"of {typical:.4g}. To read Phi, divide the time by {layout.typical_gap:.6g}."
    )


def _serial_starts(layout: Layout) -> Array:
    """Offer coefficients at lag 1. Across gaps the likelihood is flat at zero, and even gaps hide the sign."""
    trials = _TRIALS ** (1 / layout.typical_gap)
    return np.append(trials, -trials) if (layout.gaps[1][1:] % 2).any() else trials


class Autoregression(CorrelationFamily):
    title, names = "AR(1)", ("Phi",)

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        if layout.typical_gap > 1e12:
            raise DataError(
                f"cor_ar1 counts the time in steps of 1, and rows are typically {layout.typical_gap:.6g} steps apart, "
                "so Phi would round to 1. Divide the time by its step, or use cor_car1."
            )
        self.limit += np.log(layout.typical_gap) / 2

    def _decay(self, free: Array) -> float:
        return np.log1p(2 / np.expm1(2 * abs(free[0]))) if free[0] else np.inf

    def whitener(self, free: Array) -> Markov:
        return _markov(self.layout, self._decay(free), free[0])

    def gradient(self, free: Array, values: Array, whitener: Decorrelator) -> Array:
        if not free[0]:  # the decay is infinite
            return super().gradient(free, values, whitener)
        return -2 * _by_decay(self.layout, values, whitener) / np.sinh(2 * free)

    def unit_note(self, free: Array) -> str | None:
        return _unit_note(self.layout, self._decay(free))

    def starts(self, resid: Array) -> Sequence[Array]:
        return list(np.arctanh(_serial_starts(self.layout))[:, None])


class ContinuousAutoregression(CorrelationFamily):
    """The free parameter is the log of the correlation's range, in typical gaps, so the unit of time is immaterial."""

    title, names, limit = "Continuous AR(1)", ("Phi",), 20.0

    def _decay(self, free: Array) -> Array:
        return np.exp(-free) / self.layout.typical_gap

    def whitener(self, free: Array) -> Markov:
        return _markov(self.layout, self._decay(free)[0])

    def gradient(self, free: Array, values: Array, whitener: Decorrelator) -> Array:
        return -_by_decay(self.layout, values, whitener) * self._decay(free)

    def unit_note(self, free: Array) -> str | None:
        return _unit_note(self.layout, self._decay(free)[0])

    def starts(self, resid: Array) -> Sequence[Array]:
        return list(-np.log(-np.log(np.append([1e-20, 1e-5], _TRIALS)))[:, None])

    def natural(self, free: Array) -> Array:
        return np.exp(-self._decay(free))

    def free(self, natural: Array) -> Array:
        return -np.log(-np.log(inside(natural, 0, 1)) * self.layout.typical_gap)

    def linked(self, free: Array) -> Array:
        return -self._decay(free) - np.log(-np.expm1(-self._decay(free)))

    def unlinked(self, linked: Array) -> Array:
        return special.expit(linked)


def _from_partial(partial: Array) -> Array:
    """Turn partial autocorrelations into the coefficients of a stationary autoregression (Durbin and Levinson)."""
    coefficients = partial.copy()
    for order in range(1, len(partial)):
        coefficients[:order] -= partial[order] * coefficients[:order][::-1]
    return coefficients


def _to_partial(coefficients: Array, quality: str) -> Array:
    if not len(coefficients):
        return coefficients
    rest, last = coefficients[:-1], coefficients[-1]
    if abs(last) >= 1:
        raise OptionError(f"value gives an ARMA process that is not {quality}. Choose smaller coefficients.")
    return np.append(_to_partial((rest + last * rest[::-1]) / (1 - last**2), quality), last)


class Arma(CorrelationFamily):
    """The free parameters are Fisher's z of the partial autocorrelations of each polynomial (Jones 1980)."""

    limit = 7.0

    def __init__(self, layout: Layout, p: int, q: int) -> None:
        super().__init__(layout)
        self.p, self.q, self.windows = p, q, GapRuns(layout)
        self.title = f"ARMA({p},{q})"
        self.names = [f"Phi{i + 1}" for i in range(p)] + [f"Theta{i + 1}" for i in range(q)]
        self.searches = 3 if q and p + q > 1 else 1  # moving-average terms can make several minima
        self.is_lone = np.repeat([p == 1, q == 1], [p, q])  # a lone coefficient lies between -1 and 1

    def whitener(self, free: Array) -> Innovations:
        return Innovations(self.windows, *self._coefficients(free))

    def _coefficients(self, free: Array) -> tuple[Array, Array]:
        return _from_partial(np.tanh(free[: self.p])), -_from_partial(-np.tanh(free[self.p :]))

    def gradient(self, free: Array, values: Array, whitener: Decorrelator) -> Array:
        assert isinstance(whitener, Innovations)
        if not whitener.has_quick_slopes:
            return super().gradient(free, values, whitener)
        moved = across_gaps(
            *self._coefficients(free[:, None] + 1j * _IMAGINARY * np.eye(len(free))), self.layout.gaps[1]
        )
        return np.einsum("sgij,sgkij->k", whitener.slopes(values), np.imag(moved)) / _IMAGINARY

    def starts(self, resid: Array) -> Sequence[Array]:
        ar = np.arctanh(_serial_starts(self.layout)) if self.p else [0]
        pairs = itertools.product(ar, [0.1, -0.6, 0.6] if self.q else [0])
        return [np.append(a * np.eye(1, self.p), m * np.eye(1, self.q)) + 0.01 for a, m in pairs]

    def natural(self, free: Array) -> Array:
        return np.append(*self._coefficients(free))

    def free(self, natural: Array) -> Array:
        ar, ma = np.split(natural, [self.p])
        return np.arctanh(np.append(_to_partial(ar, "stationary"), -_to_partial(-ma, "invertible")))

    def linked(self, free: Array) -> Array:
        return np.where(self.is_lone, free, self.natural(free))

    def unlinked(self, linked: Array) -> Array:
        return np.where(self.is_lone, np.tanh(linked), linked)

    def obstacle(self) -> str | None:
        time, layout = self.layout.time, self.layout
        longest = int((time - time[layout.starts][layout.group]).max())
        if longest < len(self.names):
            return f"it has {count(len(self.names), 'parameter')}, and no group spans more than {count(longest, 'lag')}"
        # A moving average shows only at its own lags.
        lags = [(time[k:] - time[:-k])[layout.position[k:] >= k] for k in range(1, self.q + 1) if not self.p]
        if lags and len(absent := np.setdiff1d(np.arange(1, self.q + 1), np.concatenate(lags))):
            return f"no two rows of a group are {count(int(absent[0]), 'step')} apart"
        return super().obstacle()


class General(CorrelationFamily):
    """The free parameters are Fisher's z of each pair's correlation, given all occasions before the pair's first."""

    title = "General"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        occasion, times = pd.factorize(layout.time, sort=True)
        if len(times) > MAX_OCCASIONS:
            raise DataError(
                f"cor_symm cannot be identified on {len(times):,} distinct occasions, and the limit is "
                f"{MAX_OCCASIONS}. It needs many groups that share a few. Use cor_car1 or cor_arma."
            )
        pattern, masks = pd.factorize(layout.totals(np.left_shift(1, occasion, dtype=np.int64)))
        seen = (masks[:, None] >> np.arange(len(times))) % 2 == 1
        self.occasions, self.size = Occasions(layout.group, occasion, pattern, seen), len(times)
        self.pairs = np.triu_indices(self.size, 1)[::-1]
        self.names = [f"cor({j + 1},{i + 1})" for i, j in zip(*self.pairs, strict=True)]

    def _root(self, free: Array) -> tuple[Array, Array, Array]:
        """Return the partial correlations, the length that each finds left in its row, and the Cholesky factor."""
        angles = np.zeros((self.size, self.size))
        angles[self.pairs] = free
        left = np.cumprod(1 / np.cosh(angles), axis=1) * np.cosh(angles)
        partial = np.tanh(angles) + np.eye(self.size)
        return partial, left, partial * left

    def whitener(self, free: Array) -> Unstructured:
        root = self._root(free)[2]
        return Unstructured(self.occasions, root @ root.T)

    def starts(self, resid: Array) -> Sequence[Array]:
        padded = self.occasions.padded(resid[:, None])[:, :, 0]
        products = padded.T @ padded + 1e-3 * np.eye(self.size)
        scales = np.sqrt(products.diagonal())
        return [self.free(share * (products / scales / scales[:, None])[self.pairs]) for share in (0.5, 0.9, 0.99)]

    def natural(self, free: Array) -> Array:
        return self.whitener(free).correlation[self.pairs]

    def free(self, natural: Array) -> Array:
        matrix = np.eye(self.size)
        matrix[self.pairs] = natural
        try:
            root = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise OptionError("value gives a correlation matrix that is not positive definite.") from None
        left = np.sqrt(np.cumsum(root[:, ::-1] ** 2, axis=1)[:, ::-1])
        return np.arctanh(root[self.pairs] / left[self.pairs])

    def linked(self, free: Array) -> Array:
        return np.arctanh(self.natural(free))

    def unlinked(self, linked: Array) -> Array:
        return np.tanh(linked)

    def gradient(self, free: Array, values: Array, whitener: Decorrelator) -> Array:
        assert isinstance(whitener, Unstructured)
        partial, left, root = self._root(free)
        slopes = whitener.slopes(values)
        by_root = 2 * (slopes - np.diag(slopes.diagonal())) @ root
        onwards = np.cumsum((by_root * root)[:, ::-1], axis=1)[:, ::-1]
        return (by_root * left - partial * onwards)[self.pairs]

    def obstacle(self) -> str | None:
        seen = self.occasions.seen
        if unseen := [name for name, met in zip(self.names, (seen.T @ seen)[self.pairs], strict=True) if not met]:
            return f"no group has both occasions of {listing(unseen)}"
        if (groups := len(self.layout.sizes)) < self.size:
            return f"its {self.size} occasions need at least as many groups, and the data has {groups:,}"
        return super().obstacle()


_FAMILIES = {
    "cor_comp_symm": CompoundSymmetry,
    "cor_ar1": Autoregression,
    "cor_car1": ContinuousAutoregression,
    "cor_arma": Arma,
    "cor_symm": General,
}


def correlation_family(structure: Specification | None, working: Working, group: Array) -> CorrelationFamily:
    """Check a structure's times, and bind it to the active rows of a fit."""
    if structure is None:
        return Independent(Layout.of(group))
    if structure.function in SPATIAL:
        return Spatial(structure, working, group)
    function, node = structure.function, structure.parts.covariate
    time = None if node is None else working.frame.variables[str(node)][working.active]
    if isinstance(time, Factor) and function not in ("cor_symm", "cor_comp_symm"):
        raise DataError(f"The time {node} of {function} must be numeric, but it holds {listing(time.levels, 3)}.")
    if time is not None and not isinstance(time, Factor) and (time := as_numbers(time)).ndim != 1:
        raise DataError(f"The time {node} of {function} must be a single column.")
    layout = Layout.of(group, time)
    codes, gaps = layout.gaps
    if function != "cor_comp_symm" and (tied := (gaps == 0)[codes]).any():
        rows = working.index[layout.order[tied | np.roll(tied, -1)]]
        remedy = "Keep one row for each time" + ("." if structure.parts.groups else ", or name the groups after '|'.")
        raise DataError(f"The time {node} is repeated within a group, in {rows_named(rows)}. {remedy}")
    if function in ("cor_ar1", "cor_arma") and (broken := np.append(False, gaps[1:] % 1 > 0)[codes]).any():
        raise DataError(
            f"{function} needs times that are whole steps apart, but {node} is not in "
            f"{rows_named(working.index[layout.order[broken]])}. Count the steps, or use cor_car1."
        )
    return _FAMILIES[function](layout, *structure.orders or ())
