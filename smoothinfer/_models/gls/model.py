"""Fit a linear model with correlated or unequal errors."""

from dataclasses import replace
from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, check_unused, warn
from smoothinfer._core import LIKELIHOOD_METHODS, Call, Working
from smoothinfer._core.covariance import Covariance, estimate_structures, sigma_root
from smoothinfer._formula import build_design, model_frame
from smoothinfer._models.gls.fit import GLSFit
from smoothinfer._models.gls.results import GLSResults
from smoothinfer._models.gls.structures import Structure, read_request
from smoothinfer.errors import OptionError


def _warn_of_closed_gaps(covariance: Covariance) -> None:
    """Without a time, the rows after a dropped one move up, as they do in R."""
    structure, layout, plain = covariance.request.correlation, covariance.family.layout, covariance.plain
    if structure is None or structure.parts.covariate is not None or structure.function == "cor_comp_symm":
        return
    frame = plain.frame
    lost = np.union1d(frame.missing, frame.rows[frame.idle])
    passed = np.searchsorted(lost, frame.rows[plain.active][layout.order])
    if len(lost) and (structure.function == "cor_symm" or np.diff(passed)[layout.position[1:] > 0].any()):
        warn(
            f"Rows were dropped and {structure!r} has no time, so the remaining rows count as consecutive. To keep "
            "the gaps, name the time, as in '~ time | group'."
        )


def gls(
    formula: str,
    data: Any,
    *,
    correlation: Structure | None = None,
    variance: Structure | list[Structure] | None = None,
    weights: Any = None,
    sigma: Any = None,
    method: str = "REML",
    subset: Any = None,
    contrasts: Any = None,
) -> GLSResults:
    """Fit a linear model by generalised least squares, and estimate its covariance. R: ``nlme::gls``.

    Rows with a missing value in any formula are dropped, and the summary counts them.

    Parameters
    ----------
    formula, data, subset, contrasts
        As for `lm`.
    correlation : structure, optional
        From `cor_comp_symm`, `cor_ar1`, `cor_car1`, `cor_arma` or `cor_symm`.
    variance : structure or list of them, optional
        From `var_ident`, `var_power` or `var_exp`. Several multiply, as in R's ``varComb``.
    weights : str or array, optional
        Known weights, as for `lm`. A row's variance is divided by its weight. R: ``varFixed(~ I(1 / w))``.
    sigma : matrix, optional
        The whole covariance, known up to the factor σ², with a row and a column for every row of `data`. A
        DataFrame aligns on its labels.
    method : {"REML", "ML"}

    Examples
    --------
    >>> import smoothinfer as si
    >>> data = {"t": range(10), "y": [1.0, 2.4, 3.5, 3.9, 4.1, 4.8, 6.3, 7.9, 8.8, 9.1]}
    >>> fit = si.gls("y ~ t", data, correlation=si.cor_ar1("~ t"), method="ML")
    >>> fit.correlation_params.round(2).to_dict()
    {'Phi': 0.41}
    """
    arguments = dict(locals())
    check_choice("method", method, LIKELIHOOD_METHODS)
    if isinstance(weights, Structure):
        raise OptionError(f"weights= takes known weights. Write variance={weights!r}.")
    if sigma is not None:
        check_unused("beside sigma=, the whole covariance", correlation=correlation, variance=variance, weights=weights)
    request = read_request(method, correlation, variance)
    also = [node for structure in request.structures for node in structure.measured]
    labels = [node for structure in request.structures for node in structure.variables]
    design = build_design(
        model_frame(formula, data, weights=weights, subset=subset, also=also, labels=labels), contrasts
    )
    if sigma is not None:
        request = replace(request, sigma_root=sigma_root(sigma, design.frame))
    covariance = Covariance(request, Working(design))
    fit = GLSFit(Call.of(gls, design, arguments), covariance, *estimate_structures(covariance))
    _warn_of_closed_gaps(covariance)
    fit.outcome.report()
    if fit.unit_note:
        warn(fit.unit_note)
    return GLSResults(fit)
