"""Turn the arguments of ``robust`` into a sandwich, and say what limits it."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, check_number, check_unused, listing, rows_named, warn
from smoothinfer._core import Estimates, Sandwich, Scores, kept_option
from smoothinfer._formula import ModelFrame
from smoothinfer._inference.clusters import clustering_ways
from smoothinfer._inference.sandwiches.clustered import FEW_CLUSTERS, BiasReduced, Clustered
from smoothinfer._inference.sandwiches.serial import AcrossPanels, KernelHAC, NeweyWest
from smoothinfer._inference.sandwiches.unequal import HC_KINDS, Unequal
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


@dataclass(frozen=True, eq=False)
class Supplied(Sandwich, kind="sandwich.supplied"):
    """A covariance of the kept coefficients that statsmodels or the user computed."""

    given: Array

    is_repeatable = False

    def meat(self, scores: Scores) -> Array:
        return scores.information.r @ self.given @ scores.information.r.T


_KINDS: dict[str, Any] = dict.fromkeys(HC_KINDS, Unequal) | {"cluster": Clustered}
_KINDS |= {"CR2": BiasReduced, "CR3": BiasReduced, "HAC": KernelHAC, "driscoll-kraay": AcrossPanels}


def choose_sandwich(scores: Scores, kind: str, *, df: float | None = None, **options: Any) -> Sandwich:
    """Check the arguments of ``robust``. An option that is None was not given."""
    check_choice("kind", kind, _KINDS)
    df = None if df is None else check_number("df", df, 0)
    if not scores.df_resid:
        raise DataError("The fit has no residual degrees of freedom, so no covariance can be estimated.")
    choose = _KINDS[kind].chosen
    check_unused(f"with {kind!r}", **{k: v for k, v in options.items() if k not in (choose.__kwdefaults__ or ())})
    sandwich = choose(scores, kind, df, **{name: value for name, value in options.items() if value is not None})
    if scores.isolated.any():
        is_pooled = isinstance(sandwich, Unequal) and sandwich.uses_leverage
        rule = "The pooled variance stands in." if is_pooled else f"{kind} takes it as zero."
        warn(f"Leverage is 1 in {rows_named(scores.index[scores.isolated])}, so no residual shows its variance. {rule}")
    return sandwich


def _few_clusters(sandwich: Sandwich | None) -> list[str]:
    if not isinstance(sandwich, Clustered) or sandwich.df:
        return []
    if (fewest := min(int(way.max()) + 1 for way in sandwich.groups)) >= FEW_CLUSTERS:
        return []
    remedy = "robust('CR2'), with the same groups=," if len(sandwich.groups) == 1 else "robust('CR2') on one way"
    return [
        f"With as few as {fewest} clusters, these errors are too small and their tests reject too often. {remedy} "
        f"is made for few clusters. To keep these errors, pass df={fewest - 1}."
    ]


def warn_of_sandwich(estimates: Estimates) -> None:
    """Give the reasons to distrust a fit's robust errors."""
    sandwich = estimates.sandwich
    if sandwich is None or (estimates.scores and estimates.scores.is_perfect):
        return
    names, cautions = np.array(estimates.kept_names, dtype=object), _few_clusters(sandwich)
    variances = estimates.signed_variance(np.eye(len(names)))
    if len(negative := names[variances < 0]):
        kind, remedy = ("multiway cluster", "fix=True") if len(sandwich.clusters) > 1 else ("HAC", "kernel='bartlett'")
        cautions.append(f"The {kind} variance is negative for {listing(negative)}, and is shown as NaN. Pass {remedy}.")
    if len(noise := names[np.isnan(variances)]):
        unit = "cluster" if sandwich.covers_clusters else "time"
        cautions.append(
            f"The {sandwich.name} error of {listing(noise)} is only rounding error, and is shown as NaN. The model "
            f"fits the mean of each {unit} that bears on it, so the residuals cancel there and show no variance."
        )
    for caution in cautions:
        warn(caution)


def robust_arguments(frame: ModelFrame, kind: str, options: dict[str, Any]) -> dict[str, Any]:
    """Copy the arguments of ``robust`` for a fit's call."""
    kept = {name: kept_option(name, value, frame) for name, value in options.items() if name != "groups"}
    if (groups := options.get("groups")) is not None and not isinstance(groups, str):
        groups = [kept_option("groups", way, frame) for way in clustering_ways(groups, len(frame))]
    return {name: value for name, value in (kept | {"kind": kind, "groups": groups}).items() if value is not None}


class _FormatOne(Stored, kind="linear.sandwich"):
    """Format 1 stored all the kinds as one class."""

    _changed_in = 2

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Sandwich:
        kind = (
            Supplied if state["given"] is not None else NeweyWest if state["name"] == "HAC" else _KINDS[state["name"]]
        )
        return kind(**{field.name: state[field.name] for field in dataclasses.fields(kind) if field.name in state})
