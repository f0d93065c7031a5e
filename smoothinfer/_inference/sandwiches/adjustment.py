"""The adjustment of each cluster's residuals in CR2 and CR3 (Bell and McCaffrey 2002; Pustejovsky and Tipton 2018).

The hat matrix is H = U L', where L'y are the effects. A cluster's score is L'A e. For CR3, A inverts the cluster's
block of I - H, which makes the score the change from leaving the cluster out. For CR2, A is the symmetric matrix that
gives A e the working covariance Φ if the errors have it. Φ is the fit's covariance structure, or else the identity,
also under weights, which may be sampling weights. In a model with a family it is that family's variance. Under
a penalty H is no projection, but I - H is still the residuals' covariance if the penalty is read as a prior.

Where Φ is the identity, A differs from the identity only in the span of a few columns, so no matrix as wide as a
cluster is formed. A direction that only one cluster determines, as its dummy, has no residual, and is left out of the
inverse. Clusters of the same size go through LAPACK together.
"""

from functools import cached_property

import numpy as np

from smoothinfer._core import FULL_LEVERAGE, Scores, Whitener, Working
from smoothinfer._inference.clusters import equal_sized
from smoothinfer._inference.sandwiches.wishart import ScoreMoments
from smoothinfer._numerics import blocks, flip
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

MOST_DENSE_ROWS = 3000


def _inverse_power(values: Array, is_lost: Array, power: float) -> Array:
    return np.where(is_lost, 0, np.maximum(values, 1e-30) ** -power)[:, None, :]


def _colour_blocks(structure: Whitener, batches: list[Array], size: int) -> list[Array]:
    """Return each cluster's root K of Φ = K K'. One column serves all the clusters, as none reaches another."""
    if (widest := max(rows.shape[1] for rows in batches)) > MOST_DENSE_ROWS:
        raise DataError(
            "With a family or a covariance structure, CR2 needs a square matrix for each cluster, and one has "
            f"{widest:,} rows. Use 'CR3', which needs none."
        )
    roots, position = [np.empty((*rows.shape, rows.shape[1])) for rows in batches], np.empty(size, dtype=int)
    for rows in batches:
        position[rows] = np.arange(rows.shape[1])
    for part in blocks(widest, size):
        columns = structure.colour((position[:, None] == np.arange(widest)[part]).astype(float))
        for rows, root in zip(batches, roots, strict=True):
            root[..., part] = columns[rows, : root[..., part].shape[-1]]
    return roots


def ignorable(step: Working, codes: Array, kind: str) -> Array | None:
    """Give the clusters if the absorbed effects inside them change nothing (Pustejovsky and Tipton 2018, 2023)."""
    return codes if kind == "CR3" or (step.error_model is None and not np.ptp(step.weights)) else None


class Adjustment:
    """Holds G = A'L for each cluster, in coordinates where Φ = I. The residuals' covariance is I + F diag(signs) F'."""

    def __init__(self, scores: Scores, codes: Array, kind: str) -> None:
        assert scores.step is not None
        q, resid, structure, weights = scores.basis, scores.white_resid, scores.step.error_model, scores.step.weights
        if scores.n_absorbed:
            q = np.hstack([q, scores.absorbed_basis(ignorable(scores.step, codes, kind))])
        left, self.factor, self.signs = q, q, -np.ones(q.shape[1])
        if is_weighted := structure is None and np.ptp(weights) > 0:
            root = np.sqrt(weights)
            left, resid = q * root[:, None], resid / root
            # With L = O J, (I - H)(I - H)' = I - O O' + (U J' - O)(U J' - O)'.
            basis, triangle = np.linalg.qr(left)
            self.factor = np.hstack([basis, q @ triangle.T / root[:, None] - basis])
            self.signs = np.append(self.signs, -self.signs)
        self.batches, self.gains, self.own_terms = list(equal_sized(codes, len(self.signs))), [], 0
        roots = _colour_blocks(structure, self.batches, len(q)) if structure and kind == "CR2" else None
        for number, rows in enumerate(self.batches):
            u, singular, vt = np.linalg.svd(q[rows], full_matrices=False)
            room, is_lost = 1 - singular**2, singular**2 > FULL_LEVERAGE
            self.own_terms += int(is_lost.sum())
            if roots is not None:
                # A = K B^(-1/2) K', and B is the square of K'K (I - Q Q')^(1/2).
                inner = flip(roots[number]) @ roots[number]
                shrunk = inner + inner @ u * (np.sqrt(np.where(is_lost, 0, room)) - 1)[:, None] @ flip(u)
                vectors, values, _ = np.linalg.svd(shrunk)
                is_lost = np.arange(values.shape[1])[::-1] < is_lost.sum(axis=1, keepdims=True)
                gain = inner @ (vectors * _inverse_power(values, is_lost, 1) @ (flip(vectors) @ q[rows]))
            elif is_weighted and kind == "CR2":
                span, small = np.linalg.qr(self.factor[rows])
                values, vectors = np.linalg.eigh(small * self.signs @ flip(small))
                is_lost, span = np.arange(values.shape[1]) < is_lost.sum(axis=1, keepdims=True), span @ vectors
                gain = span * _inverse_power(1 + values, is_lost, 0.5) @ (flip(span) @ left[rows])
            else:
                gain = left[rows] @ flip(vt) * _inverse_power(room, is_lost, 0.5 if kind == "CR2" else 1) @ vt
            self.gains.append(gain[..., : scores.information.rank])
        self.totals = np.concatenate(
            [np.einsum("gi,gip->gp", resid[rows], gain) for rows, gain in zip(self.batches, self.gains, strict=True)]
        )

    @cached_property
    def moments(self) -> ScoreMoments:
        return ScoreMoments(zip((self.factor[rows] for rows in self.batches), self.gains, strict=True), self.signs)
