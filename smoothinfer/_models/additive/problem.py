"""An additive model as a problem in penalised likelihood, and its solution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothinfer._checks import count
from smoothinfer._core import ROUNDING
from smoothinfer._families import TRIALS, Family, NegativeBinomial, free_directions, separated_rows, sides
from smoothinfer._models.additive.design import AdditiveDesign
from smoothinfer._models.additive.selection import (
    Coordinates,
    Criterion,
    FamilyObjective,
    SmoothingObjective,
    Squares,
    descend,
    diagonalised,
    lowest_point,
)
from smoothinfer._models.additive.triangle import reduced_rows
from smoothinfer._numerics import independent_columns
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_SEPARATION_RIDGE = 1e-10
THETA_RANGE = (1e-3, 1e6)


class Choice(NamedTuple):
    """What the search settled. With the design, it is all that is needed to rebuild the fit."""

    log_sp: Array
    family: Family
    converged: bool


@dataclass(frozen=True, eq=False)
class Problem:
    """Every array covers the active rows, and the columns that are not aliased."""

    design: AdditiveDesign
    family: Family
    method: str
    given: Array  # each penalty's smoothing parameter, or NaN if it is to be chosen
    scale: float | None  # if it is known
    gamma: float

    @cached_property
    def y(self) -> Array:
        return self.design.frame.response[self.design.frame.active]

    @cached_property
    def weights(self) -> Array:
        frame = self.design.frame
        return np.ones(len(frame)) if frame.weights is None else frame.weights[frame.active]

    @property
    def offset(self) -> Array | float:
        frame = self.design.frame
        return 0.0 if frame.offset is None else frame.offset[frame.active]

    @property
    def is_linear(self) -> bool:
        """Whether the fit is a linear smoother, once its smoothing parameters are settled."""
        return (self.family.name, self.family.link_name) == ("gaussian", "identity")

    @cached_property
    def _level(self) -> float:
        """What is taken off the response first, so that a large mean costs no digits. The intercept gets it back."""
        return float(np.mean(self.y - self.offset)) if self.design.frame.intercept else 0.0

    @cached_property
    def triangle(self) -> Array:
        """The triangular factor of all the weighted columns, and then the response."""
        frame = self.design.frame
        weights = None if frame.weights is None else self.weights
        with np.errstate(over="ignore", invalid="ignore"):
            triangle = reduced_rows(self.design.columns[frame.active], weights, self.y - self.offset - self._level)
            if np.isfinite(triangle**2).all():
                return triangle
        raise DataError("The design overflows. Rescale the response, the predictors or the weights.")

    @property
    def root(self) -> Array:
        """R with R'R = X'WX under the prior weights, for all columns."""
        return self.triangle[:-1, :-1]

    @cached_property
    def penalties(self) -> list[list[Array]]:
        """The roots of each smooth's penalties, without those that sp=0 removes."""
        is_active = iter(self.given != 0)
        return [[root for root in smooth.penalties if next(is_active)] for smooth in self.design.smooths]

    @cached_property
    def augmented(self) -> Array:
        """The root with rows for the penalties. A column that it aliases is undetermined under any smoothing."""
        rows = [self.root]
        for roots, span in zip(self.penalties, self.design.spans, strict=True):
            for root in roots:
                rows.append(np.zeros((len(root), self.root.shape[1])))
                rows[-1][:, span] = root * (np.linalg.norm(self.root[:, span]) or 1) / np.linalg.norm(root)
        return np.vstack(rows)

    @cached_property
    def kept(self) -> Array:
        return independent_columns(self.augmented)

    def kept_in(self, span: slice) -> Array:
        """Give the positions in `kept` of some columns."""
        return np.arange(*np.searchsorted(self.kept, [span.start, span.stop]))

    @cached_property
    def _plain_coordinates(self) -> Coordinates:
        parts = []
        for smooth, roots, span in zip(self.design.smooths, self.penalties, self.design.spans, strict=True):
            own = self.kept[places := self.kept_in(span)] - span.start
            try:
                parts.append((places, diagonalised([root[:, own] for root in roots], len(own))))
            except DataError as error:
                raise DataError(f"In {smooth.request.text}: {error}") from None
        return Coordinates.of(self.root[:, self.kept], parts, self.given[self.given != 0])

    def columns(self, coordinates: slice = slice(None)) -> Array:
        """Give the design in the coordinates of the search."""
        transform = np.zeros((self.root.shape[1], len(self.kept)))
        transform[self.kept] = self._plain_coordinates.transform
        return self.design.columns[self.design.frame.active] @ transform[:, coordinates]

    @cached_property
    def separated(self) -> Array:
        """Which rows the unpenalised columns predict with certainty."""
        side, size = sides(self.family, self.y), self._plain_coordinates.size
        if not side.any() or size == len(self.kept):
            return np.zeros(len(side), dtype=bool)
        return separated_rows(self.columns(slice(size, None)), side)

    @property
    def unbounded(self) -> Array | None:
        """Columns that span the directions in which separation makes the coefficients infinite."""
        if not self.separated.any():
            return None
        free = slice(self._plain_coordinates.size, None)
        return self._plain_coordinates.transform[:, free] @ free_directions(self.columns(free)[~self.separated])

    @cached_property
    def coordinates(self) -> Coordinates:
        return replace(self._plain_coordinates, ridge=_SEPARATION_RIDGE * self.separated.any())

    def criterion(self, family: Family) -> Criterion:
        frame = self.design.frame
        trials = frame.variables[TRIALS][frame.active] if TRIALS in frame.variables else None
        return Criterion(self.method, family, self.y, self.weights, self.coordinates, self.scale, self.gamma, trials)

    def objective(self, family: Family) -> SmoothingObjective:
        if not self.is_linear:
            return FamilyObjective(self.criterion(family), self.columns(), self.offset)
        root, effects = self.root[:, self.kept] @ self.coordinates.transform, self.triangle[:-1, -1]
        floor = ROUNDING**2 * float(self.weights @ (self.y - self.offset) ** 2) / 100 + 1e-290  # for a perfect fit
        effects = effects + self._level * self.root[:, 0]
        squares = Squares.of(root, effects, self.triangle[-1, -1] ** 2 + floor, self.coordinates.size)
        return SmoothingObjective(self.criterion(family), squares)

    def require_rows(self) -> None:
        if not len(self.kept):
            raise DataError("The model has no coefficients. Add a term such as s(x).")
        rows, free = len(self.y), len(self.kept) - self.coordinates.size
        if rows <= self.gamma * free:
            raise DataError(
                f"The model has {count(free, 'unpenalised coefficient')}, which is too many for its "
                f"{count(rows, 'row')}. Leave out terms{', or lower gamma=' * (self.gamma > 1)}."
            )

    def _searched(self, family: Family) -> Choice:
        if not (found := lowest_point(self.objective(family))):
            raise DataError(
                f"The penalised likelihood has no maximum inside the means that the {family.link_name} link allows "
                f"for {family.name}. Use the family's default link, or a simpler model."
            )
        return Choice(found[0].log_sp, family, found[1])

    def _with_theta(self, family: NegativeBinomial) -> Choice:
        """Minimise over θ what is left of the criterion when the smoothing parameters have minimised it."""
        from scipy.optimize import minimize_scalar

        choice, columns = self._searched(replace(family, theta=5.0)), self.columns()

        def profile(log_theta: float) -> float:
            objective = FamilyObjective(self.criterion(replace(family, theta=np.exp(log_theta))), columns, self.offset)
            trial = objective.at(np.clip(choice.log_sp, *objective.bounds))
            return descend(objective, trial, 1e-4)[0].value if trial else 1e300

        for _ in range(5):  # each θ may move the smoothing to another valley
            best = minimize_scalar(profile, bounds=np.log(THETA_RANGE), method="bounded", options={"xatol": 1e-5})
            choice = self._searched(replace(family, theta=float(np.exp(best.x))))
            if profile(best.x) > best.fun - 1e-3:
                break
        return choice

    def search(self) -> Choice:
        self.require_rows()
        if isinstance(self.family, NegativeBinomial) and self.family.is_estimated:
            return self._with_theta(self.family)
        return self._searched(self.family)
