"""Fit a generalised linear model."""

from typing import Any

from smoothinfer._checks import check_flag, warn
from smoothinfer._core import Call, warn_of_perfect
from smoothinfer._families import Family, PriorWeighted, choose_family, family_frame
from smoothinfer._formula import Design, build_design, model_frame
from smoothinfer._models.glm.fit import GLMFit
from smoothinfer._models.glm.results import GLMResults
from smoothinfer._numerics import check_memory
from smoothinfer._progress import progress_count
from smoothinfer.errors import ConvergenceWarning

_COPIES, _VECTORS = 3, 20  # of the design and of the response, that a fit holds at its peak
_QUICK_CELLS = 100_000  # a smaller design is fitted before a bar would show


def glm(
    formula: str,
    data: Any,
    *,
    family: str = "gaussian",
    link: str | None = None,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    contrasts: Any = None,
    theta: float | None = None,
    fractional: bool = False,
    progress: bool = True,
) -> GLMResults:
    """Fit a generalised linear model, such as a logistic or Poisson regression. R: ``glm`` and ``MASS::glm.nb``.

    Rows with a missing value are dropped, and the summary counts them.

    Parameters
    ----------
    formula : str
        In R's syntax. A binomial response may be 0/1, logical, a factor whose first level is failure,
        ``cbind(successes, failures)``, or a proportion with the numbers of trials as `weights`.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns.
    family : str
        ``"gaussian"``, ``"binomial"``, ``"poisson"``, ``"Gamma"``, ``"inverse.gaussian"``, ``"quasibinomial"``,
        ``"quasipoisson"`` or ``"negative.binomial"``.
    link : str, optional
        By R's name, such as ``"probit"``, ``"cloglog"`` or ``"log"``. The default is R's for the family.
    weights : str or array, optional
        The prior weights, as a column, an expression or values. A row's variance is divided by its weight.
    offset : str or array, optional
        A known part of the linear predictor, such as ``"log(years)"``. The formula may hold ``offset()`` terms too.
    subset : str or array, optional
        True for the rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        ``"sum"``, ``"helmert"``, ``"poly"``, ``"SAS"`` or ``"treatment"`` for all unordered factors, or a dict
        of these, or of matrices, by factor.
    theta : float, optional
        For the negative binomial, whose variance is μ + μ²/θ. By default θ is estimated. If you give it, the
        dispersion is estimated in its place, as with R's ``family = negative.binomial(theta)``.
    fractional : bool
        Let a family for counts take a response that is not whole, as R does. Its errors are then not to be trusted.
    progress : bool
        Whether a long fit counts its steps on the screen.

    Returns
    -------
    GLMResults
        The fit.

    Warns
    -----
    ConvergenceWarning
        If the likelihood has no regular maximum. Under separation, the warning names the terms that cause it.

    Examples
    --------
    >>> import smoothinfer as si
    >>> data = {"dose": [1, 2, 3, 4, 5], "dead": [1, 4, 9, 13, 18], "alive": [19, 16, 11, 7, 2]}
    >>> si.glm("cbind(dead, alive) ~ dose", data, family="binomial").params.round(3).to_dict()
    {'(Intercept)': -3.831, 'dose': 1.169}
    """
    arguments = dict(locals())
    check_flag("progress", progress)
    chosen = choose_family(family, link, theta)
    frame = model_frame(formula, data, weights=weights, subset=subset, offset=offset, any_response=True)
    design = build_design(family_frame(frame, chosen, fractional), contrasts)
    return checked_glm(Call.of(glm, design, arguments), design, chosen, progress)


def checked_glm(call: Call, design: Design, family: Family, progress: bool = True) -> GLMResults:
    """Compute a fit, and warn if it cannot support inference."""
    rows, width = len(design.frame), len(design.names)
    check_memory(
        8.0 * rows * (_COPIES * width + _VECTORS),
        f"A glm with {width:,} columns for {rows:,} rows",
        "Fit a sample of the rows, or absorb a factor that has many levels with si.feglm('y ~ x | id', data).",
    )
    with progress_count("Fitting", "steps", progress and rows * width > _QUICK_CELLS) as tick:
        fit = GLMFit.estimated(call, PriorWeighted(design), family, tick=tick)
    for note in fit.notes:
        warn(note, ConvergenceWarning)
    if not family.has_known_scale and fit.working.is_perfect:
        warn_of_perfect(fit.working.nobs)
    return GLMResults(fit)
