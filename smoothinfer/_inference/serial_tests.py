"""Tests for errors that are correlated in time. They work on the whitened residuals, so weights count."""

from typing import Any

import numpy as np
from scipy import special

from smoothinfer._checks import check_choice, check_integer
from smoothinfer._core import Working
from smoothinfer._formula import Layout
from smoothinfer._inference.clusters import series_times, single_series
from smoothinfer._inference.durbin_watson import neighbour_steps, ratio_tails, step_spectrum
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer._numerics import factorise
from smoothinfer.errors import DataError

_ALTERNATIVES = {"greater": "positive", "less": "negative", "two-sided": "any"}


def series_layout(working: Working, order_by: Any, groups: Any) -> Layout:
    """Put the active rows in order of series and time."""
    if groups is not None:
        return Layout.of(*series_times(working, groups, order_by))
    return Layout.of(np.zeros(working.nobs, dtype=np.intp), single_series(working, order_by))


def _within(layout: Layout) -> str:
    return f" within each of {len(layout.sizes):,} series" if len(layout.sizes) > 1 else ""


def durbin_watson_test(working: Working, layout: Layout, alternative: str = "greater") -> HypothesisTest:
    alternative = alternative.replace(".", "-") if isinstance(alternative, str) else alternative  # R's spelling
    check_choice("alternative", alternative, _ALTERNATIVES)
    resid = working.with_residuals("a Durbin-Watson test").white_resid
    values, counts = step_spectrum(layout, working.qr.q)
    if np.ptp(values) < 1e-7:
        raise DataError(
            "The design fixes the Durbin-Watson statistic, so it tests nothing. There are too few residual degrees "
            "of freedom, or too few rows in each series."
        )
    statistic = float(np.square(neighbour_steps(layout) @ resid).sum() / working.rss)
    below, above = ratio_tails(statistic, values, counts)
    pvalue = {"greater": below, "less": above, "two-sided": min(2 * min(below, above), 1.0)}[alternative]
    null = f"neighbouring errors are uncorrelated{_within(layout)}"
    method = f"Durbin-Watson test against {_ALTERNATIVES[alternative]} autocorrelation, exact"
    return HypothesisTest(statistic, working.df_resid, pvalue, null, method)


def breusch_godfrey_test(
    working: Working, layout: Layout, order: int = 1, kind: str = "chisq", fill: int | None = 0
) -> HypothesisTest:
    """Regress the residuals on the design and on their own lags (Breusch 1978; Godfrey 1978)."""
    kind = "chisq" if kind == "Chisq" else kind  # R's spelling
    check_choice("kind", kind, ("chisq", "F"))
    check_choice("fill", fill, (0, None))
    order = check_integer("order", order, 1, max(int(layout.sizes.max()) - 1, 1))
    resid, rank = working.with_residuals("a Breusch-Godfrey test").white_resid[layout.order], working.qr.rank
    columns = np.zeros((working.nobs, rank + order), order="F")
    columns[:, :rank] = working.qr.q[layout.order]
    for lag in range(1, order + 1):
        columns[lag:, rank + lag - 1] = resid[:-lag] * (layout.position[lag:] >= lag)
    if fill is None:
        columns, resid = columns[layout.position >= order], resid[layout.position >= order]
    qr = factorise(columns)
    size, df = int((qr.kept >= rank).sum()), len(resid) - qr.rank
    if not (size and df):
        raise DataError(
            f"A Breusch-Godfrey test of order {order} leaves no degrees of freedom in {len(resid):,} rows. Lower the "
            "order, or fit fewer terms."
        )
    explained, rest = float(np.square(qr.q.T @ resid).sum()), float(np.square(qr.residual(resid)).sum())
    null = f"the errors are uncorrelated up to lag {order}{_within(layout)}"
    if kind == "F":
        statistic = explained / size / (rest / df)
        pvalue = float(special.fdtrc(size, df, statistic))
        return HypothesisTest(statistic, (size, df), pvalue, null, "Breusch-Godfrey test, F form")
    statistic = len(resid) * explained / (explained + rest)
    return HypothesisTest(statistic, size, float(special.chdtrc(size, statistic)), null, "Breusch-Godfrey test")
