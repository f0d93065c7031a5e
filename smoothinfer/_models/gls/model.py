"""Fit a linear model with correlated or unequal errors."""

from dataclasses import replace
from typing import Any

from smoothinfer._checks import check_choice, check_flag, check_unused
from smoothinfer._core import Call, Working
from smoothinfer._covariance import (
    LIKELIHOOD_METHODS,
    Covariance,
    Structure,
    check_known_weights,
    estimate_structures,
    read_request,
    sigma_root,
)
from smoothinfer._formula import build_design, model_frame
from smoothinfer._models.gls.fit import GLSFit
from smoothinfer._models.gls.results import GLSResults
from smoothinfer._progress import progress_count
from smoothinfer.errors import DataError


def gls(
    formula: str,
    data: Any,
    *,
    correlation: Structure | None = None,
    variance: Structure | list[Structure] | None = None,
    weights: Any = None,
    sigma: Any = None,
    method: str = "REML",
    df: str = "satterthwaite",
    subset: Any = None,
    contrasts: Any = None,
    offset: Any = None,
    progress: bool = True,
) -> GLSResults:
    """Fit a linear model by generalised least squares, and estimate its covariance. R: ``nlme::gls``.

    Rows with a missing value in any formula are dropped, and the summary counts them.

    Parameters
    ----------
    formula : str
        The model for the mean, such as ``"y ~ x + g"``.
    data : table
        A DataFrame, or anything that pandas can make one of.
    correlation : structure, optional
        From `cor_comp_symm`, `cor_ar1`, `cor_car1`, `cor_arma` or `cor_symm`, or in space from `cor_exp`, `cor_gaus`,
        `cor_spher`, `cor_lin` or `cor_ratio`.
    variance : structure or list of them, optional
        From `var_ident`, `var_power` or `var_exp`. Several multiply, as in R's ``varComb``.
    weights : str or array, optional
        Known weights. A row's variance is divided by its weight. R: ``varFixed(~ I(1 / w))``.
    sigma : matrix, optional
        The whole covariance, known up to the factor σ², with a row and a column for every row of `data`. A
        DataFrame aligns on its labels.
    method : {"REML", "ML"}
        Which likelihood to maximise. Only ML fits can be compared in their mean.
    df : {"satterthwaite", "residual"}
        The degrees of freedom of tests and intervals. Satterthwaite's allow for the error in the estimated covariance.
        nlme takes the rows less the coefficients, which is too many for a comparison between groups.
    subset : str or array, optional
        The rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of factors, such as ``"sum"`` or ``{"g": "helmert"}``.
    offset : str or array, optional
        A known part of the mean, as ``offset()`` in the formula is.
    progress : bool
        Whether a long fit counts its steps on the screen.

    Returns
    -------
    GLSResults
        The fit, with its tests and the parameters of its structures.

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
    check_choice("df", df, ("satterthwaite", "residual"))
    check_known_weights(weights)
    if sigma is not None:
        check_unused("beside sigma=, the whole covariance", correlation=correlation, variance=variance, weights=weights)
    request = read_request(method, correlation, variance)
    also, labels = request.measured, request.variables
    frame = model_frame(formula, data, weights=weights, subset=subset, offset=offset, also=also, labels=labels)
    design = build_design(frame, contrasts)
    if sigma is not None:
        request = replace(request, sigma_root=sigma_root(sigma, design.frame))
    covariance = Covariance(request, Working(design))
    with progress_count("Fitting", "steps", check_flag("progress", progress)) as tick:
        structures, outcome = estimate_structures(covariance, tick=tick)
    if not (outcome.converged or outcome.edges):
        raise DataError(
            "The search for the covariance has not converged, so there are no estimates. Use a simpler structure, "
            "give it another start with value=, or hold it with fixed=True."
        )
    fit = GLSFit(Call.of(gls, design, arguments), structures, outcome)
    outcome.report()
    structures.report()
    return GLSResults(fit)
