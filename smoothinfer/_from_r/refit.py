"""`from_r`: pick the saved fit, refit it, and attach the comparison."""

import os
from collections.abc import Callable, Mapping
from typing import IO, Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._files import RValue, choose_object, load_r, open_source
from smoothinfer._from_r.glm import refit_glm
from smoothinfer._from_r.linear import refit_lm
from smoothinfer._from_r.smoothers import refit_loess, refit_spline
from smoothinfer._models.glm import GLMResults
from smoothinfer._models.linear import LinearResults
from smoothinfer._models.smoothers import SmootherResults
from smoothinfer._to_r import Quantity

_REFITS: dict[str, Callable[[RValue, Mapping[str, RValue]], tuple[Any, list[Quantity]]]] = {
    "lm": refit_lm,
    "aov": refit_lm,
    "glm": refit_glm,
    "negbin": refit_glm,
    "smooth.spline": refit_spline,
    "loess": refit_loess,
}


def from_r(
    path: str | os.PathLike[str] | IO[bytes], *, name: str | None = None, encoding: str | None = None
) -> LinearResults | GLMResults | SmootherResults:
    """Refit a model that R saved, from the data inside it. R: ``readRDS``.

    It takes fits of ``lm``, ``aov``, ``glm``, ``glm.nb``, ``smooth.spline`` and ``loess``.
    Nothing in the file is run as code, and R is not needed.

    Parameters
    ----------
    path : path or binary stream
        A file from ``saveRDS(fit, "fit.rds")``, or from ``save``.
    name : str, optional
        Which fit to take from an .RData file that has several.
    encoding : str, optional
        The encoding of text that the file does not mark, if R before 3.5 saved it on Windows.

    Returns
    -------
    LinearResults, GLMResults or SmootherResults
        Its ``r_comparison`` is a frame with a row for each quantity, and the columns ``r``, ``smoothinfer``,
        ``difference``, ``tolerance`` and ``agrees``. A vector is shown where it agrees least.

    Warns
    -----
    SmoothinferWarning
        If any number differs from R's by more than its tolerance.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.from_r("validation/reference/cars_lm.rds")
    >>> fit.params.round(3).to_dict()
    {'(Intercept)': -17.579, 'speed': 3.932}
    >>> bool(fit.r_comparison["agrees"].all())
    True
    """
    source = open_source(path)
    if source.format != "R":
        raise source.error('it is not a file that R saved. In R, run saveRDS(fit, "fit.rds").')
    with source.parsing():
        objects = load_r(source, encoding)
        fit = choose_object(source, objects, name, ["lm", "smooth.spline", "loess"])
        if fit.description not in _REFITS:
            raise source.error(f"it holds a {fit.description}. Only {listing(_REFITS, 12)} are refitted.")
        result, quantities = _REFITS[fit.description](fit, objects)
        result._r_comparison = compare(quantities, source.name)
    return result


def _row(quantity: Quantity) -> dict[str, Any]:
    """Compare two numbers, or two vectors where they differ most."""
    r, ours = np.ravel(quantity.r).astype(float), quantity.values
    allowed = quantity.allowed
    gap = np.where(np.isnan(r) & np.isnan(ours), 0, np.abs(ours - r))
    worst = np.argmax(np.nan_to_num(gap - allowed, nan=np.inf))
    row = {"r": r[worst], "smoothinfer": ours[worst], "difference": gap[worst], "tolerance": allowed[worst]}
    return row | {"agrees": bool(gap[worst] == 0 or gap[worst] <= allowed[worst])}


def compare(quantities: list[Quantity], file: str) -> pd.DataFrame:
    table = pd.DataFrame(
        map(_row, quantities), index=pd.Index([quantity.name for quantity in quantities], name="quantity")
    )
    if not table["agrees"].all():
        warn(
            f"The refit differs from the numbers in {file} for {listing(table.index[~table['agrees']])}. "
            "See r_comparison before you use it."
        )
    return table
