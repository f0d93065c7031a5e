"""Fit an additive model."""

from typing import Any

import numpy as np

from smoothinfer._checks import check_number, warn
from smoothinfer._core import Call, warn_of_perfect
from smoothinfer._families import choose_family, family_frame
from smoothinfer._formula import Evaluator, as_frame, build_design, model_frame
from smoothinfer._models.additive.arguments import (
    KeptSp,
    read_knots,
    read_method,
    read_scale,
    read_sp,
    refuse_options,
    warn_of_labels,
)
from smoothinfer._models.additive.design import additive_design
from smoothinfer._models.additive.fit import AdditiveFit
from smoothinfer._models.additive.problem import Problem
from smoothinfer._models.additive.requests import read_requests, split_smooths
from smoothinfer._models.additive.results import AdditiveResults
from smoothinfer.errors import ConvergenceWarning


def gam(
    formula: str,
    data: Any,
    *,
    family: str = "gaussian",
    link: str | None = None,
    method: str = "GCV",
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    contrasts: Any = None,
    knots: Any = None,
    sp: Any = None,
    gamma: float = 1.0,
    scale: float | None = None,
    theta: float | None = None,
    fractional: bool = False,
    **lacking: Any,
) -> AdditiveResults:
    """Fit a generalised additive model, in which the data choose how much each term bends. R: ``mgcv::gam``.

    Rows with a missing value are dropped, and the summary counts them.

    Parameters
    ----------
    formula : str
        Any terms of `lm`, and mgcv's smooths: ``s(x)``, ``s(x, z)``, ``te(x, z)`` and ``ti(x, z)``. They take ``k``,
        ``bs`` (``"tp"``, ``"cr"``, ``"cc"``, ``"ps"`` or ``"re"``), ``by``, ``fx`` and ``sp``.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns.
    family : str
        One of the families of `glm`, such as ``"binomial"`` or ``"poisson"``.
    link : str, optional
        By R's name. The default is R's for the family.
    method : {"GCV", "REML", "ML"}
        What chooses the smoothing. ``"GCV"`` is mgcv's default, and is UBRE when the scale is known. ``"REML"`` is less
        apt to follow the noise.
    weights : str or array, optional
        The prior weights, as a column, an expression or values. A row's variance is divided by its weight.
    offset : str or array, optional
        A known part of the linear predictor, such as ``"log(years)"``. Unlike mgcv's, it counts in predictions too.
    subset : str or array, optional
        True for the rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        ``"sum"``, ``"helmert"``, ``"poly"``, ``"SAS"`` or ``"treatment"`` for all unordered factors, or a dict
        of these, or of matrices, by factor.
    knots : dict, optional
        By predictor, the knots of a ``"cr"``, ``"cc"`` or ``"ps"`` basis. For the last two, the two ends are enough, as
        in ``{"month": [0.5, 12.5]}``.
    sp : sequence of float, optional
        A smoothing parameter for each penalty, in the order of the result's ``sp``. A negative one is chosen.
    gamma : float
        Above 1, it gives smoother fits, by counting each row as 1 / gamma of a row.
    scale : float, optional
        The dispersion, if it is known. That of a binomial, Poisson or negative binomial model is 1.
    theta : float, optional
        For the negative binomial, whose variance is μ + μ²/θ. By default REML or ML estimates it.
    fractional : bool
        Let a family for counts take a response that is not whole, as R does. Its errors are then not to be trusted.
    **lacking
        Any other option of mgcv's is refused, with what to write in its place.

    Returns
    -------
    AdditiveResults
        The fit.

    Warns
    -----
    ConvergenceWarning
        If the search fails, or the terms separate the responses.

    Examples
    --------
    >>> import numpy as np
    >>> import smoothinfer as si
    >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 200))
    >>> fit = si.gam("y ~ s(x) + s(z)", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise}, method="REML")
    >>> fit.smooth_terms["edf"].round(1).to_dict()
    {'s(x)': 7.0, 's(z)': 1.0}
    """
    arguments = dict(locals())
    refuse_options(lacking, list(gam.__kwdefaults__ or ()))
    chosen = choose_family(family, link, theta)
    method, scale, gamma = read_method(method, chosen), read_scale(scale, chosen), check_number("gamma", gamma, 0)
    right, terms, variables = split_smooths(formula, list((data := as_frame(data)).columns))
    rows = {"weights": weights, "subset": subset, "offset": offset}
    frame = model_frame(formula, data, right=right, also=variables, any_response=True, **rows)
    frame = family_frame(frame, chosen, fractional)
    requests = read_requests(terms, Evaluator(frame.data, frame.memory))
    design = additive_design(build_design(frame, contrasts), requests, read_knots(knots, requests))
    warn_of_labels(requests, frame.variables)
    sp = sp.for_design(design) if isinstance(sp, KeptSp) else sp
    problem = Problem(design, chosen, method, read_sp(sp, design), scale, gamma)
    if knots is not None:
        arguments["knots"] = {name: np.ravel(values).tolist() for name, values in knots.items()}
    if sp is not None:
        arguments["sp"] = np.ravel(sp).tolist()
    fit = AdditiveFit(Call.of(gam, design, arguments), problem, problem.search())
    fit.refuse_interpolation()
    for note in fit.notes:
        warn(note, ConvergenceWarning)
    if not scale and fit.working.is_perfect:
        warn_of_perfect(len(problem.y))
    return AdditiveResults(fit)
