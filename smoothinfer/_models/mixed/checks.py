"""A mixed fit's own checks for the report: the effects of each level, and the influence of whole groups."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from smoothinfer._checks import rows_named
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Check, Remedy, bonferroni
from smoothinfer._models.mixed.grouped import GroupedFit
from smoothinfer._models.mixed.influence import exact_deletions, is_outermost, whitened_deletions
from smoothinfer._numbers import format_number
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_FEWEST, _FEWEST_FOR_SKEW = 5, 20  # groups
_LARGE_SHIFT = 0.5  # in standard errors


class _Sign(NamedTuple):
    """One test of one effect. `group` is None for a test of skewness."""

    p_value: float
    size: float
    level: int
    effect: str
    group: int | None


def _named(fit: GroupedFit, level: int, group: int) -> str:
    own = fit.random.levels[level]
    return f"{own.term.name} {own._replace(labels=own.labels[[group]]).names(fit.separator)[0]}"


def _aliases(fit: GroupedFit, groups: Iterable[tuple[int, int]]) -> dict[str, str]:
    """Name each of these groups, given with its level, by its first row."""
    aliases = {}
    for level, group in groups:
        own = fit.random.levels[level]
        first = fit.working.index[np.flatnonzero(own.group == group)[:1]]
        aliases[_named(fit, level, group)] = f"the {own.term.name} of {rows_named(first)}"
    return aliases


def _deviance(p_value: float) -> float:
    """Give the fall in deviance for which one further parameter would have this p-value."""
    return float(special.chdtri(1, max(p_value, 1e-300)))


def standard_effects(fit: GroupedFit) -> Iterator[tuple[int, str, Array, Array]]:
    """Give each effect's predictions over their own standard deviations, and the share that β takes from each group.

    A prediction varies less than the effect, by its conditional variance and by what the fixed effects absorb.
    """
    absorbed = fit.effects_given(fit.whitener.colour(fit.working.qr.q.copy())) if fit.working.qr.rank else None
    for level, factor in enumerate(fit.random.factors):
        for k, column in enumerate(range(factor.columns.start, factor.columns.stop)):
            whole = fit.cov_re[column, column] - fit.effect_covariances[level][:, k, k]
            taken = fit.scale * np.square(absorbed[level][:, k]).sum(axis=1) if absorbed else 0 * whole
            is_seen = whole - taken > 1e-8 * fit.cov_re[column, column]
            spread, share = np.sqrt(np.where(is_seen, whole - taken, np.nan)), taken / np.where(is_seen, whole, np.nan)
            yield level, fit.random.names[column], fit.effects[level][:, k] / spread, share


def _signs(fit: GroupedFit) -> Iterator[_Sign]:
    from scipy.stats import skew, skewtest

    for level, name, values, share in standard_effects(fit):
        seen = values[np.isfinite(values)]
        if len(seen) < _FEWEST or (df := np.nansum(1 - share) - 1) < 2:
            continue
        group = int(np.nanargmax(np.abs(values)))
        others = max(np.nansum(values**2 * (1 - share)) - values[group] ** 2, 1e-12)
        statistic = abs(values[group]) * np.sqrt(df / others)
        yield _Sign(min(2 * len(seen) * special.stdtr(df, -statistic), 1), statistic, level, name, group)
        if len(seen) >= _FEWEST_FOR_SKEW:
            yield _Sign(skewtest(seen).pvalue, skew(seen), level, name, None)


def _effects(fit: GroupedFit, alpha: float) -> Candidate:
    if not (signs := list(_signs(fit))):
        raise DataError(f"It needs random effects that vary, in at least {_FEWEST} groups.")
    sign, p_value = min(signs, key=lambda sign: sign.p_value), bonferroni([sign.p_value for sign in signs])
    if sign.group is None:  # one far group skews the rest, and is the more useful thing to name
        far = signs[signs.index(sign) - 1]
        sign = far if far.p_value * len(signs) < alpha / 10 and far.size > 5 else sign
    factor, size = fit.random.factors[sign.level], format_number(sign.size, 3)
    if sign.group is None:
        headline = f"The random effects of {factor.name} are skewed."
        evidence = f"The standardised {sign.effect} effects of its {factor.size:,} groups have a skewness of {size}."
        caution = "Look for a predictor that the groups differ in. The fixed effects bear such skew well."
    else:
        named, caution = _named(fit, sign.level, sign.group), "Check that group's data."
        headline = f"The random effect of {named} stands apart from the others."
        evidence = (
            f"The most extreme is the {sign.effect} effect of {named}. It lies {size} standard deviations of the other "
            "groups from zero."
        )
    checked = " and ".join(dict.fromkeys(fit.random.factors[own.level].name for own in signs))
    return Candidate(
        headline,
        evidence,
        f"No outlying group or skew shows in the random effects of {checked}.",
        "Predicted effects are shrunk, so with few or small groups they look more normal than the true ones.",
        p_value,
        deviance=_deviance(sign.p_value),
        parameters=1,
        caution=caution,
        plots={"effects_qq": {}},
        aliases=_aliases(fit, [] if sign.group is None else [(sign.level, sign.group)]),
    )


class _Pull(NamedTuple):
    cooks_d: float
    p_value: float
    level: int
    group: int
    shifts: Array  # of the coefficients, in standard errors


def _pulls(fit: GroupedFit) -> Iterator[_Pull]:
    """Give the most influential groups of each level."""
    working, scale, inverse = fit.working, fit.scale, fit.working.qr.r_inverse
    most = 2 if fit.random.links.seconds > 0.02 or working.nobs > 20_000 else 8
    for level, factor in enumerate(fit.random.factors):
        found = whitened_deletions(working, factor.group)
        groups = np.argsort(-np.square(found.shifts).sum(axis=1))[:most]
        if is_outermost(fit.whitener, level):
            chosen = [own[groups] for own in found]
        else:
            chosen = list(exact_deletions(working, fit.whitener, level, groups))
        for group, shifts, statistic, df in zip(groups, *chosen, strict=True):
            if np.isfinite(statistic) and df:
                moves = inverse @ shifts / np.linalg.norm(inverse, axis=1) / np.sqrt(scale)
                yield _Pull(
                    shifts @ shifts / scale / len(shifts), special.chdtrc(df, statistic / scale), level, group, moves
                )


def _influence(fit: GroupedFit, alpha: float) -> Candidate:
    if not fit.working.qr.rank or not (pulls := sorted(_pulls(fit), key=lambda pull: -pull.cooks_d)):
        raise DataError("It needs coefficients that can be estimated without any one group.")
    groups = sum(factor.size for factor in fit.random.factors)
    large = [pull for pull in pulls if np.abs(pull.shifts).max() >= _LARGE_SHIFT]
    pull = min(large, key=lambda pull: pull.p_value) if any(own.p_value * groups < alpha for own in large) else pulls[0]
    named, moved = _named(fit, pull.level, pull.group), int(np.abs(pull.shifts).argmax())
    listed = [f"{_named(fit, own.level, own.group)} ({format_number(own.cooks_d, 2)})" for own in pulls[:3]]
    return Candidate(
        f"The fit depends heavily on {named}.",
        f"The largest Cook's distances are those of {', '.join(listed)}. Leaving out {named} moves "
        f"{fit.working.design.names[fit.working.qr.kept[moved]]} by {format_number(abs(pull.shifts[moved]), 2)} "
        "standard errors.",
        "No group moves the coefficients much more than the model expects.",
        "A group counts here only if its pull is also too large for chance. group_influence() lists them all.",
        min(pull.p_value * groups, 1),
        deviance=_deviance(pull.p_value) if any(pull is own for own in large) else 0,
        parameters=1,
        remedies=[Remedy("See each group's pull", Change.method("group_influence"), "Check that group's data.")],
        plots={"random_effects": {}},
        aliases=_aliases(fit, [(own.level, own.group) for own in (pull, *pulls[:3])]),
    )


def level_checks(fit: GroupedFit) -> dict[str, Check | None]:
    return {
        "effects": Check("outlying or skewed random effects", lambda inquiry: _effects(fit, inquiry.alpha)),
        "influence": Check("influential groups", lambda inquiry: _influence(fit, inquiry.alpha)),
    }
