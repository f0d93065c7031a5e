"""Put a route into words: each cause with its remedy and plot, its symptoms beneath it, and the other checks."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from smoothinfer._core.change import Change, Then
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.focus import Focus
from smoothinfer._diagnosis.ranking import Review
from smoothinfer._diagnosis.route import Route, Step
from smoothinfer._display.documents import Finding
from smoothinfer._numbers import p_text

_SLIGHT = "It is significant, but too small to matter."


def _advice(remedy: Remedy) -> str:
    return f"{remedy.reason} {remedy.order}:".lstrip()


def _after(number: int, evidence: str) -> str:
    return f"After step {number}: {evidence[0].lower()}{evidence[1:]}" if number else evidence


def effect_text(focus: Focus | None, before: Examined, after: Examined) -> str:
    """Tell a change in terms of the effect in focus."""
    if focus is None or (old := focus.effect(before)) is None or (new := focus.effect(after)) is None:
        return ""
    text = f"It takes {focus.noun} from {old.text} to {new.text}."
    was, now = old.p_value <= before.alpha, new.p_value <= before.alpha
    if was and now and old.estimate * new.estimate < 0:
        return f"{text} That reverses its sign."
    return text if was == now else f"{text} That is {'significant' if now else 'no longer significant'}."


@dataclass(frozen=True, eq=False)
class Findings:
    draft: Draft
    route: Route
    focus: Focus | None

    @cached_property
    def _remains(self) -> dict[str, list[str]]:
        return self.route.remains()

    def _steps_before(self, review: Review) -> int:
        return next(
            i for i, stage in enumerate(self.route.stages) if review.examined.result is stage.first.examined.result
        )

    def _shown(self, review: Review, name: str) -> Candidate:
        """Groups that the user's own model lacks may be people, so their labels stay out of the text and the plots."""
        one, given = review[name], {groups.name for groups in self.route.start.fit.random_groups}
        if not one.aliases or {groups.name for groups in review.examined.fit.random_groups} <= given:
            return one
        labels = re.compile("|".join(map(re.escape, sorted(one.aliases, key=len, reverse=True))))
        headline, evidence = (labels.sub(lambda m: one.aliases[m[0]], text) for text in (one.headline, one.evidence))
        return replace(one, headline=headline, evidence=evidence, plots={})

    def _found(self, review: Review, name: str) -> Finding:
        one, number = self._shown(review, name), self._steps_before(review)
        plot = self.draft.first_plot(review.examined.result, one.plots, self.route.change_to(number).text)
        evidence = _after(number, one.evidence)
        self.draft.nouns[name] = self.draft.nouns.get(name) or one.noun or review.checks[name].noun
        return Finding(name, "found", one.headline, evidence, p_value=one.p_value, plot=plot)

    def _with_call(self, finding: Finding, change: Change, advice: str) -> Finding:
        return replace(finding, advice=advice, call=change.text, command=self.draft.wording.command(change))

    def _cause(self, number: int, step: Step) -> Finding:
        finding = self._with_call(
            self._found(step.review, step.check), self.route.change_to(number), _advice(step.remedy)
        )
        effect = effect_text(self.focus, self.route.fits[number - 1], step.after)
        if self._is_partial(step):
            effect = f"{effect} Some of the fault remains.".lstrip()
        return replace(finding, effect=effect)

    def _is_partial(self, step: Step) -> bool:
        return (
            step.check in self._remains and self.route.stages[-1].last[step.check].headline == step.candidate.headline
        )

    def _unmended(self, name: str) -> Finding:
        route, review = self.route, self.route.stages[-1].last
        finding, (remedy, after, obstacle) = self._found(review, name), review.trial(name)
        finding, number = replace(finding, is_slight=not review.matters(name)), len(route.stages) - 1
        if remedy is not None and remedy.change is not None:
            advice = f"{_SLIGHT} To see that for yourself, run:" if finding.is_slight else _advice(remedy)
            if after is not None:
                effect = effect_text(Focus.of([review.examined, after]), review.examined, after)
                finding = replace(finding, effect=effect)
            return self._with_call(finding, route.change_to(number, (remedy.change, after)), advice)
        advice = _SLIGHT if finding.is_slight else review[name].caution
        if obstacle and not finding.is_slight:
            advice += f" The usual remedy does not suit this fit. {self.draft.wording.message(obstacle)}"
        if finding.plot is None:
            return replace(finding, advice=advice.strip())
        command = self.draft.wording.command(replace(route.change_to(number), then=Then("plot")))
        return replace(finding, advice=f"{advice} See the plot:".strip(), call=finding.plot.call, command=command)

    def _beneath(self, cause: Finding, finding: Finding, advice: str) -> Finding:
        advice += ":" if cause.call else "."
        return replace(finding, advice=advice, call=cause.call, command=cause.command, explained_by=cause.check)

    def _vanishes_at(self, name: str) -> int | None:
        """Find the first model on the route that no longer has a fault, when judged under its working model."""
        for number, stage in enumerate(self.route.stages):
            is_assumed = any(step.check == name for step in stage.sandwiches)
            if not (stage.first if is_assumed else stage.last).finds(name):
                return number
        return None

    def _followers(self, number: int, cause: Finding, others: list[str]) -> list[Finding]:
        """Give the findings that a step removes, and those that the errors of its model allow for."""
        first, after = self.route.stages[0].first, self.route.stages[number].first
        symptoms, covered = [], []
        for name in (name for name in others if self._vanishes_at(name) == number):
            finding = self._found(first, name)
            if after.shows(name) and after[name].is_allowed:
                advice = f"The errors of the model of step {number} allow for this too:"
                covered.append(replace(finding, advice=advice, call=cause.call, command=cause.command))
            else:
                symptoms.append(self._beneath(cause, finding, f"Step {number} removes this"))
        return symptoms + covered

    def _not_found(self, review: Review, name: str) -> Finding:
        one = self._shown(review, name)
        chance, p_value = "", None if one.is_allowed else one.p_value
        if p_value is not None and p_value <= self.draft.alpha:
            chance = (
                f"Chance could give that among so many tests: this check has {p_text(p_value)}, and a finding needs "
                f"{review.threshold:.2g}. "
            )
        evidence = _after(self._steps_before(review), one.evidence)
        if review.examined.assumed is not None:
            evidence += " That is under a working model for the faults that the robust errors will allow for."
        return Finding(name, "not_detected", one.clear, evidence, chance + one.limit, p_value=p_value)

    def _causes(self) -> list[Finding]:
        route, end = self.route, self.route.stages[-1].last
        named = {step.check for step in route.steps} | {
            name for one in self._remains.items() for name in (one[0], *one[1])
        }
        others, found = [name for name in route.stages[0].first.ranked() if name not in named], []
        for number, step in enumerate(route.steps, 1):
            found.append(cause := self._cause(number, step))
            if number < len(route.stages):
                found += self._followers(number, cause, others)
        remains = [
            name for name in self._remains if not any(s.check == name and self._is_partial(s) for s in route.steps)
        ]
        for name in sorted(remains, key=lambda name: not end.matters(name)):
            found.append(cause := self._unmended(name))
            for other in self._remains[name]:
                found.append(
                    self._beneath(cause, self._found(end, other), f"This follows from {self.draft.nouns[name]}")
                )
        return found

    def add(self) -> None:
        draft, start, end = self.draft, self.route.stages[0], self.route.stages[-1].last
        draft.findings += self._causes()
        listed = {finding.check for finding in draft.findings}
        for name, check in (end.checks | start.first.checks).items():
            is_first = name in start.first.checks and (start.last.candidate(name) or not end.candidate(name))
            review = start.last if is_first else end
            if (one := review.candidate(name)) and one.is_allowed and not start.first.finds(name):
                review, one = start.first, start.first.candidate(name)
            if name in listed or (name not in review.checks and one is None):
                continue
            draft.nouns[name] = check.noun
            if one is None:
                draft.refuse(name, review.refusals[name])
            else:
                draft.findings.append(self._not_found(review, name))
        for name in end.checks:
            if (one := end.candidate(name)) and one.is_doubtful and not end.shows(name):
                draft.cautions.append(f"{one.clear} {one.evidence} {one.caution}")
