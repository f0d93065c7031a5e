"""Average marginal effects: change one predictor in every row, and average what that does to the rows' means."""

import math
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import (
    check_alpha,
    check_flag,
    check_number,
    count,
    listing,
    rows_named,
    suggestion,
    warn,
)
from smoothinfer._core import Estimates, Regression, t_quantile, tidy_frame
from smoothinfer._formula import GIVE_THE_TABLE, ModelFrame, as_factor, held, left_out
from smoothinfer._inference.effects.averages import Average, Averager
from smoothinfer._inference.effects.nudges import nudged
from smoothinfer._inference.effects.predictors import (
    Predictor,
    fixed_part,
    measured_predictor,
    model_predictors,
    read_at,
    term_columns,
)
from smoothinfer._inference.effects.responses import Response, Responses, check_scale, repeated
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError, SmoothinferError, SmoothinferWarning

SLOPE = "dY/dX"
_MAX_SETTINGS = 1_000


@dataclass(frozen=True, eq=False)
class _Effects:
    """The effects of one predictor, with some columns set to chosen values in every row."""

    averager: Averager
    predictor: Predictor
    setting: dict[str, Any]
    is_ratio: bool

    @property
    def responses(self) -> Responses:
        return self.averager.responses

    @cached_property
    def values(self) -> pd.Series:
        name = self.predictor.name
        return pd.Series(self.setting[name]) if name in self.setting else self.predictor.column

    def _at(self, values: Any) -> Response:
        return self.responses.at(self.setting | {self.predictor.name: values})

    def _moved(self, values: Any) -> Response:
        """Make a change that is not small."""
        response = self._at(values)
        if capped := int(self.responses.is_capped(response).sum()):
            warn(
                f"Changing {self.predictor.name} would take {self.responses.frame.response_name} close to the value at "
                f"which the original response is infinite, in {count(capped, 'row')}. They stop halfway from the "
                "nearest observed value, so the effect on the mean is rough. A log would have no such limit."
            )
        return response

    def _level(self, place: int) -> Average:
        return self.averager.mean(self._moved(repeated(self.predictor.levels.values, place, len(self.values))))

    def _compared(self, first: Average, other: Average) -> Average:
        if not self.is_ratio:
            return other.less(first)
        if (first.value <= 0).any() or (other.value <= 0).any():
            raise DataError(f"A ratio needs positive means, and {self.predictor.name} gives some that are not.")
        logs = [
            one.times(1 / one.value, self.averager.codes)._replace(value=np.log(one.value)) for one in (first, other)
        ]
        return logs[1].less(logs[0])

    def between_levels(self) -> Iterator[tuple[str, Average]]:
        (reference, *labels), first = self.predictor.levels.labels, self._level(0)
        for place, label in enumerate(labels, 1):
            yield f"{label} {'/' if self.is_ratio else '-'} {reference}", self._compared(first, self._level(place))

    def across_levels(self) -> Average:
        """Give a step function a slope: each row gets that between the levels on either side of its own."""
        predictor, averager = self.predictor, self.averager
        codes = predictor.levels.codes
        centres = np.bincount(codes, predictor.numbers) / np.bincount(codes)
        order = np.argsort(centres)
        ranks = np.argsort(order)[codes]
        below, above = order[np.maximum(ranks - 1, 0)], order[np.minimum(ranks + 1, len(order) - 1)]
        before, after = (self._moved(predictor.levels.values.array.take(places)) for places in (below, above))
        return averager.change(before, after, centres[above] - centres[below])

    def of_change(self, change: float) -> Average:
        raised = self.values + (pd.Timedelta(days=change) if self.predictor.is_time else change)
        try:
            after = self._moved(raised.array)
        except SmoothinferError as error:
            raise DataError(
                f"The model has no mean once {self.predictor.name} changes by {change:g}. {error}"
            ) from None
        return self._compared(self.averager.mean(self._at(self.values.array)), self.averager.mean(after))

    def slope(self) -> Average:
        name, responses = self.predictor.name, self.responses
        low, high, width = nudged(self.predictor, self.values)
        try:
            # A nudge may cross the last knot of a spline, which is no extrapolation to warn of.
            with warnings.catch_warnings(action="ignore", category=SmoothinferWarning):
                before, after = self._at(low.array), self._at(high.array)
                width = width + self._undetermined()
        except SmoothinferError as error:
            raise DataError(
                f"The model has no slope in {name} at some of its values, as a root has none at 0. Pass change=1 for "
                f"the effect of one unit more. The cause: {error}"
            ) from None
        if responses.is_smeared and (is_steep := np.isinf(responses.of(responses.observed)[1])).any():
            rows = rows_named(responses.frame.index[is_steep])
            raise DataError(
                f"The slope of {responses.transform.original} is infinite in {rows}. "
                "Pass change=1 for the effect of one unit more."
            )
        return self.averager.change(before, after, width)

    def _undetermined(self) -> Any:
        """Give NaN for rows whose slope rests on an aliased column. A nudge is too small to show that."""
        if not self.responses.estimates.aliased:
            return 0.0
        column = self.predictor.column
        far = column.array.take(np.where(self.values.rank(pct=True) > 0.5, column.argmin(), column.argmax()))
        return 0 * self._at(far).predictor

    def all(self, change: float | None, per_unit: bool) -> Iterator[tuple[str, Average, bool]]:
        """Give each effect with its label, and say whether it is the log of a ratio."""
        predictor = self.predictor
        is_quantity = predictor.is_numeric or predictor.is_time
        if predictor.has_levels and len(predictor.levels.labels) < 2:
            yield SLOPE, self.averager.unknown(), False
        elif predictor.has_levels and per_unit and predictor.is_numeric:
            yield SLOPE, self.across_levels(), False
        elif predictor.has_levels:
            yield from ((label, average, self.is_ratio) for label, average in self.between_levels())
        elif change is not None and is_quantity:
            yield f"{change:+g}", self.of_change(change), self.is_ratio
        elif predictor.is_smooth:
            yield SLOPE, self.slope(), False
        else:
            raise DataError(
                f"{predictor.name} acts only through {listing(list(map(str, predictor.steps)))}, so it has neither a "
                "slope nor levels of its own. Pass change=1 for the effect of one unit more."
            )


def _names(argument: str, given: Any) -> list[Any]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple | pd.Index) or not len(names) or not all(isinstance(n, str) for n in names):
        raise OptionError(f"{argument} must be the name of a column, or a list of names, not {given!r}.")
    return list(dict.fromkeys(names))


def _groups(frame: ModelFrame, by: list[str], weights: Array) -> tuple[Array, pd.DataFrame]:
    """Number the combinations of the columns that have any weight, and give the values of each."""
    codes = np.zeros(len(frame), dtype=np.intp)
    for name in by:
        if name not in frame.data.columns:
            advice = f" {GIVE_THE_TABLE}" if name in left_out(frame.data) else suggestion(name, frame.data.columns)
            raise OptionError(f"by= names {name!r}, which is no column of the fit's data.{advice}")
        factor = as_factor(held(frame.data[name].iloc[frame.rows]))
        if (is_missing := factor.codes < 0).any():
            raise DataError(f"{name} is missing in {rows_named(frame.index[is_missing])}, so by= gives no group there.")
        codes = np.unique(codes * len(factor.levels) + factor.codes, return_inverse=True)[1]
    counted = np.flatnonzero(weights)
    present, firsts = np.unique(codes[counted], return_index=True)
    codes = np.where(weights > 0, np.searchsorted(present, codes), 0)
    return codes, frame.data[by].iloc[frame.rows[counted[firsts]]].reset_index(drop=True)


def _chosen(predictors: Mapping[str, Predictor], at: Any) -> dict[str, pd.Series]:
    chosen = {name: predictors[name].chosen(values)[0] for name, values in read_at(predictors, at).items()}
    if (size := math.prod(map(len, chosen.values()))) > _MAX_SETTINGS:
        raise DataError(f"at= gives {size:,} combinations of values, and the limit is {_MAX_SETTINGS:,}. Choose fewer.")
    return chosen


def _wanted(
    estimates: Estimates, predictors: Mapping[str, Predictor], variables: Any, held_still: Collection[str]
) -> list[Predictor]:
    """Read ``variables=``. The default leaves out offsets, the groups of random effects, and levels that are held."""
    if variables is None:
        read = {name for term in fixed_part(estimates) for name in term_columns(estimates.design.frame, term.variables)}
        wanted = [one for name, one in predictors.items() if name in read]
        if not wanted:
            raise DataError("The model has no predictor among the columns of its data, so it has no slopes.")
        wanted = [one for one in wanted if not (one.name in held_still and one.has_levels)] or wanted
    else:
        wanted = [measured_predictor(predictors, name) for name in _names("variables", variables)]
    for predictor in wanted:
        predictor.require_movable()
        if predictor.name in held_still and predictor.has_levels:
            raise OptionError(f"The levels of {predictor.name} are compared, so at= cannot hold it at one of them.")
    return wanted


def _inference(averager: Averager, averages: list[Average], are_logs: Array, alpha: float) -> tuple[Array, ...]:
    """Give the numeric columns of ``tidy()``, and the df. The test and the interval of a ratio are those of its log."""
    estimates = averager.responses.estimates
    values, gradients = (np.concatenate([getattr(one, part) for one in averages]) for part in ("value", "gradient"))
    is_known = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
    values, (errors, df) = np.where(is_known, values, np.nan), np.full((2, len(values)), np.nan)
    errors[is_known] = estimates.variance(gradients[is_known])
    errors = np.sqrt(errors + np.concatenate([averager.residual_variance(one) for one in averages]))
    if (is_tested := errors > 0).any():
        df[is_tested] = estimates.contrast_df(gradients[is_tested])
    statistics, reach = values / np.where(is_tested, errors, np.nan), t_quantile(alpha, df) * errors
    shown = np.array([values, values - reach, values + reach])
    shown[:, are_logs] = np.exp(shown[:, are_logs])
    p_values = 2 * special.stdtr(df, -np.abs(statistics))
    return shown[0], errors * np.where(are_logs, shown[0], 1), statistics, p_values, shown[1], shown[2], df


def _report_gaps(fit: Regression, table: pd.DataFrame) -> None:
    def named(rows: pd.Series) -> str:
        pairs = table.loc[rows, ["term", "contrast"]].drop_duplicates().to_numpy()
        return listing([term if contrast == SLOPE else f"{term}: {contrast}" for term, contrast in pairs])

    estimates, is_unknown = fit.estimates, table["estimate"].isna()
    if is_unknown.any():
        cause = f"of the aliased {listing(estimates.aliased)}" if estimates.aliased else "the model has no mean there"
        message = f"The effect of {named(is_unknown)} cannot be estimated, because {cause}."
        if estimates.aliased:
            message += " Leave out a term that repeats others, or avoid empty cells with by= or at=."
        if is_unknown.all():
            raise DataError(message)
        warn(f"{message} It is NaN.")
    if (has_no_error := table["std_error"].isna() & ~is_unknown).any():
        warn(f"The effect of {named(has_no_error)} has no standard error: {estimates.hidden_reason}.")


def inference_words(fit: Regression, alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}% intervals and {fit.covariance_name} standard errors"


def average_slopes(
    fit: Regression,
    variables: Any = None,
    *,
    by: Any = None,
    at: Any = None,
    scale: str = "response",
    ratio: bool = False,
    change: float | None = None,
    weighted: bool = True,
    per_unit: bool = False,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Give the frame of a fit's ``slopes()``, whose docstring explains the options.

    With `per_unit`, a number that the model cuts into levels gets one slope too. Its effect can then be compared
    between models that use it in different ways.
    """
    fit = fit.for_means()
    check_scale(fit.estimates, scale)
    alpha, ratio = check_alpha(alpha), check_flag("ratio", ratio)
    if change is not None and not (change := check_number("change", change)):
        raise OptionError("change must not be 0. Leave it out for a slope.")
    frame, predictors = fit.estimates.design.frame, model_predictors(fit.estimates)
    chosen = _chosen(predictors, at)
    wanted = _wanted(fit.estimates, predictors, variables, chosen)
    if ratio and change is None and not any(one.has_levels for one in wanted):
        raise OptionError("ratio=True compares levels, and a slope has none. Pass change=1 too, for one unit more.")
    if change is not None and all(one.has_levels for one in wanted):
        raise OptionError("change= has no effect on a predictor with levels, which are compared with the first.")

    weights = np.ones(len(frame)) if frame.weights is None else frame.weights
    weights = weights if check_flag("weighted", weighted) else np.sign(weights)
    grouping = [] if by is None else [name for name in _names("by", by) if name not in chosen]
    codes, groups = _groups(frame, grouping, weights)
    responses = Responses(fit, scale, fixed_part(fit.estimates, [*chosen, *(one.name for one in wanted)]))
    averager = Averager(responses, codes, weights / np.bincount(codes, weights)[codes])
    found = []
    for predictor, places in product(wanted, product(*(range(len(values)) for values in chosen.values()))):
        setting = {name: repeated(chosen[name], at, len(frame)) for name, at in zip(chosen, places, strict=True)}
        effects = _Effects(averager, predictor, setting, ratio).all(change, per_unit)
        found += [(predictor.name, label, places, average, is_log) for label, average, is_log in effects]

    terms, labels, settings, averages, are_logs = zip(*found, strict=True)
    size = len(groups)
    *columns, df = _inference(averager, list(averages), np.repeat(are_logs, size), alpha)
    table = tidy_frame(np.repeat(terms, size), *columns).assign(contrast=np.repeat(labels, size), df=df)
    more = {
        name: chosen[name].iloc[np.repeat(places, size)]
        for name, places in zip(chosen, zip(*settings, strict=True), strict=True)
    }
    more |= {name: column.iloc[np.tile(np.arange(size), len(found))] for name, column in groups.items()}
    for name, column in more.items():
        table[f"{name}_" if name in table.columns else name] = column.reset_index(drop=True)
    _report_gaps(fit, table)
    table.attrs["note"] = f"Average effects on {responses.name}, with {inference_words(fit, alpha)}."
    return table
