"""Models side by side."""

import math
import warnings
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_flag, check_unused, listing
from smoothinfer._compare.results import by_name, check_result
from smoothinfer._core import TIDY_COLUMNS, FormulaFit, MeanFit
from smoothinfer._display.documents import Table, cell
from smoothinfer._inference.means.scales import coefficient_ratios, exponentiated
from smoothinfer._plots import all_terms, chosen_terms, level, tidy_by_term
from smoothinfer._report.frame_table import has_estimates, label_columns, one_frame
from smoothinfer._report.shown_table import ModelTable
from smoothinfer._report.table_style import TableStyle, labelled_choice, own_rows, read_labels
from smoothinfer._results import Result, fit_of, frame_of, on_common_terms
from smoothinfer._results.means import MarginalMeans
from smoothinfer.errors import OptionError, SmoothinferWarning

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
    "conf_int": "{level}ntervals are in brackets.",
}
_Rows = dict[str, list[Any]]  # by name, a value for each column


def _below_cell(row: pd.Series, below: str, style: TableStyle) -> str:
    if math.isnan(row["conf_low" if below == "conf_int" else below]):
        return ""
    if below == "conf_int":
        return f"[{style.number(row['conf_low'])}, {style.number(row['conf_high'])}]"
    return f"({style.p_value(row[below]) if below == 'p_value' else style.number(row[below])})"


def _term_cells(row: pd.Series | None, below: list[str], style: TableStyle) -> list[str]:
    if row is None:
        return [""] * (1 + len(below))
    estimate = style.number(row["estimate"]) + style.stars(row["p_value"])
    return [estimate, *(_below_cell(row, name, style) for name in below)]


def _measure_cell(name: str, value: Any, style: TableStyle) -> str:
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        return "" if math.isnan(value) else cell(value)
    if isinstance(value, Integral) or (value % 1 == 0 and (name == "nobs" or name.startswith(("df", "n_")))):
        return cell(int(value))
    return f"{value:.1f}" if name in ("log_lik", "aic", "bic") else style.number(value)  # only differences matter


def _frame_tidy(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Name each row of slopes, means or contrasts by all its labels."""
    if not has_estimates(frame):
        raise OptionError(f"Model {name} lacks the columns of tidy(), so it cannot stand beside others. Pass it alone.")
    labels = label_columns(frame)
    texts = [labels[own] if own in ("term", "contrast") else f"{own} = " + labels[own] for own in labels]
    terms = [", ".join(part for part in parts if part != "dY/dX") for parts in zip(*texts, strict=True)]
    return frame.assign(term=terms)


def _estimates(tidy: pd.DataFrame, ratios: tuple[str, float]) -> pd.DataFrame:
    frame = tidy_by_term(tidy)[TIDY_COLUMNS[1:]].astype(float)
    return exponentiated(frame, ratios[1]) if ratios[0] else frame


def _relabelled(frames: dict[str, pd.DataFrame], labels: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    """Terms of different models that get one label share a row."""
    renamed = {name: frame.rename(index=labels) for name, frame in frames.items()}
    for name, frame in renamed.items():
        if len(twice := frame.index[frame.index.duplicated()].unique()):
            raise OptionError(f"Model {name} has several terms with the label {listing(twice)}. Give each its own.")
    return renamed


def _cluster_rows(result: Result) -> dict[str, int]:
    fit = fit_of(result)
    if not (isinstance(fit, MeanFit) and fit.sandwich and fit.sandwich.covers_clusters):
        return {}
    ways, groups = fit.sandwich.clusters, (fit.call.robust or {}).get("groups")
    texts = groups if isinstance(groups, list | tuple) and len(groups) == len(ways) else [groups]
    names = [name.strip(" ~") for text in texts if isinstance(text, str) for name in text.split("+")]
    if len(names) != len(ways):  # the groups were given as values
        names = [""] if len(ways) == 1 else [f"way {place}" for place in range(1, len(ways) + 1)]
    return {f"Clusters: {name}".rstrip(": "): int(codes.max()) + 1 for name, codes in zip(names, ways, strict=True)}


def _declared(results: list[Result | None], are_words: bool) -> _Rows:
    """Gather the rows that the models declare. Labels that start alike, as up to a colon, stand together."""
    offered = [{} if one is None else {**fit_of(one).table_rows, **_cluster_rows(one)} for one in results]
    declared = [{k: v for k, v in rows.items() if isinstance(v, str) == are_words} for rows in offered]
    labels = list(dict.fromkeys(label for rows in declared for label in rows))
    kinds = [label.partition(":")[0] for label in labels]
    labels.sort(key=lambda label: kinds.index(label.partition(":")[0]))
    return {label: [rows.get(label, "" if are_words else math.nan) for rows in declared] for label in labels}


def _glanced(results: list[Result | None]) -> _Rows:
    """Give all the numbers of ``glance()`` that any model has."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The overall F test", SmoothinferWarning)  # its cell would be blank
        rows = [pd.Series() if one is None else one.glance().select_dtypes("number").iloc[0] for one in results]
    glances = pd.DataFrame(rows, dtype=float).dropna(axis="columns", how="all")
    return {name: column.tolist() for name, column in glances.items()}


def _words(results: list[Result | None]) -> _Rows:
    """Say what sets the models apart, beyond their numbers."""

    def own(result: Result) -> dict[str, str]:
        fit, frame = fit_of(result), frame_of(result)
        return {
            "response": "" if frame is None else frame.response_name,
            "weights": "" if frame is None or frame.weights is None else frame.weights_name or "given",
            "likelihood": fit.method,
            "covariance": fit.covariance_name,
            "converged": "" if fit.converged else "no",
        }

    every = [{} if one is None else own(one) for one in results]
    words = {name: [one.get(name, "") for one in every] for name in max(every, key=len)}
    return {name: texts for name, texts in (words | _declared(results, True)).items() if any(texts)}


def _statistics(results: list[Result | None], statistics: Any) -> tuple[_Rows, dict[str, str]]:
    """Give the rows below the coefficients, and their labels."""
    glanced, declared, words = _glanced(results), _declared(results, False), _words(results)
    offered = declared | glanced | words
    if statistics is None:
        statistics = [*declared, *(name for name in _MEASURES if name in glanced), *words]
    kinds = {name.partition(":")[0] for name in offered if ":" in name} - offered.keys()
    labels: dict[str, str] = {}
    for name, label in labelled_choice("statistics", statistics, [*offered, *sorted(kinds)]).items():
        if name in kinds:
            own = [one for one in offered if one.startswith(f"{name}:")]
            labels |= {one: (label or name) + one.removeprefix(name) for one in own}
        else:
            plain = name.replace("_", " ") if name in glanced else name
            labels[name] = label or _MEASURES.get(name, plain[:1].upper() + plain[1:])
    return {name: offered[name] for name in labels}, labels


def _below_notes(below: list[str], results: list[Result | None], alpha: float, has_ratios: bool) -> Iterator[str]:
    letters = sorted({"t" if getattr(result, "use_t", True) else "z" for result in results if result is not None})
    percent = "I" if None in results else f"{level(alpha)} i"  # a frame's own note gives its level
    sentences = [_BELOW[name].format(level=percent, letter=" or ".join(letters) or "Test") for name in below]
    yield from sentences
    if sum("parentheses" in sentence for sentence in sentences) > 1:
        yield "They stand in that order."
    if has_ratios and "std_error" in below:
        yield f"{'That' if len(below) == 1 else 'The standard error'} of a ratio comes from the delta method."


def _model_notes(named: Mapping[str, Result | pd.DataFrame]) -> Iterator[str]:
    described = {name: one.attrs.get("note") for name, one in named.items() if isinstance(one, pd.DataFrame)}
    if len(described) == len(named) and len(set(described.values())) == 1:
        yield next(iter(described.values())) or ""
    else:
        yield from (f"Model {name}: {note}" for name, note in described.items() if note)
    for name, fit in ((name, fit_of(one)) for name, one in named.items() if isinstance(one, Result)):
        if not fit.converged:
            yield f"Model {name} did not converge, so its numbers may mean nothing. Its summary says why."
        elif fit.notes:
            yield f"Model {name}: {' '.join(fit.notes)}"
        if isinstance(fit, FormulaFit) and fit.call.notes:
            yield f"Model {name}: {' '.join(fit.call.notes)}"


def _column(name: str, given: Any, alpha: float) -> Result | pd.DataFrame:
    if isinstance(given, MarginalMeans):
        return given.tidy(alpha)
    if not isinstance(given, pd.DataFrame):
        return check_result(f"Model {name}", given)
    if alpha != 0.05:
        raise OptionError("alpha= cannot change a frame's intervals. Pass it to the method that makes the frame.")
    return given


def _term_frames(
    named: Mapping[str, Result | pd.DataFrame], ratios: list[tuple[str, float]], terms: Any, alpha: float
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """Give each column's estimates by term, and the terms to show with their labels."""
    results = {name: one for name, one in named.items() if isinstance(one, Result)}
    tidies, names = on_common_terms(results, [result.tidy(alpha) for result in results.values()], terms)
    frames = {
        name: _estimates(tidies[name] if isinstance(one, Result) else _frame_tidy(name, one), own)
        for (name, one), own in zip(named.items(), ratios, strict=True)
    }
    shown = all_terms(frames) if names is None else chosen_terms(names, all_terms(frames))
    labels = list(map(str, terms.values())) if isinstance(terms, Mapping) else shown
    return {name: frame[frame.index.isin(shown)] for name, frame in frames.items()}, dict(
        zip(shown, labels, strict=True)
    )


def table(
    fits: Any,
    *,
    terms: Any = None,
    labels: Mapping[str, str] | None = None,
    below: Any = "std_error",
    statistics: Any = None,
    rows: Mapping[str, Any] | None = None,
    stars: Any = True,
    digits: int = 4,
    decimals: int | None = None,
    alpha: float = 0.05,
    title: str = "",
    note: str = "",
    exponentiate: bool = False,
) -> ModelTable:
    """Put models side by side, or lay out means, contrasts, slopes or tests. R: ``modelsummary::modelsummary``.

    Each model is under its own covariance. Below the coefficients stand its own parameters, such as the SDs of a
    mixed model, the effects that it absorbed and its numbers of clusters. An interaction has one row, whichever way
    round the formulas write it. A note names any model that did not converge.

    Parameters
    ----------
    fits : list or dict of results, or one frame
        A dict's keys name the columns. To show robust errors, pass ``fit.robust(...)``. Marginal means, or a frame
        from ``slopes``, ``pairs``, ``contrast`` or `anova`, get a column for each statistic if they come alone. In a
        list or a dict, means and frames of estimates stand side by side as models do.
    terms : str, list of str or dict, optional
        The coefficients to show, in order. A dict also gives their labels. The default is all.
    labels : dict, optional
        Other names for some terms, levels or statistics. It leaves out none.
    below : {"std_error", "statistic", "p_value", "conf_int"}, a list of them, or None
        What stands below each estimate.
    statistics : list of str or dict, optional
        The rows below the coefficients, in order: columns of ``glance()``, ``"response"``, ``"covariance"``, or the
        label of a model's own row. ``"Clusters"`` stands for all that start so. For one frame, its numeric columns. A
        dict also gives their labels.
    rows : dict, optional
        Rows of your own, such as ``{"Controls": ["No", "Yes"]}``. A row may be a dict by the names of the columns.
    stars : bool, list of float or dict
        True marks p-values up to 0.05, 0.01 and 0.001. A list gives other levels, and a dict the level of each mark.
    digits : int
        Significant digits. The frame and the CSV are not rounded.
    decimals : int, optional
        A fixed number of decimals, in place of `digits`.
    alpha : float
        One minus the level of the intervals.
    title : str
        The caption.
    note : str
        Text for the end of the note.
    exponentiate : bool
        Whether models with the logit, log or cloglog link show odds ratios, ratios of means or hazard ratios, and
        those of a logged response ratios of geometric means. Their standard errors then come from the delta method,
        and their tests are of a ratio of 1.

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
    style, alpha = TableStyle.read(stars, digits, decimals), check_alpha(alpha)
    exponentiate, title, note = check_flag("exponentiate", exponentiate), str(title), str(note)
    named = {name: _column(name, given, alpha) for name, given in by_name(fits).items()}
    if isinstance(fits, pd.DataFrame | MarginalMeans):
        check_unused("on one frame", below=None if below == "std_error" else [below], exponentiate=exponentiate or None)
        [frame] = named.values()
        assert isinstance(frame, pd.DataFrame)
        return one_frame(frame, style, title, note, terms=terms, labels=labels, statistics=statistics, rows=rows)

    below = [] if below is None else list(below) if isinstance(below, list | tuple) else [below]
    for name in below:
        check_choice("below", name, _BELOW)
    results = [one if isinstance(one, Result) else None for one in named.values()]
    ratios = [coefficient_ratios(fit_of(one)) if exponentiate and one else ("", 1.0) for one in results]
    if exponentiate and not any(name for name, _ in ratios):
        raise OptionError(
            "exponentiate=True needs a model with the log, logit or cloglog link, or a logged response. Leave it out."
        )
    frames, term_labels = _term_frames(named, ratios, terms, alpha)
    lower, lower_labels = _statistics(results, statistics)
    if exponentiate:
        lower["estimates"], lower_labels["estimates"] = [name or "coefficients" for name, _ in ratios], "Estimates"
    renamed = read_labels(labels, dict.fromkeys([*term_labels, *lower, *lower_labels.values()]))
    term_labels = {term: renamed.get(term, label) for term, label in term_labels.items()}
    frames, shown = _relabelled(frames, term_labels), list(dict.fromkeys(term_labels.values()))

    lines: list[list[str]] = []
    for term in shown:
        cells = [_term_cells(f.loc[term] if term in f.index else None, below, style) for f in frames.values()]
        lines += [line for line in map(list, zip([term, *[""] * len(below)], *cells, strict=True)) if any(line)]
    rule, own = len(lines), own_rows(rows, list(named))
    lines += [[label, *map(style.own, values)] for label, values in own.items()]
    for name, label in lower_labels.items():
        label = renamed.get(name, renamed.get(label, label))
        lines.append([label, *(_measure_cell(name, value, style) for value in lower[name])])
    notes = [*_below_notes(below, results, alpha, exponentiate), style.legend, *_model_notes(named), note]
    laid_out = Table(title, ["", *named], lines, " ".join(filter(None, notes)), rule=rule if lines[rule:] else None)
    words = {name: values for name, values in lower.items() if isinstance(values[0], str)}
    return ModelTable(
        laid_out, _unrounded(frames, shown, {k: v for k, v in lower.items() if k not in words}), words | own
    )


def _unrounded(frames: Mapping[str, pd.DataFrame], shown: list[str], measures: _Rows) -> pd.DataFrame:
    labels = [(term, column) for term in shown for column in TIDY_COLUMNS[1:]] + [("(model)", m) for m in measures]
    numbers = {
        name: [*frame.reindex(shown).to_numpy().ravel(), *(values[i] for values in measures.values())]
        for i, (name, frame) in enumerate(frames.items())
    }
    return pd.DataFrame(numbers, pd.MultiIndex.from_tuples(labels, names=["term", "statistic"]))
