"""Fit linear mixed models, in lme4's way and in nlme's."""

from collections.abc import Mapping, Sequence
from typing import Any

from smoothinfer._checks import check_choice, check_flag
from smoothinfer._core import Call, Working
from smoothinfer._covariance import LIKELIHOOD_METHODS, Request, Structure, check_known_weights, read_request
from smoothinfer._formula import KeptContrasts, build_design, grouping, model_frame
from smoothinfer._models.mixed.design import Grouping, RandomDesign
from smoothinfer._models.mixed.engine import is_nested
from smoothinfer._models.mixed.estimate import estimate_random, estimate_with_errors
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._models.mixed.grouped import lme4_design
from smoothinfer._models.mixed.nlme_fit import LMEFit, error_covariance
from smoothinfer._models.mixed.nlme_results import LMEResults
from smoothinfer._models.mixed.nlme_terms import read_random
from smoothinfer._models.mixed.results import MixedResults
from smoothinfer._models.mixed.terms import read_mixed
from smoothinfer._progress import progress_count
from smoothinfer.errors import DataError, OptionError


def lmer(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    method: str = "REML",
    df: str = "satterthwaite",
    subset: Any = None,
    contrasts: Any = None,
    progress: bool = True,
) -> MixedResults:
    """Fit a linear model with nested or crossed random effects. R: ``lmerTest::lmer``.

    Rows with a missing value are dropped, and the summary counts them. Predictors need no scaling. For correlated or
    unequal errors as well, use `lme`.

    Parameters
    ----------
    formula : str
        In lme4's syntax, with any number of random terms. ``(1 | g)`` is a random intercept, ``(x | g)`` adds a slope
        that is correlated with it, and ``(x || g)`` one that is not. ``(1 | a/b)`` nests b in a, and
        ``(1 | a) + (1 | b)`` crosses them.
    data : table
        A DataFrame, or anything that pandas can make one of.
    weights : str or array, optional
        Known weights. A row's error variance is σ² over its weight.
    offset : str or array, optional
        A known part of the mean, as ``offset()`` in the formula is.
    method : {"REML", "ML"}
        Which likelihood to maximise. Only ML fits can be compared in their fixed effects.
    df : {"satterthwaite", "kenward-roger"}
        The degrees of freedom of tests and intervals. Kenward and Roger's method also widens the standard errors for
        the uncertainty in the variances, and needs REML.
    subset : str or array, optional
        The rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of factors, such as ``"sum"``. As in lme4, it codes the fixed effects alone.
    progress : bool
        Whether a long fit counts its steps on the screen.

    Returns
    -------
    MixedResults
        The fit, with its tests, its groups' effects and its variance components.

    Warns
    -----
    ConvergenceWarning
        If a term is singular. The warning names it, and gives a simpler call.

    Examples
    --------
    >>> import smoothinfer as si
    >>> data = {"g": list("aaabbbccc"), "x": [1, 2, 3] * 3, "y": [1.0, 2.2, 2.9, 3.1, 3.9, 5.2, 0.1, 0.8, 2.0]}
    >>> fit = si.lmer("y ~ x + (1 | g)", data)
    >>> fit.params.round(3).to_dict()
    {'(Intercept)': 0.389, 'x': 0.983}
    >>> fit.satterthwaite_df.round(1).tolist()
    [2.1, 5.0]
    """
    arguments = dict(locals())
    check_choice("method", method, LIKELIHOOD_METHODS)
    check_choice("df", df, ("satterthwaite", "kenward-roger"))
    if df == "kenward-roger" and method != "REML":
        raise OptionError("df='kenward-roger' needs method='REML'. For an ML fit, use df='satterthwaite'.")
    if isinstance(weights, Structure):
        raise OptionError(f"weights= takes known weights. To estimate them, use si.lme with variance={weights!r}.")
    fixed, terms = read_mixed(formula)
    also, labels = [node for term in terms for node in term.variables], [node for term in terms for node in term.groups]
    frame = model_frame(
        formula, data, weights=weights, subset=subset, offset=offset, right=fixed, also=also, labels=labels
    )
    plain = Working(build_design(frame, contrasts))
    with progress_count("Fitting", "steps", check_flag("progress", progress)) as tick:
        estimated = estimate_random(lme4_design(plain, terms), method, tick)
    fit = MixedFit(Call.of(lmer, plain.design, arguments), estimated)
    fit.report()
    return MixedResults(fit)


def _check_correlation_groups(request: Request, innermost: Grouping, plain: Working) -> None:
    if request.correlation is None or not (nodes := request.correlation.parts.groups):
        return
    if not is_nested(grouping(plain.frame, nodes, plain.active)[0], innermost.group):
        raise DataError(
            f"The groups of {request.correlation!r} reach across those of the random effects, and must lie within the "
            f"innermost. Write '| {'/'.join(map(str, innermost.term.groups))}', or leave the groups out."
        )


def lme(
    formula: str,
    data: Any,
    *,
    random: str | Sequence[str] | Mapping[str, str] | None = None,
    correlation: Structure | None = None,
    variance: Structure | list[Structure] | None = None,
    weights: Any = None,
    offset: Any = None,
    method: str = "REML",
    df: str = "containment",
    subset: Any = None,
    contrasts: Any = None,
    progress: bool = True,
) -> LMEResults:
    """Fit a linear model with nested random effects, and errors that may be correlated or unequal. R: ``nlme::lme``.

    Rows with a missing value in any formula are dropped, and the summary counts them. For crossed effects, use `lmer`.

    Parameters
    ----------
    formula : str
        The response and the fixed effects.
    data : table
        A DataFrame, or anything that pandas can make one of.
    random : str, list of str or dict
        The effects and their groups, such as ``"~ x | g"``. ``"~ 1 | a/b"`` has the same effects for a and for b
        within a. A list such as ``["~ x | a", "~ 1 | b"]`` gives each level its own, outermost first, and so does
        ``{"a": "~ x", "b": "~ 1"}``. ``"~ x || g"`` makes the effects uncorrelated. nlme's patterns are written as
        ``"~ pdCompSymm(~ 0 + f) | g"``, and likewise ``pdDiag``, ``pdIdent``, ``pdSymm`` and ``pdBlocked``.
    correlation : structure, optional
        From any of the ``cor_`` functions, such as `cor_ar1` or `cor_exp`. Without groups of its own, it takes the
        innermost of `random`.
    variance : structure or list of them, optional
        From `var_ident`, `var_power` or `var_exp`. Several multiply. ``fitted(.)`` includes the random effects.
    weights : str or array, optional
        Known weights. A row's error variance is divided by its weight.
    offset : str or array, optional
        A known part of the mean, as ``offset()`` in the formula is.
    method : {"REML", "ML"}
        Which likelihood to maximise. Only ML fits can be compared in their fixed effects.
    df : {"containment", "satterthwaite"}
        nlme's degrees of freedom count groups, and take no notice of random slopes or of the structures.
        Satterthwaite's allow for both.
    subset : str or array, optional
        The rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of factors, such as ``"sum"``, in the fixed and the random effects.
    progress : bool
        Whether a long fit counts its steps on the screen.

    Returns
    -------
    LMEResults
        The fit, with its tests, its groups' effects and the parameters of its structures.

    Warns
    -----
    ConvergenceWarning
        If a term is singular. The warning names it, and gives a simpler call.

    Examples
    --------
    >>> import smoothinfer as si
    >>> ovary = si.read_table("validation/data/ovary.csv")
    >>> fit = si.lme("follicles ~ sin(2 * pi * Time)", ovary, random="~ 1 | Mare", correlation=si.cor_ar1())
    >>> fit.correlation_params.round(2).to_dict()
    {'Phi': 0.62}
    """
    arguments = dict(locals())
    check_choice("method", method, LIKELIHOOD_METHODS)
    check_choice("df", df, ("containment", "satterthwaite"))
    check_known_weights(weights)
    terms, request = read_random(random), read_request(method, correlation, variance)
    also = [node for term in terms for node in term.variables] + request.measured
    labels = [node for term in terms for node in term.groups] + request.variables
    frame = model_frame(formula, data, weights=weights, subset=subset, offset=offset, also=also, labels=labels)
    plain = Working(build_design(frame, contrasts))
    codings = KeptContrasts(contrasts) if isinstance(contrasts, Mapping) else contrasts
    designs = [design for term in terms for design in term.designs(frame, codings)]
    effects = RandomDesign(plain, [Grouping.of(term, plain) for term in terms], designs)
    _check_correlation_groups(request, effects.levels[-1], plain)
    with progress_count("Fitting", "steps", check_flag("progress", progress)) as tick:
        estimated = estimate_with_errors(effects, error_covariance(request, effects), tick=tick)
    fit = LMEFit(Call.of(lme, plain.design, arguments), estimated)
    fit.report()
    return LMEResults(fit)
