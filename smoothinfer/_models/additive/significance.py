"""The test that a smooth is zero, as mgcv's summary gives it.

A smooth with an unpenalised part gets a Wald test of its values at the rows, with a pseudo-inverse whose rank is the
smooth's fractional df (Wood 2013, Biometrika 100, 221). One that the penalty can shrink to nothing, such as a random
effect, gets the test of a variance component (Wood 2013, Biometrika 100, 1005). Both treat the smoothing as known.
The second rests on the model's variances, so under a sandwich every smooth gets the first, and a random effect none.
"""

import numpy as np
import pandas as pd

from smoothinfer._inference import term_f
from smoothinfer._models.additive.working import PenalisedEstimates, PenalisedWorking
from smoothinfer._numerics import triangular_factor, upper_tail
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_NEGLIGIBLE = float(np.finfo(float).eps) ** 0.8  # an eigenvalue, relative to the largest


def _tail(statistic: float, weights: Array, df: float) -> float:
    """Return the chance that a weighted sum of chi-squares, over a scale that has `df`, exceeds the statistic."""
    if np.isinf(df):
        return upper_tail(statistic, weights)
    return upper_tail(0, np.r_[weights, -statistic / df], np.r_[np.ones(len(weights)), df])


def _wald(estimates: PenalisedEstimates, places: Array, rank: float) -> tuple[float, float, float]:
    working = estimates.scores
    problem, transform = working.problem, working.problem.coordinates.transform
    back = np.linalg.solve(transform, np.eye(len(transform))[:, places])
    sizes, axes = np.linalg.eigh(back.T @ working.solved.quadratic.gram @ back)
    root = triangular_factor((axes * np.sqrt(np.maximum(sizes, 0))).T)
    axes, deviations, _ = np.linalg.svd(root @ estimates.covariance_root[problem.kept[places]], full_matrices=False)
    rank = max(min(rank, int(np.sum(deviations**2 > _NEGLIGIBLE * deviations[0] ** 2))), 1)
    whole, part = int(rank), rank % 1
    axes = (axes * np.where(axes[0] < 0, -1, 1))[:, : whole + (part > 0)]
    contrasts = axes.T @ root @ np.eye(len(problem.kept))[places]
    try:
        df = estimates.joint_df(contrasts)
    except DataError:  # too few clusters for so many df
        return np.nan, rank, np.nan
    z = contrasts @ working.coefficients / deviations[: axes.shape[1]] * np.sqrt(estimates.joint_scale(contrasts, df))
    if not part:
        return float(z @ z), rank, _tail(float(z @ z), np.ones(whole), df)
    plain, cross = z[:-1] @ z[:-1] + part * z[-1] ** 2, np.sqrt(2 * part * (1 - part)) * z[-2] * z[-1]
    larger = (part + 1 + np.sqrt(1 - part**2)) / 2
    weights = np.r_[np.ones(whole - 1), larger, part + 1 - larger]
    # The sign of the cross term is that of an eigenvector, which is arbitrary, so both signs count equally.
    return plain + cross, rank, (_tail(plain + cross, weights, df) + _tail(plain - cross, weights, df)) / 2


def _component(working: PenalisedWorking, position: int, is_random: Array) -> tuple[float, float, float]:
    solved, owners = working.solved, working.problem.coordinates.owners
    information, own = solved.quadratic.gram, np.flatnonzero(owners == position)
    random = np.flatnonzero(is_random[owners] & (owners != position))
    order = np.r_[np.setdiff1d(np.arange(len(information)), np.r_[own, random]), own]
    # Under the null, the other random terms add to the variance of the response.
    scores = information + information[:, random] / solved.penalty[random] @ information[random]
    root = np.linalg.cholesky((scores + np.diag(solved.penalty))[np.ix_(order, order)]).T[-len(own) :, -len(own) :]
    mapped = root @ solved.inverse[own]
    weights = np.linalg.eigvalsh(mapped @ scores @ mapped.T)
    weights = weights[weights > max(1e3 * _NEGLIGIBLE * weights[-1], 0)]
    statistic = float(np.sum((root @ working.position[own]) ** 2) / working.scale)
    if not len(weights):  # the other terms span this one
        return 0.0, 1.0, 1.0
    return statistic, len(weights), _tail(statistic, weights, working.scale_df)


def smooth_table(estimates: PenalisedEstimates) -> pd.DataFrame:
    """The statistic is F, or a chi-square if the scale is known."""
    working, is_robust = estimates.scores, estimates.sandwich is not None
    design, problem, (edf, reference) = working.design, working.problem, working.term_df
    places = [problem.kept_in(span) for span in design.spans]
    is_shrunk = np.bincount(problem.coordinates.owners, minlength=len(places)) == [len(own) for own in places]
    is_random = is_shrunk & np.array([smooth.request.is_random for smooth in design.smooths], dtype=bool)
    rows = []
    for i, own in enumerate(places):
        is_hidden = estimates.is_hidden(np.eye(len(problem.kept))[own]).any()
        if working.is_perfect or not len(own) or is_hidden or (is_robust and is_random[i]):
            statistic, df, p_value = np.nan, reference[i], np.nan
        elif is_shrunk[i] and not is_robust:
            statistic, df, p_value = _component(working, i, is_random)
        else:
            statistic, df, p_value = _wald(estimates, own, reference[i])
        rows.append((edf[i], df, statistic if problem.scale else statistic / (df or 1), p_value))
    return pd.DataFrame(rows, design.labels, ["edf", "ref_df", "statistic", "p_value"], dtype=float)


def term_tests(estimates: PenalisedEstimates, smooths: pd.DataFrame) -> pd.DataFrame:
    """Test each parametric term after all the others, and put the smooths below, as mgcv's anova does."""
    working, rows = estimates.scores, {}
    for term in working.design.parametric.terms:
        places = working.problem.kept_in(slice(term.columns.start, term.columns.stop))
        if term.variables and len(places):
            statistic, df, _, p_value = term_f(estimates, np.eye(len(working.problem.kept))[places])
            rows[term.name] = (df, df, statistic * (df if working.problem.scale else 1), p_value)
    plain = np.reshape(list(rows.values()), (-1, 4))[:, [0, 1, 2, 3, 3][: smooths.shape[1]]]  # mgcv has the same p
    return pd.DataFrame(np.vstack([plain, smooths]), [*rows, *smooths.index], ["edf", "df", *smooths.columns[2:]])
