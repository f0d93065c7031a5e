"""A report in the making. Each step is tried by itself, so that one which does not apply only says why."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._diagnosis.describe import quoted
from smoothinfer._display.document import Block, Finding, Paragraph, Plot, frame_table
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer._plots.canvas import pictures
from smoothinfer._plots.kinds import panels_of
from smoothinfer._report.captions import CAPTIONS
from smoothinfer._results.base import Result
from smoothinfer.errors import SmoothinferError, SmoothinferWarning

_SUBJECTS = {
    "variance": "Non-constant variance",
    "curvature": "Curvature",
    "influence": "Influential rows",
    "outliers": "Outliers",
    "collinearity": "Collinearity",
    "skewness": "Skewed errors",
    "autocorrelation": "Serial correlation",
    "convergence": "Convergence",
    "smoothing": "Oversmoothing",
    "failures": "Failed resamples",
    "bias": "Bias",
    "symmetry": "Skewed replicates",
}
_REFUSALS = (SmoothinferError, np.linalg.LinAlgError)
_TEST_HEADS = {"test": "Test", "statistic": "Statistic", "df": "df", "df_denom": "Error df", "p_value": "p-value"}


def _source(value: Any) -> str:
    return repr(value) if isinstance(value, bool) else quoted(value)


@dataclass(eq=False)
class Draft:
    """What the steps have found, both to show and as plain values for JSON."""

    alpha: float
    n_resamples: int | None
    rng: Any
    findings: list[Finding] = field(default_factory=list)
    tables: list[Block] = field(default_factory=list)
    plots: list[Block] = field(default_factory=list)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # the reason, by the name of the table or plot
    cautions: list[str] = field(default_factory=list)
    is_random: bool = False

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Move our own warnings into the report, where its reader sees them. Others are shown as usual."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", SmoothinferWarning)
            warnings.showwarning = partial(self._hear, warnings.showwarning)
            yield

    def _hear(self, show: Callable[..., None], message: Any, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, SmoothinferWarning):
            show(message, category, *place)
        elif str(message) not in self.cautions:
            self.cautions.append(str(message))

    def check(self, name: str, run: Callable[[], Finding]) -> Finding:
        try:
            finding = run()
        except _REFUSALS as error:
            finding = Finding(name, "not_checked", f"{_SUBJECTS[name]}.", str(error))
        self.findings.append(finding)
        return finding

    @contextmanager
    def step(self, name: str, title: str, blocks: list[Block] | None = None) -> Iterator[None]:
        """If the body refuses, put its reason where its table would have stood."""
        try:
            yield
        except _REFUSALS as error:
            self.skipped[name] = str(error)
            (self.tables if blocks is None else blocks).append(Paragraph(f"{title}: not shown. {error}"))

    def table(self, name: str, title: str, frame: pd.DataFrame, heads: Mapping[str, str], note: str = "") -> None:
        self.frames[name] = frame
        self.tables.append(frame_table(title, frame, heads, note))

    def tests(self, name: str, title: str, tests: Mapping[str, HypothesisTest], note: str = "") -> None:
        rows = [
            [label, test.statistic, *np.append(test.df, np.nan)[:2], test.pvalue, test.null, test.method]
            for label, test in tests.items()
        ]
        frame = pd.DataFrame(rows, columns=[*_TEST_HEADS, "null", "method"])
        self.table(name, title, frame, {k: head for k, head in _TEST_HEADS.items() if frame[k].notna().any()}, note)

    def plot(self, result: Result, kind: str, *, owner: str = "fit", **options: Any) -> None:
        """Prepare a plot now, so that a refusal is known, and leave the drawing until a format needs it."""
        title, reading = CAPTIONS[kind]
        with self.step(f"{kind}_plot", title, self.plots):
            panels = panels_of(result, kind, options)
            arguments = ", ".join([quoted(kind), *(f"{name}={_source(value)}" for name, value in options.items())])
            self.plots.append(
                Plot(kind, title, reading, f"{owner}.plot({arguments})", cache(partial(pictures, panels)))
            )

    def seed(self) -> int:
        """Give the seed as a number, for the steps that cannot use R's stream, and note that it was used."""
        self.is_random = True
        return self.rng if isinstance(self.rng, int) else abs(self.rng._seed)

    @property
    def level(self) -> dict[str, Any]:
        """The option that gives a plot the report's level."""
        return {} if self.alpha == 0.05 else {"alpha": self.alpha}

    def plot_terms(self, result: Result, kind: str, terms: list[str], limit: int = 12, **options: Any) -> None:
        """Plot a panel for each term, up to what a reader will look at."""
        if len(terms) > limit:
            options["terms"] = terms[:limit]
        self.plot(result, kind, **options)
        if len(terms) > limit and isinstance(last := self.plots[-1], Plot):
            self.plots.append(Paragraph(f"{last.title}: the first {limit} of {len(terms):,} are shown."))
