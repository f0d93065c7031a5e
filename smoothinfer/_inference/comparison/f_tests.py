"""The F test between two nested fits, and the table of such tests.

Unless both fits are projections, the ratio of their sums of squares has no F distribution. With fixed smoothing,
`ratio` gives its true one. When the data chose the smoothing, `reselection` repeats that choice in a bootstrap.
When the variances are unequal, `wild` has another statistic.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_choice, check_unused, warn
from smoothinfer._core import MeanFit, Regression
from smoothinfer._inference.comparison.pairing import by_size, nested_pair, white_response
from smoothinfer._inference.comparison.ratio import NestedPair
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer.errors import DataError

_TEXTBOOK = {
    "trace": "F test with df = tr(S)",
    "unbiased": "F test with df = tr(2S - S'S)",
    "satterthwaite": "F test with two-moment df",
}


def _textbook(small: MeanFit, large: MeanFit, method: str) -> tuple[float, tuple[float, float], float]:
    """Refer the fits' own sums of squares to an F distribution."""
    null, other = small.smoothing.operator, large.smoothing.operator
    if method == "trace":
        drop, rest = other.trace - null.trace, len(other.weights) - other.trace
    else:
        drop, rest = null.residual_trace - other.residual_trace, other.residual_trace
    df = drop, rest
    if method == "satterthwaite" and drop > 0:
        squares = abs(null.residual_square_trace - other.residual_square_trace)
        df = drop**2 / max(squares, 1e-300), rest**2 / other.residual_square_trace
    if min(drop, rest) <= 1e-6:
        raise DataError(
            f"method={method!r} gives {drop:.3g} and {rest:.3g} degrees of freedom for these fits, and both must be "
            "positive. Use the default method, or give the larger fit more df."
        )
    null_rss, rss = small.smoothing.linear_rss, large.smoothing.linear_rss
    if small.least_squares is not None:  # it must see the same response, which for a robust fit is pseudo-values
        null_rss = float((small.least_squares.residual(white_response(large)) ** 2).sum())
    statistic = (null_rss - rss) / drop / (rss / rest)
    return statistic, df, float(special.fdtrc(*df, max(statistic, 0)))


def _exact(small: MeanFit, large: MeanFit, pair: NestedPair, ratio: float) -> tuple[float, str]:
    if small.least_squares is not None and large.least_squares is not None:
        drop, rest = pair.df
        return float(special.betainc(rest / 2, drop / 2, min(1 / ratio, 1))), "Exact F test"
    pvalue, is_exact = pair.tail(ratio, large.smoothing.probes())
    return pvalue, "Exact F test" if is_exact else "Exact F test, with the small eigenvalues matched by their moments"


def _null_text(small: MeanFit, large: MeanFit) -> str:
    return " ".join(f"{small.label} describes the mean, against {large.label}".split())


def _without_hc(fit: MeanFit) -> MeanFit:
    """Drop a sandwich that the wild test stands in for. One for dependent errors stays, and is refused."""
    if isinstance(fit, Regression) and fit.sandwich and not fit.sandwich.covers_dependence:
        return fit.with_sandwich(None)
    return fit


def _wild_test(small: MeanFit, large: MeanFit, n_resamples: int | None, rng: Any) -> HypothesisTest:
    # Every fit loads this module, and the bootstrap is slow to import.
    from smoothinfer._inference.comparison.wild import studentized_ratios, wild_pvalue
    from smoothinfer._inference.resampling import open_stream

    pair, stream = nested_pair(small, large), open_stream(rng, 999 if n_resamples is None else n_resamples)
    drop, rest = pair.df
    statistic = float(studentized_ratios([pair], white_response(large)[:, None])[0, 0]) if drop > 1e-6 else 0.0
    notes = [f"Wild bootstrap F test with HC3 variances, {stream.count:,} resamples"]
    if large.smoothing.criterion:
        notes.append("the p-value covers a range of smoothing parameters, as the data chose this one")
    if small.smoothing.criterion:
        notes.append("approximate, because the data chose the smaller fit's smoothing")
    if any(fit.smoothing.caveat for fit in (small, large)):
        notes.append("approximate, because the smoother is not linear in the response")
    pvalue = wild_pvalue(small, large, pair, stream)
    return HypothesisTest(statistic, (drop * (drop > 1e-6), rest), pvalue, _null_text(small, large), "; ".join(notes))


def nested_f_test(
    small: MeanFit,
    large: MeanFit,
    *,
    method: str | None = None,
    n_resamples: int | None = None,
    rng: Any = None,
    variance: str | None = None,
) -> HypothesisTest:
    if small is large:
        raise DataError("small and large are the same fit, so there is nothing to test.")
    small, large = by_size([small, large])
    if variance is not None:
        check_choice("variance", variance, ("HC3",))
        check_unused(
            "with variance='HC3', which is always a bootstrap", method=None if method == "bootstrap" else method
        )
        return _wild_test(_without_hc(small), _without_hc(large), n_resamples, rng)
    criteria = list(dict.fromkeys(name.upper() for fit in (small, large) if (name := fit.smoothing.criterion)))
    if method is None:
        method = "bootstrap" if criteria else "exact"
    else:
        check_choice("method", method, ("exact", "bootstrap", *_TEXTBOOK))
        if method != "bootstrap":
            check_unused(f"with method={method!r}", n_resamples=n_resamples, rng=rng)
    pair, notes = nested_pair(small, large), []

    if method in _TEXTBOOK:
        (statistic, df, pvalue), name = _textbook(small, large, method), _TEXTBOOK[method]
    else:
        null_rss, rss = map(float, pair.sums(white_response(large)))
        drop, rest = pair.df
        # Only a smoother that the data chose can be as smooth as the null.
        statistic, df = ((null_rss - rss) / drop / (rss / rest), (drop, rest)) if drop > 1e-6 else (0.0, (0.0, rest))
        if method == "exact":
            pvalue, name = _exact(small, large, pair, null_rss / rss) if df[0] else (1.0, "Exact F test")
        else:
            from smoothinfer._inference.comparison.reselection import bootstrap_pvalue
            from smoothinfer._inference.resampling import open_stream

            stream = open_stream(rng, 999 if n_resamples is None else n_resamples)
            pvalue, name = bootstrap_pvalue(small, large, pair, stream), f"Bootstrap F test, {stream.count:,} resamples"
        if not pair.is_reproduced:
            notes.append("the smoother is applied to the residuals of the linear fit")

    if criteria and method == "bootstrap":
        notes.append(f"{' and '.join(criteria)} chose the smoothing again in each")
    elif criteria:
        notes.append(f"approximate, because {' and '.join(criteria)} chose the smoothing")
        if method == "exact":
            warn("The data chose the smoothing parameter, so this test rejects too often. Use method='bootstrap'.")
    if any(fit.smoothing.caveat for fit in (small, large)):
        notes.append("approximate, because the smoother is not linear in the response")
    return HypothesisTest(statistic, df, pvalue, _null_text(small, large), "; ".join([name, *reversed(notes)]))


def comparison_table(
    fits: Sequence[MeanFit],
    *,
    method: str | None = None,
    n_resamples: int | None = None,
    rng: Any = None,
    variance: str | None = None,
) -> pd.DataFrame:
    """Test each fit against the next smaller one, with the options of `f_test`."""
    options: dict[str, Any] = {"method": method, "n_resamples": n_resamples, "rng": rng, "variance": variance}
    fits = by_size(list(fits))
    steps: list[tuple[Any, ...]] = [(np.nan,) * 5 + ("",)]
    for small, large in pairwise(fits):
        test = nested_f_test(small, large, **options)
        steps.append(
            (*np.array(test.df), small.smoothing.rss - large.smoothing.rss, test.statistic, test.pvalue, test.method)
        )
    return pd.DataFrame(
        [
            (fit.smoothing.edf, fit.smoothing.df_resid, fit.smoothing.rss, *step)
            for fit, step in zip(fits, steps, strict=True)
        ],
        index=[" ".join(fit.label.split()) for fit in fits],
        columns=["edf", "df_resid", "rss", "df", "df_denom", "sum_sq", "statistic", "p_value", "method"],
    )
