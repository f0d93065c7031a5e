"""The steps from a fit to a sound model.

Apply the best remedy, judge the rest again, and stop when nothing that matters is left. Then try taking each step back.
Robust errors come last, for what no model has mended. Until then they are only assumed, so that the other faults are
judged under their working model.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.moves import moves_focus
from smoothinfer._diagnosis.ranking import Review, review_of
from smoothinfer._diagnosis.trial import try_remedies
from smoothinfer._results import fit_of

_MOST_STEPS, _MOST_SANDWICHES = 7, 2


class Step(NamedTuple):
    check: str
    review: Review  # of the fit that it mends
    remedy: Remedy
    after: Examined

    @property
    def candidate(self) -> Candidate:
        return self.review[self.check]

    @property
    def change(self) -> Change:
        assert self.remedy.change is not None
        return self.remedy.change


class Stage(NamedTuple):
    """One model on the route."""

    first: Review  # of the model as it stands
    last: Review  # under the robust errors that it would need
    sandwiches: list[Step]  # which give it those
    step: Step | None  # to the next model


def _awaited(review: Review, remedy: Remedy, after: Examined) -> Step | None:
    """Give the step that a remedy waits for, unless the remedy shows that fault to be a mere symptom.

    Only a new mean can show that. A new dispersion or correlation may hide the fault.
    """
    if not remedy.waits_for or not review.finds(remedy.waits_for):
        return None
    has_new_mean = after.scale_name != review.examined.scale_name
    if has_new_mean and not review_of(after).shows(remedy.waits_for):
        return None
    step = _best_step(review, [remedy.waits_for], False)
    return step if step and step.change.refits else None


def _best_step(review: Review, names: Collection[str] | None, may_drop: bool) -> Step | None:
    """A fault that has no remedy can still account for others, as skew does for outliers."""
    explained = set[str]()
    for name in review.ranked(names):
        if name in explained:
            continue
        remedy, after, _ = review.trial(name)
        if remedy is None or after is None:
            explained.update(review[name].explains)
        elif review.matters(name) and (may_drop or not (remedy.change and remedy.change.dropped)):
            return _awaited(review, remedy, after) or Step(name, review, remedy, after)
    return None


def _stage(examined: Examined, names: Collection[str] | None, earlier: list[Stage]) -> Stage:
    first = review = review_of(examined)
    sandwiches = list[Step]()
    may_drop = not any(stage.step and stage.step.change.dropped for stage in earlier)
    while (step := _best_step(review, names, may_drop)) and not step.change.refits:
        if len(sandwiches) == _MOST_SANDWICHES or any(step.check == old.check for old in sandwiches):
            return Stage(first, review, sandwiches, None)
        sandwiches.append(step)
        review = review_of(examined.assuming(step.after.fit.sandwich))
    return Stage(first, review, sandwiches, step if len(earlier) < _MOST_STEPS else None)


def _forward(earlier: list[Stage], examined: Examined, names: Collection[str] | None = None) -> list[Stage]:
    """Go on from `examined`, by all the checks or by those named."""
    stages = [*earlier, _stage(examined, names, earlier)]
    while step := stages[-1].step:
        stages.append(_stage(step.after, names, stages))
    return stages


def _steps(stages: list[Stage]) -> list[Step]:
    return [stage.step for stage in stages if stage.step] + stages[-1].sandwiches


def _end_of(stages: list[Stage]) -> Examined:
    return stages[-1].first.examined


def _without_step(stages: list[Stage], place: int) -> list[Stage] | None:
    """Give a shorter route, if the later steps alone leave no sign of this step's fault and reach the same effect."""
    step, *later = _steps(stages[place:])
    names = {one.check for one in later if not one.candidate.sets_rows_aside}  # which can hide any fault
    if not names or step.check in names or step.candidate.is_certain:
        return None
    shorter = _forward(stages[:place], stages[place].first.examined, names)
    end = shorter[-1]
    assumes_it = end.last.candidate(step.check) is not None and end.last[step.check].is_allowed
    if not _steps(shorter[place:]) or (end.first if assumes_it else end.last).shows(step.check):
        return None
    shorter = _forward(shorter[:-1], _end_of(shorter))
    is_better = len(_steps(shorter)) < len(_steps(stages)) and not moves_focus(_end_of(stages), _end_of(shorter))
    return shorter if is_better else None


def _backward(stages: list[Stage]) -> list[Stage]:
    for place in range(len(stages) - 1):
        if shorter := _without_step(stages, place):
            return _backward(shorter)
    return stages


def _with_last_remedy(stages: list[Stage]) -> list[Stage]:
    """Let the last model be one on which no further step could have been built, if it needs none."""
    if len(stages) < 2 or (step := stages[-2].step) is None or step.candidate.last_remedy is None:
        return stages
    remedy, after, _ = try_remedies(step.review.examined, [step.candidate.last_remedy])
    if remedy is None or after is None:
        return stages
    earlier = [*stages[:-2], stages[-2]._replace(step=step._replace(remedy=remedy, after=after))]
    end = _stage(after, None, earlier)
    is_as_good = end.step is None and set(end.last.ranked()) <= set(stages[-1].last.ranked())
    return [*earlier, end] if is_as_good else stages


@dataclass(frozen=True, eq=False)
class Route:
    stages: list[Stage]

    @classmethod
    def of(cls, examined: Examined) -> Self:
        stages = _forward([], examined)
        with suppress(Exception):  # the longer route stands
            stages = _backward(stages)
            stages = _with_last_remedy(stages)
        return cls(stages)

    @cached_property
    def steps(self) -> list[Step]:
        return _steps(self.stages)

    @property
    def start(self) -> Examined:
        return self.stages[0].first.examined

    @property
    def fits(self) -> list[Examined]:
        return [self.start, *(step.after for step in self.steps)]

    @property
    def end(self) -> Examined:
        return self.fits[-1]

    def change_to(self, number: int, last: tuple[Change, Examined | None] | None = None) -> Change:
        """Write the first steps as one change of the user's fit, and go on by a `last` one, which may give a fit."""
        moves = [(step.change, step.after) for step in self.steps[:number]] + ([last] if last else [])
        if len(moves) < 2:
            return moves[0][0] if moves else Change()
        whole, formula = Change(), ""
        for change, after in moves:
            formula = formula if after is None else " ".join(fit_of(after.result).frame.formula.split())
            whole = whole.followed_by(change, formula)
        given = fit_of(self.start.result).call.options
        return replace(whole, options={k: v for k, v in whole.options.items() if v is not None or k in given})

    def remains(self) -> dict[str, list[str]]:
        """Name the findings that no step has mended, each with those that it accounts for."""
        review, causes = self.stages[-1].last, dict[str, list[str]]()
        for name in review.ranked():
            cause = next((other for other in causes if name in review[other].explains), None)
            if cause is None:
                causes[name] = []
            else:
                causes[cause].append(name)
        return causes
