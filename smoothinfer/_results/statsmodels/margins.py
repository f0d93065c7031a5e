"""statsmodels' marginal effects, for the models in which moving one column of the design has a meaning."""

from typing import Any

import numpy as np
from scipy import special
from statsmodels.discrete.discrete_margins import DiscreteMargins

from smoothinfer._core import Estimates, LinkFunction, t_quantile
from smoothinfer._formula import Factor, Term
from smoothinfer._inference.effects.predictors import term_columns
from smoothinfer._results.statsmodels.summaries import TabledSummary
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_USE_SLOPES = "Use slopes(), which moves a predictor in all its terms."


def _factor_terms(estimates: Estimates) -> list[Term]:
    """Refuse a model in which a column cannot move by itself, unless it is one of a factor's indicators."""
    design, frame, factors, seen = estimates.design, estimates.design.frame, [], set[str]()
    if estimates.aliased:
        raise OptionError(f"get_margeff would hold the aliased {estimates.aliased[0]} still. {_USE_SLOPES}")
    for term in (term for term in design.terms if term.variables):
        name, sources = min(term.variables), term_columns(frame, term.variables)
        is_single = len(term.columns) == 1
        if isinstance(factor := frame.variables.get(name), Factor):
            factors.append(term)
            is_single = len(term.columns) < len(factor.levels)
            is_single &= np.array_equal(design.contrasts[name].values, np.eye(len(factor.levels))[:, 1:])
        if len(term.variables) > 1 or not is_single or not seen.isdisjoint(sources):
            raise OptionError(
                f"get_margeff moves each column of the design by itself, which those of {term.name} cannot do. "
                f"{_USE_SLOPES}"
            )
        seen.update(sources)
    return factors


class MarginalEffects(DiscreteMargins):
    """statsmodels' object, with the fit's degrees of freedom, and with a factor's levels compared as wholes."""

    def __init__(self, results: Any, estimates: Estimates, link: LinkFunction, arguments: tuple[Any, ...]) -> None:
        self._estimates, self._link, self._factors = estimates, link, _factor_terms(estimates)
        super().__init__(results, arguments)

    def get_margeff(
        self, at: str = "overall", method: str = "dydx", atexog: Any = None, dummy: bool = False, count: bool = False
    ) -> None:
        is_average = (str(at).lower(), str(method).lower()) == ("overall", "dydx") and atexog is None and not count
        if (dummy or count) and not is_average and any(len(term.columns) > 1 for term in self._factors):
            raise OptionError(f"These options would give a row two levels of a factor at once. {_USE_SLOPES}")
        super().get_margeff(at, method, atexog, dummy, count)
        estimates, matrix = self._estimates, self.results.model.exog
        columns = np.flatnonzero(np.ptp(matrix, axis=0))
        self.df = estimates.coefficient_df[columns]
        if is_average and len(columns):
            effects = [self._average(matrix, column, dummy) for column in columns.tolist()]
            self.margeff, gradients = map(np.array, zip(*effects, strict=True))
            self.margeff_cov = estimates.covariance(gradients, gradients)
            self.margeff_se = np.sqrt(estimates.variance(gradients))
            self.df = np.broadcast_to(estimates.contrast_df(gradients), len(columns))

    def _average(self, matrix: Array, column: int, dummy: bool) -> tuple[float, Array]:
        """Give a column's mean effect, and its gradient."""
        link, coefficients = self._link, self._estimates.coefficients
        levels = next((list(term.columns) for term in self._factors if column in term.columns), [])
        if not (levels or (dummy and np.isin(matrix[:, column], (0, 1)).all())):
            mean = link.inverse(eta := matrix @ coefficients)
            slope, gradient = link.slope(eta, mean).mean(), link.bend(eta, mean) @ matrix / len(matrix)
            return coefficients[column] * slope, coefficients[column] * gradient + slope * np.eye(len(gradient))[column]
        changed, ends = matrix.copy(), []
        changed[:, levels] = 0
        for value in (0, 1):
            changed[:, column] = value
            mean = link.inverse(eta := changed @ coefficients)
            ends.append((mean.mean(), link.slope(eta, mean) @ changed / len(matrix)))
        return ends[1][0] - ends[0][0], ends[1][1] - ends[0][1]

    @property
    def pvalues(self) -> Array:
        return 2 * special.stdtr(self.df, -np.abs(self.tvalues))

    def conf_int(self, alpha: float = 0.05) -> Array:
        _ = self.tvalues  # which refuses for at="all"
        return self.margeff[:, None] + np.outer(t_quantile(alpha, self.df) * self.margeff_se, [-1, 1])

    def summary(self, alpha: float = 0.05) -> TabledSummary:
        layout = super().summary(alpha)
        if np.isfinite(self.df).any():
            layout.add_extra_txt(["The statistics headed z are referred to t, on the fit's degrees of freedom."])
        return TabledSummary(str(layout), lambda: layout)
