"""The sample semivariogram of a fit's residuals (Pinheiro and Bates 2000, section 5.3.2).

Half the squared difference of two residuals estimates 1 less their correlation. Pairs within groups are averaged in
bins of distance that hold about equally many.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_flag, check_integer, check_number
from smoothinfer._covariance import METRICS, FittedStructures, Spatial, Specification, coordinates_of, distances
from smoothinfer._formula import Layout, within
from smoothinfer._numerics.sparse_cholesky import pairs_within
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

MAX_PAIRS = 5_000_000


class Spread(NamedTuple):
    """What a variogram is drawn from: a fit's structures, and its residuals of each kind."""

    structures: FittedStructures
    residuals: dict[str, Array]


def _places(structures: FittedStructures, form: str | None) -> tuple[Layout, Array]:
    covariance = structures.covariance
    own, frame, group = covariance.request.correlation, covariance.plain.frame, covariance.group
    if form is None and own is None and not group.any():
        raise OptionError(
            "The fit has no correlation to take distances from. Name the coordinates: form='~ east + north'."
        )
    named = Specification("cor_exp", form or (own.form if own else "~ 1"), None, False)
    if form is not None and named.parts.groups:
        group = np.zeros_like(group)
        for node in named.parts.groups:
            group = within(group, frame.labels("form", node.value if node.is_name else str(node)).codes[frame.active])
    layout = Layout.of(group)
    return layout, coordinates_of({n: frame.column("form", str(n))[frame.active] for n in named.covariates}, layout)


def _pairs(layout: Layout) -> tuple[Array, Array]:
    """List every pair within groups. Of very many, take a sample that is the same each time."""
    if (total := layout.position.sum()) <= MAX_PAIRS:
        later, earlier = pairs_within(layout.group)
        return later[later != earlier], earlier[later != earlier]
    rng = np.random.default_rng(0)
    later = np.repeat(np.arange(len(layout)), rng.multinomial(MAX_PAIRS, layout.position / total))
    return later, later - 1 - rng.integers(layout.position[later])


def _bins(distance: Array, bins: int) -> Array:
    distinct = np.unique(distance)
    edges = distinct if len(distinct) <= bins else np.quantile(distance, np.linspace(0, 1, bins + 1))[1:]
    return np.searchsorted(edges, distance)


def variogram_table(
    spread: Spread,
    form: str | None = None,
    kind: str = "pearson",
    bins: int = 20,
    max_distance: float | None = None,
    robust: bool = False,
    metric: Any = None,
) -> pd.DataFrame:
    check_choice("residuals", kind, spread.residuals)
    structures, bins = spread.structures, check_integer("bins", bins, 1)
    own, family = structures.covariance.request.correlation, structures.covariance.family
    metric = metric or (own.metric if own else "euclidean")
    check_choice("metric", metric, METRICS)
    layout, points = _places(structures, form)
    later, earlier = _pairs(layout)
    distance, resid = distances(points[:, later], points[:, earlier], metric), spread.residuals[kind][layout.order]
    is_near = distance <= (np.inf if max_distance is None else check_number("max_distance", max_distance, 0))
    if not is_near.any():
        raise DataError("No two rows of a group are near enough to compare. Raise max_distance, or use larger groups.")
    distance, gaps = distance[is_near], np.abs(resid[later] - resid[earlier])[is_near]
    values = np.sqrt(gaps) if check_flag("robust", robust) else gaps**2 / 2
    table = (
        pd.DataFrame({"distance": distance, "value": values})
        .groupby(_bins(distance, bins))
        .agg(distance=("distance", "median"), semivariance=("value", "mean"), n_pairs=("value", "size"))
        .reset_index(drop=True)
    )
    if robust:  # Cressie and Hawkins (1980)
        table["semivariance"] = table["semivariance"] ** 4 / (0.457 + 0.494 / table["n_pairs"]) / 2
    if kind == "normalized":
        table["model"] = 1.0
    elif isinstance(family, Spatial) and own and form is None and metric == own.metric:
        table["model"] = 1 - family.curve(structures.parameters.correlation, table["distance"].to_numpy())
    return table
