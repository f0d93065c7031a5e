"""How often the bands and regions of smoothers cover their target.

Each figure is a percentage, and the nominal level is 95. There are 200 rows, with x drawn once from the uniform
distribution on (0, 1). The true curve is sin(2πx) and the errors are normal with standard deviation 0.5, unless a
table says otherwise. Bands are taken at 40 equally spaced points, and a pointwise figure is the mean over them.
The ranges are over splines, loess, local linear and nearest-neighbour fits, or in the last table over the curves.

**The smoothed curve.** The target is the mean of the fit. *Textbook* is the pointwise interval with n - tr(S), and
*textbook, whole curve* is how often that interval holds at all the points at once. There are 20,000 data sets, which
gives a standard error of 0.15.

**Regions.** The target is S f. *Paper* is Powell's critical value, (n - p) + p F(p, n - p), with the statistic taken
on the range of S. The constant curve is one that every smoother reproduces, as the theory of both versions assumes.

**Unequal variances.** The standard deviation is 0.1 + 0.8x². There are 1,500 data sets, which gives a standard error
of 0.6 for a simultaneous band.

**The true curve.** The target is the true curve itself, and the data choose the parameter, to the nearest on its grid,
except for loess. *Corrected* is `bias_correct=True`. There are 5,000 data sets, which gives a standard error of 0.3.
The *peaked* curve adds 2 exp(-200 (x - 0.5)²), the *faint* one is 0.3 sin(2πx), and the *steep* one is 8x. Each is
also fitted to the first 40 rows alone. *Worst* is the pointwise coverage at the point where it is lowest.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import smoothinfer as si
from smoothinfer._inference.correction import corrected
from smoothinfer._models.smoothers.fit import SmootherFit
from smoothinfer._results.base import fit_of
from smoothinfer._typing import Array
from validation.pages import ranges, ranges_by_figure
from validation.studies.smoother_tests import Fitter, kernel, knn, loess, spline

DRAWS = 20_000
X = np.random.default_rng(1).uniform(size=200)
GRID = np.linspace(X.min(), X.max(), 40)
SD = 0.5

FIXED = {
    "spline, 8 df": spline(df=8),
    "spline, 15 df, all knots": spline(df=15, knots="all"),
    "loess, span 0.5": loess(span=0.5),
    "direct loess, span 0.2, degree 1": loess(span=0.2, degree=1, surface="direct"),
    "local linear, bandwidth 0.05": kernel(bandwidth=0.05),
    "kNN, k = 20": knn(k=20),
}
UNEQUAL = ("spline, 8 df", "loess, span 0.5", "local linear, bandwidth 0.05", "kNN, k = 20")
CHOSEN = {
    "spline, GCV": spline(),
    "spline, REML": spline(criterion="reml"),
    "loess, span 0.4": loess(span=0.4),
    "local linear, LOOCV": kernel(),
    "Nadaraya-Watson, LOOCV": kernel(degree=0),
    "kNN, LOOCV": knn(),
}


def sine(x: Array) -> Array:
    return np.sin(2 * np.pi * x)


def peaked(x: Array) -> Array:
    return sine(x) + 2 * np.exp(-200 * (x - 0.5) ** 2)


def faint(x: Array) -> Array:
    return 0.3 * sine(x)


def steep(x: Array) -> Array:
    return 8 * x


def _on(fit: Any, y: Array) -> Any:
    """Fit another response with the same smoother."""
    call, curve = fit_of(fit).call, fit_of(fit).curve
    sample = replace(curve.sample, frame=replace(curve.frame, response=y))
    return si.SmootherResults(SmootherFit(call, sample, curve.method, curve.operator))


def smoothed_coverage(fitter: Fitter, errors: Array) -> dict[str, float]:
    """A band's width is σ̂ times something that does not depend on y, so one band serves for all the data sets."""
    y = sine(X)[:, None] + errors
    fit = fitter({"x": X, "y": y[:, 0]})
    kernels = fit.effective_kernel(GRID).to_numpy()
    rss, gaps = ((y - fit.smoother_matrix() @ y) ** 2).sum(axis=0), np.abs(kernels @ errors)
    ordered = np.argsort(X)
    before, after = np.diff(X[ordered])[:-1, None], np.diff(X[ordered])[1:, None]
    a, b = after / (before + after), before / (before + after)
    gsj = ((a * y[ordered][:-2] + b * y[ordered][2:] - y[ordered][1:-1]) ** 2 / (a**2 + b**2 + 1)).sum(axis=0)

    def covered(kind: str, variance: str, gaps: Array = gaps) -> Array:
        band, squares = fit.band(GRID, kind=kind, variance=variance), gsj if variance == "gsj" else rss
        return gaps <= np.outer(band["upper"] - band["fit"], np.sqrt(squares / squares[0]))

    future = sine(GRID)[:, None] + SD * np.random.default_rng(4).standard_normal(gaps.shape)
    found = {
        "pointwise": covered("pointwise", "residual"),
        "simultaneous": covered("simultaneous", "residual").all(axis=0),
        "prediction": covered("prediction", "residual", np.abs(kernels @ y - future)),
        "pointwise, GSJ": covered("pointwise", "gsj"),
        "simultaneous, GSJ": covered("simultaneous", "gsj").all(axis=0),
        "textbook": covered("pointwise", "trace"),
        "textbook, whole curve": covered("pointwise", "trace").all(axis=0),
    }
    return {name: 100 * hits.mean() for name, hits in found.items()}


def region_coverage(fitter: Fitter, errors: Array) -> dict[str, float]:
    fit = fitter({"x": X, "y": errors[:, 0]})
    matrix, region = fit.smoother_matrix(), fit.confidence_region()
    rest, directions = np.eye(len(X)) - matrix, np.linalg.svd(matrix)[2]
    free = (rest**2).sum()
    paper = free + (len(X) - free) * stats.f.isf(0.05, len(X) - free, free)
    found: dict[str, float] = {"rank": region.rank}
    for name, mean in {"constant": 0 * X, "sine": sine(X)}.items():
        scales = ((rest @ (mean[:, None] + errors)) ** 2).sum(axis=0) / free
        for version, rank, limit in (
            ("exact", region.rank, region.critical_value),
            ("paper", np.linalg.matrix_rank(matrix), paper),
        ):
            found[f"{version}, {name}"] = 100 * np.mean(
                ((directions[:rank] @ errors) ** 2).sum(axis=0) <= limit * scales
            )
    return found


def _hits(band: pd.DataFrame, target: Array) -> Array:
    return (band["lower"].to_numpy() <= target) & (target <= band["upper"].to_numpy())


def unequal_coverage(fitter: Fitter, draws: int, rng: np.random.Generator) -> dict[str, float]:
    first = fitter({"x": X, "y": sine(X) + rng.standard_normal(len(X))})
    target, hits = first.effective_kernel(GRID).to_numpy() @ sine(X), []
    unit = [
        first.band(GRID, kind=kind).eval("upper - fit") / first.scale**0.5 for kind in ("pointwise", "simultaneous")
    ]
    for _ in range(draws):
        fit = _on(first, sine(X) + (0.1 + 0.8 * X**2) * rng.standard_normal(len(X)))
        bands = [fit.band(GRID, kind=kind, variance="HC3") for kind in ("pointwise", "simultaneous")]
        gaps = np.abs(bands[0]["fit"].to_numpy() - target)
        hits.append([*(_hits(band, target) for band in bands), *(gaps <= fit.scale**0.5 * np.array(unit))])
    found = {}
    for name, (pointwise, joint) in {"HC3": (0, 1), "residual": (2, 3)}.items():
        rates = 100 * np.array(hits)[:, pointwise].mean(axis=0)
        found |= {f"{name}, pointwise": rates.mean(), f"{name}, worst": rates.min()}
        found[f"{name}, simultaneous"] = 100 * np.array(hits)[:, joint].all(axis=1).mean()
    return found


def true_coverage(fitter: Fitter, curve: Callable[[Array], Array], errors: Array) -> dict[str, float]:
    """The data sets that choose the same candidate share their bands, up to σ̂."""
    x = X[: len(errors)]
    y, grid, hits = curve(x)[:, None] + errors, np.linspace(x.min(), x.max(), len(GRID)), []
    first = fit_of(fitter({"x": x, "y": y[:, 0]})).curve
    candidates, choices = [(first.method, first.operator)], np.zeros(y.shape[1], dtype=int)
    if first.criterion:
        candidates = list(first.method.operators(first.points))
        traces = np.array([[operator.trace] for _, operator in candidates])
        choices = np.abs(traces - first.refit(y).trace).argmin(axis=0)
    for choice in np.unique(choices):
        fit, these = si.SmootherResults(SmootherFit(None, first.sample, *candidates[choice])), y[:, choices == choice]
        operators = {False: fit_of(fit).curve.operator, True: corrected(fit_of(fit).curve, 0)}
        sigmas, found = np.sqrt(((these - fit.smoother_matrix() @ these) ** 2).sum(axis=0) / fit.ssr), []
        for kind, is_corrected in (("pointwise", False), ("pointwise", True), ("simultaneous", True)):
            band = fit.band(grid, kind=kind, bias_correct=is_corrected)
            gaps = np.abs(operators[is_corrected].predict(grid[:, None], these) - curve(grid)[:, None])
            found.append(gaps <= np.outer(band["upper"] - band["fit"], sigmas))
        hits.append(found)
    plain, aimed, joint = 100 * np.concatenate(hits, axis=2)
    return {
        "plain, pointwise": plain.mean(),
        "plain, worst": plain.mean(axis=1).min(),
        "corrected, pointwise": aimed.mean(),
        "corrected, worst": aimed.mean(axis=1).min(),
        "corrected, simultaneous": joint.min(axis=0).mean(),
    }


def run(draws: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(2)
    errors = SD * rng.standard_normal((len(X), draws))
    tables = {
        "The smoothed curve": [{"smoother": name} | smoothed_coverage(fit, errors) for name, fit in FIXED.items()],
        "Regions": [{"smoother": name} | region_coverage(fit, errors) for name, fit in FIXED.items()],
        "Unequal variances": [
            {"smoother": name} | unequal_coverage(FIXED[name], 3 * draws // 40, rng) for name in UNEQUAL
        ],
    }
    for heading, rows in {"The true curve": len(X), "The true curve, from 40 rows": 40}.items():
        tables[heading] = [
            {"curve": curve.__name__, "smoother": name} | true_coverage(fit, curve, errors[:rows, : draws // 4])
            for curve in (sine, peaked, faint, steep)
            for name, fit in CHOSEN.items()
        ]
    return {heading: pd.DataFrame(rows) for heading, rows in tables.items()}


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    def spans(heading: str) -> pd.DataFrame:
        return ranges_by_figure({"range": tables[heading].drop(columns="rank", errors="ignore")})

    true = pd.concat([tables["The true curve"], tables["The true curve, from 40 rows"]])
    fixed = {heading: spans(heading) for heading in ("The smoothed curve", "Regions", "Unequal variances")}
    return fixed | {"The true curve": ranges(true, ["smoother"])}
