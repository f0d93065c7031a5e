"""Turn the arguments of ``robust`` into a sandwich, and say what limits it."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, check_flag, check_number, check_unused, listing, rows_named, warn
from smoothinfer._core import Estimates, Sandwich, Scores, kept_option
from smoothinfer._formula import ModelFrame
from smoothinfer._inference.clusters import clustering_ways, group_codes
from smoothinfer._inference.sandwiches.adjustment import MOST_DENSE_ROWS, ignorable
from smoothinfer._inference.sandwiches.clustered import BiasReduced, Clustered
from smoothinfer._inference.sandwiches.panels import AcrossPanels, chosen_hac
from smoothinfer._inference.sandwiches.serial import NeweyWest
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


_KINDS: dict[str, Any] = dict.fromkeys(HC_KINDS, Unequal.chosen) | {"cluster": Clustered.chosen}
_KINDS |= dict.fromkeys(["CR2", "CR3"], BiasReduced.chosen) | {"HAC": chosen_hac, "driscoll-kraay": AcrossPanels.chosen}


def checked_df(df: Any, scores: Scores) -> float | None:
    if isinstance(df, str):
        check_choice("df", df, ["residual"])
        return scores.sandwich_df
    return None if df is None else check_number("df", df, 0)


def choose_sandwich(
    scores: Scores, kind: str, *, df: float | str | None = None, all_errors: bool | None = None, **options: Any
) -> Sandwich:
    """Check the arguments of ``robust``. An option that is None was not given."""
    check_choice("kind", kind, _KINDS)
    if not scores.df_resid:
        raise DataError("The fit has no residual degrees of freedom, so no covariance can be estimated.")
    choose, given = _KINDS[kind], {name: value for name, value in options.items() if value is not None}
    check_unused(f"with {kind!r}", **{k: v for k, v in given.items() if k not in (choose.__kwdefaults__ or ())})
    sandwich = choose(scores, kind, checked_df(df, scores), **scores.sandwich_options(kind, given))
    if df is None:
        sandwich = dataclasses.replace(sandwich, df=scores.usual_df(sandwich))
    if isinstance(sandwich, Unequal) and sandwich.uses_leverage and scores.isolated.any():
        rows = rows_named(scores.index[scores.isolated])
        warn(f"Leverage is 1 in {rows}, so no residual shows its variance. The pooled variance stands in.")
    return dataclasses.replace(sandwich, hides_own_terms=not check_flag("all_errors", all_errors or False))


def best_cluster_kind(scores: Scores, groups: Any) -> str:
    """Name the kind of cluster errors that holds its level best, among those that the fit and the clusters allow."""
    codes, *others = group_codes(scores, groups)
    if others or scores.step is None or not scores.has_absorbed_basis(ignorable(scores.step, codes, "CR2")):
        return "cluster"
    return "CR3" if scores.step.error_model and np.bincount(codes).max() > MOST_DENSE_ROWS else "CR2"


def warn_of_sandwich(estimates: Estimates) -> None:
    """Give the reasons to distrust a fit's robust errors."""
    sandwich = estimates.sandwich
    if sandwich is None or (estimates.scores and estimates.scores.is_perfect):
        return
    names, cautions = np.array(estimates.kept_names, dtype=object), list[str]()
    variances = estimates.signed_variance(np.eye(len(names)))
    if len(negative := names[variances < 0]):
        kind, remedy = ("multiway cluster", "fix=True") if len(sandwich.clusters) > 1 else ("HAC", "kernel='bartlett'")
        cautions.append(f"The {kind} variance is negative for {listing(negative)}, and is shown as NaN. Pass {remedy}.")
    if (hidden := estimates.hidden) and estimates.unbounded is None:  # of which the fit has warned
        cautions.append(f"The {sandwich.name} error of {listing(hidden)} is NaN, because {estimates.hidden_reason}.")
    if noise := [name for name in names[np.isnan(variances)] if name not in hidden]:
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
        classes = {"HAC": NeweyWest, "cluster": Clustered}
        kind: Any = Supplied if state["given"] is not None else classes.get(state["name"], Unequal)
        return kind(**{field.name: state[field.name] for field in dataclasses.fields(kind) if field.name in state})
