"""Choose the checks by the part that a fit offers."""

from collections.abc import Callable
from typing import Any

from smoothinfer._diagnosis.curves import diagnose_curve
from smoothinfer._diagnosis.differences import diagnose_differences
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.regression import diagnose_regression
from smoothinfer._diagnosis.resampling import diagnose_bootstrap
from smoothinfer._results import Result, offers

_BY_PART: dict[str, Callable[[Draft, Any], None]] = {
    "estimates": diagnose_regression,
    "curve": diagnose_curve,
    "differences": diagnose_differences,
    "record": diagnose_bootstrap,
}


def diagnose(draft: Draft, result: Result) -> None:
    """Fill in the draft."""
    next(checks for part, checks in _BY_PART.items() if offers(result, part))(draft, result)
