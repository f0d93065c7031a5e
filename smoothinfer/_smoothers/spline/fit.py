"""`smooth_spline`: check the arguments, settle lambda, and pick the solver that suits the knots."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_integer, check_number, check_unused, count, listing, warn
from smoothinfer._formula import build_sample
from smoothinfer._numerics.operator import Operator
from smoothinfer._smoothers.method import Method, Points, Refits
from smoothinfer._smoothers.results import SmootherResults, active_points
from smoothinfer._smoothers.spline.family import LAMBDA_LIMITS, Axis, Family, SplineOperator
from smoothinfer._smoothers.spline.knots import default_count, distinct, thin
from smoothinfer._smoothers.spline.low_rank import LowRankFamily
from smoothinfer._smoothers.spline.search import Search, lambda_for_df
from smoothinfer._smoothers.spline.state_space import ROUNDING, StateSpaceFamily
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, DataError, OptionError

_FEW_KNOTS = 250  # up to here, one decomposition is quicker than a pass along the chain for each lambda
_NARROW_GAP = 1e-5  # B-splines lose as many digits as the narrowest gap has zeros
_DF_TOLERANCE = 1e-6
_MOST_KNOTS = 2000  # the decomposition takes time in proportion to their cube


def _family(points: Points, knots: int | str | None) -> Family:
    axis = Axis(points)
    ordered = np.sort(axis.x)
    values = distinct(ordered)
    if len(values) < 4:
        raise DataError(
            f"A smoothing spline needs at least 4 distinct x values, and these data have {len(values)}. "
            "Use si.lm, with a line or with x as a factor."
        )
    gaps = np.diff(ordered)
    number = default_count(len(values)) if knots is None else knots
    if knots == "all" or number == len(values) == 1 + np.count_nonzero(gaps > ROUNDING):
        is_easy = len(values) <= _FEW_KNOTS and gaps[gaps > ROUNDING].min() > _NARROW_GAP
        return LowRankFamily(axis, values) if is_easy else StateSpaceFamily(axis)
    if int(number) > (most := min(len(values), _MOST_KNOTS)):
        raise OptionError(
            f"knots={number} is too many for {count(len(values), 'distinct x value')}. "
            f"Use at most {most}, or knots='all'."
        )
    return LowRankFamily(axis, thin(values, int(number)))


def _spar(lam: float, ratio: float) -> float:
    return (math.log(lam / ratio, 256) + 1) / 3


@dataclass(frozen=True)
class Spline(Method, kind="smoothers.spline"):
    lam: float
    spar: float
    knots: int | str | None
    n_knots: int
    criterion: str | None

    @property
    def title(self) -> str:
        return "Smoothing spline"

    @property
    def settings(self) -> dict[str, Any]:
        return {"lam": self.lam, "spar": self.spar, "n_knots": self.n_knots}

    def operator(self, points: Points) -> Operator:
        return _family(points, self.knots).operator(self.lam)

    def derivative(self, operator: Operator, order: int) -> Operator:
        return cast(SplineOperator, operator).derivative(check_integer("deriv", order, 0, 3))

    def _along(self, points: Points) -> list[tuple[Self, float, float]]:
        """Return the candidates, each with its degrees of freedom and its score."""
        search = Search(_family(points, self.knots), self.criterion or "gcv", points.y[:, None])
        coarse, found = search.coarse_places, []
        for place in range(coarse.start, coarse.stop, max((coarse.stop - coarse.start) // 50, 1)):
            lam, visit = float(search.lam(place)), search.visit(place)
            method = replace(self, lam=lam, spar=self.spar + math.log(lam / self.lam, 256) / 3)
            found.append((method, visit.trace, math.exp(visit.log_score[0])))
        return found

    def candidates(self, points: Points) -> list[Self]:
        return [method for method, _, _ in self._along(points)]

    def profile(self, points: Points) -> pd.DataFrame:
        rows = [method.settings | {"edf": edf, "criterion": score} for method, edf, score in self._along(points)]
        return pd.DataFrame(rows)

    def refit(self, points: Points, responses: Array) -> Refits:
        return Search(_family(points, self.knots), self.criterion or "gcv", responses, refitting=True).refits()


def _too_rough(option: str, family: Family, knots: int | str | None) -> OptionError:
    most = min(math.floor(family.trace(family.lowest) + _DF_TOLERANCE), len(family.axis.x) - 1)
    more = ", or knots='all'" if knots != "all" and most + 1 < len(np.unique(family.axis.x)) else ""
    return OptionError(f"{option} is rougher than these x values and knots allow. Use at most df={most}{more}.")


def _by_df(df: Any, family: Family, knots: int | str | None) -> float:
    number = check_number("df", df)
    if number < 2:
        raise OptionError(f"df={number:g} is too few. Use at least df=2, which is the straight line.")
    if number <= family.rank and number < len(family.axis.x):
        lam = lambda_for_df(family, number)
        if abs(family.trace(lam) - number) <= _DF_TOLERANCE:
            return lam
    raise _too_rough(f"df={number:g}", family, knots)


def _by_criterion(criterion: str, family: Family, y: Array) -> float:
    lam, is_roughest = Search(family, criterion, y[:, None]).choose()
    if is_roughest:
        edf = family.trace(lam)
        start = f"{criterion.upper()} is still falling at {edf:.1f} df, the roughest spline that was tried"
        if edf >= 0.95 * len(y):
            remedy = "" if criterion == "reml" else ", or try criterion='reml'"
            warn(
                f"{start}, which passes almost through every point. If y has noise, give df={remedy}.",
                ConvergenceWarning,
            )
        elif edf + 1 < len(np.unique(family.axis.x)):
            warn(f"{start}. Use knots='all' to allow a rougher one.", ConvergenceWarning)
    return lam


def smooth_spline(
    formula: str | None = None,
    data: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    weights: Any = None,
    subset: Any = None,
    df: float | None = None,
    lam: float | None = None,
    spar: float | None = None,
    criterion: str | None = None,
    knots: int | str | None = None,
) -> SmootherResults:
    """Fit a cubic smoothing spline, as R's ``smooth.spline`` does.

    The curve minimises the weighted sum of squares plus `lam` times the integral of its squared second derivative.
    Beyond the data it is a straight line. Give at most one of `df`, `lam`, `spar` and `criterion`.

    Parameters
    ----------
    formula : str
        A response and one numeric predictor, such as ``"wage ~ age"``.
    data : table
        The columns that the formula names.
    x, y : array_like
        The predictor and the response, in place of `formula` and `data`. They may be unsorted and tied.
    weights, subset : str or array_like, optional
        A column, an expression or an array. Weights are inversely proportional to the error variances.
    df : float, optional
        The effective degrees of freedom, tr(S), from 2 for a straight line. They are met to within 1e-6.
    lam : float, optional
        R's ``lambda``: the penalty's factor when x is scaled to [0, 1] and the weights to a mean of 1.
    spar : float, optional
        R's ``spar``, which is linear in the logarithm of `lam` and usually lies between 0 and 1.5.
    criterion : {"gcv", "loocv", "reml"}, optional
        Let the data choose, by the criterion's lowest value. GCV is the default, and "loocv" is R's ``cv = TRUE``.
    knots : "all" or int, optional
        By default R's knots: every distinct x if there are fewer than 50, and otherwise from 50 to about 200 of
        them. "all" gives the exact natural spline, in time linear in the rows. A number is R's ``nknots``.

    Returns
    -------
    SmootherResults
        With the settings ``lam``, ``spar`` and ``n_knots`` as attributes.

    Examples
    --------
    >>> import numpy as np
    >>> import smoothinfer as si
    >>> x = np.linspace(0, 3, 40)
    >>> fit = si.smooth_spline(x=x, y=np.sin(x) + 0.1 * np.cos(40 * x), df=5)
    >>> round(fit.edf, 6)
    5.0
    >>> fit.predict([0.5, 1.5]).round(2).tolist()
    [0.47, 0.98]
    """
    options = {"df": df, "lam": lam, "spar": spar, "criterion": criterion}
    if given := [name for name, value in options.items() if value is not None]:
        check_unused(f"when {given[0]}= is given", **{name: options[name] for name in given[1:]})
    else:
        criterion = "gcv"
    if criterion is not None:
        check_choice("criterion", criterion, ("gcv", "loocv", "reml"))
    if isinstance(knots, str):
        check_choice("knots", knots, ("all",))
    elif knots is not None:
        knots = check_integer("knots", knots, 4)
    sample = build_sample(formula, data, x, y, weights=weights, subset=subset)
    if len(sample.names) != 1:
        found = f"these are {listing(sample.names)}" if sample.names else "there is none"
        raise DataError(f"A smoothing spline takes one predictor, and {found}. si.loess takes several.")
    points = active_points(sample)
    family = _family(points, knots)
    ratio = family.ratio()
    if df is not None:
        lam = _by_df(df, family, knots)
    elif lam is not None:
        lam = check_number("lam", lam, *LAMBDA_LIMITS, closed=True)
    elif spar is not None:
        lam = ratio * 256 ** (3 * check_number("spar", spar, -4, 6, closed=True) - 1)
    else:
        lam = _by_criterion(str(criterion), family, points.y)
    operator, size = family.operator(lam), len(points.y)
    interpolates = operator.trace > size - 1 and operator.residual_trace < 1e-10 * size
    if criterion is None and (interpolates or lam < 0.99 * family.lowest):
        raise _too_rough(f"{given[0]}={options[given[0]]}", family, knots)
    method = Spline(lam, _spar(lam, ratio), knots, len(family.knots), criterion)
    return SmootherResults(sample, method, operator)
