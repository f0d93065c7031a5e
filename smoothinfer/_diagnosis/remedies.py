"""Remedies that several checks share."""

from smoothinfer._core import Regression
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Remedy, RowGroups
from smoothinfer._diagnosis.added import is_constant_within
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.roles import FEWEST_CLUSTERS
from smoothinfer._formula import is_split

MANY_GROUPS = 30  # with fewer, clustered errors have little power, and a cluster bootstrap's intervals are too short
_TWO_WAY_GROUPS = 50  # in each way
_QUICK_CR2 = 100_000  # rows
ANY_VARIANCE = Remedy("Use standard errors that do not rest on the family's variance", Change.method("robust", "HC3"))


def groups_argument(grouped: RowGroups) -> str:
    """Write the groups as ``groups=`` takes them."""
    name = grouped.name
    return name[1:-1] if len(grouped.variables) == 1 and name.startswith("`") else name


def clustered(examined: Examined, grouped: RowGroups, change: Change | None = None) -> list[Change]:
    """Cluster the errors, by the kinds that hold their level best, after any other change."""
    if grouped.size < FEWEST_CLUSTERS or not isinstance(examined.fit, Regression):
        return []
    kinds = ("CR2", "cluster") if examined.nobs <= _QUICK_CR2 else ("cluster",)
    return [(change or Change()).robust(kind, groups=groups_argument(grouped)) for kind in kinds]


def clustered_remedies(examined: Examined, grouped: RowGroups) -> list[Remedy]:
    order = f"Cluster the standard errors by {grouped.name}"
    return [Remedy(order, change) for change in clustered(examined, grouped)]


def cluster_remedies(examined: Examined) -> list[Remedy]:
    """Fall back on the groups that a model of correlated rows takes as independent."""
    groups = examined.fit.groups
    if groups is None or not groups.any():
        return []
    named = examined.roles.named(groups)
    remedies = [] if named is None else clustered_remedies(examined, named)
    if groups.max() + 1 >= MANY_GROUPS:
        remedies.append(
            Remedy("For errors that allow for it, draw whole groups", Change.method("bootstrap", "cluster"))
        )
    return remedies


def within_changes(examined: Examined, grouped: RowGroups) -> list[Change]:
    """Absorb the groups and cluster by them, unless that would take away a predictor that is constant within them."""
    if any(is_constant_within(value, grouped.codes) for value in examined.predictors.values()):
        return []
    if (absorbed := examined.changes.absorbed(grouped, True)) is None:
        return []
    is_clustered = examined.covers(grouped.codes) and not examined.assumed
    return [absorbed] if is_clustered else clustered(examined, grouped, absorbed)


def sandwich_remedies(examined: Examined, grouped: RowGroups) -> list[Remedy]:
    """Cluster by these groups, and lose none of the dependence that the fit allows for already."""
    clusters = examined.sandwich.clusters if examined.sandwich else []
    if examined.fit.is_correlated and examined.regression.splits(grouped.codes).any():
        return []
    if not any(is_split(codes, grouped.codes).any() for codes in clusters):
        return clustered_remedies(examined, grouped)
    old = examined.roles.named(clusters[0])
    if old is None or len(clusters) > 1 or min(old.size, grouped.size) <= _TWO_WAY_GROUPS:
        return []
    both = Change.method("robust", "cluster", groups=[groups_argument(old), groups_argument(grouped)])
    return [Remedy(f"Cluster the standard errors by both {old.name} and {grouped.name}", both)]


def panel_remedies(examined: Examined) -> list[Remedy]:
    """Many random groups can be absorbed and clustered by, which allows for any errors within them."""
    grouped = max(examined.fit.random_groups, key=lambda one: one.size, default=None)
    if grouped is None or grouped.size < MANY_GROUPS:
        return []
    order = f"Compare within the groups of {grouped.name}, and cluster by them"
    return [Remedy(order, change) for change in within_changes(examined, grouped)]
