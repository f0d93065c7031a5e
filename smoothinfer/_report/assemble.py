"""A finished report, and the function that makes one."""

import copy
import json
import numbers
import os
import platform
import secrets
from collections import Counter
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import quote

import numpy as np
import pandas as pd

from smoothinfer import __version__
from smoothinfer._checks import check_alpha, check_integer, count, listing
from smoothinfer._compare import check_result
from smoothinfer._core.change import Change
from smoothinfer._diagnosis import Brief, Draft, Wording, diagnose, verdict_of
from smoothinfer._display.documents import (
    STATUS_LABELS,
    Block,
    Document,
    Facts,
    Finding,
    Paragraph,
    Plot,
    Section,
    Verbatim,
    document_html,
    document_markdown,
    document_text,
    json_ready,
    whole_page,
)
from smoothinfer._files import format_of, writable_target, write_atomically, write_together
from smoothinfer._formula import GIVE_THE_TABLE, left_out
from smoothinfer._inference.resampling import RRandom
from smoothinfer._results import Result, fit_of, frame_of
from smoothinfer.errors import FileError, OptionError

SCHEMA_VERSION = 1

_QUESTION_FIELDS = ("check", "headline", "evidence", "call", "command")
_LISTED_POSITIONS, _SHOWN_POSITIONS = 1000, 20
_LISTED_LABELS = 5  # as many as a finding names. A label may be a person's name


class Report:
    """The findings, tables and plots of a fit, from `report`. R: the value of ``performance::check_model``.

    It prints as text, and shows as HTML in a notebook.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> report = si.report(fit, n_resamples=0)
    >>> print(report)
    Linear model: y ~ x
    ...
    """

    def __init__(self, document: Document, values: dict[str, Any]) -> None:
        self._document = document
        self._values = values

    def to_dict(self) -> dict[str, Any]:
        """Give the report's contents as builtins, unrounded. R has no equivalent.

        Returns
        -------
        dict
            With ``verdict``, ``route``, ``questions``, ``findings``, ``tables`` and more. A finding has a
            ``check``, a ``status``, a ``headline``, ``advice`` and a ``call``. A number that is not finite is None.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> report = si.report(fit, n_resamples=0)
        >>> report.to_dict()["formula"]
        'y ~ x'
        """
        return copy.deepcopy(self._values)

    def as_json(self) -> str:
        """Give the contents of `to_dict` as JSON. R has no equivalent.

        Returns
        -------
        str
            One object, whose ``schema_version`` says how it is laid out.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> report = si.report(fit, n_resamples=0)
        >>> import json
        >>> json.loads(report.as_json())["nobs"]
        6
        """
        return json.dumps(self._values, indent=2, allow_nan=False)

    def as_text(self) -> str:
        """Give the report as plain text. R has no equivalent.

        Returns
        -------
        str
            The lines that ``print`` shows. Each plot's call stands in its place.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> report = si.report(fit, n_resamples=0)
        >>> report.as_text().splitlines()[0]
        'Linear model: y ~ x'
        """
        return document_text(self._document)

    def as_markdown(self) -> str:
        """Give the report as Markdown. R has no equivalent.

        Returns
        -------
        str
            The text, with each plot's call in its place. `save` writes the pictures too.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> report = si.report(fit, n_resamples=0)
        >>> report.as_markdown().startswith("# Linear model")
        True
        """
        return document_markdown(self._document)

    def as_html(self) -> str:
        """Give the report as HTML. R has no equivalent.

        Returns
        -------
        str
            One page that holds its plots, runs no script and needs no network.

        Examples
        --------
        >>> import smoothinfer as si
        >>> spread = si.diff_variance(x=[1, 2, 3, 4, 5, 6], y=[1.1, 1.9, 3.4, 3.5, 5.9, 5.2])
        >>> "<img" in si.report(spread).as_html()
        True
        """
        return whole_page(self._document.title, self._repr_html_())

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the report in the format that the file's extension names. R has no equivalent.

        Parameters
        ----------
        path : path
            A ``.html``, ``.md``, ``.txt`` or ``.json`` file. The plots of ``name.md`` go in a folder ``name_files``
            beside it.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> report = si.report(fit, n_resamples=0)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     report.save(f"{folder}/report.json").name
        'report.json'
        """
        return self._save(path, format_of(path, ("html", "markdown", "text", "json")))

    def _save(self, path: str | os.PathLike[str], chosen: str) -> Path:
        if chosen != "markdown":
            return write_atomically(path, getattr(self, f"as_{chosen}")() + "\n")
        folder, drawn = plot_folder(path), Counter[str]()
        pictures: dict[Path, bytes] = {}

        def store(plot: Plot) -> list[str]:
            panels = {f"{plot.name}_{i}.png": png for i, png in enumerate(plot.draw(), 1 + drawn[plot.name])}
            drawn[plot.name] += len(panels)
            pictures.update({folder / name: png for name, png in panels.items()})
            return [quote(f"{folder.name}/{name}") for name in panels]

        writable_target(path)  # before the slow drawing, and before any folder is made
        text = document_markdown(self._document, store) + "\n"
        try:
            if pictures:
                folder.mkdir(exist_ok=True)
        except OSError as error:
            raise FileError(f"Cannot make the folder {os.fspath(folder)!r}: {error.strerror}.") from None
        write_together({**pictures, path: text})
        return Path(path)

    def __reduce__(self) -> NoReturn:
        raise OptionError("A report cannot be pickled. Keep it with save('report.json'), or pickle the fit.")

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return document_html(self._document)


def plot_folder(path: str | os.PathLike[str]) -> Path:
    """Name the folder that holds the plots of a Markdown report."""
    return Path(path).expanduser().with_name(f"{Path(path).stem}_files")


def _seed(rng: Any) -> Any:
    """Reduce `rng` to something that can be written down and used again."""
    if rng is None:
        return secrets.randbelow(10**9)
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(10**9))
    if isinstance(rng, numbers.Integral):
        return check_integer("rng", rng, 0)
    if isinstance(rng, RRandom):
        return rng
    raise OptionError(f"rng must be a seed, a numpy Generator or an si.RRandom, not {rng!r}.")


def _record(fit: Result, draft: Draft, nobs: int | None) -> tuple[dict[str, Any], Facts]:
    """Give what is needed to repeat the report, as values and as words."""
    frame = frame_of(fit)
    dropped = [] if frame is None else frame.dropped
    is_numbered = frame is not None and frame.data.index.equals(pd.RangeIndex(len(frame.data)))
    listed, shown = (_LISTED_POSITIONS, _SHOWN_POSITIONS) if is_numbered else (_LISTED_LABELS, _LISTED_LABELS)
    lost = fit_of(fit).n_dropped
    versions = {"smoothinfer": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "statsmodels")}
    values = {
        "weights": None if frame is None or frame.weights is None else frame.weights_name or "given as values",
        "subset": None if frame is None else frame.subset_name,
        "covariance": fit_of(fit).covariance_name or None,
        "n_dropped": lost,
        "dropped_rows": list(dropped[:listed]),
        "alpha": draft.alpha,
        "seed": draft.rng if draft.is_random else None,
        "versions": versions,
    }
    facts = {name.capitalize(): values[name] for name in ("weights", "subset", "covariance")}
    seed = "none, as nothing was drawn at random"
    if frame is None:
        seed = "the one given to the bootstrap, which its result does not keep"
    else:
        gaps = f"{lost:,} with missing values: {listing(dropped, shown)}".removesuffix(": ") if lost else "none"
        facts = {"Formula": frame.formula, **facts, "Rows used": f"{nobs:,}", "Rows dropped": gaps}
        if len(frame) and is_numbered:
            facts["Row labels"] = "positions in the data, counted from 0"
    facts |= {"Alpha": f"{draft.alpha:g}", "Seed": draft.rng if draft.is_random else seed}
    facts["Versions"] = ", ".join(f"{name} {version}" for name, version in versions.items())
    return values, Facts({name: str(text) for name, text in facts.items() if text is not None})


def report(
    fit: Any,
    *,
    focus: Any = None,
    groups: Any = None,
    time: Any = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    rng: Any = None,
    title: str | None = None,
) -> Report:
    """Check a fit, and find the route to a sound model. R: ``performance::check_model``.

    A check that does not apply says why, and the warnings of the checks become part of the report.

    Parameters
    ----------
    fit : result
        Any model, bootstrap or variance estimate from this package, or a statsmodels result that `extend` takes.
    focus : str or False, optional
        The predictor whose effect the route follows. The default is the first.
    groups : str, list of str or False, optional
        The columns that put the rows in groups, such as ``"firm"`` or ``"centre/patient"``. False says that there are
        none. By default they are found from the values.
    time : str or False, optional
        The column that orders the rows in time. False says that there is none.
    alpha : float
        The level that the checks share, and one minus the level of the intervals.
    n_resamples : int, optional
        The size of the bootstrap, or 0 for none. The default is 999, or 199 for a large `glm` and most models that
        need a search, and none for a fit so large that it would be slow.
    rng : int, Generator or RRandom, optional
        The bootstrap's seed. By default one is drawn. The report records it either way.
    title : str, optional
        The default is the kind of model and its formula.

    Returns
    -------
    Report
        It prints as text, and saves as HTML, Markdown or JSON.

    Examples
    --------
    >>> import smoothinfer as si
    >>> data = {"x": range(1, 21), "y": [x**2 + (-1) ** x for x in range(1, 21)]}
    >>> findings = si.report(si.lm("y ~ x", data), rng=1).to_dict()["findings"]
    >>> findings[0]["headline"]
    'The response is curved in x.'
    """
    roles = {"focus": focus, "groups": groups, "time": time}
    return worded_report(fit, Wording(), roles, alpha=alpha, n_resamples=n_resamples, rng=rng, title=title)


def _plot_values(plot: Plot) -> dict[str, str]:
    return {"name": plot.name, "title": plot.title, "reading": plot.reading, "call": plot.call}


def _finding_values(finding: Finding) -> dict[str, Any]:
    return vars(finding) | {"plot": finding.plot and _plot_values(finding.plot)}


def worded_report(
    fit: Any,
    wording: Wording,
    roles: dict[str, Any],
    *,
    alpha: float,
    n_resamples: int | None,
    rng: Any,
    title: str | None = None,
) -> Report:
    fit = check_result("fit", fit)
    size = None if n_resamples is None else check_integer("n_resamples", n_resamples, 0)
    brief = Brief.read(frame_of(fit), check_alpha(alpha), **roles, name_rows=wording.rows)
    draft = Draft(brief, size, _seed(rng), wording)
    with draft.listening():
        summary, tidy, glance = str(fit.summary()), fit.tidy(draft.alpha), fit.glance()
        diagnose(draft, fit)
    model, frame, nobs = fit_of(fit).title, frame_of(fit), getattr(fit, "nobs", None)
    formula = None if frame is None else frame.formula
    if frame is not None and (absent := left_out(frame.data)):
        draft.cautions.append(
            f"The fit was saved without {count(len(absent), 'column')} of its table, so the search for groups and "
            f"times could not cover {listing(absent)}. {GIVE_THE_TABLE}"
        )
    record, facts = _record(fit, draft, nobs)
    findings = sorted(draft.findings, key=lambda finding: list(STATUS_LABELS).index(finding.status))

    found = [finding for finding in findings if finding.status == "found"]
    blocks: dict[str, list[Block]] = {
        "Route": draft.route_blocks,
        "Questions": [*draft.questions],
        "Findings": [*found],
        "Cautions": [Paragraph(text) for text in draft.cautions],
        "Other checks" if found else "Checks": [finding for finding in findings if finding.status != "found"],
        "Summary": [Verbatim(summary)],
        "Tables": draft.tables,
        "Plots": [plot for plot in draft.plots if all(plot is not finding.plot for finding in findings)],
        "Record": [facts],
    }
    verdict = verdict_of(draft)
    heading = str(title) if title is not None else model if formula is None else f"{model}: {formula}"
    values = {
        "schema_version": SCHEMA_VERSION,
        "model": model,
        "formula": formula,
        "nobs": nobs,
        "coefficients": tidy,
        "glance": glance.to_dict("records")[0],
        "verdict": verdict,
        "findings": [_finding_values(finding) for finding in findings],
        "route": draft.route or None,
        "questions": [{name: getattr(one, name) for name in _QUESTION_FIELDS} for one in draft.questions],
        "cautions": draft.cautions,
        "summary": summary,
        "tables": draft.frames,
        "plots": [_plot_values(plot) for plot in draft.plots if isinstance(plot, Plot)],
        "skipped": draft.skipped,
        "record": record,
    }
    sections = [Section(name, items) for name, items in blocks.items() if items]
    return Report(Document(heading, verdict, sections, wording.command(Change.method("plot"))), json_ready(values))
