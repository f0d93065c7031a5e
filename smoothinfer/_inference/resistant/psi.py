"""The psi functions, of residuals in units of the scale. Maronna, Martin and Yohai (2006), chapter 2, defines them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from smoothinfer._typing import Array


class Psi(ABC):
    """How hard a residual pulls on the fit."""

    def __call__(self, u: Array) -> Array:
        return u * self.weight(u)

    @abstractmethod
    def weight(self, u: Array) -> Array:
        """Give psi(u) / u, which is one at zero."""

    @abstractmethod
    def derivative(self, u: Array) -> Array:
        """Give psi'(u)."""


@dataclass(frozen=True)
class HuberPsi(Psi):
    """Linear up to `k`, and constant beyond."""

    k: float

    def weight(self, u: Array) -> Array:
        return self.k / np.maximum(np.abs(u), self.k)

    def derivative(self, u: Array) -> Array:
        return (np.abs(u) <= self.k).astype(float)


@dataclass(frozen=True)
class HampelPsi(Psi):
    """Linear up to `a`, constant up to `b`, and falling to zero at `c`."""

    a: float
    b: float
    c: float

    def weight(self, u: Array) -> Array:
        size = np.abs(u)
        descent = np.clip((self.c - size) / (self.c - self.b), 0, 1)
        return descent * self.a / np.maximum(size, self.a)

    def derivative(self, u: Array) -> Array:
        size = np.abs(u)
        return np.select([size <= self.a, size <= self.b, size <= self.c], [1.0, 0.0, -self.a / (self.c - self.b)])


@dataclass(frozen=True)
class BisquarePsi(Psi):
    """Tukey's function, which falls smoothly to zero at `c`."""

    c: float

    def complement(self, u: Array) -> Array:
        """Give 1 - (u / c)^2, or zero beyond c. Working in place halves the time of a search."""
        values = np.clip(u, -self.c, self.c)
        values /= self.c
        values *= values
        return np.subtract(1, values, out=values)

    def weight(self, u: Array) -> Array:
        values = self.complement(u)
        return np.square(values, out=values)

    def derivative(self, u: Array) -> Array:
        values = self.complement(u)
        return values * (5 * values - 4)

    def loss(self, u: Array) -> Array:
        """Give the integral of psi, scaled to rise from zero to one."""
        values = self.complement(u)
        return 1 - values * values * values

    def loss_derivative(self, u: Array) -> Array:
        return 6 / self.c**2 * self(u)
