"""Models side by side."""

import math
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_flag, check_integer
from smoothinfer._compare import named_results
from smoothinfer._core import TIDY_COLUMNS, FormulaFit
from smoothinfer._display import significance_stars
from smoothinfer._display.documents import Table, cell
from smoothinfer._numbers import format_p_value
from smoothinfer._plots import all_terms, chosen_terms, level, tidy_by_term
from smoothinfer._report.shown_table import ModelTable
from smoothinfer._results import Result, fit_of, frame_of, on_common_terms
from smoothinfer.errors import OptionError

_MEASURES = {
    "nobs": "Rows",
    "r_squared": "R²",
    "adj_r_squared": "Adjusted R²",
    "sigma": "Residual SD",
    "log_lik": "Log likelihood",
    "aic": "AIC",
    "bic": "BIC",
}
_BELOW = {
    "std_error": "Standard errors are in parentheses.",
    "statistic": "{letter} statistics are in parentheses.",
    "p_value": "p-values are in parentheses.",
    "conf_int": "{level} intervals are in brackets.",
}


def _term_cells(row: pd.Series | None, below: str, digits: int, stars: bool) -> tuple[str, str]:
    if row is None:
        return "", ""
    estimate = cell(row["estimate"], digits) + (significance_stars(row["p_value"]).strip(".") if stars else "")
    if math.isnan(row["conf_low" if below == "conf_int" else below]):
        return estimate, ""
    if below == "conf_int":
        return estimate, f"[{cell(row['conf_low'], digits)}, {cell(row['conf_high'], digits)}]"
    return estimate, f"({format_p_value(row[below], 3) if below == 'p_value' else cell(row[below], digits)})"


def _measure_cell(name: str, value: float, digits: int) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else cell(value)
    if name == "nobs" or isinstance(value, Integral):
        return cell(int(value))
    return f"{value:.1f}" if name in ("log_lik", "aic", "bic") else cell(value, digits)  # only differences matter


def _ratios(results: list[Result]) -> list[str]:
    """Say what each model's exponentiated coefficients are, if its link gives them a meaning."""
    links = [fit_of(result).link for result in results]
    if not any(ratios := [link.ratios if link else "" for link in links]):
        raise OptionError("exponentiate=True needs a model with the log, logit or cloglog link. Leave it out.")
    return ratios


def _estimates(tidy: pd.DataFrame, is_ratio: bool) -> pd.DataFrame:
    frame = tidy_by_term(tidy)[TIDY_COLUMNS[1:]].astype(float)
    if is_ratio:
        with np.errstate(over="ignore"):
            frame[["estimate", "conf_low", "conf_high"]] = np.exp(frame[["estimate", "conf_low", "conf_high"]])
        frame["std_error"] *= frame["estimate"]
    return frame


def _own_rows(results: list[Result], are_words: bool) -> dict[str, list[Any]]:
    """Gather the rows that the models declare. Labels that start alike, as up to a colon, stand together."""
    offered: list[dict[str, Any]] = [fit_of(one).table_rows for one in results]
    declared = [{k: v for k, v in rows.items() if isinstance(v, str) == are_words} for rows in offered]
    labels = list(dict.fromkeys(label for rows in declared for label in rows))
    kinds = [label.partition(":")[0] for label in labels]
    labels.sort(key=lambda label: kinds.index(label.partition(":")[0]))
    return {label: [rows.get(label, "" if are_words else math.nan) for rows in declared] for label in labels}


def _measures(results: list[Result]) -> dict[str, list[float]]:
    glances = pd.DataFrame([result.glance().iloc[0].reindex(list(_MEASURES)) for result in results], dtype=float)
    shared = {name: glances[name].tolist() for name in _MEASURES if glances[name].notna().any()}
    return _own_rows(results, False) | shared


def _notes(named: dict[str, Result], below: str, alpha: float, stars: bool, has_ratios: bool) -> Iterator[str]:
    letters = sorted({"t" if getattr(result, "use_t", True) else "z" for result in named.values()})
    yield _BELOW[below].format(level=level(alpha), letter=" or ".join(letters))
    if has_ratios and below == "std_error":
        yield "That of a ratio comes from the delta method."
    if stars:
        yield "Stars mark p-values up to 0.05 (*), 0.01 (**) and 0.001 (***)."
    for name, result in named.items():
        fit = fit_of(result)
        if not fit.converged:
            yield f"Model {name} did not converge, so its numbers may mean nothing. Its summary says why."
        elif fit.notes:
            yield f"Model {name}: {' '.join(fit.notes)}"
        if isinstance(fit, FormulaFit) and fit.call.notes:
            yield f"Model {name}: {' '.join(fit.call.notes)}"


def _words(fits: list[Result]) -> dict[str, list[str]]:
    """Say what sets the models apart, beyond their numbers."""
    frames = [frame_of(fit) for fit in fits]
    words = {
        "response": ["" if frame is None else frame.response_name for frame in frames],
        "weights": ["" if f is None or f.weights is None else f.weights_name or "given" for f in frames],
        "likelihood": [fit_of(fit).method for fit in fits],
        "covariance": [fit_of(fit).covariance_name for fit in fits],
        "converged": ["" if fit_of(fit).converged else "no" for fit in fits],
    }
    return {name: texts for name, texts in (words | _own_rows(fits, True)).items() if any(texts)}


def table(
    fits: Any,
    *,
    terms: Any = None,
    below: str = "std_error",
    stars: bool = True,
    digits: int = 4,
    alpha: float = 0.05,
    title: str = "",
    exponentiate: bool = False,
) -> ModelTable:
    """Put models side by side, each under its own covariance. R: ``modelsummary::modelsummary``.

    Below the coefficients stand each model's own parameters, such as the SDs, correlations and numbers of groups of a
    mixed model. An interaction has one row, whichever way round the formulas write it. A note names any model that
    did not converge.

    Parameters
    ----------
    fits : list or dict of results
        A dict's keys name the columns. To show robust errors, pass ``fit.robust(...)``.
    terms : str or list of str, optional
        The coefficients to show, in order. The default is all.
    below : {"std_error", "statistic", "p_value", "conf_int"}
        What stands below each estimate.
    stars : bool
        Whether to mark p-values up to 0.05, 0.01 and 0.001.
    digits : int
        Significant digits. The frame and the CSV are not rounded.
    alpha : float
        One minus the level of the intervals.
    title : str
        The caption.
    exponentiate : bool
        Whether models with the logit, log or cloglog link show odds ratios, ratios of means or hazard ratios. Their
        standard errors then come from the delta method, and their tests are of a ratio of 1.

    Returns
    -------
    ModelTable
        It prints as text, and saves as Markdown, HTML, LaTeX, CSV or a Word document.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> models = si.table({"classical": fit, "HC3": fit.robust("HC3")})
    >>> models.to_frame().loc["x", "std_error"].round(3).to_dict()
    {'classical': 0.16, 'HC3': 0.228}
    """
    check_choice("below", below, _BELOW)
    stars, digits = check_flag("stars", stars), check_integer("digits", digits, 1, 15)
    named = named_results(fits)
    results = list(named.values())
    ratios = _ratios(results) if check_flag("exponentiate", exponentiate) else [""] * len(results)
    tidies, terms = on_common_terms(named, [result.tidy(check_alpha(alpha)) for result in results], terms)
    frames = {name: _estimates(tidies[name], bool(ratio)) for name, ratio in zip(named, ratios, strict=True)}
    shown = all_terms(frames) if terms is None else chosen_terms(terms, all_terms(frames))
    measures, words = _measures(results), _words(results)
    words |= {"estimates": [ratio or "coefficients" for ratio in ratios]} if any(ratios) else {}

    rows: list[list[str]] = []
    for term in shown:
        cells = [_term_cells(f.loc[term] if term in f.index else None, below, digits, stars) for f in frames.values()]
        rows += [row for row in map(list, zip((term, ""), *cells, strict=True)) if any(row)]
    rule = len(rows)
    for name, values in measures.items():
        rows.append([_MEASURES.get(name, name), *(_measure_cell(name, value, digits) for value in values)])
    rows += [[name[:1].upper() + name[1:], *texts] for name, texts in words.items()]
    note = " ".join(_notes(named, below, alpha, stars, any(ratios)))

    labels = [(term, column) for term in shown for column in TIDY_COLUMNS[1:]] + [("(model)", m) for m in measures]
    numbers = {
        name: [*frame.reindex(shown).to_numpy().ravel(), *(values[i] for values in measures.values())]
        for i, (name, frame) in enumerate(frames.items())
    }
    index = pd.MultiIndex.from_tuples(labels, names=["term", "statistic"])
    return ModelTable(Table(str(title), ["", *named], rows, note, rule=rule), pd.DataFrame(numbers, index), words)
