"""How often the F tests of smoothers reject a true null.

Each figure is the percentage of true nulls rejected at the 5% level, so it should be 5. There are 100 rows, with x
drawn once from the uniform distribution on (0, 1), and errors of standard deviation 1. The true mean is 1, 1 + 2x or
1 + 2x - 3x², to suit the null, and a line when the null is a smoother. *Default* is `si.f_test` with no options. The
others are its textbook methods. A running mean and a Nadaraya-Watson smoother do not reproduce a line, and the
textbook methods then count their bias as error. The ranges are over pairs of a null and a spline, loess, kernel or
nearest-neighbour smoother.

With the parameter fixed there are 200,000 data sets, which gives a standard error of 0.05. The p-value falls as the
statistic rises, so the data sets are sorted by a statistic computed from the dense matrices, and `si.f_test` is called
only as often as a bisection needs.

With the parameter chosen there are 20,000 data sets, which gives a standard error of 0.15. Each gets 19 resamples, the
fewest that allow a test at 5%. The textbook methods take the chosen parameter as fixed, and are counted as not
rejecting when the chosen fit has no more df than the null. The last column keeps only the first 20 rows, where the
guard against interpolation often acts.

The last table checks the approximation for large smoothers of full rank. It gives the largest relative error of the
p-value among six smoothers, against all the eigenvalues of the dense matrix on 1,500 rows. The approximation keeps 128
eigenvalues on up to 31,000 rows, and fewer on more rows, down to 20 from 200,000 rows on.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy import optimize, special

import smoothinfer as si
from smoothinfer._inference.comparison.pairing import nested_pair
from smoothinfer._inference.comparison.reselection import score_ratios
from smoothinfer._numerics import eigenvalues
from smoothinfer._numerics.quadratic_forms import upper_tail
from smoothinfer._results.base import fit_of
from smoothinfer._typing import Array
from validation.pages import ranges_by_figure

DRAWS = 20_000
X = np.random.default_rng(1).uniform(size=100)

Fitter = Callable[[Any], Any]


def spline(**options: Any) -> Fitter:
    return partial(si.smooth_spline, "y ~ x", **options)


def loess(**options: Any) -> Fitter:
    return partial(si.loess, "y ~ x", **options)


def kernel(**options: Any) -> Fitter:
    return partial(si.kernel_smooth, "y ~ x", **options)


def knn(**options: Any) -> Fitter:
    return partial(si.knn_smooth, "y ~ x", **options)


NULLS: dict[str, tuple[Fitter, Array]] = {
    "constant": (partial(si.lm, "y ~ 1"), 1 + 0 * X),
    "line": (partial(si.lm, "y ~ x"), 1 + 2 * X),
    "quadratic": (partial(si.lm, "y ~ poly(x, 2)"), 1 + 2 * X - 3 * X**2),
    "spline, 4 df": (spline(df=4), 1 + 2 * X),
    "loess, span 0.9": (loess(span=0.9), 1 + 2 * X),
}
FIXED = [
    ("line", "spline, 5 df", spline(df=5)),
    ("line", "spline, 10 df, all knots", spline(df=10, knots="all")),
    ("line", "loess, span 0.75", loess()),
    ("line", "direct loess, span 0.3, degree 1", loess(span=0.3, degree=1, surface="direct")),
    ("line", "local linear, bandwidth 0.1", kernel(bandwidth=0.1)),
    ("line", "Nadaraya-Watson, bandwidth 0.1", kernel(bandwidth=0.1, degree=0)),
    ("line", "kNN, k = 15", knn(k=15)),
    ("constant", "kNN, k = 15", knn(k=15)),
    ("constant", "spline, 5 df", spline(df=5)),
    ("quadratic", "spline, 8 df", spline(df=8)),
    ("spline, 4 df", "spline, 10 df", spline(df=10)),
    ("loess, span 0.9", "loess, span 0.4", loess(span=0.4)),
]
CHOSEN = [
    ("line", "spline, GCV", spline()),
    ("line", "spline, GCV, all knots", spline(knots="all")),
    ("line", "spline, LOOCV", spline(criterion="loocv")),
    ("line", "spline, REML", spline(criterion="reml")),
    ("line", "local linear, LOOCV", kernel()),
    ("line", "kNN, LOOCV", knn()),
    ("constant", "kNN, LOOCV", knn()),
    ("quadratic", "spline, GCV", spline()),
]
LARGE = [
    ("spline, 10 df, all knots", spline(df=10, knots="all")),
    ("spline, 60 df, all knots", spline(df=60, knots="all")),
    ("direct loess, span 0.2", loess(span=0.2, surface="direct")),
    ("local linear, Epanechnikov, bandwidth 0.05", kernel(bandwidth=0.05, kernel="epanechnikov")),
    ("kNN, k = 150", knn(k=150)),
    ("kNN, k = 10", knn(k=10)),
]


def fixed_size(null: str, large: Fitter, errors: Array, methods: tuple[str, ...]) -> dict[str, float]:
    """Give the percentage of the columns of `errors` for which each method rejects."""
    small, mean = NULLS[null]
    y = mean[:, None] + errors
    fits = [fitter({"x": X, "y": y[:, 0]}) for fitter in (small, large)]
    null_rest, rest = (np.eye(len(X)) - fit.smoother_matrix() for fit in fits)
    null_resid = null_rest @ y
    plain = ((rest @ y) ** 2).sum(axis=0)
    projected = ((rest @ null_resid) ** 2).sum(axis=0) if isinstance(fits[0], si.LinearResults) else plain

    def rejects(method: str, column: int) -> bool:
        data = {"x": X, "y": y[:, column]}
        return si.f_test(small(data), large(data), method=None if method == "default" else method).pvalue <= 0.05

    found = {}
    for method in methods:
        order = np.argsort((null_resid**2).sum(axis=0) / (projected if method == "default" else plain))
        found[method] = 100 * (1 - bisect_left(order, True, key=partial(rejects, method)) / len(order))
    return found


def chosen_size(
    null: str, fitter: Fitter, draws: int, rng: np.random.Generator, size: int = len(X)
) -> dict[str, float]:
    """Do what the bootstrap test does, for many data sets at once."""
    null_fitter, mean = NULLS[null][0], NULLS[null][1][:size]
    data = {"x": X[:size], "y": mean + rng.standard_normal(size)}
    small, large = null_fitter(data), fitter(data)
    fits, curve = (fit_of(small), fit_of(large)), fit_of(large).curve
    pair, rejected = nested_pair(*fits), []
    for count in np.diff([*range(0, draws, 1000), draws]):
        y = mean[:, None] + rng.standard_normal((size, count))
        resid = pair.project(y)
        pool = resid / np.sqrt(1 - small.hat_diag.to_numpy())[:, None]
        resamples = (pool - pool.mean(axis=0))[rng.integers(size, size=(size, 19, count)), np.arange(count)]
        found = score_ratios(*fits, pair, np.hstack([y, resamples.reshape(size, -1)])).reshape(20, count)
        rejected.append([found[0] < found[1:].min(axis=0)])
        rss, trace, residual_trace = curve.method.refit(curve.points, y)
        for rest in (size - trace, residual_trace):
            drop = small.df_resid - rest
            share = np.minimum(rss / (resid**2).sum(axis=0), 1)
            rejected[-1].append((drop > 1e-3) & (special.betainc(rest / 2, np.maximum(drop, 1e-3) / 2, share) <= 0.05))
    return dict(zip(("default", "trace", "unbiased"), 100 * np.hstack(rejected).mean(axis=1), strict=True))


def approximation_errors(fitter: Fitter, size: int, levels: tuple[float, ...], kept: int) -> list[float]:
    """Give the relative error of the p-value of a line against a smoother, where the true one is each of `levels`."""
    rng = np.random.default_rng(3)
    data = {"x": rng.uniform(size=size), "y": rng.standard_normal(size)}
    small, large = si.lm("y ~ x", data), fitter(data)
    basis = np.linalg.qr(np.vander(data["x"], 2), mode="complete")[0][:, 2:]
    rest = basis - large.smoother_matrix() @ basis
    values, pair = np.linalg.eigvalsh(rest.T @ rest), nested_pair(fit_of(small), fit_of(large))

    def error(level: float) -> float:
        ratio = optimize.brentq(lambda c: np.log(upper_tail(0, 1 - c * values) / level), 1, 1.5, xtol=1e-12)
        with mock.patch.object(eigenvalues, "WIDTHS", (kept, kept)):
            return abs(pair.tail(ratio, fit_of(large).curve.probes())[0] / level - 1)

    return [error(level) for level in levels]


def run(draws: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(2)
    normal, skewed = rng.standard_normal((len(X), 10 * draws)), rng.exponential(size=(len(X), 10 * draws)) - 1
    fixed = [
        {"null": null, "alternative": name}
        | fixed_size(null, fitter, normal, ("default", "trace", "unbiased", "satterthwaite"))
        | {"default, exponential errors": fixed_size(null, fitter, skewed, ("default",))["default"]}
        for null, name, fitter in FIXED
    ]
    chosen = [
        {"null": null, "alternative": name} | chosen_size(null, fitter, draws, rng) for null, name, fitter in CHOSEN
    ]
    small = [
        {"null": null, "alternative": name} | chosen_size(null, fitter, draws, rng, 20) for null, name, fitter in CHOSEN
    ]
    levels = {"p = 0.05": 0.05, "p = 0.0001": 1e-4, "p = 1e-10": 1e-10}
    errors = [
        [name, kept, *(f"{error:.0e}" for error in approximation_errors(fitter, 1500, (*levels.values(),), kept))]
        for name, fitter in LARGE
        for kept in eigenvalues.WIDTHS[::-1]
    ]
    return {
        "Parameter fixed": pd.DataFrame(fixed),
        "Parameter chosen by the data": pd.DataFrame(chosen),
        "Parameter chosen by the data, from 20 rows": pd.DataFrame(small),
        "Relative error of the p-value for large smoothers": pd.DataFrame(
            errors, columns=["line against", "eigenvalues kept", *levels]
        ),
    }


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    *sizes, (heading, errors) = tables.items()
    errors = errors.drop(columns="line against").set_index("eigenvalues kept").astype(float)
    largest = errors.groupby(level=0, sort=False).max().map("{:.0e}".format).reset_index()
    return {"Rejections": ranges_by_figure(dict(sizes)), heading: largest}
