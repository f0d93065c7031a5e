"""Decide which checks have found something, and which finding is the cause of which.

1. Bonferroni's rule across the checks keeps the chance of any false finding at alpha. Holm's would let the many
   symptoms of one fault lower the bar for the other checks.
2. One fault shows in several checks. The likeliest cause is the one whose mending model lowers BIC the most.
3. A few rows can mimic any fault, and most faults make a few rows stand out. So the outliers and the best other cause
   are each tested again under the other's remedy, and that outranks BIC. So are errors that wander in time and the
   cause that leads them.
4. The first cause's remedy is run. Findings that do not survive it are its symptoms, and the next one left is a cause.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from smoothinfer._core.checking import Candidate, Check
from smoothinfer._diagnosis.attempts import reason_of
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._diagnosis.trial import Trial, try_remedies

Checks = Callable[[Subject], Mapping[str, Check]]

_UNMOVED = 3  # a p-value that grows by less than this factor has not been explained


def _level(subject: Subject) -> float:
    """The tests of a smoother or under a sandwich are rough, and reject too often in their far tails."""
    return subject.alpha / 2 if subject.is_rough else subject.alpha


@dataclass(eq=False)
class Ranking:
    subject: Subject
    checks_of: Checks
    candidates: dict[str, Candidate] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    _trials: dict[str, Trial] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, check in self.checks_of(self.subject).items():
            try:
                self.candidates[name] = check.run(self.subject.alpha)
            except Exception as error:  # one failed check must not cost the user the others
                self.refusals[name] = reason_of(error)

    @property
    def p_values(self) -> dict[str, float]:
        return {name: one.p_value for name, one in self.candidates.items() if one.p_value is not None}

    @property
    def threshold(self) -> float:
        return _level(self.subject) / max(len(self.p_values), 1)

    def found(self) -> list[str]:
        """Name the findings, in the order of their gain."""
        candidates, rejected = self.candidates, [name for name, p in self.p_values.items() if p <= self.threshold]
        names = [name for name, one in candidates.items() if one.is_certain or name in rejected]
        names = [name for name in names if candidates[name].needs in ("", *names)]
        return sorted(names, key=lambda name: (candidates[name].is_slight, -candidates[name].gain))

    def survives(self, name: str, after: Subject | None, share: float | None = None) -> bool | None:
        """Say whether a check still finds its fault in another fit, or None if it cannot tell."""
        if after is None:
            return None
        if (check := self.checks_of(after).get(name)) is None:
            return False
        try:
            again = check.run(after.alpha)
        except Exception:
            return None
        level = _level(after) * (share or 1 / max(len(self.p_values), 1))
        level = max(level, min(_UNMOVED * self.p_values.get(name, 0), after.alpha))
        return again.is_certain or bool(again.p_value is not None and again.p_value <= level)

    def trial(self, name: str) -> Trial:
        if name not in self._trials:
            one = self.candidates[name]
            self._trials[name] = try_remedies(
                self.subject, one.remedies, lambda after: one.is_certain or not self.survives(name, after)
            )
        return self._trials[name]

    def ranked(self) -> list[str]:
        return self._drift_ranked(self._outliers_ranked(self.found()))

    def _drift_ranked(self, names: list[str]) -> list[str]:
        """Put serial errors first if they outlast the leader's remedy, and the leader does not outlast theirs."""
        drift = next((name for name in names[1:] if self.candidates[name].wanders), None)
        if drift is None or self.candidates[drift].is_slight or self.candidates[names[0]].is_certain:
            return names
        if (
            self.survives(drift, self.trial(names[0]).after)
            and self.survives(names[0], self.trial(drift).after) is False
        ):
            return [drift, *(name for name in names if name != drift)]
        return names

    def _outliers_ranked(self, names: list[str]) -> list[str]:
        candidates = self.candidates
        tested = [name for name in names if name in self.p_values and not candidates[name].is_slight]
        outliers = next((name for name in tested if candidates[name].rows), None)
        rival = next((name for name in tested if name != outliers), None)
        if outliers is None or rival is None:
            return names
        if self.survives(rival, self.trial(outliers).after, share=0.2) is False:
            first, second = outliers, rival
        elif self.survives(outliers, self.trial(rival).after) is False:
            first, second = rival, outliers
        else:
            return names
        if names.index(second) < names.index(first):
            names.remove(first)
            names.insert(names.index(second), first)
        return names

    def causes(self) -> dict[str, list[str]]:
        """Give each cause, the likeliest first, with the findings that it explains."""
        left, causes = self.ranked(), dict[str, list[str]]()
        while left:
            name, *left = left
            after, implied = self.trial(name).after, self.candidates[name].explains
            free = (other for other in left if not self.candidates[other].needs)
            gone = [other for other in free if other in implied or self.survives(other, after) is False]
            causes[name] = gone + [other for other in left if self.candidates[other].needs in (name, *gone)]
            left = [other for other in left if other not in causes[name]]
        return causes
