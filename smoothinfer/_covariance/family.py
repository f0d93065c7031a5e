"""What the optimiser needs to know of a correlation structure."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from smoothinfer._covariance.decorrelators import Decorrelator, Identity
from smoothinfer._formula.groups import Layout
from smoothinfer._numerics.search import jacobian
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class CorrelationFamily(ABC):
    """Maps free parameters, which take any real values, to correlation matrices on a layout."""

    title: str
    names: Sequence[str]
    limit = 10.0  # a free parameter of this size is on the boundary: tanh(10) is 1 - 4e-9
    searches = 1  # from how many of the best starts to search
    has_kinks = False  # whether the deviance has corners along the first parameter
    dense_work = 0.0  # the summed cubes of the groups' sizes, if each trial factorises their whole matrices

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @abstractmethod
    def whitener(self, free: Array) -> Decorrelator: ...

    def search_whitener(self, free: Array) -> Decorrelator:
        """Whiten for the deviance alone, which any square root serves."""
        return self.whitener(free)

    @abstractmethod
    def starts(self, resid: Array) -> Sequence[Array]:
        """Offer free parameters to start from, the weakest correlation first. `resid` is sorted."""

    def natural(self, free: Array) -> Array:
        return np.tanh(free)

    def free(self, natural: Array) -> Array:
        """Undo `natural`, and refuse values that give no correlation matrix."""
        return np.arctanh(inside(natural, -1, 1))

    def linked(self, free: Array) -> Array:
        """Put each parameter on the scale where its interval is symmetric."""
        return free

    def unlinked(self, linked: Array) -> Array:
        return self.natural(linked)

    def gradient(self, free: Array, values: Array, whitener: Decorrelator) -> Array:
        """Differentiate log det C + tr(values' C⁻¹ values). `whitener` is the `search_whitener` of `free`."""

        def criterion(point: Array) -> float:
            moved = self.whitener(point)
            return moved.log_determinant + np.square(moved.whiten(values)).sum()

        return jacobian(criterion, free)

    def is_on_kink(self, free: Array) -> bool:
        """Say whether the deviance has a corner here, and so no curvature."""
        return False

    def unit_note(self, free: Array) -> str | None:
        """Say so if the unit of time leaves a parameter too near 0 or 1 to be read."""
        return None

    def obstacle(self) -> str | None:
        """Say why the layout cannot show the parameters, if it cannot."""
        return None if self.layout.sizes.max() > 1 else "no group has two rows"


class Independent(CorrelationFamily):
    names = ()

    def whitener(self, free: Array) -> Decorrelator:
        return Identity()

    def starts(self, resid: Array) -> Sequence[Array]:
        return [np.empty(0)]


def inside(values: Array, low: float, high: float) -> Array:
    if not ((low < values) & (values < high)).all():
        raise OptionError(
            f"value={values.tolist()} gives a correlation matrix that is not positive definite. Correlations must "
            f"be above {low:.4g} and below {high:g} here."
        )
    return values
