"""The level and the power of the smoothers' F test when the variances are unequal.

Each figure is the percentage of data sets in which a line is rejected at the 5% level, against a smoother. *Default* is
`si.f_test` with no options, and *HC3* has `variance="HC3"`. Every data set has its own x and normal errors, and each
bootstrap has 99 resamples. There are 1,000 data sets, so a figure near 5 has a standard error of 0.7, and one near 50
has 1.6. The spline by GCV has 400, which makes those 1.1 and 2.5. *Refused* counts the data sets in which `f_test`
gives an error and no p-value. That happens when one far x makes loess amplify the noise, so that it is expected to
leave more residual variation than the line. They do not count as rejections.

In the first table the mean is a line, so the figures should be 5. In the second the variances are equal and the mean
is curved, so the two columns show what the HC3 test loses when it is not needed. The ranges are over a spline of 5 df,
loess and a spline by GCV, on 100 rows. With lognormal x, the first also has 30 and 400 rows.
"""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.pages import ranges

DRAWS = 1000

SMOOTHERS = {
    "spline, 5 df": partial(si.smooth_spline, df=5),
    "loess, span 0.75": si.loess,
    "spline, GCV": si.smooth_spline,
}
# The distribution of x, the standard deviation, and the curve that is added to the line on 100 rows.
DESIGNS: dict[str, tuple[str, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "uniform x, equal SD": ("uniform", np.ones_like, np.zeros_like),
    "uniform x, SD 0.2 + 2x": ("uniform", lambda x: 0.2 + 2 * x, np.zeros_like),
    "lognormal x, SD x": ("lognormal", lambda x: x, np.zeros_like),
    "uniform x, a wave": ("uniform", np.ones_like, lambda x: 0.7 * np.sin(2 * np.pi * x)),
    "uniform x, a parabola": ("uniform", np.ones_like, lambda x: 4 * x**2),
    "lognormal x, a logarithm": ("lognormal", np.ones_like, lambda x: 0.6 * np.log(x)),
}


def rejections(design: str, smoother: str, rows: int, draws: int) -> dict[str, float]:
    (distribution, deviation, curve), rng, found = DESIGNS[design], np.random.default_rng(rows), []
    for _ in range(draws):
        x = getattr(rng, distribution)(size=rows)
        data = {"x": x, "y": 1 + x + curve(x) * (100 / rows) ** 0.5 + deviation(x) * rng.standard_normal(rows)}
        fits, options = (si.lm("y ~ x", data), SMOOTHERS[smoother]("y ~ x", data)), {"n_resamples": 99, "rng": rng}
        with contextlib.suppress(si.DataError):
            default = si.f_test(*fits, **options if "GCV" in smoother else {})
            found.append([default.pvalue, si.f_test(*fits, variance="HC3", **options).pvalue])
    default, robust = 100 * (np.array(found) <= 0.05).sum(axis=0) / draws
    return {"default": default, "HC3": robust, "refused": draws - len(found)}


def run(draws: int) -> dict[str, pd.DataFrame]:
    def table(designs: list[str]) -> pd.DataFrame:
        cases = [(design, smoother, 100) for design in designs for smoother in SMOOTHERS]
        cases += [(designs[-1], "spline, 5 df", rows) for rows in (30, 400)]
        with warnings.catch_warnings(action="ignore", category=si.ConvergenceWarning):
            found = [rejections(*case, draws * 2 // 5 if "GCV" in case[1] else draws) for case in cases]
        return pd.DataFrame(cases, columns=["design", "smoother", "rows"]).join(pd.DataFrame(found))

    return {"Level": table(list(DESIGNS)[:3]), "Power": table(list(DESIGNS)[3:])}


def shorten(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {heading: ranges(table.drop(columns="rows"), ["design"]) for heading, table in tables.items()}
