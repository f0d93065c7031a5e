"""Whether the terms are flexible enough, and whether they can be told apart.

A richer term is tested as `linearity` tests a smooth: its wiggles are a random effect beside all the model's columns,
unpenalised. mgcv's k.check compares neighbouring residuals instead, which sees less and says nothing of a better k.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from smoothinfer._core import Working
from smoothinfer._models.additive.linearity import departure, orthonormal_span, restricted_ratio
from smoothinfer._models.additive.requests import SmoothRequest
from smoothinfer._models.additive.selection import diagonalised
from smoothinfer._models.additive.smooths import basis_sizes, build_smooths
from smoothinfer._models.additive.triangle import reduced_rows
from smoothinfer._models.additive.working import PenalisedWorking
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MOST_ROWS = 50_000  # a larger fit is tested on a fixed sample of so many
_MOST_COLUMNS = 400
_FEWEST_SPARE = 10  # residual df


class Richer(NamedTuple):
    """The test of one smooth that the model lacks."""

    request: SmoothRequest
    statistic: float
    p_value: float
    shares: Array  # of the residual variance that its first 1, 2, ... directions explain beyond chance


def richer_tests(working: PenalisedWorking, request: SmoothRequest) -> Iterator[tuple[str, Richer]]:
    """Test each smooth of a term beside the model. One that cannot be built or leaves no residuals is passed over."""
    frame, kept = working.frame, np.arange(working.nobs)
    if working.nobs > _MOST_ROWS:
        kept = np.sort(np.random.default_rng(0).choice(working.nobs, _MOST_ROWS, replace=False))
    rows = np.arange(len(frame))[frame.active][kept]
    variables, width = {name: value[rows] for name, value in frame.variables.items()}, len(working.design.names)
    margins = zip(request.variables, request.bs, strict=False)
    cycles = {
        name: given[[0, -1]]
        for name, bs in margins
        if bs == "cc" and (given := working.design.knots.get(name)) is not None
    }
    try:
        smooths, shape = build_smooths(request, variables, cycles)
    except DataError:
        return
    for smooth in smooths:
        parts = diagonalised([np.vstack(smooth.roots)], smooth.width)
        # Only an interaction has an unpenalised part that the model lacks. It gets the weight of the leading wiggle.
        wiggles, free = (smooth.multiplied(shape @ part, variables) for part in parts[:2])
        if request.kind == "ti" and free.any():
            wiggles = np.hstack([free * 3 * np.linalg.norm(wiggles, axis=0).max() / np.linalg.norm(free), wiggles])
        columns = np.hstack([working.design.columns[rows], wiggles])
        triangle = reduced_rows(columns, working.weights[kept], working.resid[rows])
        found = departure(triangle[:, :width], triangle[:, width:-1], triangle[:, -1], len(rows))
        if len(found.sizes) and found.spare >= _FEWEST_SPARE and found.rest > 0:
            beyond = np.cumsum(found.effects**2 - found.rest / found.spare) / (
                found.rest + found.effects @ found.effects
            )
            yield smooth.label, Richer(request, *restricted_ratio(found, None), beyond)


def enlarged(working: PenalisedWorking, request: SmoothRequest, factor: int) -> SmoothRequest:
    """Multiply each k, as far as the distinct values and the rows allow."""
    values = [np.ravel(getattr(value := working.frame.variables[name], "values", value)) for name in request.variables]
    groups = [values] if request.kind == "s" else [[value] for value in values]
    old = basis_sizes(request)
    distinct = [len(pd.DataFrame(np.column_stack(group)[:_MOST_ROWS]).drop_duplicates()) for group in groups]
    room = min(_MOST_COLUMNS, (working.nobs - len(working.design.names)) // 2) + prod(old)
    growth = min(factor, (max(room, 1) / prod(old)) ** (1 / len(old)))
    return request._replace(
        k=[max(min(int(k * growth), most), k) for k, most in zip(old, distinct, strict=True)], sp=None
    )


def basis_tests(working: PenalisedWorking) -> dict[str, Richer]:
    """Test each smooth against a larger basis, if there can be one."""
    tests: dict[str, Richer] = {}
    for request in working.design.requests:
        if not request.is_random:
            larger = enlarged(working, request, 4 if len(request.variables) == 1 else 2)
            tests |= richer_tests(working, larger) if larger.k != basis_sizes(request) else {}
    return tests


def basis_table(working: PenalisedWorking, tests: dict[str, Richer]) -> pd.DataFrame:
    rows = {
        smooth.label: (smooth.width, edf, *((max(t.shares[-1], 0), t.p_value) if t else (np.nan, np.nan)))
        for smooth, edf in zip(working.design.smooths, working.term_df[0], strict=True)
        for t in [tests.get(smooth.label)]
        if not smooth.request.is_random
    }
    return pd.DataFrame(list(rows.values()), pd.Index(rows, dtype=object), ["max_edf", "edf", "missed", "p_value"])


def concurvity_of(working: PenalisedWorking, root: Array, position: int, others: Array) -> tuple[float, float, float]:
    """Give the shares of a smooth that the columns `others` reproduce: at worst, as fitted, and over its basis."""
    span = working.design.spans[position]
    own, basis = root[:, span], orthonormal_span(root[:, others])
    fitted = own @ working.spread(working.coefficients)[span]
    worst = linalg.svdvals(basis.T @ orthonormal_span(own)).max(initial=0) ** 2 if basis.size and own.any() else 0.0
    shares = [np.sum((basis.T @ part) ** 2) / np.sum(part**2) if part.any() else 0.0 for part in (fitted, own)]
    return min(worst, 1.0), min(shares[0], 1.0), min(shares[1], 1.0)


def unweighted_root(working: PenalisedWorking) -> Array:
    return (
        working.problem.root if working.frame.weights is None else reduced_rows(working.design.columns[working.active])
    )


def concurvity_table(working: PenalisedWorking) -> pd.DataFrame:
    root, design = unweighted_root(working), working.design
    everything = np.arange(len(design.names))
    rows = [concurvity_of(working, root, i, np.delete(everything, span)) for i, span in enumerate(design.spans)]
    return pd.DataFrame(rows, design.labels, ["worst", "observed", "estimate"], dtype=float)


def as_least_squares(working: PenalisedWorking) -> Working:
    """Give the least-squares fit in which a lack of fit is this model's too.

    A smooth whose parameter the data chose keeps all its columns. One that the user held down keeps the directions of
    which it lets more than half through.
    """
    coordinates, information = working.problem.coordinates, working.solved.quadratic.gram
    transform, is_held = [], coordinates.fixed > 0
    for owner in np.unique(coordinates.owners[is_held[: coordinates.size]]):
        own = np.flatnonzero(is_held[: coordinates.size] & (coordinates.owners == owner))
        free = information[own, coordinates.size :]  # the free columns are orthonormal
        ratios, axes = linalg.eigh(information[np.ix_(own, own)] - free @ free.T, np.diag(coordinates.fixed[own]))
        transform.append(coordinates.transform[:, own] @ axes[:, ratios > 1])
    combinations = working.spread(np.hstack([coordinates.transform[:, ~is_held], *transform]))
    return Working(replace(working.design, columns=working.design.columns @ combinations))
