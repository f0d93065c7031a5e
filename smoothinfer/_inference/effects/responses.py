"""The mean that a fit gives its own rows once some of their predictors are changed, with its Jacobian.

Each row keeps all that is its own: its offset, its absorbed effects and its groups' random effects.

On the original scale of a transformed response, a row keeps its residual too. Undoing the transform of the fitted value
alone would give a median. With the residual it gives the response that the row would have had, and the average of those
estimates the mean. That is Duan's (1983) smearing with each row's own residual in place of all of them, which takes
one pass over the rows, and stays right if the errors' spread depends on the other predictors.
"""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, rows_named
from smoothinfer._core import Estimates, NonlinearEstimates, Prediction, Regression
from smoothinfer._formula import AS_FITTED, Term
from smoothinfer._inference.effects.predictors import model_variables, read_columns
from smoothinfer._inference.effects.transforms import Transform, response_transform
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError, SmoothinferWarning

_SMEARED = 32  # how many points stand for the distribution of the residuals


def check_scale(estimates: Estimates, scale: Any) -> None:
    check_choice("scale", scale, ("response", "original", "link"))
    if scale == "link" and isinstance(estimates, NonlinearEstimates):
        raise OptionError("scale='link' needs a model with one linear predictor. Leave it out.")


class Response(NamedTuple):
    """The rows' means. Their Jacobian is `slope` times that of the prediction."""

    mean: Array
    slope: Array
    predictor: Array  # the prediction, with what each row keeps
    jacobian: Array


class _Names(frozenset[str]):
    def __deepcopy__(self, memo: Any) -> "_Names":
        return self  # pandas copies a table's attrs for every column that is read


class Responses:
    def __init__(self, fit: Regression, scale: str, terms: list[Term]) -> None:
        """The part of any terms beyond `terms` is among what each row keeps."""
        self.fit, self.estimates, self.frame = fit, fit.estimates, fit.estimates.design.frame
        link = self.estimates.link
        self.link = None if link is None or scale == "link" or link.name == "identity" else link
        self.transform = response_transform(self.frame, link) if scale == "original" else Transform((), "")
        self.table = self.frame.data if self.frame.selection is None else self.frame.data.iloc[self.frame.rows]
        self.sources = {name: set(read_columns(self.frame, name)) for name in model_variables(self.estimates)}
        random = [column for term in self.estimates.terms if term not in terms for column in term.columns]
        self.is_random = np.isin(self.estimates.information.kept, random)

    @property
    def name(self) -> str:
        link, name = self.estimates.link, self.transform.original or self.frame.response_name
        is_linked = link is not None and link.name != "identity" and self.link is None
        return f"{link.name}({name})" if link and is_linked else name

    @property
    def is_smeared(self) -> bool:
        return not self.transform.is_linear

    @property
    def is_linear(self) -> bool:
        return self.link is None and not self.is_smeared

    def predict(self, changes: Mapping[str, Any]) -> Prediction:
        moved = [name for name, columns in self.sources.items() if not columns.isdisjoint(changes)]
        table = self.table.copy(deep=False)
        if not self.frame.is_original:  # it may hold a variable itself, which must be computed again
            derived = tuple(name for name in moved if name not in changes and not name.isidentifier())
            table = table.loc[:, ~table.columns.str.startswith(derived)]
        for name, values in changes.items():
            table[name] = values
        table.attrs[AS_FITTED] = _Names(self.sources.keys() - moved)
        with warnings.catch_warnings():
            # A row that the data do not determine is NaN, and the average says so once.
            warnings.filterwarnings("ignore", "The data do not determine", SmoothinferWarning)
            found = self.estimates.at(table)
        if not self.is_random.any():
            return found
        values = found.values - found.jacobian @ (self.estimates.coefficients * self.is_random)
        return found._replace(values=values, jacobian=found.jacobian * ~self.is_random)

    @cached_property
    def unchanged(self) -> Prediction:
        return self.predict({})

    @cached_property
    def kept(self) -> Array:
        """What each row adds to its prediction."""
        if self.is_linear:
            return np.zeros(len(self.frame))
        own, values = self.frame.response if self.is_smeared else self.fit.fitted, self.unchanged.values
        if self.link is None:
            return own - values
        with np.errstate(all="ignore"):
            is_same = np.isclose(own, self.link.inverse(values), rtol=1e-9, atol=0)
            kept = np.where(is_same, 0, self.link.apply(own) - values)
        if (is_lost := ~np.isfinite(kept) & np.isfinite(values)).any():
            raise DataError(
                f"The {self.link.name} link has no value for {self.frame.response_name} in "
                f"{rows_named(self.frame.index[is_lost])}, so there is no mean on the original scale. Use a link or a "
                "transform, and not both."
            )
        return kept

    @cached_property
    def observed(self) -> Array:
        return self.unchanged.values + self.kept

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Under a reciprocal, a value near zero would make any average infinite."""
        return self.transform.finite_range(self.frame.response)

    def of(self, predictor: Array) -> tuple[Array, Array]:
        """Give the mean and its derivative."""
        mean, slope = predictor, np.ones_like(predictor)
        if self.link is not None:
            with np.errstate(all="ignore"):
                mean = self.link.inverse(predictor)
                slope = self.link.slope(predictor, mean)
        if not self.transform.inverses:
            return mean, slope
        inside = np.clip(mean, *self.limits)
        original, steepness = self.transform.undo(inside)
        return original, np.where(inside == mean, slope * steepness, 0)

    def at(self, changes: Mapping[str, Any]) -> Response:
        prediction = self.predict(changes)
        predictor = prediction.values + self.kept
        return Response(*self.of(predictor), predictor, prediction.jacobian)

    def is_capped(self, response: Response) -> Array:
        mean = response.predictor if self.link is None else self.link.inverse(response.predictor)
        return (mean < self.limits[0]) | (mean > self.limits[1])

    @cached_property
    def _residual_points(self) -> tuple[Array, Array]:
        """The means of equal slices of the sorted residuals, and their shares."""
        residuals = np.sort(self.kept[self.frame.active])
        slices = np.array_split(residuals, min(_SMEARED, len(residuals)))
        return np.array([part.mean() for part in slices]), np.array(list(map(len, slices))) / len(residuals)

    def expected(self, response: Response) -> Array:
        """Give the means that the rows have before their residuals are known: Duan's own estimate."""
        fitted, observed = response.predictor - self.kept, self.observed
        total = np.zeros(len(fitted))
        for residual, share in zip(*self._residual_points, strict=True):
            # A residual that would take the row beyond all the responses stands for the largest that would not.
            own = np.clip(self.unchanged.values + residual, np.nanmin(observed), np.nanmax(observed))
            total += share * self.of(fitted + own - self.unchanged.values)[0]
        return total

    @cached_property
    def clusters(self) -> Array:
        """Number the sets of rows whose errors are independent of each other, and put idle rows in the first."""
        ways = self.fit.sandwich.clusters if self.fit.sandwich else []
        if not ways and self.fit.groups is not None and self.fit.groups.any():
            ways = [self.fit.groups]
        codes = min(ways, key=np.max) if ways else np.arange(self.fit.nobs)
        return self.frame.on_all_rows(codes, 0).astype(np.intp)


def repeated(values: pd.Series, place: int, rows: int) -> Any:
    """Give every row one of these values, in their own type."""
    return values.array.take(np.full(rows, place))
