"""Turn what a user wrote left of the tilde into a response that a family can take.

A binomial response may be 0/1, logical, a factor, two columns of counts or a proportion. All become a proportion, and
the numbers of trials join the weights.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from smoothinfer._checks import check_flag, listing, rows_named, warn
from smoothinfer._families.family import Family, is_whole
from smoothinfer._formula import Factor, Matrix, ModelFrame, as_numbers
from smoothinfer.errors import DataError

TRIALS, OUTCOME = "(trials)", "(outcome)"  # variables of no term, which follow their rows through a resample

Frame = TypeVar("Frame", bound=ModelFrame)


def _from_factor(frame: Frame, factor: Factor) -> Frame:
    name, factor = frame.response_name, factor.used()
    if len(factor.levels) < 2:
        raise DataError(f"The response {name} is {listing(factor.levels)} in every row used, so there is no contrast.")
    if len(factor.levels) > 2:
        warn(
            f"The response {name} has {len(factor.levels):,} levels. As in R, {listing(factor.levels[:1])} is failure "
            f"and {listing(factor.levels[1:])} are all success. To choose, write I({name} == 'level')."
        )
    outcome = replace(factor, contrast=None)
    return replace(frame, response=(factor.codes > 0).astype(float), variables=frame.variables | {OUTCOME: outcome})


def _from_counts(frame: Frame, counts: Any) -> Frame:
    name = frame.response_name
    if counts.shape[1] != 2:
        raise DataError(f"The response {name} has {counts.shape[1]} columns. Write cbind(successes, failures).")
    if (negative := (counts < 0).any(axis=1)).any():
        raise DataError(
            f"The response {name} has a negative count in {rows_named(frame.index[negative])}. Its columns are the "
            "successes and the failures, so the successes cannot exceed the trials."
        )
    trials = counts.sum(axis=1)
    weights = trials if frame.weights is None else trials * frame.weights
    if not weights.any():
        raise DataError(f"The response {name} has no trials, so there is nothing to fit.")
    response = counts[:, 0] / np.where(trials > 0, trials, 1)
    return replace(frame, response=response, weights=weights, variables=frame.variables | {TRIALS: trials})


def _as_numbers(frame: Frame, family: Family) -> Frame:
    value: Any = frame.response
    if isinstance(value, Factor) or (isinstance(value, Matrix) and len(value.suffixes) > 1):
        if family.limits != (0, 1):
            found = f"holds text: {listing(value.levels, 3)}" if isinstance(value, Factor) else "has several columns"
            raise DataError(
                f"The response {frame.response_name} {found}. The {family.name} family takes one column of numbers. "
                "For successes and failures, pass family='binomial'."
            )
        return _from_factor(frame, value) if isinstance(value, Factor) else _from_counts(frame, value.values)
    return replace(frame, response=as_numbers(value).ravel())


def _check_range(frame: ModelFrame, family: Family) -> None:
    y = frame.response[frame.active]
    if not (outside := family.outside(y)).any():
        return
    advice = "Correct those rows, or leave them out with subset=."
    if family.limits == (0, 1) and y.min() >= 0:
        advice = "For counts, write cbind(successes, failures). For two codes, use factor(). Divide a percent by 100."
    elif y.min() == 0:
        advice = "For amounts that can be zero, pass family='quasipoisson'."
    raise DataError(
        f"The {family.name} family takes {family.takes}, but the response {frame.response_name} is "
        f"outside that range in {rows_named(frame.index[frame.active][outside])}, as with {y[outside][0]:g}. {advice}"
    )


def _check_counts(frame: ModelFrame, family: Family, fractional: bool) -> None:
    if not (family.is_discrete and family.has_likelihood):
        return
    counts, rival = frame.response, "quasipoisson"
    if family.limits == (0, 1):
        trials = frame.variables.get(TRIALS, frame.weights)
        counts, rival = counts if trials is None else counts * trials, "quasibinomial"
    if (broken := ~is_whole(counts[frame.active])).any():
        if family.name == "poisson" and frame.weights is not None and is_whole(counts * frame.weights).all():
            warn(
                f"{frame.response_name} is a rate, with its exposure as the weight. The errors and tests hold, but "
                "there is no AIC. For that, fit the counts with the log of the exposure as an offset."
            )
            return
        remedy = "Give the numbers of trials as weights=, or pass" if rival == "quasibinomial" else "Pass"
        fault = (
            f"The {family.name} family is for whole counts, but {frame.response_name} gives none in "
            f"{rows_named(frame.index[frame.active][broken])}, so the standard errors and AIC are not to be trusted. "
            f"{remedy} family={rival!r}."
        )
        if not fractional:
            raise DataError(f"{fault} It has the same estimates. For R's errors, pass fractional=True.")
        warn(fault)


def family_frame(frame: Frame, family: Family, fractional: bool) -> Frame:
    """Take a frame that was made with ``any_response=True``, and check its response against the family."""
    frame = _as_numbers(frame, family)
    _check_range(frame, family)
    _check_counts(frame, family, check_flag("fractional", fractional))
    return frame
