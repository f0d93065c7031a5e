"""The neighbours of a fit with several linear predictors, in more than one of which a term may stand."""

import numpy as np

from smoothinfer._core import Regression
from smoothinfer._formula import formula_parts
from smoothinfer._inference.selection.scope import Variables
from smoothinfer._inference.selection.scores import Neighbours, Score
from smoothinfer._inference.wald import term_f
from smoothinfer._mle import MLEFit
from smoothinfer._numerics import added_directions


class MLENeighbours(Neighbours):
    """As in `update`, a term changes in the first part of a formula. A formula with no bar serves every part."""

    def wald(self, fit: Regression, variables: Variables) -> tuple[float, float, float]:
        estimates = fit.estimates
        terms = [term for term in estimates.terms if term.variables == frozenset(variables)]
        terms = terms if len(formula_parts(fit.frame.formula)) == 1 else terms[:1]
        columns, own = estimates.information.all_columns(), [column for term in terms for column in term.columns]
        directions = added_directions(np.delete(columns, own, axis=1), columns[:, own])[0]
        statistic, size, df, p_value = term_f(estimates, directions @ estimates.information.r)
        return statistic * size if np.isinf(df) else statistic, df, p_value

    def _score(self, fit: Regression) -> Score:
        if isinstance(fit, MLEFit) and not fit.maximum.is_level:
            fit.require_maximum(f"the model {fit.label!r}")
        return super()._score(fit)
