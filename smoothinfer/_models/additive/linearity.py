"""Test whether a smooth could be replaced by its unpenalised part, which for most is a straight line.

The smooth's wiggles are a random effect, and the null hypothesis is that their variance is zero. With the other smooths
unpenalised that is the model's only variance component, and the restricted likelihood ratio has an exact distribution
(Crainiceanu and Ruppert 2004). The smoothing parameters that the fit chose play no part.

After the rest of the model is projected out, let μ be the eigenvalues of the wiggles' covariance, and w the response
along their eigenvectors. With the share B = |w|² / RSS and the direction u = w / |w|, the statistic is

    the maximum over λ of  -df log(1 - B Σ u²λμ / (1 + λμ)) - Σ log(1 + λμ).

Under the null B has a beta distribution and is independent of u. So only the direction is simulated, with a fixed seed,
and each direction gives the exact chance of a larger statistic. Very small p-values then keep their digits.

A model with a family is tested in the same way on the working response of its fit under the null, which is approximate.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import warn
from smoothinfer._core import is_rounding
from smoothinfer._models.additive.problem import Choice
from smoothinfer._models.additive.selection import diagonalised
from smoothinfer._models.additive.smooths import Smooth
from smoothinfer._models.additive.triangle import reduced_rows
from smoothinfer._models.additive.working import PenalisedWorking
from smoothinfer._numerics import ALIAS_TOLERANCE, blocks
from smoothinfer._typing import Array

_DRAWS = 10_000
_FEWEST_SPARE = 5  # residual df, below which the other smooths keep their penalties


class Departure(NamedTuple):
    """The response along the directions in which some columns leave the rest of a model."""

    sizes: Array  # μ
    effects: Array  # w
    rest: float  # the sum of squares beyond them
    df: float  # of the effects and the rest together

    @property
    def spare(self) -> float:
        return self.df - len(self.sizes)


def orthonormal_span(columns: Array, before: Array | None = None) -> Array:
    """Give an orthonormal basis. If the columns are what a projection left of `before`, ignore its rounding error."""
    if not columns.size:
        return columns[:, :0]
    lengths = np.linalg.norm(columns if before is None else before, axis=0)
    axes, sizes, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1), full_matrices=False)
    return axes[:, sizes > ALIAS_TOLERANCE]


def departure(others: Array, wiggles: Array, response: Array, rows: int) -> Departure:
    """Take columns that have the inner products of `rows` weighted rows."""
    basis = orthonormal_span(others)
    own, response = (values - basis @ (basis.T @ values) for values in (wiggles, response))
    new = orthonormal_span(own, wiggles)
    axes, sizes = (np.linalg.svd(new.T @ own, full_matrices=False) if new.size else (np.empty((0, 0)), np.empty(0)))[:2]
    rest = response - new @ (new.T @ response)
    return Departure(sizes**2, response @ new @ axes, float(rest @ rest), rows - basis.shape[1])


def restricted_ratio(found: Departure, scale: float | None) -> tuple[float, float]:
    """Return the restricted likelihood ratio and its p-value. `scale` is the variance, if that is known."""
    sizes, count, squares = found.sizes / found.sizes[0], len(found.sizes), found.effects**2
    ratios = sizes[:, None] * np.exp(np.arange(-4 - np.log(count), 12 - np.log(max(sizes[-1], 1e-14)), 0.4))
    shares, costs = ratios / (1 + ratios), np.log1p(ratios).sum(axis=0)
    if scale:
        gains = squares @ shares / scale
    else:
        gains = found.df * np.log((found.rest + squares.sum()) / (found.rest + squares @ (1 / (1 + ratios))))
    if not (statistic := float((gains - costs).max())) > 0:
        return 0.0, 1.0
    needed = statistic + costs if scale else -np.expm1(-(statistic + costs) / found.df)
    rng, chance = np.random.default_rng(0), 0.0
    for part in blocks(_DRAWS, count):
        draws = rng.standard_normal((part.stop - part.start, count)) ** 2
        least = draws.sum(axis=1) / (draws @ (shares / needed)).max(axis=1)
        tails = (
            special.chdtrc(count, least)
            if scale
            else special.betainc(found.spare / 2, count / 2, 1 - least.clip(max=1))
        )
        chance += tails.sum() / _DRAWS
    return statistic, float(chance)


def _under_null(working: PenalisedWorking, position: int) -> PenalisedWorking:
    """Fit again with one smooth penalised as far as it can be, and the others as they were."""
    problem, smooths = working.problem, list(working.design.smooths)
    given = np.split(working.smoothing_parameters, np.cumsum([len(smooth.penalties) for smooth in smooths]))
    request = smooths[position].request
    smooths[position] = replace(smooths[position], request=request._replace(fx=[False] * len(request.fx)))
    given[position] = np.full(len(request.fx), np.nan)
    design = replace(working.design, smooths=smooths)
    null = replace(problem, design=design, given=np.concatenate(given), method="GCV", gamma=1.0)
    return PenalisedWorking.of(null, Choice(null.objective(working.family).bounds[1], working.family, True))


def working_triangle(working: PenalisedWorking) -> Array:
    """Reduce the weighted design, with the working response as its last column."""
    if working.problem.is_linear:
        return working.problem.triangle
    return reduced_rows(working.design.columns[working.active], working.weights, working.target[working.active])


def penalty_rows(working: PenalisedWorking, positions: list[int]) -> Array:
    """Write the penalties of some smooths as further rows of the triangle."""
    design, parameters = working.design, iter(working.smoothing_parameters)
    rows = [np.empty((0, len(design.names) + 1))]
    for position, (smooth, span) in enumerate(zip(design.smooths, design.spans, strict=True)):
        for root, value in zip(smooth.penalties, parameters, strict=False):
            if position in positions:
                rows.append(np.zeros((len(root), len(design.names) + 1)))
                rows[-1][:, span] = root * np.sqrt(min(value, 1e10 * np.sum(working.weights) / np.sum(root**2)))
    return np.vstack(rows)


def _test(working: PenalisedWorking, position: int) -> tuple[float, float, bool]:
    design, problem = working.design, working.problem
    smooth, span = design.smooths[position], design.spans[position]
    triangle = working_triangle(working if problem.is_linear else _under_null(working, position))
    parts = diagonalised([np.vstack(smooth.roots)], smooth.width)
    others = [i for i in range(len(design.smooths)) if i != position]
    # Where the others, unpenalised, leave nothing to test, first the random effects and then all keep their penalties.
    for held in ([], [i for i in others if design.smooths[i].request.is_random], others):
        rows = np.vstack([triangle, penalty_rows(working, held)])
        rest = np.hstack([np.delete(rows[:, :-1], span, axis=1), rows[:, span] @ parts.free])
        pseudo = int(np.isin(problem.coordinates.owners, held).sum())
        found = departure(rest, rows[:, span] @ parts.penalised, rows[:, -1], working.nobs + pseudo)
        if len(found.sizes) and found.spare >= (0 if problem.scale else 1 if held == others else _FEWEST_SPARE):
            if is_rounding(np.sum(found.effects**2), 1e4 * np.sum(problem.weights * problem.y**2) * problem.is_linear):
                return 0.0, 1.0, False
            return *restricted_ratio(found, problem.scale), problem.is_linear and not pseudo
    warn(f"The rest of the model leaves nothing of {smooth.label} to test, so its row is NaN. Lower k, or the terms.")
    return np.nan, np.nan, False


def _null(smooth: Smooth) -> str:
    request, free = smooth.request, diagonalised([np.vstack(smooth.roots)], smooth.width).free.shape[1]
    if not free:
        return "no effect"
    if request.bs == ["cc"] * len(request.bs):
        return "constant"
    return "linear" if request.kind == "s" or len(request.bs) == 1 else "linear in each predictor"


def linearity_table(working: PenalisedWorking) -> pd.DataFrame:
    smooths = working.design.smooths
    rows = [(_null(smooth), working.term_df[0, i], *_test(working, i)) for i, smooth in enumerate(smooths)]
    return pd.DataFrame(rows, working.design.labels, ["null", "edf", "statistic", "p_value", "is_exact"])
