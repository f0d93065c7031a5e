"""The two or three sentences with which a report opens."""

from collections.abc import Mapping, Sequence

from smoothinfer._checks import count
from smoothinfer._diagnosis.describe import joined
from smoothinfer._display.documents import Finding

_UNPROVEN = "That does not prove that the assumptions hold, since a check can miss a small fault."


def _order(finding: Finding) -> str:
    """Take the last sentence of the advice, which says what to do."""
    return finding.advice.rpartition(". ")[2].rstrip(":.")


def _rest(symptoms: list[str], others: list[str]) -> str:
    if not symptoms:
        return f"There are separate signs of {joined(others)}." if others else "Nothing else that matters was found."
    end = f", but not for those of {joined(others, 3)}" if others else ""
    return f"The same cause accounts for the signs of {joined(symptoms, 3)}{end}."


def verdict_of(findings: Sequence[Finding], nouns: Mapping[str, str]) -> str:
    checked = sum(finding.status != "not_checked" for finding in findings)
    causes = [finding for finding in findings if finding.status == "found" and not finding.explained_by]
    grave = [finding for finding in causes if not finding.is_slight]
    if not checked:
        return "No check could run on this fit, so nothing is known of its faults. Each one says why below."
    if not causes:
        return f"No fault was found in {count(checked, 'check')}. {_UNPROVEN}"
    if not grave:
        slight = joined([nouns[finding.check] for finding in causes])
        return f"Nothing needs to change. The signs of {slight} are significant, but too small to matter."
    first, *others = grave
    symptoms = [nouns[finding.check] for finding in findings if finding.explained_by == first.check]
    has_remedy = first.call and not (first.plot and first.call == first.plot.call)
    action = f"{_order(first)}." if has_remedy else "No single change to this model mends that."
    return f"{first.headline} {action} {_rest(symptoms, [nouns[finding.check] for finding in others])}"
