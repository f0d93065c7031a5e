"""The Working and Estimates parts of a model with a family: the least-squares step at its maximum.

The step's whitened residuals are Pearson's, and its basis Q is orthonormal under the expected information. So
sandwiches, leverages and Wald tests need no change.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from smoothinfer._checks import count, warn
from smoothinfer._core import LinkFunction
from smoothinfer._core.estimates import Estimates
from smoothinfer._core.operator import gram
from smoothinfer._core.perfect import is_rounding
from smoothinfer._core.whiteners import Diagonal, Whitener
from smoothinfer._core.working import Cases, Working
from smoothinfer._families.family import Family
from smoothinfer._families.linearised import Linearised
from smoothinfer._families.scoring import Scoring
from smoothinfer._numerics import QR, by_row, solve_upper
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class PriorWeighted(Working):
    """The design under the prior weights. It settles which columns are aliased, by the finer rule of R's glm."""

    alias_tolerance = 1e-11

    def basis(self, qr: QR) -> Array:
        """Undo the weights in the Q of some whitened columns."""
        return qr.q if self.frame.weights is None else qr.q / by_row(np.sqrt(self.weights), qr.q)

    def scoring(self, family: Family, qr: QR | None = None, shift: Array | float = 0.0) -> Scoring:
        """Set up the search over the design, or over other columns. `shift` adds to the offset."""
        frame = self.frame
        offset = shift if frame.offset is None else shift + frame.offset[self.active]
        return Scoring(family, self.basis(qr or self.qr), frame.response[self.active], self.weights, offset)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reweighted(Linearised):
    prior: PriorWeighted
    family: Family
    position: Array  # the maximum, as coefficients of the prior's basis

    @cached_property
    def coefficients(self) -> Array:
        return self.prior.qr.solve(self.position)

    @cached_property
    def eta(self) -> Array:
        frame, prior = self.frame, self.prior
        eta = frame.on_all_rows(prior.basis(prior.qr) @ self.position, 0.0)
        if len(idle := frame.idle):
            eta[idle] = self.design.take(idle).matrix()[:, prior.qr.kept] @ self.coefficients
        return eta if frame.offset is None else eta + frame.offset

    @property
    def error_model(self) -> Whitener:
        return Diagonal(self.prior.weights / self.family.variance(self.mean[self.active]))

    @cached_property
    def qr(self) -> QR:
        """Turn the prior's factorisation, so that a column cannot become aliased as some weights vanish."""
        first = self.prior.qr
        if not first.rank:
            return first
        ratios = self.weights / self.prior.weights
        information = gram(first.q, ratios, first.q)
        if np.linalg.cond(information) < 1e3:
            turn = np.linalg.cholesky(information).T
            q = (solve_upper(turn, np.eye(first.rank)).T @ first.q.T).T
            q *= np.sqrt(ratios)[:, None]
        else:
            q, turn = np.linalg.qr(first.q * np.sqrt(ratios)[:, None])
        return QR(q, turn @ first.r, first.kept, first.aliased, first.alias)

    @property
    def scale_df(self) -> float:
        return np.inf if self.family.has_known_scale else self.df_resid

    @property
    def pearson_scale(self) -> float:
        return float(self.pearson @ self.pearson) / self.df_resid if self.df_resid else np.nan

    @property
    def scale(self) -> float:
        return 1.0 if self.family.has_known_scale else self.pearson_scale

    @cached_property
    def is_perfect(self) -> bool:
        return not self.df_resid or is_rounding(self.rss, self.mean_squares + float(self.effects @ self.effects))

    @cached_property
    def cases(self) -> Cases:
        """The one-step approximations of Pregibon (1981), from Pearson's residuals as in R 4.6."""
        cases = self._cases(self.pearson, float(self.pearson @ self.pearson))
        if self.family.has_known_scale:
            cases = cases._replace(rstudent=cases.rstandard)
        return cases._replace(pull=cases.rstudent * np.where(self.resid[self.active] * self.pearson < 0, -1, 1))

    @property
    def deviance_cases(self) -> Cases:
        """The same from deviance residuals, as up to R 4.5. Its `rstudent` is Williams' (1987) mix of the two kinds."""
        resid = self.deviance_resid
        cases = self._cases(resid, float(resid @ resid))
        mixed = np.sign(resid) * np.sqrt(resid**2 + cases.hat * self.pearson**2 / cases.room)
        is_scaled = self.family.name not in ("binomial", "poisson")
        return cases._replace(rstudent=mixed / cases.sigma if is_scaled else mixed, cooks_d=self.cases.cooks_d)

    def with_response(self, response: Array) -> Self:
        raise DataError("Another response has other working weights, so the model must be fitted again.")


class LinkedEstimates(Estimates):
    """The coefficients of a linear predictor. As in R, tests are z tests under a known dispersion or a sandwich."""

    working: Reweighted

    @property
    def link(self) -> LinkFunction:
        return self.working.family.link

    def mean_of(self, predictor: Array) -> Array:
        with np.errstate(all="ignore"):
            mean = self.link.inverse(predictor)
        family = self.working.family
        if (impossible := ~((family.limits[0] <= mean) & (mean <= family.limits[1]))).any():
            warn(
                f"The {self.link.name} link gives a mean that the {family.name} family cannot have, in "
                f"{count(int(impossible.sum()), 'row')}. The model does not hold that far from its data."
            )
        return mean

    def mean_band(self, band: pd.DataFrame) -> pd.DataFrame:
        """Map the limits through the link, so that they stay possible. The error is the delta method's."""
        link, eta, ends = self.link, band["fit"].to_numpy(), band[["lower", "upper"]].to_numpy()
        mean = self.mean_of(eta)
        ends = link.within_branch(eta, ends)
        with np.errstate(all="ignore"):
            lower, upper = np.clip(np.sort(link.inverse(ends), axis=1), *self.working.family.limits).T
            return band.assign(fit=mean, se=band["se"] * np.abs(link.slope(eta, mean)), lower=lower, upper=upper)

    def joint_df(self, contrasts: Array) -> float:
        if self.sandwich is None:
            return self.working.scale_df
        return super().joint_df(contrasts) if self.sandwich.df or self.sandwich.has_own_df else np.inf
