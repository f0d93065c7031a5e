"""Choose the tables of a report by the parts that a fit has."""

from collections.abc import Callable
from functools import partial
from typing import Any

from smoothinfer._core import CurveFit, Fit, Regression
from smoothinfer._diagnosis.advice import advise
from smoothinfer._diagnosis.curves import describe_curve
from smoothinfer._diagnosis.differences import diagnose_differences
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.regression import describe_regression
from smoothinfer._diagnosis.resampling import diagnose_bootstrap
from smoothinfer._diagnosis.sampled import diagnose_partitions
from smoothinfer._differences import FromDifferences
from smoothinfer._inference.resampling import Resampled
from smoothinfer._partitions import OnPartitions
from smoothinfer._results import Result, fit_of


def _diagnose_model(describe: Callable[[Draft, Examined], None], draft: Draft, result: Result) -> None:
    examined = Examined(result, draft.brief)
    advise(draft, examined)
    describe(draft, examined)


# A fit is described by the first of these classes of the protocol that it belongs to.
_DESCRIPTIONS: dict[type[Fit], Callable[[Draft, Any], None]] = {
    OnPartitions: diagnose_partitions,
    Regression: partial(_diagnose_model, describe_regression),
    CurveFit: partial(_diagnose_model, describe_curve),
    FromDifferences: diagnose_differences,
    Resampled: diagnose_bootstrap,
}


def diagnose(draft: Draft, result: Result) -> None:
    """Fill in the draft."""
    next(run for kind, run in _DESCRIPTIONS.items() if isinstance(fit_of(result), kind))(draft, result)
