"""The first screen of a model's report: the route with its table and its one call, and the questions."""

from contextlib import suppress
from itertools import chain
from typing import Any

from smoothinfer._core.change import Change
from smoothinfer._core.checking import Remedy
from smoothinfer._diagnosis.attempts import overheard, reason_of
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.findings import Findings
from smoothinfer._diagnosis.focus import Effect, Focus
from smoothinfer._diagnosis.moves import before_and_after
from smoothinfer._diagnosis.power import power_text
from smoothinfer._diagnosis.questions import KINDS, Asked, ask
from smoothinfer._diagnosis.route import Route
from smoothinfer._diagnosis.trial import try_remedies
from smoothinfer._display.documents import Code, Finding, Paragraph, Table, cell
from smoothinfer._plots import level
from smoothinfer._results import fit_of
from smoothinfer.errors import DataError

_MOST_COVARIATES = 2
_HEADS = {"term": "Term", "estimate": "Estimate", "new_estimate": "With it", "std_error": "SE"}
_HEADS |= {"new_std_error": "With it", "p_value": "p-value", "new_p_value": "With it"}


def _final_call(route: Route, is_whole: bool) -> str:
    """Write the last model in full, unless it has options that only the user's fit knows."""
    change, call = route.change_to(len(route.steps)), fit_of(route.end.result).call
    if not (is_whole and change.refits and call.is_literal):
        return change.text
    return call.text(data=change.table_text, robust=True)


def _add_route(draft: Draft, route: Route, focus: Focus | None, is_whole: bool) -> None:
    effects = [focus.effect(one) if focus else None for one in route.fits]
    labels = ["As fitted", *(f"{number}. {step.remedy.order}" for number, step in enumerate(route.steps, 1))]
    steps: list[dict[str, Any]] = [{"check": None, "remedy": None, "call": "fit"}]
    for number, step in enumerate(route.steps, 1):
        steps.append({"check": step.check, "remedy": step.remedy.order, "call": route.change_to(number).text})
    for record, effect in zip(steps, effects, strict=True):
        record |= effect._asdict() if effect else dict.fromkeys(Effect._fields)
    call = _final_call(route, is_whole)
    draft.route = {
        "focus": focus and focus.column,
        "effect": focus and focus.noun,
        "steps": steps,
        "call": call,
    }
    if not route.steps:
        return
    if focus and any(effects):
        cells = [("", "") if one is None else (cell(one.estimate, 3), one.interval) for one in effects]
        rows = [(label, *own) for label, own in zip(labels, cells, strict=True)]
        note = f"The estimate is {focus.noun}."
        if not focus.coefficient and (own := Focus.of([route.end])) and own.coefficient:
            last = own.effect(route.end)
            note += f" In the last model, {own.noun} is {last.text}." if last else ""
        if draft.brief.focus is None and len(set(chain(*route.start.regression.effect_terms))) > 1:
            note += f" To follow another predictor, pass {draft.wording.option('focus')}."
        draft.route_blocks.append(Table("", ["Step", "Estimate", f"{level(draft.alpha)} interval"], rows, note))
    else:
        draft.route_blocks.append(Table("", ["Step"], [(label,) for label in labels[1:]]))
    command = draft.wording.command(route.change_to(len(route.steps)))
    draft.route_blocks.append(Code("This fits the last model:", command or call, bool(command)))
    draft.route_blocks += [Paragraph(draft.wording.message(note)) for note in fit_of(route.end.result).notes]
    with suppress(Exception):  # the route stands without it
        if (table := before_and_after(route.start, route.fits[1])) is not None:
            draft.table("remedy", "The estimates without and with the first remedy", table.reset_index(), _HEADS)


def _move(asked: Asked, route: Route, focus: Focus | None) -> float:
    old, new = (focus and one and focus.effect(one) for one in (route.end, asked.after))
    return abs(new.estimate - old.estimate) if old and new else 0.0


def _question(draft: Draft, route: Route, focus: Focus | None, asked: Asked) -> Finding:
    (check, headline, evidence, (same, other), *_), change, after, _ = asked
    if change is not None and after is not None:
        old, new = (focus and focus.effect(one) for one in (route.end, after))
        if focus and old and new:
            evidence += f" {same}, {focus.noun} is {old.text}. {other}, it is {new.text}."
        whole: Change = route.change_to(asked.steps, (change, after))
        command = draft.wording.command(whole)
        return Finding(check, "question", headline, evidence, f"{other}, fit:", whole.text, command)
    return Finding(check, "question", headline, evidence)


def _with_fewer_steps(route: Route, asked: Asked) -> Asked:
    """The other answer may leave a step nothing to mend, as an offset can leave no overdispersion."""
    if asked.after is None or not asked.after.fit.notes or route.end.fit.notes:
        return asked
    for number in reversed(range(len(route.stages) - 1)):
        _, after, _ = try_remedies(route.fits[number], [Remedy("", asked.change)])
        if after is not None and not after.fit.notes and not Route.of(after).steps:
            return asked._replace(after=after, steps=number)
    return asked


def questions_of(route: Route, focus: Focus | None, skipped: dict[str, str]) -> list[Asked]:
    found = []
    for kind in KINDS:
        try:
            with overheard():
                asked = [_with_fewer_steps(route, one) for one in ask(route.fits, kind)]
        except DataError:  # the fit has no residuals, as its checks have said
            continue
        except Exception as error:  # one failed question must not cost the user the others
            skipped[f"{kind}_question"] = reason_of(error)
            continue
        found += sorted(asked, key=lambda one: -_move(one, route, focus))[:_MOST_COVARIATES]
    return found


def advise(draft: Draft, examined: Examined, is_whole: bool = True) -> None:
    """Add the findings, the route and the questions. `is_whole` is False for a sample of the user's rows."""
    route = Route.of(examined)
    focus = Focus.of(route.fits)
    _add_route(draft, route, focus, is_whole)
    Findings(draft, route, focus).add()
    draft.questions = [_question(draft, route, focus, one) for one in questions_of(route, focus, draft.skipped)]
    if (ending := examined.fit.convergence) and ending.notes and not ending.is_faulty:
        draft.cautions.append(draft.wording.message(ending.notes[0]))
    with suppress(DataError):
        if examined.family and examined.doubts_weights:
            draft.cautions.append(
                "The weights are not counts of trials, so the standard errors are void unless each row stands for that "
                "many like it. For a survey's weights, use robust errors."
            )
        draft.power = power_text(route.stages[-1].last)
