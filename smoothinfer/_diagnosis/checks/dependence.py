"""Errors that are not independent: within groups that the model omits, or from one time to the next."""

from typing import Any, NamedTuple

import numpy as np

from smoothinfer._core.checking import Candidate, Remedy, RowGroups
from smoothinfer._diagnosis.added import columns_of
from smoothinfer._diagnosis.checks.series import serial_remedies
from smoothinfer._diagnosis.checks.slopes import by_likelihood, has_room_for_slopes, varying_predictors
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.focus import focal_column
from smoothinfer._diagnosis.remedies import groups_argument, sandwich_remedies
from smoothinfer._diagnosis.roles import Time
from smoothinfer._formula import Factor, is_split
from smoothinfer._inference.clusters import own_group_means
from smoothinfer._inference.residual_tests import AddedTest, GroupEffects, SerialPairs
from smoothinfer._numbers import p_text
from smoothinfer.errors import DataError

_FEWEST_RANDOM = 5  # groups from which a variance can be estimated
_MOST_DUMMIES = 50
_COMMON_WEIGHT = 4
_CLEAR = "No clear sign of dependent errors."


class _Way(NamedTuple):
    """One way in which the rows could be linked."""

    test: GroupEffects | SerialPairs
    p_value: float
    grouped: RowGroups | None = None
    slope: str = ""
    time: Time | None = None
    cost: float = 1.0  # Bonferroni's factor, for the share of the check's level that this way has

    @property
    def is_common(self) -> bool:
        if self.grouped is None:
            return self.time is not None and self.time.unit is None
        return not self.slope and len(self.grouped.variables) == 1

    @property
    def adjusted(self) -> float:
        return min(self.cost * self.p_value, 1)

    @property
    def words(self) -> str:
        return self.time.words if self.time else f"within {self.grouped.name if self.grouped else ''}"


def _is_measurement(examined: Examined, grouped: RowGroups, effects: GroupEffects) -> bool:
    """Say whether a curve in the groups' numbers does as well as effects of their own."""
    if (numbers := examined.roles.measurement(grouped)) is None:
        return False
    curve = AddedTest.of(examined.errors, columns_of(examined, numbers) ** np.array([1, 2]))
    return curve is not None and curve.deviance >= effects.deviance


def _inside_random_groups(examined: Examined, grouped: RowGroups) -> float | None:
    """Test groups within those that the model has, whose own differences would only dilute the test."""
    outer = [one for one in examined.fit.random_groups if not is_split(grouped.codes, one.codes).any()]
    if not outer or (parent := max(outer, key=lambda one: one.size)).size > _MOST_DUMMIES or examined.is_large:
        return None
    dummies = examined.errors.added(columns_of(examined, Factor(parent.codes, [])))
    return GroupEffects(examined.errors.given(dummies), grouped.codes).p_value


def _group_ways(examined: Examined) -> list[_Way]:
    roles, errors, ways = examined.roles, examined.errors, []
    if examined.blocks and not (examined.sandwich and examined.sandwich.clusters):
        return []  # errors that allow for a series cannot be clustered too
    for grouped in (*roles.groups, *roles.blocks, *roles.pairs):
        effects = GroupEffects(errors, grouped.codes)
        if examined.covers(grouped.codes) or (p_value := effects.p_value) is None:
            continue
        p_value = _inside_random_groups(examined, grouped) or p_value
        if p_value <= examined.alpha and _is_measurement(examined, grouped, effects):
            continue
        ways.append(_Way(effects, p_value, grouped))
        # Their slopes may differ where their means do not.
        if any(grouped is one for one in roles.groups) and has_room_for_slopes(examined, grouped):
            for name, values in list(varying_predictors(examined, grouped).items())[:1]:
                if (p_value := (effects := GroupEffects(errors, grouped.codes, values)).p_value) is not None:
                    ways.append(_Way(effects, p_value, grouped, name))
    return ways


def _serial_ways(examined: Examined) -> list[_Way]:
    sandwich, ways = examined.sandwich, []
    if examined.fit.is_timed or (sandwich and sandwich.covers_series):
        return []
    has_equal_variances = examined.fit.has_normal_errors and not examined.allows_any_variance
    for time in examined.roles.times:
        if time.unit is None or not examined.covers(time.unit.codes):
            pairs = SerialPairs(examined.errors, time.layout)
            if (p_value := pairs.p_value(has_equal_variances)) is not None:
                ways.append(_Way(pairs, p_value, time=time))
    return ways


def _with_costs(ways: list[_Way]) -> list[_Way]:
    """The commonest links, the levels of one column's groups and one series, share most of the level."""
    weights = np.where([way.is_common for way in ways], _COMMON_WEIGHT, 1)
    return [way._replace(cost=float(weights.sum() / weight)) for way, weight in zip(ways, weights, strict=True)]


def _parent(way: _Way, ways: list[_Way]) -> _Way | None:
    assert way.grouped is not None
    return next((one for one in ways if one.grouped and one.grouped.variables == way.grouped.variables[:-1]), None)


def _with_parent(examined: Examined, way: _Way, ways: list[_Way]) -> list[RowGroups]:
    """Whole plots need their blocks too, and ids that are numbered within centres do not need the bare numbers."""
    assert way.grouped is not None
    outer = _parent(way, ways)
    parent = None if outer is None else outer.grouped
    if parent is None or parent.size < _FEWEST_RANDOM:
        return [way.grouped]
    p_value = GroupEffects(way.test.whitened(), parent.codes).p_value
    return [parent, way.grouped] if p_value is not None and p_value <= examined.alpha else [way.grouped]


def _swallows_focus(examined: Examined, grouped: RowGroups) -> bool:
    """Say whether fixed effects for the groups would inflate the variance of the effect in focus twentyfold."""
    focus, codes = focal_column(examined), grouped.codes
    for name, value in examined.predictors.items():
        if isinstance(value, np.ndarray) and focus in (name, *examined.frame.sources([name])):
            return bool(np.var(value - own_group_means(codes, value)) < np.var(value) / 20)
    return False


def _group_remedies(examined: Examined, way: _Way, ways: list[_Way]) -> list[Remedy]:
    assert way.grouped is not None
    grouped, changes, remedies = way.grouped, examined.changes, []
    levels = _with_parent(examined, way, ways)
    if grouped.size >= _FEWEST_RANDOM and not examined.doubts_weights:
        random = changes.random_effects([one.variables for one in levels], way.slope)
        effect = f"intercept and slope in {way.slope}" if way.slope else "intercept"
        remedies.append(Remedy(f"Give each {grouped.name} a random {effect}", random))
    if (parent := _parent(way, ways)) and parent.grouped and parent.p_value <= examined.alpha:
        remedies += sandwich_remedies(examined, parent.grouped)
    remedies += sandwich_remedies(examined, grouped)
    if way.slope or _swallows_focus(examined, grouped):
        return remedies
    remedies.append(Remedy(f"Absorb the effects of {grouped.name}", changes.absorbed(grouped, False)))
    if grouped.size <= _MOST_DUMMIES and len(grouped.variables) == 1:
        remedies.append(Remedy(f"Add {grouped.name} as a factor", changes.terms(f". ~ . + factor({grouped.name})")))
    return remedies


def _chosen(examined: Examined, ways: list[_Way]) -> _Way:
    """Take the link that would mend the most. Groups need their own levels before their slopes or their series."""
    clear = [way for way in ways if way.adjusted <= examined.alpha]
    if not clear:
        return min(ways, key=lambda way: way.adjusted)
    best = max(clear, key=lambda way: way.test.deviance)
    unit = best.time.unit if best.time else best.grouped
    if best.grouped and (parent := _parent(best, clear)) and parent.grouped:
        own = GroupEffects(parent.test.whitened(), best.grouped.codes).p_value
        unit = unit if own is not None and own <= examined.alpha else parent.grouped
    return next((way for way in clear if unit and way.grouped and way.grouped.name == unit.name), best)


def _in_groups(examined: Examined, way: _Way, ways: list[_Way]) -> dict[str, Any]:
    assert way.grouped is not None
    assert isinstance(way.test, GroupEffects)
    name, size, is_clear = way.grouped.name, way.grouped.size, way.p_value <= examined.alpha
    is_block = any(way.grouped is block for block in examined.roles.blocks)
    if is_block:
        headline = f"The model ignores {name}, whose {size} levels are balanced against the predictors."
    else:
        headline = f"The rows are not independent: the model ignores that they come from {size:,} groups of {name}."
    what = f"slopes in {way.slope}" if way.slope else "means"
    share = f"account for {way.test.share:.0%} of the residual variance" if is_clear else "hardly differ"
    return {
        "headline": headline,
        "evidence": f"The {what} of the groups of {name} {share} ({p_text(way.p_value)}).",
        "remedies": _group_remedies(examined, way, ways) if is_clear else [],
        "noun": f"dependence within the groups of {name}",
        "plots": {"dependence": {"groups": groups_argument(way.grouped)}},
    }


def _in_time(examined: Examined, way: _Way) -> dict[str, Any]:
    assert way.time is not None
    assert isinstance(way.test, SerialPairs)
    time = way.time
    plot = {"order_by": time.argument} | ({"groups": groups_argument(time.unit)} if time.unit else {})
    return {
        "headline": f"The errors are serially correlated {time.words}.",
        "evidence": f"Successive residuals {time.words} have a correlation of {way.test.correlation:z.2f} "
        f"({p_text(way.p_value)}).",
        "remedies": serial_remedies(examined, time) if way.p_value <= examined.alpha else [],
        "noun": f"dependence {time.words}",
        "plots": {"dependence": plot},
    }


def check_dependence(examined: Examined) -> Candidate:
    if ways := _with_costs(_group_ways(examined) + _serial_ways(examined)):
        way, p_value = _chosen(examined, ways), min(way.adjusted for way in ways)
        clear = (one.test.deviance for one in ways if one.adjusted <= examined.alpha)
        found = Candidate(
            clear=_CLEAR,
            limit=f"It was sought {joined(list(dict.fromkeys(way.words for way in ways)))}.",
            p_value=p_value,
            deviance=max(clear, default=0),
            parameters=3 if way.slope else 1,
            caution="The standard errors take these rows as independent, so they may be far too small.",
            **_in_time(examined, way) if way.time else _in_groups(examined, way, ways),
        )
        return found if way.time or way.slope else by_likelihood(examined, found, way.p_value, way.cost)
    if examined.sandwich is not None and examined.blocks:
        evidence = f"They are {examined.sandwich.description}."
        return Candidate("", evidence, "The robust errors allow for dependence.", is_allowed=True)
    if examined.fit.is_correlated or examined.fit.random_groups:
        evidence = "No other column puts the rows in groups or gives them a time."
        return Candidate("", evidence, "The model allows for the dependence that the table shows.")
    raise DataError("No column gives the rows a time or groups.")
