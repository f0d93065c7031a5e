"""A spline whose lambda is settled, and the choice of solver for its knots."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from smoothinfer._checks import check_integer, count
from smoothinfer._core import PLAIN, Curve, Method, Operator, Points, Reselected
from smoothinfer._models.smoothers.degeneracy import (
    NEARLY_ALL,
    choice_text,
    flattened,
    interpolation_text,
    is_replicated,
    used_share,
)
from smoothinfer._models.smoothers.spline.family import LAMBDA_LIMITS, Axis, SplineFamily, SplineOperator
from smoothinfer._models.smoothers.spline.knots import default_count, thin, told_apart, untied
from smoothinfer._models.smoothers.spline.low_rank import LowRankFamily
from smoothinfer._models.smoothers.spline.script import spline_script
from smoothinfer._models.smoothers.spline.search import Search, lambda_for_df
from smoothinfer._models.smoothers.spline.state_space import StateSpaceFamily
from smoothinfer._to_r import Script
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_FEW_KNOTS = 250  # up to here, one decomposition is quicker than a pass along the chain for each lambda
_MOST_KNOTS = 2000  # the decomposition takes time in proportion to their cube


def _natural(axis: Axis, values: Array) -> SplineFamily:
    """Put a knot at every x. B-splines serve where they are quicker and lose nothing."""
    if len(values) <= _FEW_KNOTS and np.diff(values).min() > 1e-5:
        family = LowRankFamily(axis, values)
        if family.trace(family.lowest) > len(values) - 1e-7:
            family.lowest = LAMBDA_LIMITS[0]  # the spline interpolates by then, and a smaller lambda changes nothing
            return family
    return StateSpaceFamily(axis)


def _thinned(axis: Axis, knots: Array) -> SplineFamily | None:
    """Return nothing if x is too skewed for B-splines, which lose as many digits as the narrowest gap has zeros."""
    if np.diff(knots).min() < 1e-10:
        return None
    family = LowRankFamily(axis, knots)
    return family if family.trace(family.lowest) > family.rank / 2 else None


def family_of(points: Points, knots: int | str | None) -> SplineFamily:
    axis = Axis(points)
    ordered = np.sort(axis.x)
    values, every = told_apart(ordered), untied(ordered)
    if (found := min(len(values), len(every))) < 4:
        raise DataError(
            f"A smoothing spline needs at least 4 distinct x values, and these data have {found}. "
            "Use si.lm, with a line or with x as a factor."
        )
    if knots == "all":
        return _natural(axis, every)
    number = default_count(len(values)) if knots is None else int(knots)
    if number == len(values) == len(every):
        return _natural(axis, every)
    if number > (most := min(len(values), _MOST_KNOTS)):
        raise OptionError(
            f"knots={number} is too many for {count(len(values), 'distinct x value')}. "
            f"Use at most {most}, or knots='all'."
        )
    family = _thinned(axis, thin(values, number))
    if family is None and knots is not None:
        raise DataError(f"x is too skewed for an accurate fit on knots={number}. Use knots='all', or transform x.")
    return family or _natural(axis, every)


def has_room(family: SplineFamily, edf: float) -> bool:
    """Say whether a knot at every x would allow a rougher spline."""
    return max(len(family.knots), edf + 0.5) < len(untied(np.sort(family.axis.x)))


def _swings(curve: Curve) -> bool:
    """Say whether the curve leaves the range of y, between two values of x, by more than half of that range."""
    x, y = np.unique(curve.points.x), curve.points.y
    between = curve.operator.predict(np.linspace(x[:-1], x[1:], 5)[1:-1].reshape(-1, 1), y)
    return bool(np.abs(between - (y.max() + y.min()) / 2).max() > np.ptp(y) > 0)


@dataclass(frozen=True)
class Spline(Method, kind="smoothers.spline"):
    lam: float
    spar: float
    knots: int | str | None
    n_knots: int
    criterion: str | None
    is_guarded: bool = False
    passed_over: float | None = None

    @property
    def title(self) -> str:
        return "Smoothing spline"

    @property
    def settings(self) -> dict[str, Any]:
        return {"lam": self.lam, "spar": self.spar, "n_knots": self.n_knots}

    def operator(self, points: Points) -> Operator:
        return family_of(points, self.knots).operator(self.lam)

    def script(self, curve: Curve) -> Script:
        knots = family_of(curve.points, self.knots).knots
        return spline_script(curve, self.lam, knots, is_every_x=self.knots == "all")

    def recovered(self, operator: Operator) -> tuple[str, dict[str, Any]]:
        # Each of these determines the others, and the one that was given is a round number.
        sizes = {"spar": (self.spar, 1e-9), "df": (operator.trace, 2e-6)}
        given = [{name: round(v, 2)} for name, (v, slack) in sizes.items() if abs(v - round(v, 2)) < slack]
        size: dict[str, Any] = [*given, {"lam": self.lam}][0]
        if self.criterion:
            size = {"criterion": self.criterion_option}
        return "smooth_spline", size | {"knots": self.knots}

    def derivative(self, operator: Operator, order: int) -> Operator:
        return cast(SplineOperator, operator).derivative(check_integer("deriv", order, 0, 3))

    def _at(self, lam: float) -> Self:
        return replace(self, lam=lam, spar=self.spar + math.log(lam / self.lam, 256) / 3)

    def chosen(self, points: Points) -> Self:
        search = Search(family_of(points, self.knots), self.criterion or "gcv", points.y[:, None])
        lam, passed_over = search.choose(is_guarded=self.is_guarded)
        return replace(self._at(lam), passed_over=passed_over)

    def pilot(self, points: Points, operator: Operator) -> Operator:
        """Double the df, which divides the bias by about 16. At most half of the df that are left are taken."""
        family = family_of(points, self.knots)
        df = min(2 * operator.trace, (operator.trace + family.rank) / 2)
        return family.operator(min(lambda_for_df(family, df), self.lam))

    def check_between(self, curve: Curve) -> None:
        """Refuse a guarded choice that passes close to most points, and is absurd between them."""
        if self.is_guarded and curve.edf >= 3 and used_share(curve) >= 0.5 and _swings(curve):
            raise DataError(
                f"{choice_text(curve)}, and between the points that curve swings far beyond the data. Give df=, "
                "transform a skewed x, or remove repeated rows. "
                f"criterion='{PLAIN}{self.criterion}' takes the criterion's lowest value whatever its curve."
            )

    def _follows_noise(self, curve: Curve) -> str | None:
        """REML seldom follows the noise, so it gives a second opinion on a rough choice."""
        if (share := used_share(curve)) < 0.5 or curve.edf < 3:
            return None
        points = curve.points
        if self.is_guarded:  # REML has had its say
            is_exact = share >= NEARLY_ALL and not is_replicated(points)
            return f"{interpolation_text(curve)} If y has noise, give df=." if is_exact else None
        steady = replace(self, criterion="reml").chosen(points).operator(points).trace
        is_excessive = steady < (0.8 if share >= NEARLY_ALL else 0.5) * curve.edf and steady + 2 < curve.edf
        remedy = f"Use criterion='reml', which chooses {steady:.1f} df, or give df=."
        remedy = remedy if is_excessive else "If y has noise, give df=."
        if share >= NEARLY_ALL and (is_excessive or not is_replicated(points)):
            return f"{interpolation_text(curve)} {remedy}"
        if _swings(curve):
            return f"{choice_text(curve)}, and between the points the curve swings far beyond the data. {remedy}"
        return f"{choice_text(curve)}, so the curve probably follows the noise. {remedy}" if is_excessive else None

    def lacks_knots(self, curve: Curve) -> bool:
        """Say whether the criterion has used up the default knots, where a knot at every x would allow more."""
        if self.knots is not None or curve.edf <= self.n_knots / 2:
            return False
        family = family_of(curve.points, None)
        return (curve.edf >= 0.95 * family.rank or self.lam < 5 * family.lowest) and has_room(family, curve.edf)

    def degeneracy(self, curve: Curve) -> str | None:
        if self.criterion is None:
            return None
        if found := self._follows_noise(curve):
            return found
        if self.lacks_knots(curve):
            return f"{choice_text(curve)}, about the most that the default knots allow. Try knots='all'."
        return flattened(curve)

    def _along(self, points: Points) -> tuple[Search, dict[int, Self]]:
        """Return a search, and the candidates by their places in it."""
        search = Search(family_of(points, self.knots), self.criterion or "gcv", points.y[:, None])
        coarse = search.coarse_places
        places = range(coarse.start, coarse.stop, max((coarse.stop - coarse.start) // 50, 1))
        return search, {place: self._at(float(search.lam(place))) for place in places}

    def candidates(self, points: Points) -> list[Self]:
        return list(self._along(points)[1].values())

    def profile(self, points: Points) -> pd.DataFrame:
        (search, methods), rows = self._along(points), []
        for place, method in methods.items():
            visit = search.visit(place)
            rows.append(method.settings | {"edf": visit.trace, "criterion": math.exp(visit.log_score[0])})
        return pd.DataFrame(rows)

    def refit(self, points: Points, responses: Array) -> Reselected:
        search = Search(family_of(points, self.knots), self.criterion or "gcv", responses, refitting=True)
        return search.refits(is_guarded=self.is_guarded)
