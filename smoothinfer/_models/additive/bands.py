"""Predictions with their errors: of the mean, and of each term.

Intervals are made on the scale of the linear predictor from the Bayesian covariance, and their ends go through the
link.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_unused, listing, suggestion
from smoothinfer._core import BAND_KINDS, LowRank, band_frame, t_quantile
from smoothinfer._formula import NewRows, as_frame, new_weights
from smoothinfer._inference.simultaneous import pointwise_alpha
from smoothinfer._models.additive.fit import AdditiveFit
from smoothinfer._numerics import Probes, blocks, triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


def chosen_labels(argument: str, given: Any, known: list[str]) -> list[str]:
    """Read the names of terms. Spaces do not matter, so s(x, z) names s(x,z)."""
    by_text, labels = {"".join(label.split()): label for label in known}, []
    for name in [given] if isinstance(given, str) or not np.iterable(given) else given:
        if (text := "".join(str(name).split())) not in by_text:
            advice = suggestion(str(name), known) or f" Choose from {listing(known, 12)}."
            raise OptionError(
                f"{argument}= names {name!r}, which is not among the model's terms that it takes.{advice}"
            )
        labels.append(by_text[text])
    return labels


def design_at(fit: AdditiveFit, new: Any, exclude: Any = None) -> tuple[NewRows, pd.Index]:
    """Give all the columns at `new`, or at the rows used, with zeros for the smooths in `exclude`."""
    design, frame = fit.design, fit.frame
    without = [] if exclude is None else chosen_labels("exclude", exclude, [each.label for each in design.smooths])
    if new is not None:
        rows = design.at(new, without)
        if len(fit.problem.kept) < len(design.names) and not without:
            rows = rows._replace(matrix=rows.matrix + fit.estimates.blanks(rows.matrix, rows.data.index))
        return rows, rows.data.index
    matrix = design.matrix() if without else design.columns
    for smooth, span in zip(design.smooths, design.spans, strict=True):
        if smooth.label in without:
            matrix[:, span] = 0
    return NewRows(matrix, 0.0 if frame.offset is None else frame.offset, frame.data), frame.index


def linear_predictor(fit: AdditiveFit, rows: NewRows) -> Array:
    return rows.matrix @ fit.working.spread(fit.working.coefficients) + rows.offset


def _contrasts(fit: AdditiveFit, matrix: Array, columns: slice) -> Array:
    contrasts = np.zeros((len(matrix), len(fit.design.names)))
    contrasts[:, columns] = matrix
    return contrasts[:, fit.problem.kept]


def standard_errors(fit: AdditiveFit, matrix: Array, columns: slice) -> Array:
    """Give the error of each row of `matrix`, which holds these columns of the design."""
    root = fit.estimates.covariance_root[columns]
    parts = blocks(len(matrix), root.shape[1])
    errors = np.concatenate([np.empty(0), *(np.linalg.norm(matrix[part] @ root, axis=1) for part in parts)])
    if fit.estimates.hidden:
        errors[fit.estimates.is_hidden(_contrasts(fit, matrix, columns))] = np.nan
    return errors


def _contrast_df(fit: AdditiveFit, matrix: Array, columns: slice) -> Any:
    if not (fit.sandwich and fit.sandwich.has_own_df):
        return fit.estimates.joint_df(matrix)
    return fit.estimates.contrast_df(_contrasts(fit, matrix, columns))


def band_multiple(fit: AdditiveFit, matrix: Array, columns: slice, kind: str, alpha: float) -> Any:
    """Give the multiple of the standard error that covers each row of these columns, or all of them together."""
    df = _contrast_df(fit, matrix, columns)
    if kind != "simultaneous" or not len(matrix):
        return t_quantile(alpha, df)
    df, root = np.nanmin(df), fit.estimates.covariance_root[columns]
    points = matrix @ triangular_factor(root.T).T
    identity, ones = np.eye(points.shape[1]), np.ones(points.shape[1])
    operator, se = LowRank(identity, identity, identity, ones, np.asarray), np.linalg.norm(points, axis=1)
    return float(t_quantile(pointwise_alpha(operator, points, ones, se, Probes(np.arange(len(ones))), df, alpha), df))


def mean_band(
    fit: AdditiveFit, new: Any, kind: str, alpha: float, weights: Any, exclude: Any, which: str
) -> pd.DataFrame:
    check_choice("kind", kind, BAND_KINDS)
    if kind != "prediction":
        check_unused(f"on a {kind} band", weights=weights)
    elif not fit.problem.is_linear:
        raise OptionError("A prediction band needs normal errors and the identity link. Use kind='pointwise'.")
    rows, index = design_at(fit, new, exclude)
    eta, se, noise = linear_predictor(fit, rows), standard_errors(fit, rows.matrix, slice(None)), np.zeros(len(index))
    if kind == "prediction":
        with np.errstate(divide="ignore"):  # a row of zero weight has infinite variance
            noise = fit.working.scale / new_weights(fit.frame, None if new is None else rows.data, weights)
    band = band_frame(
        eta, se, band_multiple(fit, rows.matrix, slice(None), kind, alpha) * np.sqrt(se**2 + noise), index
    )
    return band if which == "linear" else fit.estimates.mean_band(band)


def term_band(fit: AdditiveFit, term: Any, new: Any, kind: str, alpha: float) -> pd.DataFrame:
    """Give one smooth with its band. New rows need only the smooth's own variables."""
    check_choice("kind", kind, ("pointwise", "simultaneous"))
    design, labels = fit.design, [smooth.label for smooth in fit.design.smooths]
    if not isinstance(term, str):
        raise OptionError(f"term must name one smooth, such as {listing(labels, 1) or 's(x)'}.")
    position = labels.index(chosen_labels("term", term, labels)[0])
    smooth, span = design.smooths[position], design.spans[position]
    if new is None:
        return smooth_band(fit, position, design.columns[:, span], kind, alpha).set_axis(fit.frame.index)
    values = fit.frame.evaluate(data := as_frame(new, "new"), smooth.variables)
    return smooth_band(fit, position, smooth.columns(values), kind, alpha).set_axis(data.index)


def smooth_band(fit: AdditiveFit, position: int, columns: Array, kind: str, alpha: float) -> pd.DataFrame:
    span = fit.design.spans[position]
    values, se = columns @ fit.working.spread(fit.working.coefficients)[span], standard_errors(fit, columns, span)
    return band_frame(values, se, band_multiple(fit, columns, span, kind, alpha) * se, pd.RangeIndex(len(se)))


def _term_spans(fit: AdditiveFit) -> Iterator[tuple[str, slice]]:
    return ((term.name, slice(term.columns.start, term.columns.stop)) for term in fit.design.terms if term.variables)


def term_frame(fit: AdditiveFit, new: Any, se: bool) -> pd.DataFrame:
    """As in mgcv, the parametric terms are not centred, and the intercept is the constant."""
    rows, index = design_at(fit, new)
    coefficients = fit.working.spread(fit.working.coefficients)
    columns = {
        name: standard_errors(fit, rows.matrix[:, span], span) if se else rows.matrix[:, span] @ coefficients[span]
        for name, span in _term_spans(fit)
    }
    frame = pd.DataFrame(columns, index=index)
    frame.attrs["constant"] = float(coefficients[0]) if fit.frame.intercept else 0.0
    return frame
