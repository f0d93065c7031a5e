"""Fit a zero-inflated or a hurdle model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from smoothinfer._checks import check_choice, check_flag
from smoothinfer._core import Call, Working
from smoothinfer._models.two_part.estimate import two_part_maximum
from smoothinfer._models.two_part.fit import TwoPartFit
from smoothinfer._models.two_part.formula import two_designs
from smoothinfer._models.two_part.results import TwoPartResults
from smoothinfer._models.two_part.zeros import FAMILIES, KINDS, ZERO_LINKS
from smoothinfer.errors import OptionError


def _fitted(function: Callable[..., Any], arguments: dict[str, Any]) -> TwoPartResults:
    check_choice("family", arguments["family"], FAMILIES)
    check_choice("link", arguments["link"], ZERO_LINKS)
    parts = KINDS[function.__name__](arguments["family"], arguments["link"])
    if not (check_flag("robust_theta", arguments["robust_theta"]) or parts.has_theta):
        raise OptionError("robust_theta= has no effect without family='negative.binomial'. Leave it out.")
    given = ("formula", "data", "contrasts", "weights", "subset", "offset")
    count, zero = two_designs(**{name: arguments[name] for name in given})
    call = Call.of(function, replace(count, contrasts=zero.contrasts | count.contrasts), arguments)
    fit = TwoPartFit(call, parts, Working(count), zero, two_part_maximum(parts, count, zero))
    fit.warn_of_notes()
    return TwoPartResults(fit)


def zeroinfl(
    formula: str,
    data: Any,
    *,
    family: str = "poisson",
    link: str = "logit",
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    contrasts: Any = None,
    robust_theta: bool = True,
) -> TwoPartResults:
    """Fit counts of which some are extra zeros, from cases that could have had no other count. R: ``pscl::zeroinfl``.

    A positive coefficient of the zero part makes an extra zero more likely.

    Parameters
    ----------
    formula : str
        ``"y ~ x | z"`` has x in the count part and z in the zero part, and ``"y ~ x | 1"`` gives every row the same
        chance of an extra zero. Without a bar, both parts have all the terms, and any ``offset()`` too.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns. Rows with a missing value in either part are dropped.
    family : {"poisson", "negative.binomial", "geometric"}
        That of the count part, which has the log link. pscl calls it ``dist``.
    link : {"logit", "probit", "cloglog", "cauchit"}
        That of the zero part.
    weights : str or array, optional
        How many cases each row stands for, as a column, an expression or values.
    offset : str or array, optional
        A known part of the count part's linear predictor, such as ``"log(years)"``.
    subset : str or array, optional
        True for the rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of the factors in both parts, as in `lm`.
    robust_theta : bool
        Whether robust errors count the scores of a negative binomial's θ. R's sandwich package leaves them out, which
        distorts the errors of the intercepts most. False gives its numbers.

    Returns
    -------
    TwoPartResults
        The fit.

    Warns
    -----
    ConvergenceWarning
        If a part is separated or runs to its boundary. The fit then has no standard errors and no p-values.

    Examples
    --------
    >>> import smoothinfer as si
    >>> students = si.read_table("validation/data/biochemists.csv")
    >>> si.zeroinfl("art ~ fem + ment | ment", students, family="negative.binomial").params.round(3).tolist()
    [0.413, -0.173, 0.024, -0.769, -0.614]
    """
    return _fitted(zeroinfl, dict(locals()))


def hurdle(
    formula: str,
    data: Any,
    *,
    family: str = "poisson",
    link: str = "logit",
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    contrasts: Any = None,
    robust_theta: bool = True,
) -> TwoPartResults:
    """Fit whether a count is positive, and how large it then is. R: ``pscl::hurdle``.

    A positive coefficient of the zero part makes a positive count more likely, which is the reverse of `zeroinfl`.

    Parameters
    ----------
    formula : str
        ``"y ~ x | z"`` has x in the count part and z in the zero part. Without a bar, both parts have all the terms,
        and any ``offset()`` too.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns. Rows with a missing value in either part are dropped.
    family : {"poisson", "negative.binomial", "geometric"}
        That of the count part, which has the log link. pscl calls it ``dist``.
    link : {"logit", "probit", "cloglog", "cauchit"}
        That of the zero part.
    weights : str or array, optional
        How many cases each row stands for, as a column, an expression or values.
    offset : str or array, optional
        A known part of the count part's linear predictor, such as ``"log(years)"``.
    subset : str or array, optional
        True for the rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of the factors in both parts, as in `lm`.
    robust_theta : bool
        Whether robust errors count the scores of a negative binomial's θ. R's sandwich package leaves them out, which
        distorts the errors of the intercepts most. False gives its numbers.

    Returns
    -------
    TwoPartResults
        The fit.

    Warns
    -----
    ConvergenceWarning
        If a part is separated or runs to its boundary. The fit then has no standard errors and no p-values.

    Examples
    --------
    >>> import smoothinfer as si
    >>> students = si.read_table("validation/data/biochemists.csv")
    >>> si.hurdle("art ~ fem + ment | ment", students, family="negative.binomial").params.round(3).tolist()
    [0.324, -0.206, 0.024, 0.249, 0.081]
    """
    return _fitted(hurdle, dict(locals()))
