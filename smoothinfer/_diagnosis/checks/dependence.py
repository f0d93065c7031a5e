"""Errors that are not independent: along the order of the rows or a time, or within groups that the formula omits."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import smoothinfer
from smoothinfer._core import Regression
from smoothinfer._core.checking import Candidate, Remedy, bonferroni
from smoothinfer._diagnosis.checks.correlation_tests import Correlation, group_correlation, serial_correlation
from smoothinfer._diagnosis.columns import group_columns, is_sorted, is_sorted_in_cells, is_time_name, time_columns
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.remedies import cluster_bootstrap
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._formula import is_split, quote_name, updated_formula, within
from smoothinfer._numbers import p_text
from smoothinfer.errors import DataError

_MIN_CLUSTERS = 5
_MAX_DUMMIES = 50
_MAX_PANELS = 6
_SLIGHT_INFLATION = 1.2


class _Way(NamedTuple):
    """With `is_serial`, no `time` is the order of the rows."""

    group: str | None
    time: str | None
    is_serial: bool

    @property
    def words(self) -> str:
        along = f"along {self.time or 'the order of the rows'}" * self.is_serial
        return " ".join(filter(None, [along, self.group and f"within {self.group}"]))


def _serial_correlations(
    subject: Subject, groups: dict[str, Any], tied: list[str]
) -> Iterator[tuple[_Way, Correlation | None]]:
    rows, panels = np.arange(subject.nobs), dict(groups)
    if subject.groups is not None:  # the model's own groups are the series
        panels = {
            name: subject.groups for name in subject.frame.sources(subject.frame.variables) if _marks(subject, name)
        }
    orders = [] if is_sorted(subject, rows) or is_sorted_in_cells(subject) else [(_Way(None, None, True), rows, None)]
    for time, ranks in time_columns(subject).items():
        if ranks.max() + 1 == len(ranks):
            if not is_sorted(subject, ranks):
                is_known = np.array_equal(ranks, rows)
                if not is_known or is_time_name(time):  # a column that merely numbers the rows adds nothing
                    orders = [order for order in orders if not np.array_equal(order[1], ranks)]
                    orders.append((_Way(None, time, True), ranks, None))
            continue
        series = [name for name, codes in panels.items() if within(codes, ranks).max() + 1 == len(ranks)]
        orders += [(_Way(name, time, True), ranks, panels[name]) for name in series]
        tied += [time] * (not series)
    timed = {way.group for way, _, _ in orders}
    runs = (name for name, codes in panels.items() if np.count_nonzero(np.diff(codes)) == codes.max())
    orders += [(_Way(name, None, True), rows, panels[name]) for name in runs if name not in timed and orders]
    return ((way, serial_correlation(subject, ranks, codes)) for way, ranks, codes in orders[:_MAX_PANELS])


def _marks(subject: Subject, name: str) -> bool:
    """Say whether a column marks the model's own groups."""
    codes = pd.factorize(subject.frame.data[name].iloc[subject.frame.rows[subject.frame.active]])[0]
    return codes.min() >= 0 and np.array_equal(codes, pd.factorize(subject.groups)[0])


def _random_slope(subject: Subject, way: _Way) -> Remedy | None:
    """Groups that each have their own trend leave runs of like residuals, if the model gives them only an intercept."""
    if way.group is None or way.time is None:
        return None
    time, group = quote_name(way.time), quote_name(way.group)
    is_trend = isinstance(subject.predictors.get(time), np.ndarray)
    if not is_trend or f"(1 | {group})" not in updated_formula(subject.frame, ". ~ ."):
        return None
    change = f". ~ . - (1 | {group}) + ({time} | {group})"
    return Remedy.method(f"Give each {way.group} its own slope in {way.time}:", "update", change)


def _serial_remedies(subject: Subject, way: _Way) -> list[Remedy | None]:
    form = f"~ {quote_name(way.time) if way.time else 1}" + (f" | {quote_name(way.group)}" if way.group else "")
    is_whole = True
    if way.time is not None:
        times = subject.frame.data[way.time].iloc[subject.frame.rows]
        if not pd.api.types.is_numeric_dtype(times):  # in the order of the rows, dates need not be named
            form, is_whole = "~ 1" if times.is_monotonic_increasing else form, True
        else:
            steps = np.diff(np.unique(times))
            is_whole = bool((times % 1 == 0).all() and steps.min() == 1)
    structure = (smoothinfer.cor_ar1 if is_whole else smoothinfer.cor_car1)(form)
    named = {name: value for name, value in (("order_by", way.time), ("groups", way.group)) if value}
    options = named if way.group else {"kernel": "quadratic-spectral", "adjust": True, **named}
    robust = Remedy.method("Use standard errors that allow for it:", "robust", "HAC", **options)
    modelled = subject.fit.with_structure("Model the correlation:", correlation=structure)
    if subject.is_correlated:
        return [_random_slope(subject, way), modelled, cluster_bootstrap(subject)]
    return [modelled, robust] if subject.sandwich is None else [robust]


def _group_remedies(subject: Subject, name: str, codes: Any) -> list[Remedy | None]:
    size, remedies = codes.max() + 1, list[Remedy | None]()
    advice = f"Use standard errors that are clustered by {name}:"
    old = (subject.fit.call.robust or {}).get("groups")
    if subject.blocks and is_split(subject.blocks[0], codes).any():
        if isinstance(old, str) and min(size, subject.blocks[0].max() + 1) > _MAX_DUMMIES:
            remedies.append(Remedy.method("Cluster in both ways:", "robust", "cluster", groups=[old, name]))
    elif size >= _MIN_CLUSTERS and not (subject.is_correlated and subject.regression.splits(codes).any()):
        remedies += [Remedy.method(advice, "robust", kind, groups=name) for kind in ("CR2", "CR3", "cluster")]
    if subject.is_correlated and size >= _MIN_CLUSTERS:
        change = f". ~ . + (1 | {quote_name(name)})"
        remedies.append(Remedy.method(f"Give each {name} a random intercept:", "update", change))
    if size <= _MAX_DUMMIES:
        change = f". ~ . + factor({quote_name(name)})"
        remedies.append(Remedy.method(f"Add {name} to the model as a factor:", "update", change))
    return remedies


def _found(subject: Subject, links: dict[_Way, Correlation], groups: dict[str, Any], p_value: float) -> Candidate:
    """Describe the link that would mend the most, among those that are significant."""
    clear = [way for way, link in links.items() if len(links) * link.p_value <= subject.alpha]
    way = max(clear, key=lambda way: links[way].deviance) if clear else min(links, key=lambda way: links[way].p_value)
    link, remedies = links[way], list[Remedy | None]()
    noun = "successive rows" if way.is_serial else "rows"
    evidence = (
        f"The residuals of {noun} {way.words} have a correlation of {link.correlation:z.2f} ({p_text(link.p_value)})."
    )
    headline = f"The errors are serially correlated {way.words}."
    plot: dict[str, Any] = {name: value for name, value in (("groups", way.group), ("order_by", way.time)) if value}
    if way.group in groups and (not way.is_serial or _Way(way.group, None, False) in clear):
        size = groups[way.group].max() + 1
        headline = (
            f"The rows are not independent: the model ignores that they come from {size:,} groups of {way.group}."
        )
        remedies = _group_remedies(subject, way.group, groups[way.group])
        if way.is_serial:
            shared = links[_Way(way.group, None, False)]
            evidence += f" The groups' means account for {shared.correlation:.0%} of the residual variance."
            remedies = remedies if size >= _MIN_CLUSTERS else []
    if way.is_serial:
        remedies += _serial_remedies(subject, way)
    return Candidate(
        headline,
        evidence,
        "No clear sign of dependent errors.",
        f"It was sought {joined([way.words for way in links])}.",
        p_value,
        gain=subject.gain(link.deviance, 1),
        is_slight=link.inflation < _SLIGHT_INFLATION,
        remedies=remedies if isinstance(subject.fit, Regression) else [],
        noun=f"dependence {way.words if way.group is None else f'within the groups of {way.group}'}",
        caution="The standard errors take the rows as independent, so they may be far too small.",
        plots={"dependence": plot | ({"serial": True} if way.is_serial and way.group and not way.time else {})},
        wanders=way.time is not None and link.correlation > 0,
    )


def check_dependence(subject: Subject) -> Candidate:
    sandwich, tied, _ = subject.sandwich, list[str](), subject.resid
    groups = subject.once(group_columns) if not subject.blocks or (sandwich and len(sandwich.clusters) == 1) else {}
    tried = {_Way(name, None, False): group_correlation(subject, codes) for name, codes in groups.items()}
    if not subject.blocks and not subject.fit.is_timed:
        tried |= _serial_correlations(subject, groups, tied)
    links = {way: link for way, link in tried.items() if link is not None}
    ties = f" Rows share values of {joined(tied)}, and no column parts those tied times into series." if tied else ""
    if links:
        found = _found(subject, links, groups, bonferroni([link.p_value for link in links.values()]))
        return replace(found, limit=found.limit + ties)
    if sandwich is not None and subject.blocks:
        evidence = f"They are {sandwich.description}."
        return Candidate("", evidence, "The robust errors already allow for dependence.", "Other links are not sought.")
    if subject.fit.is_timed:
        evidence = "The model has its own order in time, and no other column puts the rows in groups."
        return Candidate("", evidence, "The model already allows for serial correlation.")
    raise DataError(f"The rows are too few or sorted by the response, and no column gives them a time or groups.{ties}")
