"""The Estimates part: the coefficients, their covariance and the degrees of freedom of any contrast, and predictions.

The covariance is held for the effects R β, where R'R is the information. It is then σ² I under the model and the meat
for a sandwich, and an ill-conditioned design costs no digits until the last step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import listing, rows_named, warn
from smoothinfer._core.frames import t_quantile, tidy_frame
from smoothinfer._core.link import LinkFunction
from smoothinfer._core.sandwich import Sandwich
from smoothinfer._core.scores import Scores
from smoothinfer._formula import Design, NewRows, Term
from smoothinfer._numerics import Triangle
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_NOISE = 1e-18  # a sandwich's variance below this share of the classical one is only rounding error


class Prediction(NamedTuple):
    """Predictions on the scale on which intervals are made, which is that of the link if there is one."""

    rows: NewRows | None  # None for the rows used
    jacobian: Array  # in the kept coefficients
    values: Array
    labels: pd.Index


class MeansGrid(Protocol):
    """The cells of marginal means. Each method gives every cell's Jacobian in all the coefficients, and a constant."""

    def mean_columns(self) -> tuple[Array, Array]: ...

    def mean_predictions(self, linearise: Callable[[pd.DataFrame], tuple[Array, Array]]) -> tuple[Array, Array]: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """Arrays cover the kept columns, and frames show aliased ones as NaN. The prediction is linear in `design`."""

    design: Design
    coefficients: Array
    information: Triangle
    scale: float  # the σ² of the model's own covariance
    df_resid: float
    df: float  # of t and F under that covariance, and infinite for z tests
    own_covariance: Array | None = None  # of the effects under the model, unless that is σ² I
    scores: Scores | None = None
    sandwich: Sandwich | None = None  # of those scores
    unbounded: Array | None = None  # columns that span the directions in which the coefficients are infinite

    @classmethod
    def of(cls, scores: Scores, /, sandwich: Sandwich | None = None, **more: Any) -> Self:
        """Take the solution of some estimating equations. `more` adds fields, or replaces them."""
        fields = {
            name: getattr(scores, name) for name in ("design", "coefficients", "information", "scale", "df_resid")
        }
        fields |= {"df": scores.scale_df, "scores": scores, "sandwich": sandwich}
        return cls(**fields | more)

    @property
    def names(self) -> list[str]:
        return self.design.names

    @property
    def terms(self) -> list[Term]:
        return self.design.terms

    @property
    def kept_names(self) -> list[str]:
        return [self.names[i] for i in self.information.kept]

    @property
    def _scores(self) -> Scores:
        assert self.scores is not None, "A sandwich is made of scores."
        return self.scores

    @property
    def link(self) -> LinkFunction | None:
        """What the coefficients describe the mean through, unless that is the mean itself."""
        return None

    def mean_of(self, predictor: Array) -> Array:
        """Turn the linear predictor, which `at` gives, into the mean of the response."""
        return predictor

    def mean_band(self, band: pd.DataFrame) -> pd.DataFrame:
        """Turn a band for the linear predictor into one for the mean."""
        return band

    @property
    def df_model(self) -> float:
        return self.information.rank - self.design.frame.intercept

    @property
    def cov_type(self) -> str:
        return "nonrobust" if self.sandwich is None else self.sandwich.name

    @cached_property
    def effects_cov(self) -> Array:
        """The covariance of the effects."""
        if self.sandwich is None:
            return self.scale * np.eye(self.information.rank) if self.own_covariance is None else self.own_covariance
        meat, penalty = self.sandwich.meat(self._scores), self._scores.penalty
        return meat if penalty is None else meat + penalty

    @cached_property
    def _effects_root(self) -> Array | None:
        """A factor F of that covariance F'F, when rounding in the covariance itself would swamp its small parts."""
        if self.sandwich is None or not self.effects_cov.size or self._scores.penalty is not None:
            return None
        sizes = np.linalg.eigvalsh(self.effects_cov)
        return self.sandwich.root(self._scores) if sizes[0] < 1e-6 * sizes[-1] else None

    @cached_property
    def _hidden_directions(self) -> Array:
        found = [np.empty((0, self.information.rank))]
        if self.unbounded is not None:
            found.append(np.linalg.qr(self.information.r @ self.unbounded)[0].T)
        if self.sandwich and self.sandwich.hides_own_terms and not self._scores.is_perfect:
            found.append(self.sandwich.own_directions(self._scores))
        return np.vstack(found)

    @property
    def hidden_reason(self) -> str:
        if self.unbounded is not None:
            return "separation makes the estimate infinite"
        return "the fit follows one cluster, time or row there, so no residual shows the variance"

    def is_hidden(self, contrasts: Array) -> Array:
        """Say which rows have no error: those that are infinite, or under a sandwich rest on a cluster's own term."""
        if not len(self._hidden_directions):
            return np.zeros(len(contrasts), dtype=bool)
        rotated = contrasts @ self.information.r_inverse
        return np.square(rotated @ self._hidden_directions.T).sum(axis=1) > 1e-8 * np.square(rotated).sum(axis=1)

    @property
    def hidden(self) -> list[str]:
        return list(compress(self.kept_names, self.is_hidden(np.eye(self.information.rank))))

    def contrast_df(self, contrasts: Array) -> Any:
        """Return the t degrees of freedom of each row of `contrasts`, or one number for all."""
        if self.sandwich and self.sandwich.has_own_df:
            return self.sandwich.wishart_df(self._scores, (contrasts @ self.information.r_inverse)[:, None])
        return self.joint_df(contrasts)

    def joint_df(self, contrasts: Array) -> float:
        """Return the denominator degrees of freedom for testing all rows of `contrasts` at once."""
        if self.sandwich is None or self.scores is None:
            return self.df
        if not self.sandwich.has_own_df:
            return self.sandwich.df or self.scores.sandwich_df
        basis = np.linalg.qr((contrasts @ self.information.r_inverse).T)[0].T
        if not (df := self.sandwich.wishart_df(self._scores, basis[None])[0] - len(contrasts) + 1) > 0:
            raise DataError(
                f"There are too few clusters for a {self.cov_type} test of {len(contrasts)} restrictions at once: it "
                "has no degrees of freedom left. Test fewer at once."
            )
        return float(df)

    def joint_scale(self, contrasts: Array, df: float) -> float:
        """Return what multiplies the Wald F of these restrictions on `joint_df`. It is Hotelling's for own df."""
        return df / (df + len(contrasts) - 1) if self.sandwich and self.sandwich.has_own_df else 1.0

    def for_term(self, term: Term) -> Self:
        """Return the estimates with which a term is tested. A model may give each term its own df."""
        return self

    def absorbed_variance(self, rows: NewRows | None, kind: str) -> Array | float:
        """Give what absorbed effects add to the variance of each prediction in a band of this kind."""
        return 0.0

    @property
    def _noise(self) -> float:
        """The variance of an effect below which a sandwich has only summed residuals that the fit makes cancel."""
        if not (self.sandwich and self.sandwich.covers_dependence) or self._scores.is_perfect:
            return 0.0
        return max(_NOISE * self.scale, 1e-14 * np.abs(self.effects_cov).max(initial=0) * (self._effects_root is None))

    def check_testable(self, variances: Array) -> None:
        """Refuse a Wald test unless the rising eigenvalues of the tested effects' covariance are all positive."""
        if variances[0] < -max(1e-12 * np.abs(self.effects_cov).max(), self._noise):
            remedy = "kernel='bartlett'" if self.sandwich and self.sandwich.covers_series else "fix=True"
            raise DataError(
                f"The {self.cov_type} covariance gives a negative variance to what is tested, so there is no test. "
                f"Pass {remedy} to robust()."
            )
        if variances[-1] < self._noise:
            raise DataError(
                f"The {self.cov_type} variance of what is tested is only rounding error, so there is no test. The "
                "model fits the mean of each cluster or time that bears on it. Use smaller clusters, or none."
            )
        if variances[0] <= 1e-12 * variances[-1]:
            raise DataError(
                f"The {self.cov_type} covariance is singular for these {len(variances)} restrictions, so they have no "
                "joint test. The usual causes are too few clusters and rows of leverage 1. Test fewer at once."
            )

    def signed_variance(self, contrasts: Array) -> Array:
        """Return each row's variance: negative if the sandwich makes it so, and NaN if no residual shows it."""
        rotated = contrasts @ self.information.r_inverse
        lengths = np.einsum("ij,ij->i", rotated, rotated)
        if self._effects_root is not None:
            variance = np.square(rotated @ self._effects_root.T).sum(axis=1)
        else:
            variance = np.einsum("ij,ij->i", rotated @ self.effects_cov, rotated)
            # A sandwich can be singular, and then rounding decides the sign of a variance that is zero.
            rounding = 1e-12 * np.abs(self.effects_cov).max(initial=0) * lengths
            variance = np.where(variance < -rounding, variance, np.maximum(variance, 0))
        return np.where((np.abs(variance) < self._noise * lengths) | self.is_hidden(contrasts), np.nan, variance)

    def variance(self, contrasts: Array) -> Array:
        return np.where((variance := self.signed_variance(contrasts)) < 0, np.nan, variance)

    def by_term(self, values: Array) -> pd.Series:
        return pd.Series(self.information.spread(values), index=_index(tuple(self.names)).view(), copy=False)

    def square(self, matrix: Array) -> pd.DataFrame:
        root, names = self.information, self.names
        return pd.DataFrame(root.spread(root.spread(matrix).T), index=names, columns=names)

    @property
    def params(self) -> pd.Series:
        return self.by_term(self.coefficients)

    @property
    def aliased(self) -> list[str]:
        return [self.names[i] for i in self.information.aliased]

    @property
    def _errors(self) -> Array:
        return np.sqrt(self.variance(np.eye(self.information.rank)))

    @property
    def bse(self) -> pd.Series:
        return self.by_term(self._errors)

    @cached_property
    def coefficient_df(self) -> Array:
        rank = self.information.rank
        return self.information.spread(np.broadcast_to(self.contrast_df(np.eye(rank)), rank))

    @property
    def letter(self) -> str:
        """The name of the statistic that tests a coefficient."""
        return "z" if np.isinf(self.coefficient_df).any() else "t"

    @property
    def pvalues(self) -> pd.Series:
        with np.errstate(divide="ignore", invalid="ignore"):
            statistics = self.coefficients / self._errors
        return self.by_term(2 * special.stdtr(self.coefficient_df[self.information.kept], -np.abs(statistics)))

    def covariance(self, left: Array, right: Array) -> Array:
        """Give the covariances between the rows of two sets of contrasts."""
        first, second = left @ self.information.r_inverse, right @ self.information.r_inverse
        if (root := self._effects_root) is None:
            covariance = first @ self.effects_cov @ second.T
        else:
            covariance = (first @ root.T) @ (second @ root.T).T
        return np.where(self.is_hidden(left)[:, None] | self.is_hidden(right), np.nan, covariance)

    def cov_params(self) -> pd.DataFrame:
        return self.square(self.covariance(*[np.eye(self.information.rank)] * 2))

    def limits(self, alpha: float) -> Array:
        reach = t_quantile(alpha, self.coefficient_df) * self.bse.to_numpy()
        return self.params.to_numpy()[:, None] + np.outer(reach, [-1, 1])

    def tidy(self, alpha: float | None = 0.05) -> pd.DataFrame:
        """With no `alpha` the limits are NaN, and cost nothing."""
        params, bse = self.params, self.bse
        limits = np.full((len(params), 2), np.nan) if alpha is None else self.limits(alpha)
        return tidy_frame(params.index, params, bse, params / bse, self.pvalues, *limits.T)

    def estimable(self, contrasts: Array) -> Array:
        """Say which rows of `contrasts`, given for all columns, the data determine."""
        root = self.information
        kept, aliased = contrasts[:, root.kept], contrasts[:, root.aliased]
        # The aliased columns' own size sets the level of rounding error in their relation to the others.
        noise = np.outer(np.linalg.norm(kept @ root.r_inverse, axis=1), np.linalg.norm(root.r @ root.alias, axis=0))
        return (np.abs(aliased - kept @ root.alias) <= 1e-6 * noise).all(axis=1)

    def at(self, new: Any) -> Prediction:
        """Predict for a table, or for the rows used."""
        return self.linear_at(new)

    def linear_at(self, new: Any) -> Prediction:
        """Give the linear predictor, whose Jacobian is the design."""
        frame = self.design.frame
        if new is None:
            rows, matrix, offset = None, self.design.matrix(), 0.0 if frame.offset is None else frame.offset
        else:
            rows = self.design.at(new)
            matrix, offset = rows.matrix, rows.offset
            if len(self.information.aliased):
                matrix = matrix + self.blanks(matrix, rows.data.index)
        columns = matrix[:, self.information.kept] if len(self.information.aliased) else matrix
        if rows is None and self.scores and self.scores.step:  # its residuals lose nothing to an ill-conditioned design
            return Prediction(None, columns, self.scores.step.fitted, frame.index)
        labels = frame.index if rows is None else rows.data.index
        return Prediction(rows, columns, columns @ self.coefficients + offset, labels)

    def blanks(self, jacobian: Array, labels: pd.Index) -> Array:
        """Give a column of NaN for the rows that the data do not determine, and of zero for the others."""
        blanks = np.zeros((len(jacobian), 1))
        if len(self.information.aliased) and not (estimable := self.estimable(jacobian)).all():
            warn(
                f"The data do not determine the prediction in {rows_named(labels[~estimable])}, because of the aliased "
                f"{listing(self.aliased)}. It is NaN."
            )
            blanks[~estimable] = np.nan
        return blanks

    def margins(self, grid: MeansGrid, offset: float | None) -> tuple[Array, Array]:
        """Linearise the marginal means. Those of a linear predictor need only the means of its columns."""
        columns, own = grid.mean_columns()
        return columns, own if offset is None else np.full(len(own), offset)

    @property
    def is_latent(self) -> bool:
        """Whether `margins` are those of a hidden variable, and not of what `at` predicts."""
        return False

    def predicted_margins(self, grid: MeansGrid, offset: float | None) -> tuple[Array, Array]:
        """Linearise the marginal means of what `at` predicts."""
        return self.margins(grid, offset)


@lru_cache(maxsize=4)
def _index(names: tuple[str, ...]) -> pd.Index:
    """Every refit of a bootstrap has the same names, and pandas is slow to index text."""
    return pd.Index(list(names))
