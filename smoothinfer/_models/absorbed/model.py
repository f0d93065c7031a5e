"""Fit a linear or generalised linear model with absorbed effects."""

from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, check_flag, count, listing, rows_named, warn
from smoothinfer._core import Call, warn_of_perfect
from smoothinfer._families import Family, choose_family, family_frame, sides
from smoothinfer._models.absorbed.design import absorbed_design
from smoothinfer._models.absorbed.family import maximum_over
from smoothinfer._models.absorbed.fit import AbsorbedFit, AbsorbedGLMFit, InstrumentedFit, WithinFit
from smoothinfer._models.absorbed.frame import CONSTANT, SEPARATED, AbsorbedFrame, absorbed_frame, weighted_rows
from smoothinfer._models.absorbed.results import FEGLMResults, FEOLSResults
from smoothinfer._models.absorbed.within import Within
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, FormulaError

_LINKS: dict[str, tuple[str, ...]] = dict.fromkeys(["poisson", "quasipoisson"], ("log",))
_LINKS |= dict.fromkeys(["binomial", "quasibinomial"], ("logit", "probit", "cloglog"))


def feols(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    contrasts: Any = None,
    panel: str | list[str] | None = None,
    keep_singletons: bool = False,
    exact_df: bool = True,
) -> FEOLSResults:
    """Fit a linear model with absorbed fixed effects, instruments, or both. R: ``fixest::feols`` and ``AER::ivreg``.

    Rows with a missing value or a weight of zero are dropped, and the summary counts them. The errors are classical
    until you call ``robust``.

    Parameters
    ----------
    formula : str
        As in ``"y ~ x | firm + year"``, where the factors after the bar are absorbed, and ``firm^year`` means their
        combinations. Instruments come last, as in ``"y ~ x | firm | price ~ tax"`` or ``"y ~ x | price ~ tax"``.
        ``i(year, ref=2010)`` gives a dummy for each other level, and ``i(year, x, ref=2010)`` multiplies them by x.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns.
    weights : str or array, optional
        A column, an expression or values. A row's variance is σ² over its weight.
    offset : str or array, optional
        A known part of the mean, which adds to any ``offset()`` in the formula.
    subset : str or array, optional
        True for the rows to use, such as ``"year > 2000"``. A lag still reaches the other rows.
    contrasts : str or dict, optional
        The coding of factors among the predictors, as for `lm`.
    panel : str or list of str, optional
        The columns of the unit and the time, as in ``"~ firm + year"``. The formula can then have the lag ``l(x, 1)``,
        the lead ``f(x, 1)``, the difference ``d(x)``, and several at once as in ``l(x, 0:2)``.
    keep_singletons : bool
        Whether to keep a row that is alone in a level. Its effect fits it exactly, so it changes no coefficient.
    exact_df : bool
        Whether the degrees of freedom allow for effects that are nested or disconnected. False gives fixest's count,
        which takes the factors to share only the constant.

    Returns
    -------
    FEOLSResults
        The fit. An endogenous predictor's coefficient has ``fit_`` before its name.

    Examples
    --------
    >>> import smoothinfer as si
    >>> firms = si.read_table("validation/data/grunfeld.csv")
    >>> fit = si.feols("inv ~ value + capital | firm + year", firms).robust("cluster", groups="firm")
    >>> fit.params.round(3).to_dict()
    {'value': 0.118, 'capital': 0.358}
    """
    arguments = dict(locals())
    rows = {"weights": weights, "offset": offset, "subset": subset}
    frame = weighted_rows(absorbed_frame(formula, data, panel, check_flag("exact_df", exact_df), **rows))
    design = absorbed_design(frame.informative(check_flag("keep_singletons", keep_singletons)), contrasts)
    kind = InstrumentedFit if frame.endogenous else WithinFit
    fit = kind(Call.of(feols, design, arguments), Within(design))
    _check_columns(fit)
    if fit.working.is_perfect:
        warn_of_perfect(fit.nobs)
    return FEOLSResults(fit)


def feglm(
    formula: str,
    data: Any,
    *,
    family: str = "poisson",
    link: str | None = None,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    contrasts: Any = None,
    panel: str | list[str] | None = None,
    keep_singletons: bool = False,
    exact_df: bool = True,
    fractional: bool = False,
) -> FEGLMResults:
    """Fit a Poisson or binomial regression with absorbed fixed effects. R: ``fixest::feglm`` and ``fepois``.

    A group whose responses are all zero, or all one, has an infinite effect and says nothing of the coefficients. It is
    dropped with a warning, and so is any other row that the model predicts with certainty. With few rows in each group,
    the binomial coefficients are biased away from zero, by a factor of two for pairs. Poisson's are not.

    Parameters
    ----------
    formula : str
        As for `feols`, without instruments. A binomial response takes the forms that `glm` takes.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns.
    family : {"poisson", "binomial", "quasipoisson", "quasibinomial"}
        The quasi families estimate a dispersion, and take any amounts or proportions.
    link : {"logit", "probit", "cloglog"}, optional
        For the binomial families. The default is the logit.
    weights : str or array, optional
        The prior weights, as a column, an expression or values.
    offset : str or array, optional
        A known part of the linear predictor, such as ``"log(years)"``.
    subset : str or array, optional
        True for the rows to use.
    contrasts : str or dict, optional
        The coding of factors among the predictors, as for `lm`.
    panel : str or list of str, optional
        The columns of the unit and the time, for the lags of `feols`.
    keep_singletons : bool
        Whether to keep a row that is alone in a level, if its response is at no limit.
    exact_df : bool
        Whether the degrees of freedom allow for effects that are nested or disconnected. False gives fixest's count.
    fractional : bool
        Let the family take a response that is not whole, as fixest does. Only robust errors are then to be trusted.

    Returns
    -------
    FEGLMResults
        The fit.

    Examples
    --------
    >>> import smoothinfer as si
    >>> data = {"y": [1, 3, 4, 9, 2, 2, 5], "x": [0, 1, 0, 1, 0, 0, 1], "g": list("aabbccc")}
    >>> si.feglm("y ~ x | g", data, family="poisson").params.round(3).to_dict()
    {'x': 0.891}
    """
    arguments = dict(locals())
    check_choice("family", family, _LINKS)
    check_choice("link", link or _LINKS[family][0], _LINKS[family])
    chosen, rows = choose_family(family, link), {"weights": weights, "offset": offset, "subset": subset}
    frame = absorbed_frame(formula, data, panel, check_flag("exact_df", exact_df), any_response=True, **rows)
    if frame.endogenous:
        raise FormulaError("Instruments need a linear model. Fit with si.feols, or leave them out.")
    frame = weighted_rows(family_frame(frame, chosen, fractional))
    prior, predictor = _finite_maximum(frame, chosen, contrasts, check_flag("keep_singletons", keep_singletons))
    fit = AbsorbedGLMFit(Call.of(feglm, prior.design, arguments), prior, chosen, predictor)
    _warn_of_certain_rows(prior.frame, chosen)
    _check_columns(fit)
    return FEGLMResults(fit)


def _finite_maximum(
    frame: AbsorbedFrame, family: Family, contrasts: Any, keeps_singletons: bool
) -> tuple[Within, Array]:
    """Remove rows until the likelihood has a maximum, and give the linear predictor there."""
    while True:
        frame = frame.informative(keeps_singletons, sides(family, frame.response))
        prior = Within(absorbed_design(frame, contrasts))
        found = maximum_over(prior, family, prior.qr)
        if found.converged:
            return prior, found.at.eta
        if not len(found.separated):
            raise DataError(
                f"The fit has not converged in {found.steps} steps. The usual cause is a predictor that all but "
                "separates the responses within the groups. Leave it out, or absorb coarser effects."
            )
        frame = frame.without({SEPARATED: np.isin(np.arange(len(frame)), found.separated)})


def _warn_of_certain_rows(frame: AbsorbedFrame, family: Family) -> None:
    if (rows := frame.removed.get(CONSTANT)) is not None:
        limits = "all zero or all one" if family.limits == (0, 1) else "all zero"
        warn(
            f"Dropped {count(len(rows), 'row')} in groups whose responses are {limits}. Their effects are infinite, so "
            "they say nothing of the coefficients."
        )
    if (rows := frame.removed.get(SEPARATED)) is not None:
        warn(
            f"Dropped {rows_named(frame.data.index[rows])}, which the model predicts with certainty (separation). A "
            "coefficient that only they determine is infinite, and is NaN or absent. The others are at their limits."
        )


def _check_columns(fit: AbsorbedFit) -> None:
    if fit.working.df_resid <= 0:
        raise DataError(
            f"The {count(int(fit.working.edf), 'coefficient')} and effects leave the {count(fit.nobs, 'row')} no "
            "residual degrees of freedom. Absorb coarser effects, or use fewer predictors."
        )
    if absorbed := fit.absorbed_columns:
        warn(
            f"The effects of {listing(fit.frame.factor_names)} make {listing(absorbed)} redundant. What does not vary "
            "within the effects has a coefficient of NaN."
        )
