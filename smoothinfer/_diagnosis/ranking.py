"""Run the checks of one fit, and judge them by three rules.

1. **What is found.** Bonferroni's rule across the checks keeps the chance of any false finding at alpha. Holm's would
   let the many symptoms of one fault lower the bar for the other checks.
2. **What comes first.** The likeliest cause is the one whose rival model lowers BIC the most.
3. **What is too small to matter.** A fault matters if its rival lowers BIC by 2% of the rows, which for normal
   errors is about 2% of the residual variance, or if its remedy changes an estimate or its error by a tenth.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from smoothinfer._core.checking import Candidate, Check
from smoothinfer._diagnosis.attempts import overheard, reason_of
from smoothinfer._diagnosis.checks import SharedCheck, checks_of
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.moves import moves_estimates
from smoothinfer._diagnosis.trial import Trial, try_remedies


@dataclass(eq=False)
class Review:
    """Each check runs when it is first asked for."""

    examined: Examined
    refusals: dict[str, str] = field(default_factory=dict)
    _candidates: dict[str, Candidate | None] = field(default_factory=dict)
    _trials: dict[str, Trial] = field(default_factory=dict)

    @cached_property
    def checks(self) -> dict[str, SharedCheck | Check]:
        with overheard():
            return checks_of(self.examined)

    def candidate(self, name: str) -> Candidate | None:
        """Give None if the check does not suit this fit, or cannot run."""
        if name in self.checks and name not in self._candidates:
            try:
                with overheard():
                    self._candidates[name] = self.checks[name].run(self.examined)
            except Exception as error:  # one failed check must not cost the user the others
                self._candidates[name], self.refusals[name] = None, reason_of(error)
        return self._candidates.get(name)

    def __getitem__(self, name: str) -> Candidate:
        candidate = self.candidate(name)
        assert candidate is not None
        return candidate

    @property
    def _level(self) -> float:
        """Rough tests reject too often in their far tails."""
        return self.examined.alpha / (2 if self.examined.is_rough else 1)

    @cached_property
    def threshold(self) -> float:
        """Only the checks that make a test share the level."""
        made = (self.candidate(name) for name in self.checks)
        return self._level / max(sum(one is not None and one.p_value is not None for one in made), 1)

    def shows(self, name: str) -> bool:
        """Say whether the fault is there, whether or not the robust errors allow for it."""
        if (one := self.candidate(name)) is None or one.is_certain:
            return one is not None
        if one.p_value is None or one.p_value > self._level:
            return False
        return one.p_value <= self._level / len(self.checks) or one.p_value <= self.threshold

    def finds(self, name: str) -> bool:
        return self.shows(name) and not self[name].is_allowed

    def ranked(self, names: Collection[str] | None = None) -> list[str]:
        found = (name for name in self.checks if (names is None or name in names) and self.finds(name))
        return sorted(found, key=lambda name: -self.examined.gain(self[name].deviance, self[name].parameters))

    def trial(self, name: str) -> Trial:
        if name not in self._trials:
            self._trials[name] = try_remedies(self.examined, self[name].remedies)
        return self._trials[name]

    def matters(self, name: str) -> bool:
        one, examined = self[name], self.examined
        if one.is_certain or (not one.sets_rows_aside and examined.is_worth(one.deviance, one.parameters)):
            return True
        after = self.trial(name).after
        if after is None:
            return False
        return moves_estimates(examined, after) or (one.sets_rows_aside and self._causes_more(name, after))

    def _causes_more(self, name: str, after: Examined) -> bool:
        """Say whether a few rows alone cause a lesser finding, whose remedy would change the model for all."""
        ranked = self.ranked()
        lesser = (other for other in ranked[ranked.index(name) + 1 :] if other not in self[name].explains)
        return any(self.matters(other) and not review_of(after).shows(other) for other in lesser)


def review_of(examined: Examined) -> Review:
    return examined.once(Review)
