"""Slopes in grouped data: those that differ from group to group, and those that differ within and between groups."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from smoothinfer._core import Regression
from smoothinfer._core.checking import Candidate, LikelihoodRatio, Remedy, RowGroups
from smoothinfer._diagnosis.added import basis_argument, best_term, is_constant_within, loosened, replicates_of
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.focus import focal_column
from smoothinfer._diagnosis.remedies import cluster_remedies, groups_argument, sandwich_remedies, within_changes
from smoothinfer._diagnosis.roles import FEWEST_CLUSTERS, is_same
from smoothinfer._display.documents import cell
from smoothinfer._formula import Factor
from smoothinfer._inference.clusters import own_group_means
from smoothinfer._inference.residual_tests import AddedTest, GroupEffects, SerialPairs
from smoothinfer._numbers import p_text
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, SmoothinferError

_MOST_PREDICTORS = 10
_MOST_DUMMIES = 200
_FEWEST_FOR_SLOPES = 5  # groups


def varying_predictors(examined: Examined, grouped: RowGroups) -> dict[str, Array]:
    """Give the numbers and two-level factors that vary within groups, one for each column and the focus first."""
    if not isinstance(examined.fit, Regression):
        return {}
    frame, focus, found, seen = examined.frame, focal_column(examined), dict[str, Array](), set[str]()
    names = [term[0] for term in examined.fit.effect_terms if len(term) == 1]
    for name in sorted(names, key=lambda name: focus not in frame.sources([name])):
        value, sources = frame.variables[name][frame.active], frame.sources([name])
        if isinstance(value, Factor):
            value = value.codes.astype(float) if len(value.levels) == 2 else None
        elif not isinstance(value, np.ndarray):
            name, value = basis_argument(frame, name) or (name, None)
        is_new = seen.isdisjoint(sources) and len(found) < _MOST_PREDICTORS
        if value is not None and is_new and not is_constant_within(value, grouped.codes):
            found[name] = value
            seen.update(sources)
    return found


def has_room_for_slopes(examined: Examined, grouped: RowGroups) -> bool:
    """A row that is 0 or 1 says about half as much as another."""
    is_binary = examined.given_effects is not None and examined.given_effects.is_binary
    return grouped.size >= _FEWEST_FOR_SLOPES and examined.nobs > (5 if is_binary else 2.5) * grouped.size


def by_likelihood(examined: Examined, found: Candidate, f_p: float, cost: float) -> Candidate:
    """Under a family, fit the random effects too, since the F test must estimate a scale that the family knows.

    Either test may then make the finding, if the other confirms it. `cost` is Bonferroni's factor within the check.
    """
    change = next(iter(found.remedies), Remedy("", None)).change
    if examined.given_effects is None or f_p > examined.alpha or change is None or change.then:
        return found
    if examined.sandwich or not examined.fit.white.is_projection:  # then the likelihood is no marginal one
        return found
    with suppress(SmoothinferError):
        ratio = LikelihoodRatio.of(examined.fit, rival := examined.rival(change))
        fall, ratio_p = ratio.deviance, ratio.boundary_p
        evidence = f"{found.evidence} Their effects lower the deviance by {cell(fall, 3)} ({p_text(ratio_p)})."
        p_value = max(min(cost * min(ratio_p, f_p), 1), loosened(max(ratio_p, f_p), examined.alpha))
        if rival.converged:
            return replace(found, evidence=evidence, p_value=p_value, deviance=fall, parameters=ratio.df)
    return found


def slope_tests(examined: Examined) -> dict[tuple[str, str], tuple[RowGroups, GroupEffects]]:
    tests = {}
    for grouped in (*examined.fit.random_groups, *examined.roles.fixed):
        if has_room_for_slopes(examined, grouped) and not examined.covers(grouped.codes):
            taken = set(examined.frame.sources(grouped.slopes))
            for name, values in varying_predictors(examined, grouped).items():
                effects = GroupEffects(examined.errors, grouped.codes, values)
                if taken.isdisjoint(examined.frame.sources([name])) and effects.p_value is not None:
                    tests[grouped.name, name] = grouped, effects
    return tests


def check_random_slope(examined: Examined) -> Candidate:
    tests = examined.once(slope_tests)
    p_values = {key: len(tests) * (effects.p_value or 0.0) for key, (_, effects) in tests.items()}
    clear = [key for key in tests if p_values[key] <= examined.alpha]
    key = max(clear, key=lambda key: tests[key][1].deviance) if clear else min(tests, key=p_values.__getitem__)
    (grouped, effects), (group, name) = tests[key], key
    order = f"Give each {group} its own slope in {name}"
    slope = name if isinstance(examined.frame.variables.get(name), np.ndarray | None) else _as_number(examined, name)
    remedies = [
        Remedy(order, examined.changes.random_slope(grouped.variables, name, True)),
        Remedy(order, examined.changes.random_slope(grouped.variables, slope, False)),
    ]
    remedies += cluster_remedies(examined) if examined.fit.is_correlated else sandwich_remedies(examined, grouped)
    own_p = effects.p_value or 0.0
    share = f"account for {effects.share:.0%} of the residual variance" if own_p <= examined.alpha else "hardly differ"
    found = Candidate(
        f"The effect of {name} differs between the groups of {group}, and the model gives them all one slope.",
        f"The groups' own slopes in {name} {share} ({p_text(own_p)}).",
        "No clear sign of a missing random slope.",
        "Small groups say little of their own slopes.",
        min(*p_values.values(), 1),
        deviance=effects.deviance if clear else 0,
        parameters=2,
        remedies=remedies,
        caution=f"The standard error of {name} is then too small.",
        plots={"interaction": {"terms": [name, group]}, "predictors": {"terms": name}},
    )
    return by_likelihood(examined, found, own_p, len(tests))


def _as_number(examined: Examined, name: str) -> str:
    is_factor = isinstance(examined.frame.variables.get(name), Factor)
    return f"as.numeric(factor({name}))" if is_factor else name


def _correlated_groups(examined: Examined) -> list[RowGroups]:
    """The groups that the model or its errors take as alike, and that could therefore bias a slope."""
    fit, found = examined.fit, list(examined.fit.random_groups)
    ways = list(examined.sandwich.clusters) if examined.sandwich else []
    if fit.groups is not None and fit.groups.any() and not found:
        ways.append(fit.groups)
    for grouped in filter(None, map(examined.roles.named, ways)):
        if not any(is_same(grouped.codes, old.codes) for old in found):
            found.append(grouped)
    return [grouped for grouped in found if grouped.size >= FEWEST_CLUSTERS]


def mean_tests(examined: Examined) -> dict[tuple[str, str], AddedTest]:
    """Test each predictor's group means (Mundlak 1978), for which the groups are the replicates."""
    tests = {}
    for grouped in _correlated_groups(examined):
        varying, codes = varying_predictors(examined, grouped), grouped.codes
        for name, values in varying.items():
            means = own_group_means(codes, values)
            if means.std() > 1e-8 * values.std():
                centred = (means - means.mean())[:, None]
                if test := AddedTest.of(examined.errors, centred, replicates_of(examined, codes)):
                    tests[grouped.name, name] = test
    return tests


def _within_remedies(examined: Examined, grouped: RowGroups, name: str) -> list[Remedy]:
    frame, order, changes = examined.frame, f"Compare within the groups of {grouped.name}", examined.changes
    remedies = [Remedy(order, change) for change in within_changes(examined, grouped)]
    has_outer_terms = any(is_constant_within(value, grouped.codes) for value in examined.predictors.values())
    tested = [other for group, other in examined.once(mean_tests) if group == grouped.name]
    names = dict.fromkeys([name, *(other for other in tested[:1] if focal_column(examined) in frame.sources([other]))])
    means = " + ".join(f"ave({_as_number(examined, one)}, {', '.join(grouped.variables)})" for one in names)
    reason = f"With the groups' means of {joined(list(names))} beside it, a slope is that within groups."
    remedies.append(Remedy(order, changes.terms(f". ~ . + {means}"), reason))
    if not has_outer_terms and grouped.size <= _MOST_DUMMIES and len(grouped.variables) == 1:
        remedies.append(Remedy(order, changes.terms(f". ~ . + factor({grouped.name})")))
    return remedies


def check_within_between(examined: Examined) -> Candidate:
    if not (tests := examined.once(mean_tests)):
        raise DataError("No predictor varies both within and between the groups.")
    (group, name), best = best_term(examined, tests, len(tests))
    grouped = next(one for one in _correlated_groups(examined) if one.name == group)
    gap, serial = best.test.coefficient, 0.0
    # The rival allows for any correlation within the groups. Modelled first, a strong one would hide the bias.
    for time in examined.roles.times if best.p_value <= examined.alpha else ():
        if time.unit and time.unit.name == group:
            serial = max(serial, SerialPairs(examined.errors.given(best.test.terms), time.layout).deviance)
    return Candidate(
        f"The slope of {name} differs within and between the groups of {group}, so the groups bias it.",
        f"The slope between groups is {cell(abs(gap), 3)} {'higher' if gap > 0 else 'lower'} than that within. Adding "
        f"the groups' means of {name} {best.text}.",
        "No clear sign that slopes differ within and between groups.",
        "With few groups, only a large difference would show.",
        best.p_value,
        deviance=best.test.deviance + serial,
        parameters=1,
        remedies=_within_remedies(examined, grouped, name) if best.p_value <= examined.alpha else [],
        caution="The estimate mixes the two slopes.",
        plots={"dependence": {"groups": groups_argument(grouped)}},
    )
