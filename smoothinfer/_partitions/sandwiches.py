"""Sandwiches whose meat is summed over the partitions.

A cluster may have rows in every partition, and there may be almost as many clusters as rows. So each partition sums its
scores by cluster, and sends each sum to one of some buckets, by a hash of the cluster's name.
"""

import itertools
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_flag, check_unused, count, listing, warn
from smoothinfer._core import FULL_LEVERAGE, Sandwich, Scores, gram
from smoothinfer._formula import as_frame, inheriting
from smoothinfer._inference import HC_KINDS, checked_df
from smoothinfer._inference.clusters import group_sums
from smoothinfer._inference.sandwiches import cluster_meat, row_variances
from smoothinfer._numerics import N_MARKS, confined_directions, marked_grams
from smoothinfer._partitions.learning import columns_in
from smoothinfer._partitions.recipe import row_expression
from smoothinfer._partitions.rows import Partitions, Piece, SentFit
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_KINDS = (*(kind for kind in HC_KINDS if kind != "HC5"), "cluster")
_BUCKETS = 16
_ROUND_NUMBER = r"(?<![^:])-?\d(?:\.\d+)?e\+\d+(?![^:])"  # R writes 100000 so, unless the column holds integers


@dataclass(frozen=True, eq=False)
class Summed(Sandwich, kind="partitions.sandwich"):
    total: Array
    own: Array | None = None  # the directions of the effects that single clusters or rows determine

    is_repeatable = False

    def meat(self, scores: Scores) -> Array:
        return self.total

    def own_directions(self, scores: Scores) -> Array:
        assert self.own is not None
        return self.own


def _row_meat(solution: SentFit, kind: str, nobs: int, scale: float, rows: pd.DataFrame) -> tuple[Array, int, Array]:
    piece = Piece(solution, rows)
    variances = row_variances(kind, piece.white_resid, leverage := piece.leverage, nobs, len(solution.kept), scale)
    alone = piece.basis[leverage > FULL_LEVERAGE]
    return gram(piece.basis, variances, piece.basis), len(alone), alone.T @ alone


def _added(parts: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    return tuple(map(sum, zip(*parts, strict=True)))


def _overlaps(ways: int) -> list[tuple[int, ...]]:
    return [chosen for size in range(1, ways + 1) for chosen in itertools.combinations(range(ways), size)]


def _cluster_sums(solution: SentFit, groups: list[str], buckets: int, partition: pd.DataFrame) -> list[Any]:
    """Give each bucket, for each overlap of the ways of clustering, the sums of its clusters' scores.

    After the buckets come the Gram matrices that show, for each way, the terms that its clusters have to themselves.
    """
    if not len(partition) or not len((piece := Piece(solution, as_frame(partition))).root_weights):
        return [None] * (buckets + 1)
    with inheriting(solution.recipe.lessons.names):
        ways = [way[piece.frame.active] for given in groups for way in piece.frame.groupings("groups", given)]
    spelt = [pd.Series(way.levels, dtype=object).str.replace(_ROUND_NUMBER, _in_full, regex=True) for way in ways]
    found: list[list[pd.DataFrame]] = [[] for _ in range(buckets)]
    grams = []
    for chosen in _overlaps(len(ways)):
        codes, seen = pd.MultiIndex.from_arrays([ways[i].codes for i in chosen]).factorize()
        parts = [spelt[i].to_numpy()[seen.get_level_values(place)] for place, i in enumerate(chosen)]
        names = np.array(list(map("\x1f".join, zip(*parts, strict=True))), dtype=object)
        sums = pd.DataFrame(group_sums(codes, piece.white_resid, piece.basis), index=pd.Index(names, dtype=object))
        places = (hashes := pd.util.hash_array(names, categorize=False)) % np.uint64(buckets)
        if len(chosen) == 1:
            grams.append(marked_grams(piece.basis, hashes.view(np.uint32).reshape(-1, N_MARKS)[codes] / 2**32))
        for bucket, own in enumerate(found):
            own.append(sums[places == bucket])
    return [*found, (np.array(grams),)]


def _in_full(found: Any) -> str:
    return f"{float(found[0]):.0f}"


def _pooled(parts: list[list[pd.DataFrame]]) -> list[pd.DataFrame]:
    return [pd.concat(sums).groupby(level=0, sort=False).sum() for sums in zip(*parts, strict=True)]


def _products(sums: list[pd.DataFrame] | None) -> tuple[Array, Array] | None:
    totals = [own.to_numpy() for own in sums or ()]
    return (np.array([own.T @ own for own in totals]), np.array(list(map(len, totals)))) if totals else None


def _clustered(part: Partitions, df: float | None, groups: Any, adjust: bool, fix: bool) -> Sandwich:
    if groups is None:
        raise OptionError("Clusters need groups=: a column, or a list of two.")
    table, working, given = part.table, part.working, list(groups) if isinstance(groups, list | tuple) else [groups]
    nodes = [row_expression(table, "groups", way) for way in given]
    if calls := [inner for node in nodes for inner in node.walk() if inner.kind == "call"]:
        raise calls[0].error("On partitions, groups= takes columns, as in 'a', 'a:b' or 'a + b'. Add this as a column.")
    columns = [*(part.recipe.columns or ()), *(name for node in nodes for name in columns_in(node, table.data.columns))]
    buckets = max(min(table.data.npartitions, _BUCKETS), 2)
    each = partial(_cluster_sums, part.solution, given, buckets)
    split = [table.task(each, rows, nout=buckets + 1) for rows in table.parts(columns)]
    pooled = [table.task(_products, table.tree(_pooled, [own[i] for own in split])) for i in range(buckets)]
    marked = table.tree(_added, [own[buckets] for own in split])
    (products, counts), (grams,) = table.computed(table.tree(_added, pooled), marked)
    overlaps = _overlaps(ways := len(counts).bit_length())
    if counts.min() < 2:
        raise DataError("groups has a single cluster. At least two are needed.")
    meat = cluster_meat(working, zip(map(len, overlaps), counts, products, strict=True), adjust, fix and ways > 1)
    sizes = " and ".join(f"{size:,}" for size in counts[:ways])
    notes = ", unadjusted" * (not adjust) + ", any negative eigenvalues set to zero" * (fix and ways > 1)
    own = np.vstack([confined_directions(way) for way in grams])
    return Summed("cluster", f"clustered, {sizes} clusters{notes}", df or counts.min() - 1.0, meat, own)


def summed_sandwich(part: Partitions, kind: str, *, df: float | str | None = None, **options: Any) -> Sandwich:
    """Check the arguments of ``robust``, and make one pass. An option that is None was not given."""
    if kind not in _KINDS and kind in (*HC_KINDS, "CR2", "CR3", "HAC", "driscoll-kraay"):
        raise OptionError(f"{kind} needs rows of several partitions at once. Choose one of {listing(_KINDS, 9)}.")
    check_choice("kind", kind, _KINDS)
    df, working = checked_df(df, part.working), part.working
    hides = not check_flag("all_errors", options.pop("all_errors") or False)
    if not working.df_resid:
        raise DataError("The fit has no residual degrees of freedom, so no covariance can be estimated.")
    own = {name: options.pop(name) for name in ("groups", "adjust", "fix") if kind == "cluster"}
    check_unused(f"with {kind!r}", **options)
    if own:
        adjust = own["adjust"] is None or check_flag("adjust", own["adjust"])
        sandwich = _clustered(part, df, own["groups"], adjust, check_flag("fix", own["fix"] or False))
        return replace(sandwich, hides_own_terms=hides)
    each = partial(_row_meat, part.solution, kind, working.nobs, working.scale)
    meat, isolated, alone = part.table.scan(each, _added, part.recipe.columns)
    if (is_pooled := kind not in HC_KINDS[:2]) and isolated:
        warn(f"Leverage is 1 in {count(isolated, 'row')}, so the pooled variance stands in for the residual there.")
    directions = np.linalg.eigh(alone)[1][:, len(alone) - isolated :].T
    return Summed(kind, kind, df, meat, directions, hides_own_terms=hides and not is_pooled)
