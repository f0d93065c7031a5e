"""The frames of a mixed fit's effects. Those of several levels are stacked under the levels' names."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, check_integer, listing, suggestion
from smoothinfer._models.mixed.components import components_of
from smoothinfer._models.mixed.engine import is_nested
from smoothinfer._models.mixed.grouped import GroupedFit
from smoothinfer._models.mixed.influence import exact_deletions, is_outermost, whitened_deletions
from smoothinfer._progress import Tick
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def chosen_levels(fit: GroupedFit, level: Any) -> list[int]:
    """Read ``level=``: a name, a list of names, or how many of the nested levels to take from the outside."""
    factors = fit.random.factors
    if level is None:
        return list(range(len(factors)))
    if isinstance(level, Integral) and not isinstance(level, bool):
        order = sorted(range(len(factors)), key=lambda i: factors[i].size)
        if level and not all(is_nested(factors[i].group, factors[j].group) for j, i in pairwise(order)):
            raise OptionError(f"level={level} counts nested levels, and these are crossed. Name them instead.")
        return order[: check_integer("level", level, 0, len(factors))]
    names = [factor.name for factor in factors]
    known = {frozenset(map(str, own.term.groups)): i for i, own in enumerate(fit.random.levels)}
    chosen = []
    for name in level if isinstance(level, list | tuple) else [level]:
        parts = frozenset(part.strip("() ") for part in str(name).replace("/", ":").split(":"))
        if name not in names and parts not in known:
            raise OptionError(
                f"level={name!r} is no grouping factor. The fit has {listing(names)}.{suggestion(str(name), names)}"
            )
        chosen.append(names.index(name) if name in names else known[parts])
    return list(dict.fromkeys(chosen))


def some_levels(fit: GroupedFit, level: Any) -> list[int]:
    if not (levels := chosen_levels(fit, level)):
        raise OptionError(f"level={level!r} chooses no grouping factor. Name one, or leave level out for them all.")
    return levels


def group_names(fit: GroupedFit, level: int) -> pd.Index:
    """Name a level's groups by their labels, which are joined if there are several."""
    own = fit.random.levels[level]
    return own.names(fit.separator) if own.labels.nlevels > 1 else own.labels


def group_labels(fit: GroupedFit, level: int) -> pd.Index:
    own = fit.random.levels[level]
    if len(fit.random.levels) > 1:
        return group_names(fit, level).rename("group")
    return own.labels.set_names([str(node) for node in own.term.groups][: own.labels.nlevels])


def effect_names(fit: GroupedFit, level: int) -> list[str]:
    return fit.random.names[fit.random.factors[level].columns]


def _stacked(fit: GroupedFit, frames: list[pd.DataFrame], levels: Sequence[int]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    return pd.concat(frames, keys=[fit.random.factors[i].name for i in levels], names=["level"])


def by_group(fit: GroupedFit, values: list[Array]) -> pd.DataFrame:
    frames = [pd.DataFrame(own, group_labels(fit, i), effect_names(fit, i), copy=True) for i, own in enumerate(values)]
    return _stacked(fit, frames, range(len(frames)))


def covariance_frame(fit: GroupedFit) -> pd.DataFrame:
    names: Any = fit.random.names
    if len(fit.random.levels) > 1:
        owners = [factor.name for factor in fit.random.factors for _ in range(factor.width)]
        names = pd.MultiIndex.from_arrays([owners, names], names=["level", "effect"])
    return pd.DataFrame(fit.cov_re, index=names, columns=names)


def conditional_covariances(fit: GroupedFit) -> pd.DataFrame:
    frames = []
    for level, stack in enumerate(fit.effect_covariances):
        names = effect_names(fit, level)
        groups = group_labels(fit, level).repeat(len(names))
        parts = [groups.get_level_values(k) for k in range(groups.nlevels)]
        index = pd.MultiIndex.from_arrays([*parts, np.tile(names, len(stack))])
        frames.append(pd.DataFrame(stack.reshape(-1, len(names)), index, names, copy=True))
    return _stacked(fit, frames, range(len(frames)))


def effects_frame(fit: GroupedFit, level: Any, alpha: float) -> pd.DataFrame:
    frames, reach = [], -special.ndtri(check_alpha(alpha) / 2)
    for i in some_levels(fit, level):
        own, names = fit.random.levels[i], effect_names(fit, i)
        groups = group_names(fit, i)
        estimate, error = fit.effects[i].T.ravel(), np.sqrt(fit.effect_covariances[i].diagonal(0, 1, 2)).T.ravel()
        columns = {"level": own.term.name, "group": np.tile(groups, len(names)), "term": np.repeat(names, len(groups))}
        limits = {"conf_low": estimate - reach * error, "conf_high": estimate + reach * error}
        frames.append(pd.DataFrame(columns | {"estimate": estimate, "std_error": error} | limits))
    return pd.concat(frames, ignore_index=True)


def component_frame(fit: GroupedFit) -> pd.DataFrame:
    sigma, scale = fit.cov_re, fit.residual_variance
    order = {factor.name: i for i, factor in enumerate(fit.random.factors)}
    found = sorted(components_of(fit.random), key=lambda own: (order[own.group], own.other is not None))
    rows = [(own.group, own.effect, own.other, sigma[own.row, own.column], own.value(sigma)) for own in found]
    residual = [] if scale is None else [("Residual", None, None, scale, scale**0.5)]
    return pd.DataFrame([*rows, *residual], columns=["level", "term", "other", "vcov", "sdcor"])


def influence_frame(fit: GroupedFit, level: Any, tick: Tick) -> pd.DataFrame:
    working, frames, levels = fit.working, [], some_levels(fit, level)
    if not working.qr.rank:
        raise DataError("The model has no coefficients for a group to influence.")
    for i in levels:
        factor = fit.random.factors[i]
        if is_outermost(fit.whitener, i):
            shifts = whitened_deletions(working, factor.group).shifts
        else:
            shifts = exact_deletions(working, fit.whitener, i, np.arange(factor.size), tick).shifts
        names = [f"dfbeta_{name}" for name in working.design.names]
        frame = pd.DataFrame(working.qr.spread(shifts @ working.qr.r_inverse.T), group_labels(fit, i), names)
        frame.insert(0, "cooks_d", np.square(shifts).sum(axis=1) / (fit.scale * working.qr.rank))
        frame.insert(0, "n_rows", np.bincount(factor.group))
        frames.append(frame)
    return _stacked(fit, frames, levels)
