"""The functions that name a correlation or variance structure. What they return knows no data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from smoothinfer._checks import check_flag, check_integer, check_number
from smoothinfer._covariance import FITTED_MEAN, Specification, Structure
from smoothinfer._formula import level_name
from smoothinfer.errors import OptionError

MAX_ORDER = 30


def named_structure(function: str, form: str, value: Any, fixed: Any, **settings: Any) -> Structure:
    if not isinstance(fixed, bool | np.bool_) and value is None:
        raise OptionError(f"fixed must be True or False. To hold a parameter, write value={fixed!r}, fixed=True.")
    if check_flag("fixed", fixed) and value is None:
        raise OptionError(f"fixed=True needs value=, at which {function} is held.")
    if hasattr(value, "items") and function.startswith("var"):
        value = {level_name(name): check_number("value", number) for name, number in value.items()}
    elif value is not None:
        value = [check_number("value", number) for number in np.atleast_1d(np.array(value, dtype=object))]
    structure = Specification(function, form, value, bool(fixed), **settings)
    for node in structure.variables:
        if any(part.calls("fitted") for part in node.walk()):
            raise node.error(
                f"The fitted mean is written {FITTED_MEAN}, and only as a covariate of var_power or var_exp."
            )
    covariate, groups = structure.parts
    if function == "var_ident" and (covariate is not None or not groups):
        raise OptionError(f"var_ident takes only strata, as in '~ 1 | sex', not {form!r}.")
    if function in ("var_power", "var_exp") and covariate is None:
        raise OptionError(f"{function} needs a covariate, as in '~ x' or '~ {FITTED_MEAN}', not {form!r}.")
    if function.startswith("cor") and FITTED_MEAN in map(str, structure.covariates):
        raise OptionError(f"{function} needs a time or place from the data, not the fitted mean.")
    return Structure(structure)


def cor_comp_symm(form: str = "~ 1", *, value: float | None = None, fixed: bool = False) -> Structure:
    """Give all pairs of rows in a group the same correlation. R: ``nlme::corCompSymm``.

    Parameters
    ----------
    form : str
        ``"~ 1 | group"``.
    value : float, optional
        The correlation to start from.
    fixed : bool
        Hold the correlation at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_comp_symm("~ 1 | school")
    cor_comp_symm('~ 1 | school')
    """
    return named_structure("cor_comp_symm", form, value, fixed)


def cor_ar1(form: str = "~ 1", *, value: float | None = None, fixed: bool = False) -> Structure:
    """Give rows that are h steps apart the correlation φ^h. R: ``nlme::corAR1``.

    Parameters
    ----------
    form : str
        ``"~ time | group"``. Times are whole numbers, and may have gaps. With 1 for the time, a group's rows are
        consecutive in the order given. Without a group, all rows form one series.
    value : float, optional
        The φ to start from, between -1 and 1.
    fixed : bool
        Hold φ at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_ar1("~ year | firm", value=0.5, fixed=True)
    cor_ar1('~ year | firm', value=[0.5], fixed=True)
    """
    return named_structure("cor_ar1", form, value, fixed)


def cor_car1(form: str = "~ 1", *, value: float | None = None, fixed: bool = False) -> Structure:
    """Give rows the correlation φ^h, for any real distance h in time. R: ``nlme::corCAR1``.

    Parameters
    ----------
    form : str
        ``"~ time | group"``. With 1 for the time, a group's rows are consecutive in the order given.
    value : float, optional
        The φ to start from, between 0 and 1. It is the correlation at one unit of time.
    fixed : bool
        Hold φ at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_car1("~ hours | patient")
    cor_car1('~ hours | patient')
    """
    return named_structure("cor_car1", form, value, fixed)


def cor_arma(
    form: str = "~ 1", *, p: int = 0, q: int = 0, value: Sequence[float] | None = None, fixed: bool = False
) -> Structure:
    """Make the errors a stationary and invertible ARMA process. R: ``nlme::corARMA``.

    Parameters
    ----------
    form : str
        ``"~ time | group"``. With 1 for the time, a group's rows are consecutive in the order given.
    p, q : int
        The autoregressive and moving-average orders.
    value : sequence of float, optional
        The p autoregressive and then the q moving-average coefficients to start from.
    fixed : bool
        Hold the coefficients at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_arma("~ month", p=1, q=1)
    cor_arma('~ month', p=1, q=1)
    """
    orders = check_integer("p", p, 0, MAX_ORDER), check_integer("q", q, 0, MAX_ORDER)
    if not any(orders):
        raise OptionError("cor_arma needs p= or q= of at least 1.")
    return named_structure("cor_arma", form, value, fixed, orders=orders)


def cor_symm(form: str = "~ 1", *, value: Sequence[float] | None = None, fixed: bool = False) -> Structure:
    """Give each pair of occasions its own correlation. R: ``nlme::corSymm``.

    Parameters
    ----------
    form : str
        ``"~ occasion | group"``. The distinct values of the occasion are numbered in order. With 1 for the
        occasion, it is a row's place in its group.
    value : sequence of float, optional
        The correlations to start from, in the order (1, 2), (1, 3), ..., (2, 3), ....
    fixed : bool
        Hold the correlations at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_symm("~ visit | patient")
    cor_symm('~ visit | patient')
    """
    return named_structure("cor_symm", form, value, fixed)


def var_ident(form: str, *, value: Mapping[Any, float] | None = None, fixed: bool = False) -> Structure:
    """Give each stratum its own standard deviation, as a multiple of the first one's. R: ``nlme::varIdent``.

    Parameters
    ----------
    form : str
        ``"~ 1 | stratum"``, or ``"~ 1 | a * b"`` for combinations.
    value : dict, optional
        The multiples to start from, by stratum. The first stratum that is not named gets the multiple 1.
    fixed : bool
        Hold the multiples that `value` names.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``variance=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.var_ident("~ 1 | sex", value={"male": 2}, fixed=True)
    var_ident('~ 1 | sex', value={'male': 2.0}, fixed=True)
    """
    if value is not None and not hasattr(value, "items"):
        raise OptionError(f"value must name its strata, as in {{'male': 2}}, not {value!r}.")
    return named_structure("var_ident", form, value, fixed)


def var_power(
    form: str = f"~ {FITTED_MEAN}", *, value: float | Mapping[Any, float] | None = None, fixed: bool = False
) -> Structure:
    """Make the standard deviation proportional to |v|^δ, for a covariate v. R: ``nlme::varPower``.

    Parameters
    ----------
    form : str
        ``"~ v"``, or ``"~ v | stratum"`` for a power in each stratum. The default covariate is the fitted mean.
        In ``"~ a + b"`` each variable has its own power.
    value : float or dict, optional
        The power to start from, or powers by the names that ``variance_params`` gives them.
    fixed : bool
        Hold the powers that `value` gives.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``variance=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.var_power()
    var_power('~ fitted(.)')
    """
    return named_structure("var_power", form, value, fixed)


def var_exp(
    form: str = f"~ {FITTED_MEAN}", *, value: float | Mapping[Any, float] | None = None, fixed: bool = False
) -> Structure:
    """Make the standard deviation proportional to exp(δ v), for a covariate v. R: ``nlme::varExp``.

    Parameters
    ----------
    form : str
        ``"~ v"``, or ``"~ v | stratum"`` for a coefficient in each stratum. The default covariate is the fitted
        mean. In ``"~ a + b"`` each variable or factor has its own coefficients, which is the alternative of
        ``ncv_test("~ a + b")``.
    value : float or dict, optional
        The coefficient to start from, or coefficients by the names that ``variance_params`` gives them.
    fixed : bool
        Hold the coefficients that `value` gives.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``variance=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.var_exp("~ t1 + t2")
    var_exp('~ t1 + t2')
    """
    return named_structure("var_exp", form, value, fixed)
