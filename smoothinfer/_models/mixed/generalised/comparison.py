"""Compare generalised mixed fits with each other, or with glms, by their likelihoods."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._core import Fit
from smoothinfer._families import FamilyRegression
from smoothinfer._inference.comparison import BY_DEVIANCE, Comparison
from smoothinfer._inference.comparison.likelihood_ratio import likelihood_table
from smoothinfer._inference.nesting import check_same_rows
from smoothinfer._models.mixed.generalised.fit import GLMMFit
from smoothinfer.errors import ConvergenceWarning, DataError, OptionError


def _check_families(fits: Sequence[GLMMFit | FamilyRegression]) -> None:
    families = [fit.deviance.family for fit in fits]
    names, links = {family.name for family in families}, {family.link_name for family in families}
    if len(links) > 1 or (len(names) > 1 and names != {"poisson", "negative.binomial"}):
        described = " and ".join(dict.fromkeys(f"{family.name} ({family.link_name})" for family in families))
        raise DataError(f"The fits are {described}, so neither holds the other. Compare them by AIC.")
    if len({fit.call.options.get("theta") for fit in fits} - {None}) > 1:
        raise DataError("The fits hold theta at different values, so neither holds the other. Compare them by AIC.")
    pooled = [fit.deviance for fit in fits if not isinstance(fit, GLMMFit)]
    if any(not part.family.is_discrete and not np.all(part.weights == 1) for part in pooled):
        raise DataError(
            f"A weighted {families[0].name} glm has R's likelihood, which counts a weight as so many rows, and glmer's "
            "does not. Use intervals() to judge the variances."
        )


def _table(given: Sequence[Fit]) -> pd.DataFrame:
    fits = [fit for fit in given if isinstance(fit, GLMMFit | FamilyRegression)]
    if len(fits) < len(given):
        raise OptionError("A fit from si.glmer can be compared only with another, or with one from si.glm.")
    _check_families(fits)
    check_same_rows([fit.frame for fit in fits])
    mixed = [fit.solution for fit in fits if isinstance(fit, GLMMFit)]
    if len({(own.approximation.points, own.approximation.is_observed or own.family.is_canonical) for own in mixed}) > 1:
        raise DataError("The fits approximate the likelihood differently. Give them the same n_agq and information.")
    for fit in fits:
        if not fit.converged:
            warn(f"These tests rest on a fit that has not converged. {fit.notes[0]}", ConvergenceWarning)
    return likelihood_table(fits).drop(columns="sum_sq")


BY_MARGINAL_LIKELIHOOD: Comparison = Comparison(BY_DEVIANCE.generality + 1, _table)
