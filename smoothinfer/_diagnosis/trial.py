"""Run a finding's remedies, and keep the first that is sound and mends the fault."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from smoothinfer._core.checking import Remedy
from smoothinfer._diagnosis.attempts import overheard, reason_of
from smoothinfer._diagnosis.subject import Subject
from smoothinfer.errors import ConvergenceWarning, DataError


class Trial(NamedTuple):
    remedy: Remedy | None = None
    after: Subject | None = None  # the new fit, if the remedy gives one
    is_partial: bool = False  # the fault is still found in it
    obstacle: str = ""  # why there is no remedy


def _tried(subject: Subject, remedy: Remedy) -> Subject:
    """Refuse a fit that is worse than the one that the user has."""
    assert remedy.run is not None
    with overheard() as heard:
        after = subject.of(remedy.run(subject.result, subject.frame.data))
        old, new = (one.result.tidy().set_index("term")["std_error"].dropna() for one in (subject, after))
        lost = old.index.intersection(after.result.tidy()["term"]).difference(new.index)
    is_regular = not subject.fit.notes
    for warning in heard:
        if is_regular and issubclass(warning.category, ConvergenceWarning):
            raise DataError(str(warning.message))
    if len(lost):
        raise DataError(f"It would leave {lost[0]} without a standard error.")
    return after


def try_remedies(subject: Subject, remedies: Iterable[Remedy | None], mends: Callable[[Subject], bool]) -> Trial:
    best = Trial()
    for remedy in filter(None, remedies):
        if not subject.can_run(remedy.call):
            continue
        if remedy.run is None:
            return best if best.remedy else Trial(remedy)
        try:
            after = _tried(subject, remedy)
        except Exception as error:  # the next remedy may suit this fit
            best = best if best.remedy or best.obstacle else Trial(obstacle=reason_of(error))
            continue
        with overheard():
            if subject.is_large or mends(after):
                return Trial(remedy, after)
        best = best if best.remedy else Trial(remedy, after, is_partial=True)
    return best
