"""What the weights of a model for counts can stand for."""

from contextlib import suppress
from typing import Any

import numpy as np

from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._families import Deviance, FamilyRegression, is_whole
from smoothinfer._results import fit_of
from smoothinfer.errors import SmoothinferError

_MOST_REPEATED = 200_000  # rows


def repeats_rows(part: Deviance) -> bool:
    """Say whether the weights can only count rows that are alike, since each response is a single outcome."""
    is_single = part.is_binary or (part.family.limits[1] > 1 and is_whole(part.y).all())
    return bool(part.family.has_known_scale and is_single and part.weights.max() > 1 and is_whole(part.weights).all())


def are_counted(part: Deviance) -> bool:
    """Say whether the weights are the trials or the exposures behind a proportion or a rate."""
    return bool(not part.is_binary and not repeats_rows(part) and is_whole(part.weights * part.y).all())


def as_frequencies(result: Any) -> Any:
    """Fit a table of frequencies with its rows written out, since only those have residuals. Otherwise give None."""
    fit = fit_of(result)
    if not isinstance(fit, FamilyRegression) or fit.frame.weights is None or fit.has_robust_errors:
        return None
    if repeats_rows(fit.deviance) and fit.frame.weights.sum() <= _MOST_REPEATED:
        rows = np.repeat(fit.frame.rows, np.rint(fit.frame.weights).astype(int))
        with suppress(SmoothinferError), overheard():
            repeated = result.update(data=fit.frame.data.iloc[rows], weights=None)
            if fit_of(repeated).frame.weights is None:
                return repeated
    return None
