"""The distributions behind the links for a probability, in logarithms, which keep their digits far into both tails."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from smoothinfer._typing import Array


class LatentValues(NamedTuple):
    log_below: Array  # log F
    log_above: Array  # log (1 - F)
    log_density: Array  # log f
    bend: Array  # f' / f


class Latent(NamedTuple):
    at: Callable[[Array], LatentValues]
    quantile: Callable[[Array], Array]  # the link itself


def _logistic(x: Array) -> LatentValues:
    rest = np.log1p(np.exp(-np.abs(x)))
    below, above = np.minimum(x, 0) - rest, np.minimum(-x, 0) - rest
    return LatentValues(below, above, below + above, -np.tanh(x / 2))


def _normal(x: Array) -> LatentValues:
    far = special.log_ndtr(-np.abs(x))
    near = np.log1p(-np.exp(far))
    return LatentValues(np.where(x < 0, far, near), np.where(x < 0, near, far), -(x**2 + np.log(2 * np.pi)) / 2, -x)


def _least_extreme(x: Array) -> LatentValues:
    x = np.clip(x, -300, 300)
    hazard = np.exp(x)
    return LatentValues(np.log(-np.expm1(-hazard)), -hazard, x - hazard, 1 - hazard)


def _greatest_extreme(x: Array) -> LatentValues:
    mirror = _least_extreme(-x)
    return LatentValues(mirror.log_above, mirror.log_below, mirror.log_density, -mirror.bend)


def _cauchy(x: Array) -> LatentValues:
    below, above = np.log(np.arctan2(1, -x) / np.pi), np.log(np.arctan2(1, x) / np.pi)
    return LatentValues(below, above, -np.log(np.pi * (1 + x**2)), -2 * x / (1 + x**2))


LATENTS = {
    "logit": Latent(_logistic, special.logit),
    "probit": Latent(_normal, special.ndtri),
    "cloglog": Latent(_least_extreme, lambda p: np.log(-np.log1p(-p))),
    "loglog": Latent(_greatest_extreme, lambda p: -np.log(-np.log(p))),
    "cauchit": Latent(_cauchy, lambda p: np.tan(np.pi * (p - 0.5))),
}
