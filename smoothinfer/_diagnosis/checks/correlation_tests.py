"""The two ways in which errors can be linked: within groups, and from one row to the next.

Both tests allow for the design exactly. The groups' is the F test of a dummy for each. The serial one takes the lag-1
correlation's mean and variance from the design, as Durbin and Watson (1971) did. Each link also gives the deviance that
modelling it would save, which says which of several links is the real one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from smoothinfer._diagnosis.subject import Subject
from smoothinfer._formula import is_split
from smoothinfer._typing import Array


class Correlation(NamedTuple):
    correlation: float
    p_value: float
    deviance: float
    inflation: float  # of the variance of a mean


def _means(codes: Array, values: Array) -> Array:
    shares = 1 / np.bincount(codes)[codes]
    return sparse.csr_array((shares, (codes, np.arange(len(codes))))) @ values


def _least(columns: Array) -> float:
    """Give what the other columns leave of the last one's sum of squares, from all their cross-products."""
    inner, products = columns[:-1, :-1], columns[:-1, -1]
    fall = products @ np.linalg.lstsq(inner, products, rcond=None)[0] if len(products) else 0
    return float(max(columns[-1, -1] - fall, 1e-15 * columns[-1, -1], 1e-300))


def _f_test(codes: Array, resid: Array, basis: Array) -> float | None:
    sizes = np.bincount(codes)
    resid = resid - basis @ (basis.T @ resid)
    means, outer = _means(codes, resid), _means(codes, basis)
    # What the groups' means leave of the orthonormal basis has the cross-products I - outer' N outer.
    values, vectors = np.linalg.eigh(np.eye(basis.shape[1]) - outer.T @ (outer * sizes[:, None]))
    is_inner = values > 1e-9
    effects = vectors[:, is_inner].T @ (outer.T @ (sizes * means))
    fall = sizes @ means**2 + np.sum(effects**2 / values[is_inner])
    df, rest_df = len(sizes) - np.count_nonzero(~is_inner), len(codes) - len(sizes) - np.count_nonzero(is_inner)
    if df < 1 or rest_df < 2:
        return None
    return float(special.fdtrc(df, rest_df, fall / df / max((resid @ resid - fall) / rest_df, 1e-300)))


def _tamed(subject: Subject) -> Array:
    """Under a sandwich a few rows may have most of the variance. They must not decide."""
    resid = subject.resid
    is_plain = subject.sandwich is None or not subject.is_normal  # taming would move the centre of skewed errors
    return resid if is_plain else np.tanh(resid / max(np.median(np.abs(resid)), 1e-8))


def group_correlation(subject: Subject, codes: Array) -> Correlation | None:
    """Return None if the model or its robust errors already allow for these groups."""
    resid, basis, tested = _tamed(subject), subject.basis, codes
    if subject.groups is not None and not (is_split(codes, subject.groups) | is_split(subject.groups, codes)).any():
        return None
    for clusters in subject.blocks:
        if not is_split(codes, clusters).any():
            return None
        if is_split(clusters, codes).any():
            resid = resid - _means(clusters, resid)[clusters]
        else:  # the groups hold whole clusters, which are then the replicates
            resid, tested = _means(clusters, resid), codes[np.unique(clusters, return_index=True)[1]]
            basis = np.full((len(resid), 1), len(resid) ** -0.5)
    if (p_value := _f_test(tested, resid, basis)) is None:
        return None
    # The likelihood of a random intercept, over a grid of its variance, with the coefficients free to move.
    sizes, total, deviance = np.bincount(codes), subject.resid @ subject.resid, 0.0
    means = np.column_stack([_means(codes, subject.basis), _means(codes, subject.resid)])
    whole = np.diag([*[1] * subject.basis.shape[1], total])
    for guess in np.geomspace(1e-3, 1e3, 25) if p_value <= subject.alpha else ():
        left = _least(whole - means.T * (guess * sizes**2 / (1 + guess * sizes)) @ means)
        deviance = max(deviance, len(codes) * np.log(total / left) - np.log1p(guess * sizes).sum())
    # The residuals' own correlation, from the products of all pairs within a group.
    pairs = np.sum((sizes * means[:, -1]) ** 2) - total
    share = float(np.clip(pairs / (sizes @ (sizes - 1)) / (total / len(codes)), 0, 1))
    return Correlation(share, p_value, float(deviance), 1 + share * (sizes @ sizes / len(codes) - 1))


def _serial_deviance(columns: Array, is_pair: Array, rho: float) -> float:
    """Give the fall in deviance under AR(1) errors. The residuals understate their correlation, so try larger ones."""
    before, after, whole = columns[:-1][is_pair], columns[1:][is_pair], columns.T @ columns
    early, late, cross = before.T @ before, after.T @ after, before.T @ after

    def fall(r: float) -> float:
        left = _least(whole - late + (late - r * (cross + cross.T) + r**2 * early) / (1 - r**2))
        return float(len(columns) * np.log(whole[-1, -1] / left) - len(after) * np.log1p(-(r**2)))

    return max(fall(np.tanh(np.arctanh(rho) * factor)) for factor in (1, 1.15, 1.3, 1.6, 2))


def serial_correlation(subject: Subject, ranks: Array, codes: Array | None = None) -> Correlation | None:
    """Pair each row with the next in time, within its group if there are `codes`."""
    order = np.argsort(ranks, kind="stable") if codes is None else np.lexsort([ranks, codes])
    is_pair = np.ones(len(order) - 1, dtype=bool) if codes is None else np.diff(codes[order]) == 0
    if (pairs := np.count_nonzero(is_pair)) < 5:
        return None
    resid, df = subject.resid[order], subject.df
    # The design shifts the correlation by at most p / n, which in a long series is nothing beside its SD of 1 / √n.
    basis = subject.basis[order] if len(order) < 2500 * subject.basis.shape[1] ** 2 else np.empty((len(order), 0))
    moved = np.zeros_like(basis)  # A Q, where e'Ae is the sum of the pairs' products
    moved[1:] += basis[:-1] * is_pair[:, None] / 2
    moved[:-1] += basis[1:] * is_pair[:, None] / 2
    inner = basis.T @ moved
    mean = -np.trace(inner) / df
    variance = 2 * (pairs / 2 - 2 * np.sum(moved**2) + np.sum(inner**2) - df * mean**2) / (df * (df + 2))
    products = (resid[1:] * resid[:-1])[is_pair]
    if subject.sandwich is not None or not subject.is_normal:  # neighbours may share a large variance
        variance *= max(np.mean(products**2) / np.mean(resid**2) ** 2, 1)
    z = (products.sum() / (resid @ resid) - mean) / np.sqrt(max(variance, 1e-300))
    t = z * np.sqrt(df / max(df + 1 - z**2, 1e-9))  # the ratio is bounded, like a correlation
    # A smoother's residuals alternate along its predictor, so there only a positive correlation counts.
    p_value = float(2 * special.stdtr(df, -abs(t)) if subject.fit.white.is_projection else special.stdtr(df, -t))
    before, after = resid[:-1][is_pair], resid[1:][is_pair]
    rho = float(np.clip(2 * products.sum() / max(before @ before + after @ after, 1e-300), -0.999, 0.999))
    deviance = _serial_deviance(np.column_stack([basis, resid]), is_pair, rho) if p_value <= subject.alpha else 0
    return Correlation(rho, p_value, float(deviance), (1 + abs(rho)) / (1 - abs(rho)))
