"""Each estimator from its definition, as a dense matrix A on whitened rows, so that the estimate is z'Az."""

from fractions import Fraction

import numpy as np
from scipy import linalg


def general(x, smoothness, delta=()):
    """Equations 15 and 22 of Seifert, Gasser and Wolf, in exact arithmetic."""
    x = np.array([Fraction(value) for value in x.tolist()])
    rows = np.eye(len(x), dtype=int).astype(object)
    for k in range(1, smoothness + 1):
        rows = (rows[1:] - rows[:-1]) / (x[k:] - x[:-k])[:, None]
    count = len(rows) - len(delta)
    rows = sum(Fraction(weight) * rows[k : k + count] for k, weight in enumerate([1, *delta]))
    return (rows / np.abs(rows).max(axis=1)[:, None]).astype(float)


def sliding(size, sequence):
    return sum(value * np.eye(size - len(sequence) + 1, size, k) for k, value in enumerate(sequence))


def unit(rows, weights):
    rows = rows / np.sqrt(weights)
    return rows / np.linalg.norm(rows, axis=1)[:, None]


def equally(rows, weights):
    return unit(rows, weights).T @ unit(rows, weights) / len(rows)


def local_residuals(x, weights, points, neighbours):
    """The whitened residual of each point from a weighted plane through those nearest to it."""
    x = x.reshape(len(x), -1) / x.std(axis=0)
    rows = np.zeros((len(points), len(x)))
    for row, i in zip(rows, points, strict=True):
        near = np.argsort(np.linalg.norm(x - x[i], axis=1))[: neighbours + 1]
        rest = linalg.null_space(np.c_[np.ones(len(near)), x[near]].T * np.sqrt(weights[near]))
        row[near] = rest @ rest[0]
    return rows


def local_linear(x, weights):
    rows = local_residuals(x, weights, range(1, len(x) - 1), 2)
    return rows.T @ rows / np.sum(rows**2)


def plane(x, weights, neighbours):
    return equally(local_residuals(x, weights, range(len(x)), neighbours), 1)


def lagged(x, weights, lags):
    forms = [equally(sliding(len(x), [-1, *[0] * (k - 1), 1]), weights) for k in range(1, lags + 1)]
    line, roots = x * np.sqrt(weights), np.sqrt(len(x) - np.arange(1, lags + 1))
    intercept = np.linalg.pinv(np.array([[1, line @ form @ line] for form in forms]) * roots[:, None])[0] * roots
    return np.tensordot(intercept, forms, 1)


def pooled(x, weights, between):
    """Section 4.2. `between` makes the form from the distinct points and their total weights."""
    points, cell = np.unique(x, axis=0, return_inverse=True)
    members = np.eye(len(points))[cell.ravel()]
    totals = weights @ members
    u = members * np.sqrt(weights[:, None] / totals)
    form = u @ between(points, totals) @ u.T
    if len(points) == len(x):
        return form
    pure = (np.eye(len(x)) - u @ u.T) / (len(x) - len(points))
    share = np.sum(form**2) / (np.sum(form**2) + np.sum(pure**2))
    return share * pure + (1 - share) * form


GOLDEN = [(5**0.5 + 1) / 4, -0.5, -(5**0.5 - 1) / 4]

ESTIMATORS = [
    ({"method": "rice"}, lambda x, w: equally(sliding(len(x), [-1, 1]), w)),
    ({"method": "gsj"}, lambda x, w: equally(general(x, 2), w)),
    ({"method": "gsj", "order": 1}, lambda x, w: equally(general(x, 1), w)),
    ({"method": "gsj", "order": 5}, lambda x, w: equally(general(x, 5), w)),
    ({"method": "gsj-simple"}, lambda x, w: equally(sliding(len(x), [1, -2, 1]), w)),
    ({"method": "hkt"}, lambda x, w: equally(sliding(len(x), GOLDEN), w)),
    ({"method": "sgw"}, lambda x, w: equally(general(x, 2, [0.5]), w)),
    ({"method": "sgw", "smoothness": 3, "delta": [0, -2]}, lambda x, w: equally(general(x, 3, [0, -2]), w)),
    ({"method": [1, 0, -3, 2]}, lambda x, w: equally(sliding(len(x), [1, 0, -3, 2]), w)),
    ({"method": "local-linear"}, local_linear),
    ({"method": "lagged", "order": 4}, lambda x, w: lagged(x, w, 4)),
    ({"method": "plane", "order": 4}, lambda x, w: plane(x, w, 4)),
]
NAMES = [" ".join(map(str, options.values())) for options, _ in ESTIMATORS]


def sample(replicates=0, weighted=False, size=16):
    """Return unsorted x, y and weights."""
    rng = np.random.default_rng(3)
    x = rng.random(size)
    x = rng.permutation(np.append(x, rng.choice(x, replicates)))
    weights = rng.uniform(0.3, 4, len(x)) if weighted else np.ones(len(x))
    return x, np.sin(3 * x) + rng.standard_normal(len(x)) / np.sqrt(weights), weights
