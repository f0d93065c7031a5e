"""The functions that name a correlation which falls with the distance between rows."""

from collections.abc import Sequence

import numpy as np

from smoothinfer._checks import check_choice, check_flag
from smoothinfer._covariance import METRICS, Structure
from smoothinfer._models.gls.structures import named_structure
from smoothinfer.errors import OptionError

_Start = float | Sequence[float] | None


def _spatial(function: str, form: str, nugget: bool, metric: str, value: _Start, fixed: bool) -> Structure:
    check_choice("metric", metric, METRICS)
    given = [] if value is None else list(np.atleast_1d(np.array(value, dtype=object)))
    if len(given) == 2 and not check_flag("nugget", nugget):
        raise OptionError(f"value={value!r} has a range and a nugget, so it needs nugget=True.")
    if len(given) == 1 and check_flag("nugget", nugget) and fixed is False:
        value = [*given, 0.1]
    return named_structure(function, form, value, fixed, nugget=check_flag("nugget", nugget), metric=metric)


def cor_exp(
    form: str = "~ 1", *, nugget: bool = False, metric: str = "euclidean", value: _Start = None, fixed: bool = False
) -> Structure:
    """Give rows at a distance d the correlation exp(-d / range). R: ``nlme::corExp``.

    It falls fastest at the shortest distances, and is 0.05 at three times the range.

    Parameters
    ----------
    form : str
        ``"~ east + north | group"``, with any number of coordinates. Rows of different groups are independent.
    nugget : bool
        Estimate a share of the variance that even rows at one place do not have in common.
    metric : {"euclidean", "maximum", "manhattan"}
        How the coordinates make a distance.
    value : float or pair of float, optional
        The range to start from, and then the nugget.
    fixed : bool
        Hold the parameters at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_exp("~ east + north", nugget=True)
    cor_exp('~ east + north', nugget=True)
    """
    return _spatial("cor_exp", form, nugget, metric, value, fixed)


def cor_gaus(
    form: str = "~ 1", *, nugget: bool = False, metric: str = "euclidean", value: _Start = None, fixed: bool = False
) -> Structure:
    """Give rows at a distance d the correlation exp(-(d / range)²). R: ``nlme::corGaus``.

    It describes a very smooth surface, and usually needs a nugget.

    Parameters
    ----------
    form : str
        ``"~ east + north | group"``, with any number of coordinates. Rows of different groups are independent.
    nugget : bool
        Estimate a share of the variance that even rows at one place do not have in common.
    metric : {"euclidean", "maximum", "manhattan"}
        How the coordinates make a distance.
    value : float or pair of float, optional
        The range to start from, and then the nugget.
    fixed : bool
        Hold the parameters at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_gaus("~ east + north | field", nugget=True)
    cor_gaus('~ east + north | field', nugget=True)
    """
    return _spatial("cor_gaus", form, nugget, metric, value, fixed)


def cor_spher(
    form: str = "~ 1", *, nugget: bool = False, metric: str = "euclidean", value: _Start = None, fixed: bool = False
) -> Structure:
    """Give rows s ranges apart the correlation 1 - 1.5 s + 0.5 s³. R: ``nlme::corSpher``.

    It is zero beyond the range. The likelihood often has several peaks, so the search starts from many ranges.

    Parameters
    ----------
    form : str
        ``"~ east + north | group"``, with any number of coordinates. Rows of different groups are independent.
    nugget : bool
        Estimate a share of the variance that even rows at one place do not have in common.
    metric : {"euclidean", "maximum", "manhattan"}
        How the coordinates make a distance.
    value : float or pair of float, optional
        The range to start from, and then the nugget.
    fixed : bool
        Hold the parameters at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_spher("~ east + north", value=[28.0, 0.2], nugget=True)
    cor_spher('~ east + north', nugget=True, value=[28.0, 0.2])
    """
    return _spatial("cor_spher", form, nugget, metric, value, fixed)


def cor_lin(
    form: str = "~ 1", *, nugget: bool = False, metric: str = "euclidean", value: _Start = None, fixed: bool = False
) -> Structure:
    """Give rows at a distance d the correlation 1 - d / range. R: ``nlme::corLin``.

    It is zero beyond the range. With two coordinates or more, some ranges give no valid correlation matrix, and the
    search avoids them.

    Parameters
    ----------
    form : str
        ``"~ east + north | group"``, with any number of coordinates. Rows of different groups are independent.
    nugget : bool
        Estimate a share of the variance that even rows at one place do not have in common.
    metric : {"euclidean", "maximum", "manhattan"}
        How the coordinates make a distance.
    value : float or pair of float, optional
        The range to start from, and then the nugget.
    fixed : bool
        Hold the parameters at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_lin("~ depth | core")
    cor_lin('~ depth | core')
    """
    return _spatial("cor_lin", form, nugget, metric, value, fixed)


def cor_ratio(
    form: str = "~ 1", *, nugget: bool = False, metric: str = "euclidean", value: _Start = None, fixed: bool = False
) -> Structure:
    """Give rows at a distance d the correlation 1 / (1 + (d / range)²). R: ``nlme::corRatio``.

    This is the rational quadratic. It is smooth at short distances, and dies away slowly at long ones.

    Parameters
    ----------
    form : str
        ``"~ east + north | group"``, with any number of coordinates. Rows of different groups are independent.
    nugget : bool
        Estimate a share of the variance that even rows at one place do not have in common.
    metric : {"euclidean", "maximum", "manhattan"}
        How the coordinates make a distance.
    value : float or pair of float, optional
        The range to start from, and then the nugget.
    fixed : bool
        Hold the parameters at `value`.

    Returns
    -------
    Structure
        What `gls` and `lme` take as ``correlation=``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> si.cor_ratio("~ east + north", metric="manhattan")
    cor_ratio('~ east + north', metric='manhattan')
    """
    return _spatial("cor_ratio", form, nugget, metric, value, fixed)
