"""Limits, their Monte Carlo errors and p-values from the replicates of one estimate.

Most methods take quantiles, of the replicates or of a transform of them, and BCa also moves the
levels (Davison and Hinkley 1997, chapter 5). A p-value is the α at which the interval would just reach the null.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from smoothinfer._checks import count
from smoothinfer._inference.clusters import group_sums
from smoothinfer._inference.resampling.draws import Counts
from smoothinfer._inference.resampling.streams import Stream
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

INTERVAL_METHODS = ("bca", "percentile", "basic", "normal", "studentized", "t")

_SLOPE_SPAN = 0.4  # on the normal scale; narrower is noisier, and wider misses the curvature of a tail


def _scores(alpha: float) -> Array:
    return special.ndtri(alpha / 2) * np.array([1, -1])


def _density(scores: Array | float) -> Array:
    return np.exp(-np.square(scores) / 2) / np.sqrt(2 * np.pi)


def _is_extreme(scores: Array, size: int) -> bool:
    """Say whether a level falls on or beyond the first or the last order statistic."""
    return bool((size + 1) * special.ndtr(-np.abs(scores).max()) < 1 + 1e-9)


def is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-14 * np.abs(values).max())


@dataclass(frozen=True, eq=False)
class Quantiles:
    """An interval between two quantiles of `values`, which are sorted. `shift` is BCa's z₀."""

    values: Array
    shift: float | None = None
    acceleration: float = 0.0

    def _adjusted(self, alpha: float) -> tuple[Array, Array]:
        """Return the normal scores of the two levels, and their derivatives in z₀."""
        if self.shift is None:
            return _scores(alpha), np.zeros(2)
        moved = self.shift + _scores(alpha)
        divisor = np.maximum(1 - self.acceleration * moved, 1e-9)  # past its pole, the level stays at 0 or 1
        return self.shift + moved / divisor, 1 + divisor**-2

    def _at(self, scores: Array) -> Array:
        # R's rule: the k-th of B values stands at level k / (B + 1), with straight lines on the normal scale.
        size = len(self.values)
        below = np.clip(((size + 1) * special.ndtr(scores)).astype(int), 1, size - 1)
        low, high = special.ndtri(below / (size + 1)), special.ndtri((below + 1) / (size + 1))
        share = np.clip((scores - low) / (high - low), 0, 1)
        return self.values[below - 1] + share * (self.values[below] - self.values[below - 1])

    def limits(self, alpha: float) -> Array:
        return self._at(self._adjusted(alpha)[0])

    def is_extreme(self, alpha: float) -> bool:
        return _is_extreme(self._adjusted(alpha)[0], len(self.values))

    def mc_error(self, alpha: float) -> Array:
        """Apply the delta method to the two binomial shares: below the limit, and for z₀ below the estimate."""
        size, (scores, gain) = len(self.values), self._adjusted(alpha)
        edge = special.ndtri(size / (size + 1))
        scores = np.clip(scores, -edge, edge)
        low, high = np.maximum(scores - _SLOPE_SPAN, -edge), np.minimum(scores + _SLOPE_SPAN, edge)
        slope = (self._at(high) - self._at(low)) / (high - low)
        level, centre = special.ndtr(scores), special.ndtr(self.shift or 0)
        direct, through_shift = 1 / _density(scores), gain / _density(self.shift or 0)
        variance = direct**2 * level * (1 - level) + through_shift**2 * centre * (1 - centre)
        variance -= 2 * direct * through_shift * (np.minimum(level, centre) - level * centre)
        return slope * np.sqrt(variance / size)

    def p_value(self, null: float) -> float:
        size = len(self.values)
        tails = (1 + np.array([(self.values <= null).sum(), (self.values >= null).sum()])) / (size + 1)
        if self.shift is not None:
            sides = np.array([1, -1])
            # Past the last replicate the count stops falling, and BCa could make a large level of that.
            beyond = (null - np.clip(null, self.values[0], self.values[-1])) / self.values.std()
            moved = sides * special.ndtri(np.minimum(tails, size / (size + 1))) + beyond - self.shift
            tails = special.ndtr(sides * (moved / np.maximum(1 + self.acceleration * moved, 1e-9) - self.shift))
        return float(np.clip(2 * tails.min(), 2 / (size + 1), 1))


@dataclass(frozen=True, eq=False)
class Normal:
    """The estimate less its bias, give or take a multiple of the bootstrap standard error."""

    values: Array  # reflected about the estimate, so that their mean is the centre

    def limits(self, alpha: float) -> Array:
        return self.values.mean() + _scores(alpha) * self.values.std(ddof=1)

    def is_extreme(self, alpha: float) -> bool:
        return _is_extreme(_scores(alpha), len(self.values))

    def mc_error(self, alpha: float) -> Array:
        centred = self.values - self.values.mean()
        effects = centred + _scores(alpha)[:, None] * centred**2 / (2 * centred.std())
        return effects.std(axis=1, ddof=1) / np.sqrt(len(centred))

    def p_value(self, null: float) -> float:
        return float(2 * special.ndtr(-abs(self.values.mean() - null) / self.values.std(ddof=1)))


@dataclass(frozen=True, eq=False)
class Student:
    """The estimate, give or take t times the larger of `least` and the bootstrap standard error times `growth`."""

    estimate: float
    values: Array
    least: float
    df: float
    growth: float

    @property
    def error(self) -> float:
        return max(self.growth * float(self.values.std(ddof=1)), self.least)

    def limits(self, alpha: float) -> Array:
        return self.estimate + special.stdtrit(self.df, [alpha / 2, 1 - alpha / 2]) * self.error

    def is_extreme(self, alpha: float) -> bool:
        return False

    def mc_error(self, alpha: float) -> Array:
        effects = (self.growth * (self.values - self.values.mean())) ** 2 / (2 * self.error) * (self.error > self.least)
        return np.full(2, special.stdtrit(self.df, 1 - alpha / 2) * effects.std(ddof=1) / np.sqrt(len(effects)))

    def p_value(self, null: float) -> float:
        return float(2 * special.stdtr(self.df, -abs(self.estimate - null) / self.error))


def _shares(estimate: float, values: Array) -> tuple[float, float]:
    """Return the shares of the replicates that are below the estimate, and that equal it up to rounding."""
    is_tied = np.abs(values - estimate) <= 1e-11 * values.std() + 4e-16 * abs(estimate)
    return np.count_nonzero((values < estimate) & ~is_tied) / len(values), np.count_nonzero(is_tied) / len(values)


def ties_mislead(alpha: float, estimate: float, values: Array, acceleration: float) -> bool:
    """Say whether BCa takes so many ties for bias that they decide its limits."""
    if len(values) < 2 or is_constant(values):
        return False
    below, tied = _shares(estimate, values)
    if not below or tied >= 1 / 3:
        return tied > 0
    strict, fair = (Quantiles(values, special.ndtri(share), acceleration) for share in (below, below + tied / 2))
    return tied >= 0.05 and strict.is_extreme(alpha) and not fair.is_extreme(alpha)


def interval(method: str, estimate: float, values: Array, acceleration: float = 0.0) -> Quantiles | Normal | None:
    """Choose the rule for finite replicates, which are already studentized if need be. None if there is no rule."""
    if len(values) < 2:
        return None
    if method in ("basic", "normal"):
        values = 2 * estimate - values
    if is_constant(values) or method not in ("normal", "bca"):
        return Quantiles(np.sort(values))
    if method == "normal":
        return Normal(values)
    below = _shares(estimate, values)[0]
    return Quantiles(np.sort(values), special.ndtri(below), acceleration) if 0 < below < 1 else None


def acceleration_of(influence: Array, strata: Array | None = None) -> Array:
    """Return a sixth of the skewness of each column's sum. It is 0 if no row has any influence."""
    values = np.where(np.isfinite(influence), influence, 0)
    if strata is not None:  # each is a sample of its own
        sizes = np.bincount(strata)[strata, None]
        values = (values - group_sums(strata, np.ones(len(strata)), values)[strata] / sizes) * (sizes - 1) / sizes
    largest = np.abs(values).max(axis=0)
    values /= np.where(largest > 0, largest, 1)
    squares = values * values
    return np.einsum("ij,ij->j", squares, values) / (6 * np.maximum(squares.sum(axis=0), 1) ** 1.5)


def regression_influence(stream: Stream, draws: Counts, replicates: Array, usable: Array) -> Array:
    """Estimate the influence values by regressing the replicates on how often each row was drawn."""
    too_few = DataError(
        f"acceleration='regression' needs more resamples than the {count(draws.bound, 'row')} or clusters drawn "
        f"from, and has {usable.sum():,}. Use more, or the default, 'jackknife'."
    )
    if usable.sum() < draws.bound:
        raise too_few
    centred = replicates - replicates[usable].mean(axis=0)
    gram, cross = np.zeros((draws.bound,) * 2), np.zeros((draws.bound, replicates.shape[1]))
    totals, strata = np.zeros(draws.bound), np.zeros(draws.bound, dtype=int) if draws.strata is None else draws.strata
    parts = list(blocks(stream.count, draws.size))
    for part, ticket in zip(parts, stream.tickets(draws, parts), strict=True):
        counts = ticket()[usable[part]]
        gram += counts.T @ counts
        cross += counts.T @ centred[part][usable[part]]
        totals += counts.sum(axis=0)
    # A stratum's counts have a fixed sum, so its coefficients are settled by making them sum to zero.
    gram -= np.outer(totals, totals / usable.sum())
    gram += (strata == strata[:, None]) * (usable.sum() / np.bincount(strata))[strata]
    try:
        return linalg.cho_solve(linalg.cho_factor(gram, overwrite_a=True), cross, check_finite=False)
    except linalg.LinAlgError:
        raise too_few from None
