"""Fit a generalised linear mixed model."""

from typing import Any

from smoothinfer._checks import check_choice, check_flag, warn
from smoothinfer._core import Call
from smoothinfer._families import PriorWeighted, family_frame
from smoothinfer._formula import build_design, model_frame
from smoothinfer._models.mixed.generalised.estimate import estimate_generalised
from smoothinfer._models.mixed.generalised.fit import GLMMFit
from smoothinfer._models.mixed.generalised.request import Approximation, mixed_family
from smoothinfer._models.mixed.generalised.results import GLMMResults
from smoothinfer._models.mixed.grouped import lme4_design
from smoothinfer._models.mixed.terms import read_mixed
from smoothinfer._progress import progress_count
from smoothinfer.errors import ConvergenceWarning


def glmer(
    formula: str,
    data: Any,
    *,
    family: str = "binomial",
    link: str | None = None,
    n_agq: int = 1,
    weights: Any = None,
    offset: Any = None,
    theta: float | None = None,
    df: str = "small-sample",
    information: str = "observed",
    subset: Any = None,
    contrasts: Any = None,
    fractional: bool = False,
    progress: bool = True,
) -> GLMMResults:
    """Fit a model of counts, proportions or amounts with random effects. R: ``lme4::glmer`` and ``glmer.nb``.

    Rows with a missing value are dropped, and the summary counts them. Predictors need no scaling.

    Parameters
    ----------
    formula : str
        With the random terms of `lmer` and the responses of `glm`, as in ``"cbind(s, f) ~ x + (x | a) + (1 | b)"``.
        A column that numbers the rows gives each its own effect, which allows for extra variation in counts.
    data : table
        A DataFrame, or anything that pandas can make one of.
    family : str
        ``"binomial"``, ``"poisson"``, ``"negative.binomial"``, ``"Gamma"``, ``"inverse.gaussian"``, or ``"gaussian"``
        with a link other than the identity.
    link : str, optional
        By R's name, such as ``"probit"`` or ``"log"``. The default is R's for the family.
    n_agq : int
        The points of adaptive quadrature for each effect of a group. 1 is Laplace's approximation. More need one
        grouping factor, and are worth their time for yes-or-no answers in small groups.
    weights : str or array, optional
        The prior weights, such as the numbers of trials behind a proportion. A row's variance is divided by its weight.
    offset : str or array, optional
        A known part of the linear predictor, such as ``"log(years)"``. The formula may hold ``offset()`` terms too.
    theta : float, optional
        For the negative binomial, whose variance is μ + μ²/θ. By default θ is estimated.
    df : {"small-sample", "asymptotic"}
        By default, tests and intervals use t and F on degrees of freedom that allow for the number of groups.
        ``"asymptotic"`` gives lme4's z tests, which reject too often when groups are few.
    information : {"observed", "expected"}
        The curvature in Laplace's approximation. glmmTMB takes the observed and lme4 the expected. They are the same
        under the logit link, and for Poisson counts under the log.
    subset : str or array, optional
        The rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of factors, such as ``"sum"``. As in lme4, it codes the fixed effects alone.
    fractional : bool
        Let a family for counts take a response that is not whole, as R does. Its errors are then not to be trusted.
    progress : bool
        Whether a long fit counts its steps on the screen.

    Returns
    -------
    GLMMResults
        The fit, with its tests, its groups' effects and its variance components.

    Warns
    -----
    ConvergenceWarning
        If a term is singular or separates the response, or the search fails. The warning names the term, and says
        what to write.

    Examples
    --------
    >>> import smoothinfer as si
    >>> herds = si.read_table("validation/data/cbpp.csv")
    >>> fit = si.glmer("cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)", herds, family="binomial")
    >>> fit.params.round(2).tolist()
    [-1.4, -0.99, -1.13, -1.58]
    """
    arguments = dict(locals())
    check_choice("df", df, ("small-sample", "asymptotic"))
    (chosen, has_dispersion), approximation = mixed_family(family, link, theta), Approximation.read(n_agq, information)
    fixed, terms = read_mixed(formula, "si.glm")
    also, labels = [node for term in terms for node in term.variables], [node for term in terms for node in term.groups]
    rows = {"weights": weights, "subset": subset, "offset": offset}
    frame = model_frame(formula, data, **rows, right=fixed, also=also, labels=labels, any_response=True)
    plain = PriorWeighted(build_design(family_frame(frame, chosen, fractional), contrasts))
    random = lme4_design(plain, terms)
    with progress_count("Fitting", "steps", check_flag("progress", progress)) as tick:
        solution = estimate_generalised(random, chosen, has_dispersion, approximation, tick)
    fit = GLMMFit(Call.of(glmer, plain.design, arguments), random, solution)
    for note in fit.notes:
        warn(note, ConvergenceWarning)
    return GLMMResults(fit)
