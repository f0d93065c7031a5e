"""Smoother matrices straight from their definitions, and a check of an operator against one."""

import itertools

import numpy as np

from tests.support import assert_close

SHAPES = {
    "gaussian": lambda u: np.exp(-(u**2) / 2),
    "epanechnikov": lambda u: (1 - u**2) * (u < 1),
    "biweight": lambda u: (1 - u**2) ** 2 * (u < 1),
    "triweight": lambda u: (1 - u**2) ** 3 * (u < 1),
    "tricube": lambda u: (1 - u**3) ** 3 * (u < 1),
    "triangular": lambda u: (1 - u) * (u < 1),
    "uniform": lambda u: 1.0 * (u <= 1),
}


def sample(size, predictors=1, seed=0, decimals=12):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=(size, predictors)).round(decimals)
    return x, np.sin(6 * x).sum(axis=1) + 0.3 * rng.normal(size=size), rng.uniform(0.3, 3, size)


def kernel_matrix(points, x, weights, bandwidth, degree, kernel):
    powers = [p for p in itertools.product(range(degree + 1), repeat=x.shape[1]) if sum(p) <= degree]
    rows = []
    for point in points:
        offsets = (x - point) / bandwidth
        root = np.sqrt(weights * SHAPES[kernel](np.linalg.norm(offsets, axis=1)))
        design = np.column_stack([(offsets**p).prod(axis=1) for p in powers])
        rows.append(np.linalg.pinv(root[:, None] * design)[0] * root)
    return np.array(rows)


def knn_matrix(points, x, weights, k):
    distances = np.linalg.norm(points[:, None] - x, axis=2).round(11)
    rows = weights * (distances <= np.sort(distances)[:, [k - 1]])
    return rows / rows.sum(axis=1, keepdims=True)


def criterion(matrix, y, weights, name="loocv"):
    room = 1 - (matrix.diagonal() if name == "loocv" else matrix.trace() / len(y))
    return np.average(((y - matrix @ y) / room) ** 2, weights=weights) if np.min(room) > 1e-8 else np.inf


def assert_matches(fit, matrix, new, rows, tolerance=1e-9):
    """Compare everything that inference asks of an operator with S = `matrix`, whose rows at `new` are `rows`."""
    operator, (_, y, weights) = fit._fit.curve.operator, fit._fit.curve.points
    root, size = np.sqrt(weights), len(y)
    rest = np.eye(size) - root[:, None] * matrix / root
    form, noise = rest.T @ rest, 1 + y**2
    for ours, expected in [
        (fit.fittedvalues, matrix @ y),
        (fit.hat_diag, matrix.diagonal()),
        (fit.edf, matrix.trace()),
        (operator.residual_trace, form.trace()),
        (operator.residual_square_trace, (form**2).sum()),
        (operator.transpose(np.c_[y, noise]), matrix.T @ np.c_[y, noise]),
        (fit.predict(new), rows @ y),
        (operator.kernels(new), rows),
        (operator.variance(new, noise), rows**2 @ noise),
        (operator.covariance(new, noise), rows * noise @ rows.T),
    ]:
        assert_close(ours, expected, tolerance, tolerance * np.abs(expected).max())
