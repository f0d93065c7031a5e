"""Put the weighed checks into words: each cause with its remedy and plot, and its symptoms beneath it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.effects import Effect, effect_of
from smoothinfer._diagnosis.ranking import Checks, Ranking
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._diagnosis.trial import Trial
from smoothinfer._display.documents import Finding
from smoothinfer._numbers import p_text

_SLIGHT = "The effect is significant, but too small to matter."
_HEADS = {"term": "Term", "estimate": "Estimate", "new_estimate": "With it", "std_error": "SE"}
_HEADS |= {"new_std_error": "With it", "p_value": "p-value", "new_p_value": "With it"}


def _found(draft: Draft, subject: Subject, name: str, one: Candidate) -> Finding:
    plot = draft.first_plot(subject.result, one.plots)
    return Finding(name, "found", one.headline, one.evidence, p_value=one.p_value, is_slight=one.is_slight, plot=plot)


def _cause(draft: Draft, subject: Subject, finding: Finding, one: Candidate, trial: Trial) -> Finding:
    effect = Effect()
    if trial.after is not None:
        with overheard(), suppress(Exception):  # the remedy stands without an account of it
            effect = effect_of(subject, trial.after)
    if effect.table is not None and not draft.findings:
        draft.table("remedy", "The estimates without and with the first remedy", effect.table.reset_index(), _HEADS)
    is_slight = one.is_slight and not effect.moves_errors
    if trial.remedy is not None:
        advice, call = trial.remedy.advice, trial.remedy.call
        advice = f"{_SLIGHT} To see that for yourself, run:" if is_slight else advice
    else:
        obstacle = (
            trial.obstacle and f"The usual remedy does not suit this fit. {draft.wording.message(trial.obstacle)}"
        )
        call = finding.plot.call if finding.plot else ""
        advice = " ".join(filter(None, [_SLIGHT if is_slight else one.caution, obstacle, call and "See the plot:"]))
    text = " ".join(
        filter(None, [effect.text, "Some of the fault remains, so report on the new fit too." * trial.is_partial])
    )
    return replace(finding, advice=advice, call=call, effect=text, is_slight=is_slight)


def _symptom(finding: Finding, cause: Finding, trial: Trial, is_implied: bool, nouns: Mapping[str, str]) -> Finding:
    noun = nouns[cause.check]
    advice = f"This follows from {noun}" if is_implied or trial.after is None else f"The remedy for {noun} removes this"
    advice += ":" if cause.call else "."
    return replace(finding, advice=advice, call=cause.call, explained_by=cause.check)


def _not_found(name: str, one: Candidate, alpha: float, threshold: float) -> Finding:
    chance = ""
    if one.p_value is not None and one.p_value <= alpha:
        chance = (
            f"Chance could give that among so many tests: this check has {p_text(one.p_value)}, and a finding needs "
        )
        chance += f"{threshold:.2g}. "
    return Finding(name, "not_detected", one.clear, one.evidence, chance + one.limit, p_value=one.p_value)


def add_findings(draft: Draft, subject: Subject, checks_of: Checks) -> None:
    nouns = {name: check.noun for name, check in checks_of(subject).items()}
    ranking = Ranking(subject, checks_of)
    with overheard():
        causes = ranking.causes()
    draft.nouns |= nouns | {name: one.noun for name, one in ranking.candidates.items() if one.noun}
    left = dict(ranking.candidates)
    for name, symptoms in causes.items():
        one, trial = left.pop(name), ranking.trial(name)
        draft.findings.append(cause := _cause(draft, subject, _found(draft, subject, name, one), one, trial))
        for other in symptoms:
            is_implied = other in one.explains or bool(left[other].needs == name)
            finding = _found(draft, subject, other, left.pop(other))
            draft.findings.append(_symptom(finding, cause, trial, is_implied, nouns))
    draft.findings += [_not_found(name, one, draft.alpha, ranking.threshold) for name, one in left.items()]
    for name, reason in ranking.refusals.items():
        draft.refuse(name, reason)
