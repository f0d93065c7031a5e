"""An estimator on a design: the quadratic form z'Az, with tr(A) = 1.

A = a·(I - UU')/ν + (1 - a)·UBU' pools pure error, on ν degrees of freedom, with bands on the cell means (Seifert,
Gasser and Wolf, section 4.2). The two are independent under normal errors, and `a` weights them by their degrees of
freedom, which gives the least variance.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smoothinfer._checks import count
from smoothinfer._differences.band import Band
from smoothinfer._differences.cells import Cells, find_cells
from smoothinfer._differences.curve import Lags, local_linear_band, sliding_band
from smoothinfer._differences.recipe import Recipe
from smoothinfer._differences.surface import lattice_band, lattice_levels, plane_band
from smoothinfer._differences.weighting import optimally_weighted
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_LARGEST = 1e150


@dataclass(frozen=True, eq=False)
class Estimator:
    """The bands share no entry of B off its diagonal. There are none when the cells are too few for a difference."""

    recipe: Recipe
    cells: Cells
    bands: Iterable[Band]

    @cached_property
    def _band_diagonal(self) -> Array:
        return sum((band.diagonal() for band in self.bands), np.zeros(len(self.cells)))

    @cached_property
    def band_df(self) -> float:
        """Box's degrees of freedom for the bands alone, 1 / tr(B²)."""
        squares = self._band_diagonal @ self._band_diagonal + sum(band.off_diagonal_squares() for band in self.bands)
        return float(1 / squares) if squares else 0.0

    @property
    def df(self) -> float:
        """Box's degrees of freedom, 1 / tr(A²). This is also the reciprocal of a/ν."""
        return self.cells.pure_df + self.band_df

    def estimate(self, z: Array) -> float:
        means = self.cells.means(z)
        between = sum(band.shares @ band.differences(means) ** 2 for band in self.bands)
        within = np.sum(self.cells.within(z) ** 2) if self.cells.pure_df else 0
        return float((within + self.band_df * between) / self.df)

    def apply(self, z: Array) -> Array:
        """Return Az."""
        means = self.cells.means(z)
        between = sum((band.apply(means) for band in self.bands), np.zeros(len(means)))
        return (self.cells.within(z) + self.band_df * self.cells.spread(between)) / self.df

    def diagonal(self) -> Array:
        squares = self.cells.loadings**2
        return (1 - squares + self.band_df * squares * self.cells.repeat(self._band_diagonal)) / self.df


def build_estimator(x: Array, weights: Array | None, recipe: Recipe) -> Estimator:
    """Lay a recipe on predictors of shape (rows, predictors)."""
    if x.shape[1] == 0:
        raise DataError("Differences need a predictor to order the rows by, as in 'y ~ x'.")
    if max(x.max(), -x.min()) > _LARGEST:
        raise DataError(f"A predictor is beyond {_LARGEST:g} in size, where distance overflows. Rescale it.")
    if x.shape[1] > 1 and recipe.ties == "sequential":
        raise OptionError("ties='sequential' needs one predictor. Leave it out, and replicates are pooled.")
    return estimator_on(find_cells(x, weights, pool=recipe.ties == "pool"), recipe)


def estimator_on(cells: Cells, recipe: Recipe) -> Estimator:
    size, predictors = cells.x.shape
    levels = lattice_levels(cells) if predictors > 1 and recipe.method != "plane" else None
    if predictors > 1:
        recipe = _for_surface(recipe, is_lattice=levels is not None)
    if recipe.weighting == "optimal" and (predictors > 1 or recipe.method in ("lagged", "local-linear", "plane")):
        raise OptionError("weighting='optimal' needs one predictor, and 'gsj', 'gsj-simple', 'rice', 'hkt' or 'sgw'.")
    order = recipe.order or _default_order(recipe.method, size, predictors)
    recipe = replace(recipe, order=order)
    if recipe.method == "plane" and order <= predictors:
        raise OptionError(f"order={order} is too few neighbours for a plane. It must be at least {predictors + 1}.")

    available = size if levels is None else max(map(len, levels))
    if available > order:
        return Estimator(recipe, cells, _bands(cells, recipe, order, levels))
    if cells.pure_df:
        return Estimator(recipe, cells, ())
    raise DataError(
        f"The estimator ({recipe.title}) needs at least {order + 1} distinct points"
        f"{'' if levels is None else ' along one axis'}, but the data has {count(available, 'point')}. "
        "Add data, or choose a lower order."
    )


def _for_surface(recipe: Recipe, is_lattice: bool) -> Recipe:
    if recipe.method in ("lagged", "local-linear"):
        raise OptionError(f"method={recipe.method!r} needs one predictor. Choose 'gsj' or 'plane'.")
    if is_lattice or recipe.method == "plane":
        return recipe
    if (recipe.method, recipe.order) != ("gsj", 2):
        raise OptionError(
            f"The estimator ({recipe.title}) needs one predictor or a full lattice. "
            "For scattered points, choose method='plane'."
        )
    return replace(recipe, method="plane", order=None)


def _default_order(method: str, size: int, predictors: int) -> int:
    if method == "lagged":
        return max(2, round(size ** (1 / 3)))
    return max(predictors + 1, min(2 * predictors + 1, size - 1))


def _bands(cells: Cells, recipe: Recipe, order: int, levels: list[Array] | None) -> Iterable[Band]:
    if levels is not None:
        return (lattice_band(cells, levels, recipe),)
    if recipe.method == "plane":
        return (plane_band(cells, order),)
    if recipe.method == "lagged":
        return Lags(cells, order)
    if recipe.method == "local-linear":
        return (local_linear_band(cells),)
    band = sliding_band(cells, recipe)
    return (optimally_weighted(band) if recipe.weighting == "optimal" else band,)
