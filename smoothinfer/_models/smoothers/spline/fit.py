"""`smooth_spline`: check the arguments and settle lambda."""

import math
from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, check_integer, check_number, check_unused, listing, warn
from smoothinfer._core import Call, active_points
from smoothinfer._formula import build_sample
from smoothinfer._models.smoothers.criteria import read_criterion
from smoothinfer._models.smoothers.fit import SmootherFit
from smoothinfer._models.smoothers.results import SmootherResults, checked_smoother
from smoothinfer._models.smoothers.spline.family import LAMBDA_LIMITS, SplineFamily
from smoothinfer._models.smoothers.spline.method import Spline, family_of, has_room
from smoothinfer._models.smoothers.spline.search import Search, lambda_for_df
from smoothinfer.errors import DataError, OptionError

_DF_TOLERANCE = 1e-6
_WEIGHT_RANGE = 1e10
_CLOSE = 1e-3  # of the sd of y: residuals this small leave more knots nothing to add


def _too_rough(option: str, family: SplineFamily) -> OptionError:
    most = math.floor(family.trace(family.lowest) + _DF_TOLERANCE)
    more = ", or knots='all'" if has_room(family, most) else ""
    return OptionError(f"{option} is rougher than these x values and knots allow. Use at most df={most}{more}.")


def _by_df(df: Any, family: SplineFamily) -> float:
    number = check_number("df", df)
    if number < 2:
        raise OptionError(f"df={number:g} is too few. Use at least df=2, which is the straight line.")
    if number <= family.rank:
        lam = lambda_for_df(family, number)
        if abs(family.trace(lam) - number) <= _DF_TOLERANCE:
            return lam
    raise _too_rough(f"df={number:g}", family)


def _given_lambda(family: SplineFamily, df: Any, lam: Any, spar: Any) -> float:
    if df is not None:
        return _by_df(df, family)
    if spar is None:
        found = check_number("lam", lam, *LAMBDA_LIMITS, closed=True)
    else:
        found = family.ratio() * 256 ** (3 * check_number("spar", spar, -4, 6, closed=True) - 1)
    if found < 0.99 * family.lowest:
        raise _too_rough(f"lam={lam:g}" if spar is None else f"spar={spar:g}", family)
    return found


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
    """Fit a cubic smoothing spline. R: ``smooth.spline``.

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
    criterion : {"gcv", "loocv", "reml", "plain-gcv", "plain-loocv", "plain-reml"}, optional
        Let the data choose. GCV is the default, and "loocv" is R's ``cv = TRUE``. A minimum that nearly interpolates
        is passed over, unless the criterion is a plain one.
    knots : "all" or int, optional
        By default R's knots: every distinct x if there are fewer than 50, and otherwise from 50 to about 200 of
        them. "all" gives the exact natural spline, in time linear in the rows, and is taken too when a criterion that
        is not plain uses up R's knots. A number is R's ``nknots``.

    Returns
    -------
    SmootherResults
        With the settings ``lam``, ``spar`` and ``n_knots`` as attributes.

    Notes
    -----
    A criterion often has several minima. This function takes the lowest, unless that uses more than half of the rows
    as degrees of freedom. It then takes a smoother curve, as far as the restricted likelihood allows. R's search has
    no such guard, and may stop in any minimum. To get R's curve, pass the ``spar`` or ``lambda`` that R reports.

    Examples
    --------
    >>> import numpy as np
    >>> import smoothinfer as si
    >>> x = np.linspace(0, 3, 40)
    >>> fit = si.smooth_spline(x=x, y=np.sin(x) + 0.1 * np.cos(40 * x), df=5)
    >>> round(fit.edf, 6)
    5.0
    >>> fit.predict([0.5, 1.5]).round(2).tolist()
    [0.48, 0.99]
    """
    arguments = dict(locals())
    options = {"df": df, "lam": lam, "spar": spar, "criterion": criterion}
    is_guarded = False
    if given := [name for name, value in options.items() if value is not None]:
        check_unused(f"when {given[0]}= is given", **{name: options[name] for name in given[1:]})
    if given in ([], ["criterion"]):
        criterion, is_guarded = read_criterion(criterion, ("gcv", "loocv", "reml"))
    if isinstance(knots, str):
        check_choice("knots", knots, ("all",))
    elif knots is not None:
        knots = check_integer("knots", knots, 4)
    sample = build_sample(formula, data, x, y, weights=weights, subset=subset)
    if len(sample.names) != 1:
        found = f"these are {listing(sample.names)}" if sample.names else "there is none"
        raise DataError(f"A smoothing spline takes one predictor, and {found}. si.loess takes several.")
    points = active_points(sample)
    if points.weights.max() > _WEIGHT_RANGE * points.weights.min():
        warn(f"The weights differ by a factor above {_WEIGHT_RANGE:.0e}, so a rough spline may keep only two digits.")
    call = Call.of(smooth_spline, sample, arguments)

    def fitted(knots: int | str | None) -> tuple[Spline, SmootherFit]:
        family, passed_over = family_of(points, knots), None
        if criterion is None:
            settled = _given_lambda(family, df, lam, spar)
        else:
            settled, passed_over = Search(family, criterion, points.y[:, None]).choose(is_guarded=is_guarded)
        own_spar = (math.log(settled / family.ratio(), 256) + 1) / 3
        method = Spline(settled, own_spar, knots, len(family.knots), criterion, is_guarded, passed_over)
        return method, SmootherFit(call, sample, method, family.operator(settled))

    method, fit = fitted(knots)
    if is_guarded and method.lacks_knots(fit.curve) and np.std(fit.curve.resid) > _CLOSE * np.std(points.y):
        method, fit = fitted("all")
    method.check_between(fit.curve)
    return checked_smoother(fit)
