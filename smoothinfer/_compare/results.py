"""Read the results that a function was given, and plot their coefficients together."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from smoothinfer._checks import check_alpha, listing
from smoothinfer._models.linear import adopted
from smoothinfer._plots import draw, interval_panels
from smoothinfer._results import Result, on_common_terms
from smoothinfer.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_result(name: str, value: Any) -> Result:
    if not isinstance(result := adopted(value), Result):
        raise OptionError(f"{name} must be a result, not a {type(value).__name__}. Fit a model first, as with si.lm.")
    return result


def by_name(fits: Any) -> dict[str, Any]:
    """Read one result, a list, or a dict by name."""
    if isinstance(fits, Mapping):
        named = {str(name): fit for name, fit in fits.items()}
        if len(named) < len(fits):
            raise OptionError(f"The names {listing(fits)} must differ as text.")
    else:
        named = {f"({i})": fit for i, fit in enumerate(fits if isinstance(fits, list | tuple) else [fits], 1)}
    if not named:
        raise OptionError("fits is empty. Give a list of results, or a dict of them by name.")
    return named


def named_results(fits: Any) -> dict[str, Result]:
    return {name: check_result(f"Model {name}", fit) for name, fit in by_name(fits).items()}


def plot_coefficients(fits: Any, *, terms: Any = None, alpha: float = 0.05, ax: Any = None) -> "Figure":
    """Plot the estimates and intervals of several fits, each under its own covariance. R: ``modelsummary::modelplot``.

    Parameters
    ----------
    fits : list or dict of results
        A dict's keys name the models.
    terms : str or list of str, optional
        The coefficients to show, in order. The default is all but the intercept.
    alpha : float
        One minus the level of the intervals.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure
        The matplotlib figure.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> figure = si.plot_coefficients({"classical": fit, "HC3": fit.robust("HC3")})
    >>> figure.axes[0].get_xlabel()
    'Estimate, with 95% interval'
    """
    named = named_results(fits)
    tidies = [result.tidy(check_alpha(alpha)) for result in named.values()]
    frames, terms = on_common_terms(named, tidies, terms)
    return draw(interval_panels(frames, terms, alpha), ax)
