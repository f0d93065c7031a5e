"""Maximise the marginal likelihood, from the fit of the same model without its random effects."""

from typing import NamedTuple

import numpy as np

from smoothinfer._core import Outcome
from smoothinfer._families import (
    Family,
    NegativeBinomial,
    PriorWeighted,
    Reweighted,
    UnpenalisedDeviance,
    choose_family,
    unbounded_directions,
)
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.engine import Links
from smoothinfer._models.mixed.estimate import has_one_peak, singular_blocks
from smoothinfer._models.mixed.generalised.conditional import Conditional, ObservedRows
from smoothinfer._models.mixed.generalised.deviance import MarginalDeviance
from smoothinfer._models.mixed.generalised.faults import check_binary, link_advice, separation_note
from smoothinfer._models.mixed.generalised.request import Approximation
from smoothinfer._models.mixed.generalised.uncertainty import Uncertainty
from smoothinfer._models.mixed.identify import block_text, check_effects
from smoothinfer._numerics import minimise
from smoothinfer._numerics.search import Minimum
from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class GLMMSolution(NamedTuple):
    """The maximum, in the user's units."""

    family: Family
    scale: float
    dispersion: float | None  # as `Conditional` has it
    unit: float
    approximation: Approximation
    coefficients: Array
    unbounded: Array | None  # columns for the directions in which separation makes them infinite
    factor: Array  # of Σ
    modes: Array  # the spherical effects, which `factor` multiplies
    value: float  # the log likelihood
    uncertainty: Uncertainty
    outcome: Outcome
    separation: str  # the note on it, if the fixed effects separate some rows

    def standard(self, random: RandomDesign) -> Array:
        """Give Σ's factor as the search has it."""
        return np.linalg.solve(random.to_user, self.factor) / (self.unit * np.sqrt(random.plain.weights.mean()))

    def effects(self, links: Links) -> list[Array]:
        """Give each level's conditional modes, by group and effect."""
        size = links.first.size * links.first.width
        rest = [own[:, :, 0] for own in links.split(self.modes[size:, None])] if links.rest else []
        modes = links.in_order(self.modes[:size].reshape(links.first.width, -1), rest)
        return [own.T @ self.factor[f.columns, f.columns].T for f, own in zip(links.factors, modes, strict=True)]

    def deviance(self, random: RandomDesign) -> tuple[MarginalDeviance, Array]:
        """Set up the deviance again, and give its minimum."""
        response, (points, is_observed) = ObservedRows.of(random.plain, self.family), self.approximation
        conditional = Conditional(response, self.family, self.scale, is_observed, self.unit, self.dispersion)
        directions = np.linalg.qr(random.plain.qr.r @ self.uncertainty.axes)[0]
        deviance = MarginalDeviance(random, conditional, self.coefficients, directions, points)
        deviance.first_modes = self.modes
        return deviance, deviance.point(self.standard(random))


def _pooled(plain: PriorWeighted, family: Family) -> UnpenalisedDeviance:
    """Fit the model without groups. Whatever separates its rows separates them under any random effects."""
    if isinstance(family, NegativeBinomial):
        family = choose_family("poisson", family.link_name)
    found = plain.scoring(family).maximum()
    working = Reweighted(plain.design, prior=plain, family=family, position=found.at.position)
    return UnpenalisedDeviance(working, found.separated)


def _first_conditional(
    pooled: UnpenalisedDeviance, family: Family, has_dispersion: bool, is_observed: bool
) -> Conditional:
    """The unit is what the pooled fit leaves unexplained. It is at most 1 on the scale of a log or a probability."""
    working = pooled.working
    squares = float(working.pearson @ working.pearson)
    if has_dispersion and not family.is_discrete and working.is_perfect:
        raise DataError(
            "The fixed effects fit the response exactly, so no variance is left to estimate. Use fewer terms."
        )
    unit = np.sqrt((max(squares, working.nobs) if family.is_discrete else squares) / working.weights.sum())
    if family.link.limits[0] == 0:
        unit = min(unit, 1.0)
    conditional = Conditional(ObservedRows.of(working.prior, family), family, 1.0, is_observed, unit)
    if not has_dispersion:
        return conditional
    if isinstance(family, NegativeBinomial):  # the dispersion starts with half of that variance
        variation = np.sqrt(max(squares, working.nobs) / (pooled.weights @ pooled.mean))
        return conditional.with_dispersion(float(np.sqrt(0.5) * min(variation, 1)))
    return conditional.with_dispersion(float(np.log(squares / working.nobs / 2)))


def _rough_factor(deviance: MarginalDeviance, pooled: UnpenalisedDeviance) -> Array:
    """Guess each effect's standard deviation from how far its groups' scores exceed their variance without it."""
    columns, working, scale = deviance.columns, pooled.working, deviance.conditional.scale
    sums = columns.z_transposed @ (working.weights * working.resid[working.active] / scale)
    variances = columns.z_transposed.power(2) @ (working.weights / scale)
    excess = columns.moments(sums**2 - variances, np.ones_like(sums)).diagonal()
    shares = excess / np.maximum(columns.moments(variances, variances).diagonal(), 1e-300)
    return np.diag(np.sqrt(np.clip(shares, 0.04, 1)))


def _directions(pooled: UnpenalisedDeviance) -> tuple[Array, Array | None]:
    """Split the coefficients. The finite directions are given as effects, and the infinite as coefficients."""
    root = pooled.working.prior.qr
    if not len(pooled.separated):
        return np.eye(root.rank), None
    unbounded = unbounded_directions(pooled)
    return np.linalg.qr(root.r @ unbounded, mode="complete")[0][:, unbounded.shape[1] :], unbounded


def _search(deviance: MarginalDeviance, rough: Array, tick: Tick) -> Minimum:
    for sizes in [(1,) if has_one_peak(deviance.random) else (1, 0.2, 4), (0.03,)]:
        starts = [deviance.point(size * rough) for size in sizes]
        minimum = minimise(deviance, starts, deviance.limits, deviance.rows, tick, guess=deviance.guess)
        if np.isfinite(deviance(minimum.at)[0]):  # otherwise large effects may have given impossible means
            return minimum
    raise DataError(f"The likelihood has no regular maximum. {link_advice(deviance.conditional.family)}".rstrip())


def estimate_generalised(
    random: RandomDesign, family: Family, has_dispersion: bool, approximation: Approximation, tick: Tick = no_progress
) -> GLMMSolution:
    plain = random.plain
    assert isinstance(plain, PriorWeighted)
    approximation.check(random)
    check_effects(random, has_errors=not family.is_discrete)
    pooled = _pooled(plain, family)
    check_binary(random, pooled)
    separation, (directions, unbounded) = separation_note(pooled), _directions(pooled)
    first = _first_conditional(pooled, family, has_dispersion, approximation.is_observed)
    deviance = MarginalDeviance(random, first, pooled.working.coefficients, directions, approximation.points)
    # Under complete separation no row says anything of the variances, which then stay at zero.
    minimum = _search(deviance, _rough_factor(deviance, pooled) * (len(pooled.separated) < plain.nobs), tick)
    found, factor = deviance.evaluate(minimum.at), deviance.factor(minimum.at)
    if not minimum.converged and found.conditional.scale < 1e-11 * first.scale:
        raise DataError(
            "The random effects cannot be identified, because they fit the rows exactly. No dispersion is left."
        )
    factor[np.abs(factor) < 1e-7] = 0
    edges = [block_text(random, block) for block in singular_blocks(random, factor)]
    return GLMMSolution(
        family=found.conditional.family,
        scale=found.conditional.scale,
        dispersion=found.conditional.dispersion,
        unit=first.unit,
        approximation=approximation,
        coefficients=deviance.coefficients(minimum.at),
        unbounded=unbounded,
        factor=deviance.size * random.to_user @ factor,
        modes=found.modes.u,
        value=-found.value / 2,
        uncertainty=Uncertainty.of(deviance, minimum),
        outcome=Outcome(minimum.converged, edges, minimum.is_flat),
        separation=separation,
    )
