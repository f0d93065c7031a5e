"""A report in the making. Each step is tried by itself, so that one which does not apply only says why."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import rows_named
from smoothinfer._core import quoted
from smoothinfer._core.change import Change
from smoothinfer._diagnosis.attempts import reason_of
from smoothinfer._diagnosis.brief import Brief
from smoothinfer._display.documents import Block, Finding, Paragraph, Plot, frame_table
from smoothinfer._inference import HypothesisTest
from smoothinfer._plots import pictures
from smoothinfer._results import Result, fit_of, panels_of, plots_of
from smoothinfer.errors import SmoothinferWarning

_TEST_HEADS = {"test": "Test", "statistic": "Statistic", "df": "df", "df_denom": "Error df", "p_value": "p-value"}


class Wording(NamedTuple):
    """How a report speaks to its reader, who may be at a shell and not in Python."""

    command: Callable[[Change], str] = lambda change: ""  # what to show in place of a call, or "" for the call
    rows: Callable[[pd.Index], str] = rows_named  # such as "rows 3, 7"
    message: Callable[[str], str] = str  # rewords an error or a warning
    option: Callable[[str], str] = "{}=".format  # names one of the report's own options


@dataclass(eq=False)
class Draft:
    """What the steps have found, both to show and as plain values for JSON."""

    brief: Brief
    n_resamples: int | None
    rng: Any
    wording: Wording = field(default_factory=Wording)
    findings: list[Finding] = field(default_factory=list)
    questions: list[Finding] = field(default_factory=list)
    route: dict[str, Any] = field(default_factory=dict)
    route_blocks: list[Block] = field(default_factory=list)
    power: str = ""  # says so if the checks had little
    nouns: dict[str, str] = field(default_factory=dict)  # what each check looks for
    tables: list[Block] = field(default_factory=list)
    plots: list[Block] = field(default_factory=list)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # the reason, by the name of the table or plot
    cautions: list[str] = field(default_factory=list)
    is_random: bool = False
    _prepared: dict[str, Plot] = field(default_factory=dict)  # by their calls

    @property
    def alpha(self) -> float:
        return self.brief.alpha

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
        elif (text := self.wording.message(str(message))) not in self.cautions:
            self.cautions.append(text)

    def check(
        self, name: str, noun: str, run: Callable[[], Finding], plot: Callable[[], Plot | None] | None = None
    ) -> None:
        """Add a finding that is decided by itself."""
        self.nouns[name] = noun
        try:
            finding = run()
        except Exception as error:  # one failed check must not cost the user the others
            return self.refuse(name, reason_of(error))
        self.findings.append(replace(finding, plot=plot()) if plot and finding.status == "found" else finding)

    def refuse(self, name: str, reason: str) -> None:
        headline = f"{self.nouns[name][0].upper()}{self.nouns[name][1:]}."
        self.findings.append(Finding(name, "not_checked", headline, self.wording.message(reason)))

    def has_found(self, name: str) -> bool:
        return any(finding.check == name and finding.status == "found" for finding in self.findings)

    def has_checked(self, name: str) -> bool:
        return any(finding.check == name and finding.status != "not_checked" for finding in self.findings)

    @contextmanager
    def step(self, name: str, title: str, blocks: list[Block] | None = None) -> Iterator[None]:
        """If the body refuses, put its reason where its table would have stood."""
        try:
            yield
        except Exception as error:
            self.skipped[name] = reason = self.wording.message(reason_of(error))
            (self.tables if blocks is None else blocks).append(Paragraph(f"{title}: not shown. {reason}"))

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

    def _prepare(self, result: Result, name: str, owner: str, options: dict[str, Any]) -> Plot:
        """Compute a plot now, so that a refusal is known, and leave the drawing until a format needs it."""
        kind = plots_of(result)[name]
        if self.alpha != 0.05 and "alpha" in kind.options:
            options = options | {"alpha": self.alpha}
        arguments = ", ".join([quoted(name), *(f"{key}={quoted(value)}" for key, value in options.items())])
        if (call := f"{owner}.plot({arguments})") not in self._prepared:
            draw = cache(partial(pictures, panels_of(result, name, options)))
            self._prepared[call] = Plot(name, kind.title, kind.reading, call, draw)
        return self._prepared[call]

    def first_plot(self, result: Result, kinds: Mapping[str, Mapping[str, Any]], owner: str = "fit") -> Plot | None:
        """Prepare the first of these kinds that can be drawn, or else the plain residuals."""
        for name, options in [*kinds.items(), ("residuals", {})]:
            with suppress(Exception):
                return self._prepare(result, name, owner, dict(options))
        return None

    def plot(self, result: Result, name: str, *, owner: str = "fit", **options: Any) -> None:
        kind = plots_of(result)[name]
        with self.step(f"{name}_plot", kind.title, self.plots):
            terms = list(kind.terms(fit_of(result))) if kind.terms else []
            if len(terms) > kind.most:
                options["terms"] = terms[: kind.most]
            self.plots.append(self._prepare(result, name, owner, options))
            if len(terms) > kind.most:
                self.plots.append(Paragraph(f"{kind.title}: the first {kind.most} of {len(terms):,} are shown."))

    def declared_plots(self, result: Result) -> None:
        """Add the plots that the model declares and that suit this fit, unless a step has put one in their place."""
        shown = {plot.name for plot in self.plots if isinstance(plot, Plot)}
        for name, kind in plots_of(result).items():
            if kind.title and name not in shown and (kind.suits is None or kind.suits(fit_of(result))):
                self.plot(result, name)

    def seed(self) -> int:
        """Give the seed as a number, for the steps that cannot use R's stream, and note that it was used."""
        self.is_random = True
        return self.rng if isinstance(self.rng, int) else abs(self.rng._seed)
