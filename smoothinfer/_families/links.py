"""The links between a mean and its linear predictor, under R's names."""

import numpy as np
from scipy import special

from smoothinfer._core import LinkFunction
from smoothinfer._typing import Array

TINY = float(np.finfo(float).eps)
_LARGEST_LOGIT = -np.log(TINY)


def _inside(probability: Array) -> Array:
    """Keep clear of 0 and 1, where a row's variance would vanish."""
    return np.clip(probability, TINY, 1 - TINY)


def _normal_density(eta: Array) -> Array:
    return np.maximum(np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi), TINY)


def _exp(eta: Array) -> Array:
    return np.exp(np.minimum(eta, 700))


def _logistic(eta: Array) -> Array:
    """The bound keeps it as clear of 0 and 1 as `_inside` would."""
    return 1 / (1 + np.exp(-np.clip(eta, -_LARGEST_LOGIT, _LARGEST_LOGIT)))


def _gumbel_density(eta: Array) -> Array:
    return np.maximum(np.exp(eta - _exp(eta)), TINY)


_LINKS = (
    LinkFunction(
        "identity", np.positive, np.positive, lambda eta, _: np.ones_like(eta), lambda eta, _: np.zeros_like(eta)
    ),
    LinkFunction("log", np.log, _exp, lambda _, mean: mean, lambda _, mean: mean, (0, np.inf), ratios="ratios"),
    LinkFunction(
        "sqrt", np.sqrt, np.square, lambda eta, _: 2 * eta, lambda eta, _: np.full_like(eta, 2), needs_positive=True
    ),
    LinkFunction("inverse", np.reciprocal, np.reciprocal, lambda _, mean: -(mean**2), lambda _, mean: 2 * mean**3),
    LinkFunction(
        "1/mu^2",
        lambda mean: 1 / mean**2,
        lambda eta: 1 / np.sqrt(eta),
        lambda _, mean: -(mean**3) / 2,
        lambda _, mean: 0.75 * mean**5,
        needs_positive=True,
    ),
    LinkFunction(
        "logit",
        special.logit,
        _logistic,
        lambda _, mean: mean * (1 - mean),
        lambda _, mean: mean * (1 - mean) * (1 - 2 * mean),
        (0, 1),
        ratios="odds ratios",
    ),
    LinkFunction(
        "probit",
        special.ndtri,
        lambda eta: _inside(special.ndtr(eta)),
        lambda eta, _: _normal_density(eta),
        lambda eta, _: -eta * _normal_density(eta),
        (0, 1),
    ),
    LinkFunction(
        "cloglog",
        lambda mean: np.log(-np.log1p(-mean)),
        lambda eta: _inside(-np.expm1(-_exp(eta))),
        lambda eta, _: _gumbel_density(eta),
        lambda eta, _: (1 - _exp(eta)) * np.exp(eta - _exp(eta)),
        (0, 1),
        ratios="hazard ratios",
    ),
    LinkFunction(
        "cauchit",
        lambda mean: np.tan(np.pi * (mean - 0.5)),
        lambda eta: _inside(np.arctan2(1, -eta) / np.pi),
        lambda eta, _: 1 / (np.pi * (1 + eta**2)),
        lambda eta, _: -2 * eta / (np.pi * (1 + eta**2) ** 2),
        (0, 1),
    ),
)
LINKS = {link.name: link for link in _LINKS}
