"""The exact bias and variance of an estimator on a given design, and the choice of estimator by them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_number, rows_named
from smoothinfer._differences import Estimator, Recipe, build_estimator, choose_recipe, estimator_on
from smoothinfer._formula import build_sample
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError, SmoothinferError

_USUAL = ("rice", "gsj", "gsj-simple", "hkt", "sgw", "local-linear", "lagged")
_USUAL_FOR_SURFACES = ("rice", "gsj", "hkt", "sgw", "plane")
_OPTIONS = ("method", "order", "smoothness", "delta", "ties", "weighting")


@dataclass(frozen=True)
class DiffMoments(Stored, kind="differences.moments"):
    """The exact moments of an estimate of σ², from `diff_moments`. R has no equivalent.

    Attributes
    ----------
    bias, variance, mse : float
    df : float
        Box's degrees of freedom, which depend on the design alone.

    Examples
    --------
    >>> import smoothinfer as si
    >>> moments = si.diff_moments(range(20), range(20), method="rice")
    >>> round(moments.bias, 6)
    0.5
    """

    bias: float
    variance: float
    mse: float
    df: float


class _Setting:
    """A design, a mean curve and the errors' moments."""

    def __init__(self, x: Any, mean: Any, weights: Any, scale: Any, skew: Any, kurtosis: Any) -> None:
        self.scale = check_number("scale", scale, 0)
        self.skew, self.kurtosis = check_number("skew", skew), check_number("kurtosis", kurtosis)
        if self.kurtosis < self.skew**2 - 2 - 1e-9:
            raise OptionError(
                f"No distribution has skew={skew!r} and kurtosis={kurtosis!r}. The kurtosis is the excess over the "
                "normal's, and is at least skew² - 2."
            )
        if np.ndim(x) not in (1, 2):
            raise DataError("x must be one column, or a matrix with a column for each predictor.")
        mean = mean(np.array(x)) if callable(mean) else mean
        if np.ndim(mean) == 0:
            mean = np.full(len(x), mean)
        elif np.shape(mean) != (len(x),):
            raise DataError(
                f"mean needs one value for each of the {len(x):,} rows of x, but has shape {np.shape(mean)}."
            )
        self.sample = build_sample(None, None, x, mean, weights=weights)
        if len(dropped := self.sample.frame.dropped):
            raise DataError(f"x, mean or weights is missing in {rows_named(dropped)}. Leave those points out.")

    def estimator(self, recipe: Recipe) -> Estimator:
        return build_estimator(self.sample.x, self.sample.frame.weights, recipe)

    def moments(self, estimator: Estimator) -> DiffMoments:
        """Evaluate equations 4 and 5 of Seifert, Gasser and Wolf."""
        with np.errstate(over="ignore", invalid="ignore"):
            mean, sigma = estimator.cells.whiten(self.sample.y), np.sqrt(self.scale)
            bias, pull, diagonal = estimator.estimate(mean), estimator.apply(mean), estimator.diagonal()
            variance = float(
                sigma**4 * (2 / estimator.df + self.kurtosis * diagonal @ diagonal)
                + 4 * sigma**2 * pull @ pull
                + 4 * sigma**3 * self.skew * pull @ diagonal
            )
        if not 0 < (mse := bias * bias + variance) < math.inf:
            raise DataError("The moments overflow or underflow. Change the units of mean and scale.")
        return DiffMoments(bias, variance, mse, estimator.df)


def diff_moments(
    x: Any,
    mean: Any,
    scale: float = 1.0,
    *,
    method: str | Sequence[float] = "gsj",
    skew: float = 0.0,
    kurtosis: float = 0.0,
    weights: Any = None,
    order: int | None = None,
    smoothness: int | None = None,
    delta: float | Sequence[float] | None = None,
    ties: str = "pool",
    weighting: str = "equal",
) -> DiffMoments:
    """Give the exact bias, variance and mean squared error of a difference-based estimator. R has no equivalent.

    Parameters
    ----------
    x : array
        The design: one column, or a column for each predictor.
    mean : array, float or callable
        The true curve at `x`, or a function that gives it from the whole array. A smoother's fitted values will do.
    scale : float
        The true error variance σ².
    method : str or sequence of float
        The estimator: ``"gsj"``, ``"gsj-simple"``, ``"rice"``, ``"hkt"``, ``"sgw"``, ``"local-linear"``, ``"lagged"``,
        ``"plane"``, or a difference sequence that adds up to zero. `diff_variance` describes each.
    skew, kurtosis : float
        The skewness and excess kurtosis of the errors, which are independent. Both are 0 for normal errors.
    weights : array, optional
        A point's error variance is σ² over its weight.
    order : int, optional
        A difference spans ``order + 1`` points. For ``"lagged"`` it counts lags, and for ``"plane"`` neighbours.
    smoothness : int, optional
        For ``"sgw"``: the order of the divided differences that are added together. The default is 2.
    delta : float or sequence of float, optional
        For ``"sgw"``: the ``order - smoothness`` weights of the divided differences after the first.
    ties : {"pool", "sequential"}
        Pool the pure error of replicates with differences of their means, or take tied rows in the order given.
    weighting : {"equal", "optimal"}
        Weight the squared differences equally, or for the least variance under normal errors.

    Returns
    -------
    DiffMoments
        With the attributes ``bias``, ``variance``, ``mse`` and ``df``.

    Examples
    --------
    >>> import numpy as np, smoothinfer as si
    >>> x = (np.arange(100) + 0.5) / 100
    >>> round(si.diff_moments(x, 2 * np.sin(4 * np.pi * x), method="sgw").mse, 3)
    0.031
    """
    setting = _Setting(x, mean, weights, scale, skew, kurtosis)
    return setting.moments(setting.estimator(choose_recipe(method, order, smoothness, delta, ties, weighting)))


def diff_compare(
    x: Any,
    mean: Any,
    scale: float = 1.0,
    *,
    methods: Sequence[Any] | None = None,
    skew: float = 0.0,
    kurtosis: float = 0.0,
    weights: Any = None,
) -> pd.DataFrame:
    """Tabulate the exact moments of several estimators on one design. R has no equivalent.

    Parameters
    ----------
    x : array
        The design: one column, or a column for each predictor.
    mean : array, float or callable
        The true curve at `x`, or a function that gives it from the whole array. A smoother's fitted values will do.
    scale : float
        The true error variance σ².
    methods : list, optional
        Each item is a method, or a dict of options such as ``{"method": "hkt", "order": 5}``. The default is
        every method that suits the design.
    skew, kurtosis : float
        The skewness and excess kurtosis of the errors, which are independent. Both are 0 for normal errors.
    weights : array, optional
        A point's error variance is σ² over its weight.

    Returns
    -------
    DataFrame
        A row for each estimator, with columns ``order``, ``df``, ``bias``, ``variance``, ``mse`` and
        ``relative_mse``, which is 1 for the best.

    Examples
    --------
    >>> import numpy as np, smoothinfer as si
    >>> x = np.linspace(0, 1, 100)
    >>> si.diff_compare(x, np.sin(10 * x), scale=0.01, methods=["hkt", "gsj", "sgw"])["mse"].idxmin()
    'sgw'
    """
    setting = _Setting(x, mean, weights, scale, skew, kurtosis)
    estimators = _suitable(setting) if methods is None else _chosen(setting, methods)
    rows = [{"order": each.recipe.order, **vars(setting.moments(each))} for each in estimators.values()]
    table = pd.DataFrame(rows, pd.Index(estimators, name="method"), ["order", "df", "bias", "variance", "mse"])
    return table.assign(relative_mse=table["mse"] / table["mse"].min())


def _suitable(setting: _Setting) -> dict[str, Estimator]:
    found, refusals = {}, []
    for method in _USUAL if setting.sample.x.shape[1] == 1 else _USUAL_FOR_SURFACES:
        try:
            estimator = setting.estimator(choose_recipe(method))
        except SmoothinferError as error:
            refusals.append(error)
        else:
            found[estimator.recipe.method] = estimator
    if not found:
        raise refusals[-1]
    return found


def _chosen(setting: _Setting, methods: Any) -> dict[str, Estimator]:
    if not isinstance(methods, list | tuple) or not methods:
        raise OptionError(f"methods must be a list such as ['gsj', {{'method': 'hkt', 'order': 5}}], not {methods!r}.")
    found = {}
    for item in methods:
        options = {"method": "gsj", **item} if isinstance(item, Mapping) else {"method": item}
        for name in options:
            check_choice("A key in methods", name, _OPTIONS)
        label = ", ".join(str(value) if name == "method" else f"{name}={value}" for name, value in options.items())
        found[label] = setting.estimator(choose_recipe(**options))
    return found


def diff_optimal_delta(
    x: Any,
    mean: Any,
    scale: float = 1.0,
    *,
    order: int | None = None,
    smoothness: int = 2,
    skew: float = 0.0,
    kurtosis: float = 0.0,
    weights: Any = None,
    ties: str = "pool",
) -> float | tuple[float, ...]:
    """Find the `delta` for ``method="sgw"`` that has the least exact mean squared error. R has no equivalent.

    Parameters
    ----------
    x : array
        The design: one column, or a column for each predictor.
    mean : array, float or callable
        The true curve at `x`, or a function that gives it from the whole array. A smoother's fitted values will do.
    scale : float
        The true error variance σ².
    order : int, optional
        A difference spans ``order + 1`` points. The default is ``smoothness + 1``.
    smoothness : int
        The order of the divided differences that are added together.
    skew, kurtosis : float
        The skewness and excess kurtosis of the errors, which are independent. Both are 0 for normal errors.
    weights : array, optional
        A point's error variance is σ² over its weight.
    ties : {"pool", "sequential"}
        Pool the pure error of replicates with differences of their means, or take tied rows in the order given.

    Returns
    -------
    float or tuple of float
        One number comes from a search of the whole line. For a higher order there are ``order - smoothness``
        numbers, from local searches that start at the default `delta` and at zero.

    Examples
    --------
    >>> import numpy as np, smoothinfer as si
    >>> round(si.diff_optimal_delta(np.arange(20), 0), 3)
    0.514
    """
    from scipy import optimize

    setting = _Setting(x, mean, weights, scale, skew, kurtosis)
    default = setting.estimator(choose_recipe("sgw", order, smoothness, ties=ties))
    recipe = default.recipe
    if not recipe.delta:
        raise OptionError(f"order must be above smoothness={smoothness} for there to be a delta.")
    if not default.band_df:
        raise DataError(f"The estimator ({recipe.title}) needs more distinct points than x has.")

    def loss(delta: Array) -> float:
        return math.log(setting.moments(estimator_on(default.cells, replace(recipe, delta=tuple(delta)))).mse)

    if len(recipe.delta) > 1:
        searches = [optimize.minimize(loss, start) for start in (recipe.delta, np.zeros(len(recipe.delta)))]
        return tuple(min(searches, key=lambda search: search.fun).x.tolist())

    def loss_at(angle: float) -> float:
        return loss(np.tan([angle]))

    # The tangent takes a circle of angles onto every delta. Each dip on a grid of them is refined.
    angles, step = np.linspace(-np.pi / 2, np.pi / 2, 60, endpoint=False, retstep=True)
    losses = np.array([loss_at(angle) for angle in angles])
    dips = angles[(losses <= np.roll(losses, 1)) & (losses <= np.roll(losses, -1))]
    searches = [
        optimize.minimize_scalar(loss_at, bounds=(dip - step, dip + step), options={"xatol": 1e-10}) for dip in dips
    ]
    least = min(search.fun for search in searches)
    # On a symmetric problem 1/delta gives the mirror image, which is as good.
    return min((math.tan(search.x) for search in searches if search.fun < least + 1e-9), key=abs)
