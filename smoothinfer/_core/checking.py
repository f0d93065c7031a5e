"""What a check hands to a report, whether the check is shared or a model's own.

A fault is a rival model. A check gives the rival's test, its fall in deviance and its number of further parameters.
The report decides across all the checks which are findings, ranks those, and tries their remedies. A fit's own `checks`
are ranked with the shared ones. The name of a shared check replaces that check, and None leaves it out.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import pandas as pd
from scipy import special

from smoothinfer._core.change import Change
from smoothinfer._typing import Array

if TYPE_CHECKING:
    from smoothinfer._core.fit import MeanFit


class Remedy(NamedTuple):
    order: str  # what to do, with no full stop
    change: Change | None  # None if the model has no such form
    reason: str = ""  # sentences that lead up to the order
    waits_for: str = ""  # a check whose random effects come first, since this model would hide them or take none


@dataclass(frozen=True)
class Candidate:
    """A possible fault. A check that finds nothing says how far it looked, and never that an assumption holds."""

    headline: str  # one sentence, if it is found
    evidence: str
    clear: str  # the headline if it is not
    limit: str = ""  # and what the check could have missed
    p_value: float | None = None  # allows for all the tests within the check
    is_certain: bool = False  # found by a rule that a right model all but never meets, with no test
    is_allowed: bool = False  # the fit's robust errors allow for it, so it is no fault whatever the test says
    deviance: float = 0.0  # how much the rival lowers it. Infinite if the fit's own likelihood means nothing
    parameters: float = 0.0  # how many more the rival has
    remedies: Iterable[Remedy] = ()  # the first that runs soundly is shown. Those that cost a fit may come lazily
    last_remedy: Remedy | None = None  # a better one, on which no other remedy could build
    caution: str = ""  # the advice if there is no remedy
    explains: Sequence[str] = ()  # the checks whose findings follow from this one, if no remedy can show that
    plots: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # the first kind that the fit has is shown
    sets_rows_aside: bool = False  # its remedies do, and so gain nothing for the same observed response
    is_doubtful: bool = False  # it is not found, and yet `clear` is a warning that the reader must see
    aliases: Mapping[str, str] = field(default_factory=dict)  # for each group that is named, words without its label
    noun: str = ""  # what was found, if the verdict can say more than the check's own noun


class RowGroups(NamedTuple):
    """Rows in groups."""

    variables: tuple[str, ...]  # whose combinations make the groups, as a formula writes them
    codes: Array  # from 0, for the active rows
    slopes: tuple[str, ...] = ()  # the variables whose effect the model lets differ between the groups

    @property
    def name(self) -> str:
        return ":".join(self.variables)

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1


class Convergence(NamedTuple):
    """How an iterative fit ended."""

    subject: str  # what was searched for, as in "covariance"
    notes: list[str]  # what is amiss
    converged: bool
    is_faulty: bool  # False if a right model could end so too


class Inquiry(Protocol):
    """What a report lends to a check."""

    @property
    def alpha(self) -> float: ...

    def rival(self, change: Change) -> "MeanFit":
        """Fit a changed model. The report keeps it, in case the change becomes a remedy."""


class Check(NamedTuple):
    """A model's own check. `run` raises DataError with the reason if it cannot run."""

    noun: str  # what it looks for, as in "overdispersion"
    run: Callable[[Inquiry], Candidate]


class LikelihoodRatio(NamedTuple):
    """The likelihood ratio of a fit to a wider one."""

    deviance: float
    df: float

    @classmethod
    def of(cls, fit: "MeanFit", wider: "MeanFit") -> Self:
        return cls(max(fit.misfit - wider.misfit, 0.0), max(wider.n_parameters - fit.n_parameters, 1))

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.df, self.deviance))

    @property
    def boundary_p(self) -> float:
        """The p-value if one further parameter is a variance, which is zero in the fit (Stram and Lee 1994)."""
        return (self.p_value + (self._replace(df=self.df - 1).p_value if self.df > 1 else 0)) / 2


class OwnTable(NamedTuple):
    """A table for a model's report. `heads` names the columns to show, and `frame` may refuse as a check does."""

    title: str
    heads: Mapping[str, str]
    note: str
    frame: Callable[[], pd.DataFrame]


def bonferroni(p_values: Sequence[float]) -> float:
    """Combine a check's tests into its one p-value."""
    return float(min(len(p_values) * min(p_values), 1))
