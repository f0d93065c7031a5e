"""Refuse aov's ``Error()``, and write out the mixed model that has the same strata."""

import json
from typing import Any

import pandas as pd

from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.syntax import Node
from smoothinfer._formula.terms import Formula, expand
from smoothinfer._formula.values import Factor, as_factor, from_python, is_missing


def _random_terms(strata: Formula, evaluator: Evaluator) -> list[str]:
    """A number within the units is a slope, as aov takes it. A stratum with one row in each group is the residual."""
    values = {name: from_python(evaluator.column(node)) for name, node in strata.variables.items()}
    codes = pd.DataFrame({name: as_factor(value).codes for name, value in values.items()})
    for value in values.values():
        codes = codes[~is_missing(value)[codes.index]]
    units = {name for term in strata.terms if len(term) == len(strata.terms[0]) for name in term}
    terms = []
    for term in strata.terms:
        groups = [name for name in term if name in units or isinstance(values[name], Factor)] or list(term)
        slope = ":".join(name for name in term if name not in groups)
        if codes.duplicated(groups).any():
            terms.append(f"({f'0 + {slope}' if slope else 1} | {':'.join(groups)})")
    return terms


def refuse_strata(formula: Formula, right: Node, evaluator: Evaluator, **options: Any) -> None:
    """`options` are the other arguments of the call, which the new one repeats."""
    if (error := next((node for node in formula.variables.values() if node.calls("Error")), None)) is None:
        return
    others = [f"{sign} {operand}" for sign, operand in right.summands if not operand.calls("Error")]
    if len(error.children) != 2 or any(part.calls("Error") and part is not error for part in right.walk()):
        raise error.error("aov's Error() is not supported. Use si.lmer, with '(1 | subject)' for 'Error(subject)'.")
    random = _random_terms(expand(formula.text, None, error.children[1], []), evaluator)
    terms = " ".join([*others, *(f"+ {term}" for term in random)]).removeprefix("+ ") or "1"
    arguments = [json.dumps(f"{formula.response} ~ {terms}", ensure_ascii=False), "data"]
    arguments += [
        f"{name}={json.dumps(value, ensure_ascii=False) if isinstance(value, str) else name}"
        for name, value in options.items()
        if value is not None
    ]
    raise error.error(
        f"aov's Error() is not supported. The same model is si.{'lmer' if random else 'lm'}({', '.join(arguments)}). "
        "On balanced data, si.anova of that fit gives aov's F tests, unless a variance is estimated as zero."
    )
