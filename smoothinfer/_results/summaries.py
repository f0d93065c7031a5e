"""The lines and figures that the summaries of several models share."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from smoothinfer._checks import listing
from smoothinfer._core import Call, Estimates, Working
from smoothinfer._display import coefficient_lines
from smoothinfer._families import OUTCOME
from smoothinfer._formula import ModelFrame
from smoothinfer._numbers import format_number
from smoothinfer._typing import Array

METHOD_NAMES = {"REML": "REML", "ML": "maximum likelihood"}
_MAX_CORRELATIONS = 12  # lme4 prints no larger matrix either


def absent_lines(frame: ModelFrame) -> list[str]:
    return absent_counts(len(frame.missing), len(frame.idle))


def absent_counts(missing: int, idle: int) -> list[str]:
    """Count the rows that were dropped, in R's words, and those of zero weight."""
    causes = {"deleted due to missingness": missing, "with zero weight": idle}
    return [f"  ({rows} observation{'s' * (rows != 1)} {cause})" for cause, rows in causes.items() if rows]


def _row_options(call: Call, names: Iterable[str] = ("weights", "subset", "offset")) -> dict[str, str]:
    given = {name: call.options[name] for name in names if name in call.options}
    return {name: value if isinstance(value, str) else "<array>" for name, value in given.items()}


def call_lines(call: Call, function: str, options: Iterable[str], *settings: str) -> list[str]:
    """Write the call as R shows it. `options` has the order in which R's function takes those that concern rows."""
    given = [f"{name} = {text}" for name, text in _row_options(call, options).items()]
    formula = f"formula = {' '.join(call.frame.formula.split())}"
    return ["Call:", f"{function}({', '.join([formula, *settings, *given])})", *_outcome_lines(call.frame)]


def model_lines(call: Call, label: str, indent: str = "") -> list[str]:
    given = [f"{indent}{name.title()}: {text}" for name, text in _row_options(call).items()]
    return [f"{label}: {' '.join(call.frame.formula.split())}", *given, *_outcome_lines(call.frame)]


def _outcome_lines(frame: ModelFrame) -> list[str]:
    if (outcome := frame.variables.get(OUTCOME)) is None:
        return []
    return note_lines([f"Success is {frame.response_name} = {', '.join(outcome.levels[1:])}."])


def note_lines(notes: Iterable[str | None]) -> list[str]:
    return [line for note in notes if note for line in textwrap.wrap(note, 80)]


def sandwich_lines(estimates: Estimates) -> list[str]:
    """Say which sandwich gave the errors, if one did."""
    if estimates.sandwich is None:
        return []
    if estimates.sandwich.has_own_df:
        tests = "t on Satterthwaite's degrees of freedom"
    else:
        df = estimates.joint_df(estimates.information.r)
        tests = "z tests" if np.isinf(df) else f"t on {format_number(df, 7)} degrees of freedom"
    return [f"Standard errors: {estimates.sandwich.description}, with {tests}"]


def hidden_lines(estimates: Estimates) -> list[str]:
    if not (hidden := estimates.hidden):
        return []
    return note_lines([f"The error of {listing(hidden)} is not estimable: {estimates.hidden_reason}."])


def footnote_lines(estimates: Estimates) -> list[str]:
    """Say, below a table of coefficients, which are aliased and which sandwich gave the errors."""
    aliased = [f"Aliased: {', '.join(estimates.aliased)}"] if estimates.aliased else []
    return aliased + sandwich_lines(estimates) + hidden_lines(estimates)


def coefficient_table_lines(estimates: Estimates) -> list[str]:
    """Lay out the coefficients as R's summaries of lm and glm do."""
    if not estimates.names:
        return ["No Coefficients"]
    title, df, sandwich = "Coefficients:", estimates.coefficient_df, estimates.sandwich
    if estimates.aliased:
        title += f" ({len(estimates.aliased)} not defined because of singularities)"
    shown, letter = df if sandwich and sandwich.has_own_df else None, estimates.letter
    return [title, *coefficient_lines(estimates.tidy(None), shown, letter), *footnote_lines(estimates)]


def triangle_lines(matrix: Array, heads: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Lay out the correlations below the diagonal. Shortened heads may repeat, so they cannot key a table."""
    margin, width = max(map(len, labels[1:])), 6 if (matrix < 0).any() or len(heads[0]) > 5 else 5
    rows = [[head.ljust(width) for head in heads[:-1]]]
    rows += [[f"{value:{width}.3f}" for value in row[:i]] for i, row in enumerate(matrix) if i]
    return [" ".join([label.ljust(margin), *row]) for label, row in zip(["", *labels[1:]], rows, strict=True)]


def correlation_lines(estimates: Estimates, title: str) -> list[str]:
    """Lay out the correlations between the coefficients."""
    kept, errors = np.flatnonzero(estimates.bse.notna()), estimates.bse.dropna().to_numpy()
    names = [estimates.names[i] for i in kept]
    if not 1 < len(names) <= _MAX_CORRELATIONS or not errors.all():
        return []
    matrix = estimates.cov_params().to_numpy()[np.ix_(kept, kept)] / np.outer(errors, errors)
    return [title, *triangle_lines(matrix, [name.replace("(Intercept)", "(Intr)")[:6] for name in names], names)]


def explained_sum(working: Working) -> float:
    """Give the whitened sum of squares that the terms explain, beyond the intercept and any offset."""
    return float(np.sum((working.slopes @ working.effects) ** 2))


def r_squared(working: Working, is_adjusted: bool = False) -> float:
    if working.information.rank == working.frame.intercept:
        return 0.0
    explained = explained_sum(working)
    share = explained / total if (total := explained + working.rss) else np.nan
    growth = (working.nobs - working.frame.intercept) / (working.df_resid or np.nan)
    return 1 - (1 - share) * growth if is_adjusted else share
