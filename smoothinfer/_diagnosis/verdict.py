"""The few sentences with which a report opens."""

from collections.abc import Sequence

from smoothinfer._checks import count
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._display.documents import Finding, cell

_UNPROVEN = "That does not prove that the assumptions hold, since a check can miss a small fault."


def _mended(draft: Draft, first: Finding, steps: Sequence[dict]) -> list[str]:
    start, *_, end = draft.route["steps"]
    sentences = [first.headline, f"{steps[0]['remedy']}."]
    subject = "That takes" if len(steps) == 1 else f"That and {count(len(steps) - 1, 'further step')} take"
    if start["estimate"] is not None and end["estimate"] is not None:
        old, new = (f"{cell(one['estimate'], 3)} (SE {cell(one['std_error'], 3)})" for one in (start, end))
        sentences.append(f"{subject} {draft.route['effect']} from {old} to {new}.")
    elif len(steps) > 1:
        sentences.append(f"The route has {count(len(steps) - 1, 'further step')}.")
    return sentences


def _faults(draft: Draft, causes: list[Finding]) -> list[str]:
    steps = draft.route.get("steps", [])[1:]
    calls = {step["call"] for step in steps}
    left = [finding for finding in causes if finding.call not in calls]
    if steps and (first := next((finding for finding in causes if finding.call in calls), None)):
        signs = joined([draft.nouns[finding.check] for finding in left]) if left else ""
        return [*_mended(draft, first, steps), *([f"No step mends the signs of {signs}."] if left else [])]
    first, *others = left
    has_remedy = first.call and not (first.plot and first.call == first.plot.call)
    action = f"{first.advice.rpartition('. ')[2].rstrip(':')}." if has_remedy else "No change to this model mends that."
    separate = [f"There are separate signs of {joined([draft.nouns[one.check] for one in others])}."] if others else []
    return [first.headline, action, *separate]


def verdict_of(draft: Draft) -> str:
    checked = sum(finding.status != "not_checked" for finding in draft.findings)
    causes = [finding for finding in draft.findings if finding.status == "found" and not finding.explained_by]
    if not checked:
        return "No check could run on this fit, so nothing is known of its faults. Each one says why below."
    if grave := [finding for finding in causes if not finding.is_slight]:
        sentences = _faults(draft, grave)
    elif causes:
        slight = joined([draft.nouns[finding.check] for finding in causes])
        sentences = [f"Nothing needs to change. The signs of {slight} are significant, but too small to matter."]
    else:
        sentences = [f"No fault was found in {count(checked, 'check')}.", *([] if draft.power else [_UNPROVEN])]
    if draft.power and not grave:
        sentences.append(draft.power)
    if draft.questions:
        sentences.append(f"The conclusion also depends on {count(len(draft.questions), 'question')} for you, below.")
    return " ".join(sentences)
