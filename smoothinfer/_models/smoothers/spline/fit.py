"""`smooth_spline`: check the arguments and settle lambda."""

import math
from typing import Any

from smoothinfer._checks import check_choice, check_integer, check_number, check_unused, listing, warn
from smoothinfer._core import Call, active_points
from smoothinfer._formula import build_sample
from smoothinfer._models.smoothers.fit import SmootherFit
from smoothinfer._models.smoothers.results import SmootherResults, checked_smoother
from smoothinfer._models.smoothers.spline.family import LAMBDA_LIMITS, SplineFamily
from smoothinfer._models.smoothers.spline.method import Spline, family_of, has_room
from smoothinfer._models.smoothers.spline.search import Search, lambda_for_df
from smoothinfer.errors import DataError, OptionError

_DF_TOLERANCE = 1e-6
_WEIGHT_RANGE = 1e10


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
    criterion : {"gcv", "loocv", "reml"}, optional
        Let the data choose, by the criterion's lowest value. GCV is the default, and "loocv" is R's ``cv = TRUE``.
    knots : "all" or int, optional
        By default R's knots: every distinct x if there are fewer than 50, and otherwise from 50 to about 200 of
        them. "all" gives the exact natural spline, in time linear in the rows. A number is R's ``nknots``.

    Returns
    -------
    SmootherResults
        With the settings ``lam``, ``spar`` and ``n_knots`` as attributes.

    Notes
    -----
    A criterion often has several minima. This function takes the lowest, and R's search may stop in another one or at
    the end of its range. To get R's curve in that case, pass the ``spar`` or ``lambda`` that R reports.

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
    if points.weights.max() > _WEIGHT_RANGE * points.weights.min():
        warn(f"The weights differ by a factor above {_WEIGHT_RANGE:.0e}, so a rough spline may keep only two digits.")
    family = family_of(points, knots)
    ratio = family.ratio()
    if df is not None:
        lam = _by_df(df, family)
    elif lam is not None:
        lam = check_number("lam", lam, *LAMBDA_LIMITS, closed=True)
    elif spar is not None:
        lam = ratio * 256 ** (3 * check_number("spar", spar, -4, 6, closed=True) - 1)
    else:
        lam = Search(family, str(criterion), points.y[:, None]).choose()
    if lam < 0.99 * family.lowest:
        raise _too_rough(f"lam={lam:g}" if spar is None else f"spar={spar:g}", family)
    method = Spline(lam, (math.log(lam / ratio, 256) + 1) / 3, knots, len(family.knots), criterion)
    return checked_smoother(
        SmootherFit(Call.of(smooth_spline, sample, arguments), sample, method, family.operator(lam))
    )
